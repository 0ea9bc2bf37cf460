"""A measure's spread over the replicates."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cbook import boxplot_stats
from matplotlib.colors import to_rgb

from rrsim.interface.types import Floats
from rrsim.measures.columns import CELL, settings, split
from rrsim.measures.pooling import numbered
from rrsim.measures.samples import SAMPLES, gathered
from rrsim.report.figures import style
from rrsim.report.figures.grid import Grid, fit_scales
from rrsim.report.figures.kind import Files, figure_kind
from rrsim.report.figures.look import Look
from rrsim.report.figures.panels import curve_axes

CAPTION = (
    "The scores of single replicates and targets. A box spans the quartiles, with a line at the "
    "median. Its whiskers reach the furthest scores within 1.5 times its length, and dots are the "
    "rest. A star marks infinite scores, which are left out. R is the number of replicates."
)


def _files(summary: pd.DataFrame, *_: object) -> Files:
    yield "boxes", summary, {}


@figure_kind(
    "boxes",
    "Spread over the replicates",
    CAPTION,
    files=_files,
    needs_intervals=False,
    of_scores=True,
)
def boxes(
    summary: pd.DataFrame,
    look: Look,
    *,
    measures: Sequence[str],
    x: str | None = None,
    pool: Sequence[str] = (),
) -> style.Figure:
    """A box for each method, at each value of `x` if there is one."""
    x = x or next(iter(curve_axes(summary)), "method")
    grid = Grid(summary, x, "method", measures, pool)
    pens, is_grouped = look.pens(grid.rows.method), x != "method"
    axis = grid.axis(x, None if is_grouped else "", numeric=False)
    entries = [
        style.swatch(pen.color, look.described(method, summary)) for method, pen in pens.items()
    ]
    figure, panels = grid.figure(look, axis, entries if is_grouped else [])
    width = 0.8 / len(pens) if is_grouped else 0.6
    for axes, measure, rows, _ in panels:
        axes.grid(False, axis="x")
        for values, own in split(rows, list(dict.fromkeys([x, "method"]))):
            series = numbered(own, [*settings(own), *CELL])
            scores = gathered(own[SAMPLES].tolist(), series, measure)[1]
            side = list(pens).index(values["method"]) - (len(pens) - 1) / 2 if is_grouped else 0
            pen = pens[values["method"]]
            _draw(axes, axis.positions(own[:1], side * width)[0], 0.8 * width, scores, *pen[:2])
    fit_scales(panels)
    figure.align_ylabels()
    return figure


def _draw(axes: Axes, x: float, width: float, scores: Floats, colour: str, marker: str) -> None:
    if np.isinf(scores).any():
        axes.plot(x, 1, "*", color=colour, transform=axes.get_xaxis_transform(), clip_on=False)
    if np.isfinite(scores).any():
        line = {"color": colour, "linewidth": 0.8}
        axes.bxp(
            boxplot_stats(scores[np.isfinite(scores)]),
            [x],
            widths=width,
            patch_artist=True,
            manage_ticks=False,
            showcaps=False,
            boxprops={"facecolor": 0.65 + 0.35 * np.array(to_rgb(colour)), "edgecolor": colour},
            medianprops=line | {"linewidth": 1.6, "solid_capstyle": "butt"},
            whiskerprops=line,
            flierprops={"marker": marker, "markersize": 2, "mew": 0, "mfc": colour, "alpha": 0.5},
        )
