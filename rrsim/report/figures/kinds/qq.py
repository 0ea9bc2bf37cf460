"""The p-values of the null targets against the uniform law."""

import numpy as np
import pandas as pd
from scipy.special import betaincinv

from rrsim.interface.errors import InputError
from rrsim.measures.columns import CELL, SIZES, common_words, in_words, settings, split, varying
from rrsim.report.figures import style
from rrsim.report.figures.facets import Facets
from rrsim.report.figures.kind import figure_kind
from rrsim.report.figures.look import Look

CAPTION = (
    "The sorted p-values of the targets whose true value is zero, on logarithmic axes. A curve "
    "below the diagonal means too many small p-values. The band holds 95% of the values at each "
    "point if they are uniform and independent. Those of one trial are dependent, and stray more."
)
_POINTS = 300


@figure_kind("qq", "Null p-values", CAPTION, per=SIZES, source="trials", needs_intervals=False)
def qq(trials: pd.DataFrame, look: Look) -> style.Figure:
    """A panel for each cell, and a curve for each method."""
    rows = trials[(trials.truth == 0) & trials.p_value.notna()]
    if rows.empty:
        raise InputError(
            "qq needs the p-values of null targets, and these trials have none. If an earlier "
            "release stored them, run the study again with 'recompute=[METHOD]'"
        )
    keys = [*settings(rows), *CELL]
    panels, palette = split(rows, varying(rows, keys)), look.pens(rows.method)
    entries = [
        style.swatch(pen.color, look.short(one), linewidth=1.5, linestyle=pen.linestyle)
        for one, pen in palette.items()
    ]
    entries.append(style.swatch(style.ink(0.18), "95% band"))
    headings = [in_words(values) for values, _ in panels]
    labels, title = ("Uniform quantile", "Null p-value"), common_words(rows, keys)
    facets = Facets(look, len(panels), 2.8)
    figure, grid = facets.figure(headings, 2.4, labels, title, entries)
    least = 0.5 / (1 + rows.groupby([*keys, "method"], dropna=False).size().max())
    for axes, (_, cell) in zip(grid, panels, strict=True):
        count = cell.groupby("method").size().min()
        ranks = _ranks(count)
        low, high = (betaincinv(ranks, count + 1 - ranks, share) for share in (0.025, 0.975))
        axes.fill_between(ranks / (count + 1), low, high, color=style.ink(0.18), linewidth=0)
        axes.plot([least, 1], [least, 1], color=style.ink(), linewidth=0.8)
        for method, own in cell.groupby("method", sort=False).p_value:
            ranks = _ranks(len(own))
            p_values = np.sort(own)[ranks - 1].clip(least / 10)
            colour, _, dashes = palette[method]
            axes.plot(ranks / (len(own) + 1), p_values, color=colour, ls=dashes, label=method)
        axes.set(xscale="log", yscale="log", xlim=(least, 1), ylim=(least / 11, 1))
        style.log_ticks(axes.xaxis, least, 1, most=int(facets.panel_width / 0.5 / style.unit()))
        style.log_ticks(axes.yaxis, least / 10, 1, most=5)
        axes.grid(True)
    return figure


def _ranks(count: int) -> np.ndarray:
    """Those that are drawn: evenly spread on the axis."""
    return np.unique(np.geomspace(1, count, _POINTS).round().astype(int))
