"""Panels of measures against one setting: a row for each measure, and a column for each cell."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from rrsim.interface.types import Floats
from rrsim.measures.builtin import measure_of
from rrsim.measures.columns import (
    SIZES,
    called,
    goes_with,
    in_words,
    is_per_trial,
    short_name,
    split,
    value_text,
    varying,
)
from rrsim.report.figures import style
from rrsim.report.figures.look import Look
from rrsim.report.figures.panels import ordered_values, panel_columns, pooled_title, rows_for_axes

_MOST_PANELS, _MOST_ACROSS = 24, 4
# Sizes in inches, for type of 10 points.
_PANEL_WIDTH, _NARROWEST, _PANEL_HEIGHT, _SMALLEST_FIGURE = 3.0, 1.9, 1.7, 4.5


class Axis(NamedTuple):
    """The horizontal axis."""

    column: str
    label: str
    values: list[Any]
    numeric: bool

    def positions(self, points: pd.DataFrame, shift: float = 0.0) -> Floats:
        """Where points go. Those of a value that is no number may be shifted to the side."""
        if self.numeric:
            return np.asarray(points[self.column], dtype=float)
        return np.array([self.values.index(value) + shift for value in points[self.column]])


class Panel(NamedTuple):
    """One measure in one cell."""

    axes: Axes
    measure: str
    rows: pd.DataFrame
    values: dict[str, Any]  #: of the settings that tell the cells apart


class Grid:
    """The rows of a figure, and its layout."""

    def __init__(
        self,
        summary: pd.DataFrame,
        x: str,
        lines: str,
        measures: Sequence[str],
        pool: Sequence[str],
    ) -> None:
        """A measure of the whole trial gets one panel, and any other one for each group."""
        whole = [name for name in measures if is_per_trial(summary, name)]
        summary = summary.assign(group="") if len(whole) == len(measures) else summary
        self.rows = rows_for_axes(summary, [x])
        columns, self._pooled_over = panel_columns(self.rows, [x, lines], pool, _MOST_PANELS)
        #: What each row of panels shows: a measure, and perhaps one group of targets.
        self._views = [(name, "") for name in measures]
        if whole and "group" in columns:
            columns.remove("group")
            groups = self.rows.group.unique()
            self._views = [
                (one, group) for one in measures for group in ([""] if one in whole else groups)
            ]
        self._cells, self.is_pooled = split(self.rows, columns), bool(self._pooled_over)

    def axis(self, x: str, label: str | None, *, numeric: bool) -> Axis:
        """The one for a column, whose label says what changes with it."""
        together = [
            one for one in varying(self.rows, SIZES) if one != x and goes_with(self.rows, one, x)
        ]
        usual = short_name(x) + (f" ({', '.join(together)} changes with it)" if together else "")
        return Axis(x, usual if label is None else label, ordered_values(self.rows[x]), numeric)

    def figure(
        self, look: Look, axis: Axis, entries: Sequence[Line2D]
    ) -> tuple[style.Figure, list[Panel]]:
        """The figure with its empty panels. Those of a single cell stand side by side."""
        is_single, unit = len(self._cells) == 1, style.unit()
        count = len(self._views) if is_single else len(self._cells)
        most = 2 if is_single and count == 4 else min(count, _MOST_ACROSS)
        width = look.width or max(_PANEL_WIDTH * most + 0.6, _SMALLEST_FIGURE) * unit
        fitting = min(max(int((width - 0.5 * unit) / (_NARROWEST * unit)), 1), most)
        blocks = -(-count // fitting)
        across, lines = -(-count // blocks), blocks * (1 if is_single else len(self._views))
        panel_width = (width - 0.6 * unit * (across if is_single else 1)) / across - 0.1
        usual = _PANEL_HEIGHT * unit * (1.3 if lines == 1 else 1)
        panel_height = max(usual * look.height, style.least_height(panel_width))
        headings = [style.heading(in_words(values), panel_width) for values, _ in self._cells]
        text = 2.5 + _tick_lines(axis, panel_width) + any(headings) * 1.5
        text += max(one.count("\n") for one in headings)
        height = lines * panel_height + blocks * style.line_height(text)
        figure = look.framed(width, height, pooled_title(self.rows, self._pooled_over), entries)
        grid = figure.add_gridspec(lines, across)
        panels: list[Panel] = []
        for cell, row, (line, column) in self._places(across):
            (values, rows), (measure, group) = self._cells[cell], self._views[row]
            axes = figure.add_subplot(grid[line, column], label=f"{len(panels)}:{measure}")
            rows = rows[rows.group == group] if group else rows
            panels.append(Panel(axes, measure, rows, values))
            if row == 0 and headings[cell]:
                axes.set_title(headings[cell])
            _frame(axes, axis, panel_width, labelled=is_single or row == len(self._views) - 1)
            if is_single or column == 0:
                label = _measure_label(measure, rows) + (f", {group} targets" if group else "")
                axes.set_ylabel(style.wrapped(label, panel_height))
            else:
                axes.sharey(panels[-1 - len(self._views)].axes)
                axes.tick_params(labelleft=False)
        return figure, panels

    def _places(self, across: int) -> Iterator[tuple[int, int, tuple[int, int]]]:
        """Each cell and view, with its line and column."""
        views = len(self._views)
        for cell, row in np.ndindex(len(self._cells), views):
            line, column = divmod(cell, across)
            is_single = len(self._cells) == 1
            yield cell, row, divmod(row, across) if is_single else (line * views + row, column)


def _measure_label(measure: str, rows: pd.DataFrame) -> str:
    if measure in ("power", "rejection"):
        return called(measure, "Power" if (rows.group == "active").all() else "Rejection rate")
    return called(measure, measure_of(measure).label).strip()


def _is_logarithmic(values: Floats) -> bool:
    """Whether positive values span a decade, and are spread more evenly on a logarithmic axis."""
    if len(values) < 2 or values[0] <= 0 or values[-1] < 8 * values[0]:
        return False
    linear, logarithmic = (np.diff(one).max() / np.ptp(one) for one in (values, np.log(values)))
    return bool(logarithmic <= linear)


def _tick_names(axis: Axis) -> list[str]:
    return [called(value, style.shorten(value_text(value), 24)) for value in axis.values]


def _tick_lines(axis: Axis, width: float) -> float:
    """How many lines of height the names of values need beyond one: none unless they are turned."""
    longest = max(map(style.inches, _tick_names(axis)))
    turned = not axis.numeric and (longest + 0.05) * len(axis.values) > width
    return longest / style.line_height() if turned else 0


def _frame(axes: Axes, axis: Axis, width: float, *, labelled: bool) -> None:
    if axis.numeric:
        values = np.array(axis.values, dtype=float)
        if _is_logarithmic(values):
            axes.set_xscale("log")
        elif values[0] == 0 and _is_logarithmic(values[1:]) and values[-1] >= 50 * values[1]:
            axes.set_xscale("symlog", linthresh=values[1], linscale=0.6)
        places = axes.xaxis.get_transform().transform(values)
        span = np.ptp(places) or 1.0
        ends = [places[0] - 0.05 * span, places[-1] + 0.05 * span]
        axes.set_xlim(*axes.xaxis.get_transform().inverted().transform(np.array(ends)))
        needed = max(style.inches(f"{value:,g}") for value in values) + 0.06
        if np.diff(places).min(initial=span) / span * width >= needed:
            style.plain_ticks(axes.xaxis, values.tolist())
        elif axes.get_xscale() == "linear":
            whole = all(float(value).is_integer() for value in values)
            axes.xaxis.set_major_locator(MaxNLocator("auto", integer=whole, steps=[1, 2, 5, 10]))
        else:
            most = max(int(width / (1.3 * needed)), 2)
            style.log_ticks(axes.xaxis, values[values > 0][0], values[-1], most)
    else:
        names = _tick_names(axis)
        axes.set_xticks(range(len(names)), names, rotation=90 if _tick_lines(axis, width) else 0)
        axes.set_xlim(-0.5, len(names) - 0.5)
    axes.grid(True, axis="both" if axis.numeric else "y")
    axes.tick_params(labelbottom=labelled)
    if labelled:
        axes.set_xlabel(style.wrapped(axis.label, width + 0.3))


def fit_scales(panels: Sequence[Panel]) -> None:
    """A measure gets a logarithmic axis if it is positive, no rate, and spans a decade."""
    for measure in dict.fromkeys(panel.measure for panel in panels):
        own = [one.axes for one in panels if one.measure == measure and one.axes.has_data()]
        limits = [axes.dataLim for axes in own if np.isfinite(axes.dataLim.y0)]
        is_positive = limits and min(limit.y0 for limit in limits) > 0
        if (
            is_positive
            and any(one.y1 > 10 * one.y0 for one in limits)
            and not measure_of(measure).is_rate
        ):
            for axes in own:
                axes.set_yscale("log")
            for axes in own:
                style.log_ticks(axes.yaxis, *axes.get_ylim(), most=5)
