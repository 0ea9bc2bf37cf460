"""The paper's figure: coverage and interval length, cell by cell."""

import itertools
from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from rrsim.report import style
from rrsim.report.style import Plot

CAPTION = (
    "Coverage is over the trials that succeeded. The grey band is where 95% of the points of a "
    "method with exact coverage would fall, at the largest number of replicates R. A length bar "
    "spans the .25 to .75 quantiles and its dot marks the .99 quantile, each the largest over the "
    "targets."
)
_MARKERS = {"sandwiched": "^", "isolated": "s", "adjacent": "o"}
_SPARE_MARKERS = "osD^PX"
#: The coverage axis ends this far below the nominal level at most, as in the paper.
_DEPTH = 0.35
# Sizes in inches. The layout is by hand because a layout engine would triple the drawing time.
_LEFT, _RIGHT, _COVERAGE, _LENGTH, _GAP, _HEADING, _LINE = 0.8, 0.15, 1.9, 1.35, 0.12, 0.34, 0.22


def interval_plots(summary: pd.DataFrame) -> Iterator[Plot]:
    """A figure for each size, invariance, pattern and group of targets."""
    palette = style.colours(summary.method)
    keys = ["n", "p", "invariance", "pattern", "group"]
    for (n, p, invariance, pattern, group), rows in summary.groupby(keys, sort=False):
        patterns = [] if pattern == "paper" else [pattern]
        name = style.file_name("intervals", f"n{n}_p{p}", invariance, group, *patterns)
        yield interval_plot(name, rows, palette)


def interval_plot(name: str, rows: pd.DataFrame, palette: dict[str, str]) -> Plot:
    """One figure, from rows that differ only in laws, s, method and target."""
    first = rows.iloc[0]
    errors = {"sign": "sign-symmetric", "cluster": "clustered"}.get(
        first.invariance, first.invariance
    )
    pattern = "" if first.pattern == "paper" else f", pattern {style.shorten(first.pattern)}"
    size = f"n = {first.n}, p = {first.p}"
    title = f"{first.group.capitalize()} targets, {size}, {errors} errors{pattern}"

    cells = rows[["covariates", "errors"]].drop_duplicates().reset_index(drop=True)
    methods = [method for method in palette if method in set(rows.method)]
    rows = rows.merge(cells.reset_index(names="column"))
    offsets = (np.arange(len(methods)) - (len(methods) - 1) / 2) * min(0.84 / len(methods), 0.2)
    rows["x"] = rows.column + rows.method.map(dict(zip(methods, offsets, strict=True)))
    markers = _target_markers(rows.target.unique().tolist())

    width = float(np.clip(_LEFT + _RIGHT + len(cells) * max(0.36, 0.085 * len(methods)), 7.0, 40.0))
    legends = [
        [style.swatch(palette[method], style.method_label(method, rows)) for method in methods],
        _symbol_entries(markers, rows),
    ]
    labels = ["-".join(map(style.law_label, cell)) for cell in cells.itertuples(index=False)]
    figure, panels = _layout(
        width, style.wrapped(title, width - 0.5), legends, labels, rows.s.nunique()
    )
    figure.supxlabel(
        f"Covariates-errors{style.law_footnote(cells)}",
        y=0.08 / figure.get_figheight(),
        fontsize=10,
    )
    for (s, block), (top, bottom) in zip(rows.groupby("s"), panels, strict=True):
        top.set_title(f"s = {s}", fontweight="bold", pad=4)
        _draw_coverage(top, block, palette, markers)
        _draw_lengths(bottom, block, palette)
        for axes in (top, bottom):
            _frame_cells(axes, cells.covariates.tolist())
    return Plot(name, f"{title}. {CAPTION}", figure)


def _layout(
    width: float, title: str, legends: list[list[Line2D]], labels: list[str], blocks: int
) -> tuple[Figure, list[tuple[Axes, Axes]]]:
    """The title, the legends, and a pair of empty panels for each s."""
    longest = 0.075 * max(map(len, labels))
    upright = longest + 0.1 < (width - _LEFT - _RIGHT) / len(labels)
    legend_heights = [
        _LINE * -(-len(one) // style.legend_columns(one, width - 0.3)) for one in legends
    ]
    title_height = 0.1 + _LINE * (1 + title.count("\n"))
    block = _HEADING + _COVERAGE + _GAP + _LENGTH
    footer = 0.5 + (0.12 if upright else longest)
    height = title_height + sum(legend_heights) + 0.1 + blocks * block + footer

    figure = Figure(figsize=(width, height))
    figure.suptitle(title, y=1 - 0.1 / height, fontsize=11, fontweight="bold")
    y = height - title_height
    for entries, used in zip(legends, legend_heights, strict=True):
        style.add_legend(
            figure, entries, loc="upper center", bbox_to_anchor=(0.5, (y + 0.06) / height)
        )
        y -= used + 0.05

    def panel(bottom: float, size: float) -> Axes:
        axes = figure.add_axes(
            (_LEFT / width, bottom / height, 1 - (_LEFT + _RIGHT) / width, size / height)
        )
        axes.set_xticks([])
        return axes

    bottoms = y - block * np.arange(1, blocks + 1)
    panels = [
        (panel(bottom + _LENGTH + _GAP, _COVERAGE), panel(bottom, _LENGTH)) for bottom in bottoms
    ]
    panels[-1][1].set_xticks(range(len(labels)), labels, rotation=0 if upright else 90, fontsize=9)
    return figure, panels


def _target_markers(targets: list[str]) -> dict[str, str]:
    names = {target: target.partition("active_")[2] or target for target in targets}
    if set(names.values()) <= _MARKERS.keys():
        return {target: _MARKERS[name] for target, name in names.items()}
    if len(targets) > len(_SPARE_MARKERS):
        return dict.fromkeys(targets, ".")
    return dict(zip(targets, _SPARE_MARKERS, strict=False))


def _floor(rows: pd.DataFrame) -> float:
    """Where the coverage axis ends: just below the lowest point, within limits."""
    level = rows.level.iloc[0]
    lowest = np.floor(np.nanmin([*rows.coverage, level - 0.06]) * 20) / 20
    return float(max(lowest, round(level - _DEPTH, 2), 0.0))


def _symbol_entries(markers: dict[str, str], rows: pd.DataFrame) -> list[Line2D]:
    named = {marker: target.partition("active_")[2] or target for target, marker in markers.items()}
    entries = [
        style.swatch(
            style.INK,
            "a target" if marker == "." else style.shorten(name),
            marker,
            markerfacecolor="none",
        )
        for marker, name in named.items()
    ]
    most = rows.groupby("column").replicates.max()
    only = most.nunique() == 1 and rows.replicates.nunique() > 1  # some methods have fewer
    band = f"95% Monte Carlo band for R = {most.max():,}" if only else "95% Monte Carlo band"
    entries.append(style.swatch(style.BAND, band, linewidth=8))
    if (rows.coverage < _floor(rows)).any():
        entries.append(style.swatch(style.INK, f"below {_floor(rows):g}", "v"))
    if rows.coverage.isna().any():
        entries.append(style.swatch(style.INK, "all failed", "x"))
    entries.append(style.swatch(style.INK, "length quartiles", linewidth=2.5))
    entries.append(style.swatch(style.INK, ".99 quantile", "."))
    if np.isinf(rows.length_q99).any():
        entries.append(style.swatch(style.INK, "unbounded", "*"))
    return entries


def _draw_coverage(
    axes: Axes, rows: pd.DataFrame, palette: dict[str, str], markers: dict[str, str]
) -> None:
    level, floor = rows.level.iloc[0], _floor(rows)
    edge = floor - 0.045 * (1 - floor)
    counts = (rows.replicates - rows.failures).groupby(rows.column).max().clip(lower=1)
    margin = 1.96 * np.sqrt(level * (1 - level) / counts)
    low, high = np.maximum(level - margin, floor), np.minimum(level + margin, 1)
    axes.bar(counts.index, high - low, 1.0, low, color=style.BAND, linewidth=0, antialiased=False)
    axes.axhline(level, color=style.INK, linewidth=0.8)
    colour = rows.method.map(palette)
    for marker, points in rows[rows.coverage >= floor].groupby(rows.target.map(markers)):
        edges = colour[points.index].tolist()
        axes.scatter(
            points.x,
            points.coverage,
            20,
            marker=marker,
            facecolors="none",
            edgecolors=edges,
            linewidths=0.9,
            zorder=3,
        )
    for marker, points in (("v", rows[rows.coverage < floor]), ("x", rows[rows.coverage.isna()])):
        points = points.drop_duplicates("x")
        if len(points):
            axes.scatter(
                points.x,
                [edge] * len(points),
                18,
                colour[points.index].tolist(),
                marker=marker,
                zorder=3,
            )
    step = 0.1 if 1 - floor > 0.26 else 0.05
    axes.set_yticks(np.arange(1, floor - 1e-9, -step))
    axes.set_ylim(2 * edge - floor, 1 + 0.04 * (1 - floor))
    axes.set_ylabel("Coverage")


def _draw_lengths(axes: Axes, rows: pd.DataFrame, palette: dict[str, str]) -> None:
    columns = ["length_q25", "length_q75", "length_q99"]
    bars = rows.groupby(["x", "method"], as_index=False)[columns].max().dropna()
    values = bars[columns].to_numpy()
    readable = values[np.isfinite(values) & (values > 0)]
    low, high = (readable.min(), readable.max()) if readable.size else (1.0, 1.0)
    low = max(low, high * 1e-6)
    pad = max((high / low) ** 0.07, 1.05)
    low, high = low / pad, high * pad
    first, third, last = np.clip(values, low, high).T
    colour, unbounded = bars.method.map(palette).to_numpy(), np.isinf(values[:, 2])
    axes.set_yscale("log")
    axes.set_ylim(low, high)
    if len(bars):
        axes.vlines(bars.x, third, last, colour.tolist(), linewidth=0.4, alpha=0.5)
        axes.vlines(bars.x, first, third, colour.tolist(), linewidth=2.5, capstyle="projecting")
    for marker, chosen in ((".", ~unbounded), ("*", unbounded)):
        if chosen.any():
            axes.scatter(
                bars.x[chosen],
                last[chosen],
                18,
                colour[chosen].tolist(),
                marker=marker,
                clip_on=False,
            )
    style.log_ticks(axes.yaxis, low, high)
    axes.set_ylabel("Length (log scale)")


def _frame_cells(axes: Axes, covariates: list[str]) -> None:
    """A faint line between cells, and a firmer one between covariate laws."""
    changes = [a != b for a, b in itertools.pairwise(covariates)]
    shades = ["#999999" if change else "#E4E4E4" for change in changes]
    edges = np.arange(len(changes)) + 0.5
    axes.vlines(
        edges, 0, 1, shades, linewidth=0.6, transform=axes.get_xaxis_transform(), zorder=1.5
    )
    axes.set_xlim(-0.5, len(covariates) - 0.5)
    axes.grid(axis="y")
