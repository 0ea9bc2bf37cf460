"""Measures against one setting: curves for numbers, and dots for other values."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from rrsim.measures import pooling
from rrsim.measures.builtin import measure_of
from rrsim.measures.columns import (
    CELL,
    called,
    gives,
    is_numeric,
    is_per_trial,
    settings,
    split,
    swept_columns,
)
from rrsim.report.figures import style
from rrsim.report.figures.grid import Axis, Grid, Panel, fit_scales
from rrsim.report.figures.kind import Files, figure_kind
from rrsim.report.figures.look import Look
from rrsim.report.figures.palette import Pen
from rrsim.report.figures.panels import curve_axes, panel_columns, rows_for_axes
from rrsim.report.overviews import count_range, discovery_meanings
from rrsim.storage.manifest import Manifest
from rrsim.system.files import file_name

CAPTION = (
    "Means over each group's targets and the trials that succeeded; the length is the geometric "
    "mean of the median lengths. Bands and bars are pointwise 95% Monte Carlo intervals, which for "
    "rates are Wilson's. R is the number of replicates. A thin line is the nominal level or size."
)
#: A report has at most this many cells in one figure, and in all of them before pooling. The
#: curves of a study that is no sweep are pooled into one, since other figures show each cell.
_PER_FIGURE, _MOST_CELLS = 8, 48
_VERDICT_MARKERS = {"beats": "^", "ties": "_", "loses": "v"}


def _files(summary: pd.DataFrame, manifest: Manifest, measures: Sequence[str]) -> Files:
    """Curves against each axis, for each group of targets if the first measure has groups."""
    axes, is_whole = curve_axes(summary, manifest.swept), is_per_trial(summary, measures[0])
    groups = split(summary, [] if is_whole else ["group"])
    for (values, rows), x in itertools.product(groups, axes):
        shown = rows_for_axes(rows if values else rows.assign(group=""), [x])
        most = _PER_FIGURE if x in CELL and not manifest.points else _MOST_CELLS
        columns, pool = panel_columns(shown, [x, "method"], (), most)
        panels = [block for _, block in split(shown, columns)]
        for page, first in enumerate(range(0, len(panels), _PER_FIGURE), 1):
            # The figure starts from the rows as they were, in which nothing is repeated.
            cells = pd.concat(panels[first : first + _PER_FIGURE])
            keys = [key for key in columns if rows[key].notna().all()]
            own = rows.merge(cells[keys].drop_duplicates()) if keys else rows
            name = file_name("curves", x, *values.values(), *[page] * (page > 1), keeping=".")
            yield name, own, {"x": x, "pool": pool}


@figure_kind("curves", "Curves", CAPTION, files=_files, needs_intervals=False)
def curves(
    summary: pd.DataFrame,
    look: Look,
    *,
    x: str,
    measures: Sequence[str],
    pool: Sequence[str] = (),
    lines: str = "method",
    comparison: pd.DataFrame | None = None,
    xlabel: str | None = None,
) -> style.Figure:
    """A line for each value of `lines` against `x`, with a panel for whatever else varies."""
    grid, verdicts = Grid(summary, x, lines, measures, pool), None
    rows, pens = grid.rows, look.pens(grid.rows[lines])
    axis = grid.axis(x, xlabel, numeric=is_numeric(rows[x]))
    if comparison is not None and not grid.is_pooled and "coverage" in measures and len(comparison):
        verdicts = rows_for_axes(comparison[comparison.targets == "all"], [x])
    entries = _entries(rows, summary, look, lines, pens, verdicts)
    if "length" in measures and np.isinf(rows.length_q50).any():
        entries.append(style.swatch(style.ink(), "unbounded", "*"))
    if {"fdr", "fwer"}.intersection(measures) and len(meanings := discovery_meanings(rows)) > 1:
        entries += [style.swatch("none", f"Discoveries: {meaning}") for meaning in meanings]
    figure, panels = grid.figure(look, axis, entries)
    for panel in panels:
        _draw(panel, axis, lines, pens)
    fit_scales(panels)
    if verdicts is not None:
        _mark_verdicts([one for one in panels if one.measure == "coverage"], verdicts, axis, pens)
    figure.align_ylabels()
    return figure


def _entries(
    rows: pd.DataFrame,
    summary: pd.DataFrame,
    look: Look,
    lines: str,
    pens: dict[str, Pen],
    verdicts: pd.DataFrame | None,
) -> list[Any]:
    entries = []
    for name, pen in pens.items():
        # The rows of a method that no variant affects are repeated, and must be counted once.
        counted = summary if name in set(summary.method) and len(rows) > len(summary) else rows
        label = (
            look.described(name, counted)
            if lines == "method"
            else called(name, style.shorten(name))
        )
        entries.append(
            style.swatch(pen.color, label, pen.marker, linestyle=pen.linestyle, markersize=None)
        )
    if lines != "method":
        series = rows.drop_duplicates([*settings(rows), *CELL, "method"])
        counts = f"R = {count_range(series.replicates)}, {series.failures.sum():,} failed"
        entries.append(style.swatch(style.ink(0.18), f"95% band ({counts})"))
    if verdicts is not None and len(verdicts):
        baseline = look.name(verdicts.baseline.iloc[0])
        words = {"beats": "beats", "ties": "ties or is undecided with", "loses": "loses to"}
        for verdict, marker in _VERDICT_MARKERS.items():
            entries.append(style.swatch(style.ink(), f"{words[verdict]} {baseline}", marker))
    return entries


def _shift(label: str, pens: dict[str, Pen]) -> float:
    """Dots of different lines stand side by side."""
    return (list(pens).index(label) - (len(pens) - 1) / 2) * min(0.6 / len(pens), 0.15)


def _draw(panel: Panel, axis: Axis, lines: str, pens: dict[str, Pen]) -> None:
    axes, measure, rows, _ = panel
    points = pooling.pool(rows, list(dict.fromkeys([lines, axis.column])), [measure])
    name, traits = "log_length" if measure == "length" else measure, measure_of(measure)
    for label, (colour, marker, dashes) in pens.items():
        own = points[points[lines] == label]
        own = own.sort_values(axis.column) if axis.numeric else own
        if own.empty:
            continue
        x, centre = axis.positions(own, _shift(label, pens)), own[name].to_numpy(float)
        reach = 1.96 * own[f"{name}_se"].to_numpy(float)
        with np.errstate(invalid="ignore"):
            values = np.array([centre, centre - reach, centre + reach])
        values = np.exp(values) if measure == "length" else values
        if traits.is_rate:
            values[1:] = pooling.wilson(centre, reach / 1.96)
        y, low, high = np.where(np.isfinite(values), values, np.nan)
        axes.plot(x, y, color=colour, marker=marker, label=label, ls=dashes if axis.numeric else "")
        if axis.numeric:
            axes.fill_between(x, low, high, color=colour, alpha=0.18, linewidth=0)
        else:
            axes.vlines(x, low, high, colour, linewidth=0.8)
        if (unbounded := np.isinf(values[0])).any():
            top, ones = axes.get_xaxis_transform(), np.ones(unbounded.sum())
            axes.plot(x[unbounded], ones, "*", color=colour, transform=top, clip_on=False)
    is_power = measure in ("power", "rejection") and (rows.group == "active").all()
    if (
        traits.nominal
        and (measure not in ("fdr", "fwer") or gives(rows, "test").any())
        and not is_power
    ):
        _nominal(axes, points.assign(level=traits.nominal(points.level)), axis)


def _nominal(axes: Axes, points: pd.DataFrame, axis: Axis) -> None:
    thin: dict[str, Any] = {"color": style.ink(), "linewidth": 0.8, "zorder": 1.5}
    if points.level.nunique() == 1:
        axes.axhline(points.level.iloc[0], **thin)
    else:
        levels = points.drop_duplicates(axis.column).sort_values(axis.column)
        axes.plot(axis.positions(levels), levels.level, **thin)


def _matching(
    verdicts: pd.DataFrame, block: pd.DataFrame, values: dict[str, object]
) -> pd.DataFrame:
    """The verdicts of one panel's cells."""
    keys = [
        key
        for key in dict.fromkeys([*swept_columns(block), *values, *CELL, "method"])
        if key in verdicts
    ]
    return verdicts.merge(block[keys].drop_duplicates(), on=keys)


def _mark_verdicts(
    panels: Sequence[Panel], verdicts: pd.DataFrame, axis: Axis, pens: dict[str, Pen]
) -> None:
    """A row of marks for each method, in room that is made at the foot of each panel."""
    judged = [method for method in pens if method in set(verdicts.method)]
    strip = min(0.06, 0.4 / max(len(judged), 1))  # the share of the height that a row takes
    for (axes, _, rows, values), (low, high) in [(one, one.axes.get_ylim()) for one in panels]:
        axes.set_ylim(high - (high - low) / (1 - strip * (len(judged) + 0.4)), high)
        axes.set_yticks([tick for tick in axes.get_yticks() if low <= tick <= high])
        for (method, verdict), own in _matching(verdicts, rows, values).groupby(
            ["method", "verdict"]
        ):
            if method in judged:
                x = axis.positions(own, _shift(method, pens))
                y = np.full(len(x), strip * (judged[::-1].index(method) + 0.7))
                (marks,) = axes.plot(
                    x, y, _VERDICT_MARKERS[verdict], transform=axes.get_xaxis_transform()
                )
                marks.set(color=pens[method].color, ms=5 * style.unit(), gid=f"verdict-{verdict}")
