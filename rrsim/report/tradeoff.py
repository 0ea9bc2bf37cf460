"""The figure of a comparison: coverage against length relative to the baseline."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rrsim.report import style
from rrsim.report.digest import count_range
from rrsim.report.style import Plot

_VERDICTS = {"beats": ("#0072B2", "o"), "ties": ("#777777", "s"), "loses": ("#D55E00", "X")}
#: Ratios beyond this factor, unbounded ones among them, are drawn at the edge.
_WIDEST = 100.0


def tradeoff_plots(comparison: pd.DataFrame, level: float) -> Iterator[Plot]:
    """One figure, with a row of panels for each method and a point for each cell."""
    baseline = comparison.baseline.iloc[0]
    rows = comparison[comparison.targets != "all"]
    methods, groups = rows.method.unique(), rows.targets.unique()
    figure = Figure(figsize=(9, 1 + 3.2 * len(methods)), layout="constrained")
    grid = figure.subplots(len(methods), len(groups), squeeze=False, sharex="row", sharey="row")
    for line, method in zip(grid, methods, strict=True):
        own = rows[rows.method == method]
        ratios = np.clip([1.0, *own.length_ratio.dropna()], 1 / _WIDEST, _WIDEST)
        pad = max((ratios.max() / ratios.min()) ** 0.1, 1.08)
        for axes, group in zip(line, groups, strict=True):
            cells = own[own.targets == group]
            _draw(axes, cells, level, (ratios.min() / pad, ratios.max() * pad))
            counts = f"{count_range(cells.pairs)} pairs a cell, {cells.failures.sum():,} failed"
            axes.set_title(f"{style.shorten(method, 34)}: {group} targets\n{counts}")
            axes.set_xlabel(f"Length relative to {style.shorten(baseline, 20)} (log scale)")
        line[0].set_ylabel("Coverage")
    name = style.shorten(baseline, 20)
    entries = [
        style.swatch(colour, verdict, marker) for verdict, (colour, marker) in _VERDICTS.items()
    ]
    entries.append(style.swatch("black", f"{name} in the same cells", "_"))
    entries.append(style.swatch(style.INK, "nominal level", linewidth=0.8, linestyle="--"))
    style.add_legend(figure, entries)
    caption = (
        "A point per cell, coloured by the cell's verdict, with pointwise 95% Monte Carlo "
        "intervals. The best place is on or above the dashed line, and to the left. Coverage is "
        "over the replicates in which both methods succeeded."
    )
    yield Plot("comparison", caption, figure)


def _draw(axes: Axes, cells: pd.DataFrame, level: float, limits: tuple[float, float]) -> None:
    axes.set(xscale="log", xlim=limits)
    axes.axhline(level, color=style.INK, linewidth=0.8, linestyle="--")
    axes.axvline(1, color=style.BAND, linewidth=1, zorder=1)
    axes.plot(np.ones(len(cells)), cells.baseline_coverage, "_", color="black", alpha=0.6)
    for verdict, (colour, marker) in _VERDICTS.items():  # losses are drawn last, on top
        points = cells[cells.verdict == verdict]
        x, margin = points.length_ratio.clip(1 / _WIDEST, _WIDEST), 1.96 * points.coverage_se
        low, high = (points[f"length_ratio_{end}"].clip(*limits) for end in ("lower", "upper"))
        axes.hlines(points.coverage, low, high, colour, linewidth=0.6, alpha=0.4)
        ends = (points.coverage - margin).clip(lower=0), (points.coverage + margin).clip(upper=1)
        axes.vlines(x, *ends, colour, linewidth=0.6, alpha=0.4)
        axes.plot(x, points.coverage, marker, color=colour, markersize=5, markeredgewidth=0)
    style.log_ticks(axes.xaxis, *limits)
    axes.grid()
