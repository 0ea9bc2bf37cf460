"""Figures for the experiments that vary one thing: the signal, δ, or the number of targets."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rrsim.report import style
from rrsim.report.digest import count_range
from rrsim.report.style import Plot
from rrsim.report.summary import CELL, by_group, pooled

_BARS = "Bars are 95% Monte Carlo intervals, and R is the number of replicates."


def _panels(count: int, columns: int, size: tuple[float, float]) -> tuple[Figure, list[Axes]]:
    columns = min(columns, count)
    lines = -(-count // columns)
    figure = Figure(figsize=(max(size[0] * columns, 7), size[1] * lines + 1), layout="constrained")
    return figure, [figure.add_subplot(lines, columns, i + 1) for i in range(count)]


def _method_legend(figure: Figure, summary: pd.DataFrame, palette: Mapping[str, str]) -> None:
    entries = [
        style.swatch(colour, style.method_label(one, summary)) for one, colour in palette.items()
    ]
    style.add_legend(figure, entries)


def power_plots(summary: pd.DataFrame) -> Iterator[Plot]:
    """The share of intervals that exclude zero, against the size of the coefficient."""
    palette = style.colours(summary.method)
    for (n, p, s), rows in summary[summary.group == "active"].groupby(["n", "p", "s"]):
        cells = list(rows.groupby(["covariates", "errors", "invariance"], sort=False))
        figure, panels = _panels(len(cells), 4, (2.9, 2.9))
        for axes, ((covariates, errors, invariance), cell) in zip(panels, cells, strict=True):
            for method, own in cell.groupby("method"):
                curve = own.groupby("signal")[["power", "power_se"]].mean()
                axes.errorbar(
                    curve.index,
                    curve.power,
                    1.96 * curve.power_se,
                    color=palette[method],
                    marker="o",
                    markersize=3,
                    linewidth=1.2,
                )
            axes.axhline(1 - rows.level.iloc[0], color=style.INK, linewidth=0.8, linestyle="--")
            axes.set(
                title=style.shorten(f"{covariates}-{errors}, {invariance}", 32), ylim=(0, 1.02)
            )
            axes.set(xlabel="Size of the coefficient", ylabel="Rejection rate")
            axes.grid()
        figure.suptitle(
            f"Power for the active targets, n = {n}, p = {p}, s = {s}", fontweight="bold"
        )
        _method_legend(figure, rows, palette)
        caption = (
            f"How often an interval excludes zero. The dashed line is the nominal size. {_BARS}"
        )
        yield Plot(f"power_n{n}_p{p}_s{s}", caption, figure)


def simultaneous_plots(summary: pd.DataFrame) -> Iterator[Plot]:
    """How often all of a trial's intervals cover at once, and how long they are."""
    palette = style.colours(summary.method)
    merits = {
        "joint_coverage": "first",
        "joint_coverage_se": "first",
        "length_q50": "median",
        "target": "size",
    }
    for (n, p, s), rows in summary.groupby(["n", "p", "s"]):
        series = rows.groupby([*CELL, "method"], sort=False, as_index=False).agg(merits)
        series["label"] = series.covariates + "-" + series.errors + ", " + series.invariance
        labels, patterns = (
            series.label.unique().tolist(),
            list(series.groupby("pattern", sort=False)),
        )
        figure = Figure(
            figsize=(max(7, 2.4 + 4.6 * len(patterns)), 1.7 + 0.3 * len(labels)),
            layout="constrained",
        )
        grid = figure.subplots(
            1, 2 * len(patterns), sharey=True, width_ratios=[3, 2] * len(patterns)
        )
        for (_, block), left, right in zip(patterns, grid[::2], grid[1::2], strict=True):
            for i, (method, colour) in enumerate(palette.items()):
                own = block[block.method == method]
                y = own.label.map(labels.index) + (i - (len(palette) - 1) / 2) * 0.5 / len(palette)
                dots: dict[str, Any] = {
                    "color": colour,
                    "marker": "o",
                    "markersize": 4,
                    "linestyle": "",
                }
                left.errorbar(own.joint_coverage, y, xerr=1.96 * own.joint_coverage_se, **dots)
                right.plot(own.length_q50, y, **dots)
            left.axvline(rows.level.iloc[0], color=style.INK, linewidth=0.8)
            left.set(title=f"{block.target.iloc[0]} targets", xlabel="Family-wise coverage")
            right.set(xlabel="Median length", xlim=(0, 1.1 * right.get_xlim()[1]))
            left.grid()
            right.grid()
        grid[0].set_yticks(range(len(labels)), [style.shorten(label) for label in labels])
        grid[0].set_ylim(len(labels) - 0.5, -0.5)
        figure.suptitle(f"Simultaneous intervals, n = {n}, p = {p}, s = {s}", fontweight="bold")
        _method_legend(figure, rows, palette)
        caption = f"How often the intervals of all the targets cover together. {_BARS}"
        yield Plot(f"simultaneous_n{n}_p{p}_s{s}", caption, figure)


def delta_plots(summary: pd.DataFrame, methods: Mapping[str, Any]) -> Iterator[Plot]:
    """Coverage and length against δ, for the `methods` of a config that have one."""
    deltas = {label: entry["delta"] for label, entry in methods.items() if "delta" in entry}
    active = by_group(summary[(summary.group == "active") & summary.method.isin(list(deltas))])
    active["delta"] = active.method.map(deltas)
    palette = style.colours(active.covariates)
    for (n, p), rows in active.groupby(["n", "p"]):
        figure = Figure(figsize=(max(7, 4.5 * rows.s.nunique()), 6), layout="constrained")
        grid = figure.subplots(2, rows.s.nunique(), sharex=True, sharey="row", squeeze=False)
        for (s, block), (top, bottom) in zip(rows.groupby("s"), grid.T, strict=True):
            for law, own in block.groupby("covariates"):
                points = dict(list(own.groupby("delta")))
                line: dict[str, Any] = {
                    "color": palette[law],
                    "marker": "o",
                    "markersize": 3,
                    "linewidth": 1.2,
                }
                coverage, error = np.transpose([pooled(one, "coverage") for one in points.values()])
                top.errorbar(list(points), coverage, 1.96 * error, **line)
                bottom.plot(
                    list(points), [np.exp(one.log_length.mean()) for one in points.values()], **line
                )
            top.axhline(summary.level.iloc[0], color=style.INK, linewidth=0.8)
            top.set(title=f"s = {s}", ylabel="Coverage", xscale="log")
            bottom.set(xlabel="δ", ylabel="Median length (log scale)", yscale="log")
            top.grid()
            bottom.grid()
        style.log_ticks(bottom.yaxis, *bottom.get_ylim())
        style.log_ticks(bottom.xaxis, *bottom.get_xlim())
        for axes in grid.flat:
            axes.label_outer()
        counts = f"R = {count_range(rows.replicates)}, {rows.failures.sum():,} failed"
        figure.suptitle(f"Active targets against δ, n = {n}, p = {p} ({counts})", fontweight="bold")
        style.add_legend(
            figure, [style.swatch(c, style.shorten(law)) for law, c in palette.items()]
        )
        caption = f"A line per covariate law, averaged over its error laws and invariances. {_BARS}"
        yield Plot(f"delta_n{n}_p{p}", caption, figure)
