"""The paper's figure: coverage and interval length, cell by cell."""

import itertools
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from scipy.special import bdtrik

from rrsim.measures.columns import common_words, in_words, settings, split, swept_columns, varying
from rrsim.measures.pooling import rate_error, wilson
from rrsim.report.figures import style
from rrsim.report.figures.kind import figure_kind
from rrsim.report.figures.look import Look
from rrsim.storage.records import law_pair

CAPTION = (
    "Coverage is over the trials that succeeded. The grey band is where 95% of the points of a "
    "method with exact coverage would fall, at the largest number of replicates R. A length bar "
    "spans the .25 to .75 quantiles and its dot marks the .99 quantile, each the largest over the "
    "targets. Lengths are on a logarithmic axis."
)
#: A report has a figure for each combination of these: as a title names them, and as a file does.
FIGURE_KEYS = ["group", "n", "p", "invariance", "pattern"]
_FILE_KEYS = ["n", "p", "invariance", "group", "pattern"]
_MARKERS = {"sandwiched": "^", "isolated": "s", "adjacent": "o"}
_SPARE_MARKERS = "osD^PX"
#: The coverage axis ends this far below the nominal level at most, as in the paper.
_DEPTH = 0.35
# Sizes in inches, for type of 10 points. A layout engine would triple the drawing time.
_LEFT, _RIGHT, _COVERAGE, _LENGTH, _GAP = 0.8, 0.15, 1.9, 1.35, 0.12
_NARROWEST = 3.2


class _Strip(NamedTuple):
    """Some cells side by side, with a panel of coverage above one of length."""

    heading: str
    rows: pd.DataFrame
    cells: pd.DataFrame
    labels: list[str]


@figure_kind("intervals", "Coverage and length", CAPTION, per=_FILE_KEYS)
def intervals(summary: pd.DataFrame, look: Look) -> style.Figure:
    """The laws along the axis, and a pair of panels for whatever else varies."""
    palette, unit = look.colours(summary.method), style.unit()
    keys = [*varying(summary, [*settings(summary), *FIGURE_KEYS]), "s"]
    title = common_words(summary, [*swept_columns(summary), *FIGURE_KEYS])
    title = title if look.title is None else look.title
    blocks = split(summary.sort_values("s", kind="stable"), keys)
    most = max(len(block[["covariates", "errors"]].drop_duplicates()) for _, block in blocks)
    natural = max(_LEFT + _RIGHT + most * max(0.36, 0.085 * len(palette)), _NARROWEST)
    pairs = min(len(blocks), 2 if natural < 4.5 else 1)  # few cells would make thin strips
    width = look.width or float(np.clip(pairs * natural, 5.5, 40.0)) * unit
    across = int(np.clip(width / (natural * unit) + 1e-9, 1, len(blocks)))
    inner = width / across - (_LEFT + _RIGHT) * unit
    cells_that_fit = max(int(inner / (max(0.2, 0.06 * len(palette)) * unit)), 1)

    strips, (laws, footnote) = [], style.law_labels(summary)
    for values, block in blocks:
        cells = block[["covariates", "errors"]].drop_duplicates()
        for part in np.array_split(np.arange(len(cells)), -(-len(cells) // cells_that_fit)):
            own = cells.iloc[part].reset_index(drop=True)
            labels = [law_pair(laws[x], laws[errors]) for x, errors in own.itertuples(index=False)]
            rows = block.merge(own.reset_index(names="column"))
            strips.append(_Strip(style.heading(in_words(values), inner), rows, own, labels))

    markers = _target_markers(summary.target.unique().tolist())
    methods = [
        style.swatch(colour, look.described(one, summary)) for one, colour in palette.items()
    ]
    legends = [style.Legend(one, width) for one in (methods, _symbol_entries(markers, summary))]
    footer = "Model" if "model" in summary else "Covariates-errors"
    lines = [strips[first : first + across] for first in range(0, len(strips), across)]
    figure, panels = _layout(width, title, legends, lines, footer + footnote, look)
    offsets = (np.arange(len(palette)) - (len(palette) - 1) / 2) * min(0.84 / len(palette), 0.2)
    for strip, (top, bottom) in zip(strips, panels, strict=True):
        rows = strip.rows
        rows["x"] = rows.column + rows.method.map(dict(zip(palette, offsets, strict=True)))
        _draw_coverage(top, rows, palette, markers)
        _draw_lengths(bottom, rows, palette)
        for axes in (top, bottom):
            _frame_cells(axes, strip.cells.covariates.tolist())
    return figure


def _layout(
    width: float,
    title: str,
    legends: list[style.Legend],
    lines: list[list[_Strip]],
    footer: str,
    look: Look,
) -> tuple[style.Figure, list[tuple[Axes, Axes]]]:
    """The title, the legends, and a pair of empty panels for each strip."""
    unit, size = style.unit(), style.points(0.9)
    inner = width / len(lines[0]) - (_LEFT + _RIGHT) * unit
    coverage, length = look.height * _COVERAGE, look.height * _LENGTH
    if len(lines) == 1:  # there is room, so that neither panel need be a thin strip
        coverage, length = (max(one, min(inner / unit / 3, 2.8)) for one in (coverage, length))
    title = style.wrapped(title, width - 0.3, style.points(1.1), "bold")
    footer = style.wrapped(footer, width - 0.3)

    # Distances from the top. Cells are named under the last of the strips that share them.
    depth = 0.1 + (style.line_height(1.3 + 1.1 * title.count("\n")) if title else 0)
    legend_tops = depth + np.cumsum([0, *(legend.height for legend in legends)])
    depth, places = legend_tops[-1], []
    for line, following in itertools.zip_longest(lines, lines[1:], fillvalue=()):
        depth += style.line_height(2 + max(strip.heading.count("\n") for strip in line))
        below = 0.0
        for column, strip in enumerate(line):
            longest = max(style.inches(label, size) for label in strip.labels)
            rotation = 0 if longest + 0.1 < inner / len(strip.labels) else 90
            if column < len(following) and following[column].labels == strip.labels:
                rotation = -1
            else:
                below = max(below, 0.12 + (longest if rotation else style.line_height()))
            places.append((strip, column * width / len(lines[0]) + _LEFT * unit, depth, rotation))
        depth += (coverage + _GAP + length) * unit + below
    height = depth + 0.12 + style.line_height(1.3 + footer.count("\n"))

    figure = look.blank(width, height, layout="none")
    figure.suptitle(title, y=1 - 0.1 / height, fontsize=style.points(1.1), fontweight="bold")
    figure.supxlabel(footer, y=0.08 / height)
    for legend, top in zip(legends, legend_tops, strict=False):
        legend.add_to(figure, loc="upper center", bbox_to_anchor=(0.5, 1 - (top - 0.06) / height))

    def panel(left: float, top: float, tall: float) -> Axes:
        box = (left / width, 1 - (top + tall) / height, inner / width, tall / height)
        axes = figure.add_axes(box, xticks=[])
        axes.yaxis.set_label_coords((0.3 - _LEFT) * unit / inner, 0.5)  # saves measuring ticks
        axes.xaxis.set_label_coords(0.5, 0)
        return axes

    panels = []
    for strip, left, top, rotation in places:
        upper = panel(left, top, coverage * unit)
        lower = panel(left, top + (coverage + _GAP) * unit, length * unit)
        upper.set_title(strip.heading, fontweight="bold", pad=4, y=1)
        if rotation >= 0:
            lower.set_xticks(
                range(len(strip.labels)), strip.labels, rotation=rotation, fontsize=size
            )
        panels.append((upper, lower))
    return figure, panels


def _target_markers(targets: list[str]) -> dict[str, str]:
    names = {target: target.partition("active_")[2] or target for target in targets}
    if set(names.values()) <= _MARKERS.keys():
        return {target: _MARKERS[name] for target, name in names.items()}
    if len(targets) > len(_SPARE_MARKERS):
        return dict.fromkeys(targets, ".")
    return dict(zip(targets, _SPARE_MARKERS, strict=False))


def _has_own_errors(rows: pd.DataFrame) -> bool:
    """Whether a point is no plain share of independent replicates, so that no band fits all."""
    return not {"designs", "target_count", "coverage_entries"}.isdisjoint(rows)


def _floor(rows: pd.DataFrame) -> float:
    """Where the coverage axis ends: just below the lowest point, within limits."""
    level = rows.level.iloc[0]
    lowest = np.floor(np.nanmin([*rows.coverage, level - 0.06]) * 20) / 20
    return float(max(lowest, round(level - _DEPTH, 2), 0.0))


def _symbol_entries(markers: dict[str, str], rows: pd.DataFrame) -> list[Line2D]:
    named = {marker: target.partition("active_")[2] or target for target, marker in markers.items()}
    names = {one: "a target" if one == "." else style.shorten(name) for one, name in named.items()}
    entries = [style.swatch(style.ink(), name, one, mfc="none") for one, name in names.items()]
    most = rows.groupby(["covariates", "errors"]).replicates.max()
    only = most.nunique() == 1 and rows.replicates.nunique() > 1  # some methods have fewer
    band = f"95% Monte Carlo band for R = {most.max():,}" if only else "95% Monte Carlo band"
    bar = style.swatch(style.ink(), "95% Monte Carlo interval", linewidth=0.8)
    entries.append(
        bar if _has_own_errors(rows) else style.swatch(style.ink(0.18), band, linewidth=8)
    )
    if (rows.coverage < _floor(rows)).any():
        entries.append(style.swatch(style.ink(), f"below {_floor(rows):g}", "v"))
    if rows.coverage.isna().any():
        entries.append(style.swatch(style.ink(), "all failed", "x"))
    entries.append(style.swatch(style.ink(), "length quartiles", linewidth=2.5 * style.unit()))
    entries.append(style.swatch(style.ink(), ".99 quantile", "."))
    if np.isinf(rows.length_q99).any():
        entries.append(style.swatch(style.ink(), "unbounded", "*"))
    return entries


def _dots(axes: Axes, x: Any, y: Any, colours: Any, marker: str, *, hollow: bool = False) -> None:
    paint: dict[str, Any] = {"s": 18 * style.unit() ** 2, "c": list(colours), "clip_on": False}
    if hollow:
        paint = {"s": paint["s"] / 0.9, "fc": "none", "ec": paint["c"], "lw": 0.9 * style.unit()}
    if len(x):
        axes.scatter(x, y, marker=marker, zorder=3, **paint)


def _draw_coverage(
    axes: Axes, rows: pd.DataFrame, palette: dict[str, str], markers: dict[str, str]
) -> None:
    level, floor = rows.level.iloc[0], _floor(rows)
    edge = floor - 0.045 * (1 - floor)
    colour = rows.method.map(palette)
    if _has_own_errors(rows):
        low, high = wilson(
            rows.coverage, rate_error(rows.coverage, rows.coverage_se, rows.replicates)
        )
        axes.vlines(
            rows.x, np.maximum(low, floor), np.maximum(high, floor), colour.tolist(), linewidth=0.8
        )
    else:
        counts = (rows.replicates - rows.failures).groupby(rows.column).max().clip(lower=1)
        low, high = (np.ceil(bdtrik(share, counts, level)) / counts for share in (0.025, 0.975))
        low, grey = np.maximum(low, floor), style.ink(0.18)
        axes.bar(counts.index, high - low, 1.0, low, color=grey, linewidth=0, antialiased=False)
    axes.axhline(level, color=style.ink(), linewidth=0.8)
    for marker, points in rows[rows.coverage >= floor].groupby(rows.target.map(markers)):
        _dots(axes, points.x, points.coverage, colour[points.index], marker, hollow=True)
    for marker, points in (("v", rows[rows.coverage < floor]), ("x", rows[rows.coverage.isna()])):
        points = points.drop_duplicates("x")
        _dots(axes, points.x, [edge] * len(points), colour[points.index], marker)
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
    tall = axes.bbox.height / axes.figure.dpi
    pad = max((high / low) ** 0.07, 1.05)
    low, high = low / pad, high * pad
    first, third, last = np.clip(values, low, high).T
    colour, unbounded = bars.method.map(palette).to_numpy(), np.isinf(values[:, 2])
    axes.set_yscale("log")
    axes.set_ylim(low, high)
    if len(bars):
        axes.vlines(bars.x, third, last, colour.tolist(), linewidth=0.4, alpha=0.5)
        thick = 2.5 * style.unit()
        axes.vlines(bars.x, first, third, colour.tolist(), linewidth=thick, capstyle="projecting")
    for marker, chosen in ((".", ~unbounded), ("*", unbounded)):
        _dots(axes, bars.x[chosen], last[chosen], colour[chosen], marker)
    style.log_ticks(axes.yaxis, low, high, most=min(int(4.5 * tall / style.unit()), 6))
    axes.set_ylabel("Length")


def _frame_cells(axes: Axes, covariates: list[str]) -> None:
    """A faint line between cells, and a firmer one between covariate laws."""
    changes = [a != b for a, b in itertools.pairwise(covariates)]
    faint, firm = style.ink(0.14), style.ink(0.55)
    shades = [firm if change else faint for change in changes]
    edges = np.arange(len(changes)) + 0.5
    axes.vlines(
        edges, 0, 1, shades, linewidth=0.6, transform=axes.get_xaxis_transform(), zorder=1.5
    )
    axes.set_xlim(-0.5, len(covariates) - 0.5)
    axes.grid(False, axis="x")
    axes.grid(True, axis="y")
