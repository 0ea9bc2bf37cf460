"""Measures against one setting: curves for numbers, and dots for other values."""

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from rrsim.interface.types import Floats
from rrsim.measures import pooling
from rrsim.measures.builtin import BUILTIN, measure_of
from rrsim.measures.columns import (
    CELL,
    SIZES,
    called,
    chief_measures,
    gives,
    goes_with,
    in_words,
    is_numeric,
    settings,
    short_name,
    split,
    swept_columns,
    value_text,
    varying,
)
from rrsim.report.figures import style
from rrsim.report.figures.kind import Files, figure_kind
from rrsim.report.figures.look import Look
from rrsim.report.figures.panels import (
    curve_axes,
    ordered_values,
    panel_columns,
    pooled_title,
    rows_for_axes,
)
from rrsim.report.overviews import count_range, discovery_meanings
from rrsim.report.selection import checked_measures
from rrsim.storage.manifest import Manifest
from rrsim.system.files import file_name

CAPTION = (
    "Means over each group's targets and the trials that succeeded; the length is the geometric "
    "mean of the median lengths. Bands and bars are pointwise 95% Monte Carlo intervals, which for "
    "rates are Wilson's. R is the number of replicates. A thin line is the nominal level or size."
)
_MOST_PANELS, _MOST_ACROSS = 24, 4
#: A report has at most this many cells in one figure, and in all of them before pooling. The
#: curves of a study that is no sweep are pooled into one, since other figures show each cell.
_PER_FIGURE, _MOST_CELLS = 8, 48
_VERDICT_MARKERS = {"beats": "^", "ties": "_", "loses": "v"}
# Sizes in inches, for type of 10 points.
_PANEL_WIDTH, _NARROWEST, _PANEL_HEIGHT = 3.0, 1.9, 1.7


class _Axis(NamedTuple):
    """The horizontal axis."""

    column: str
    label: str
    values: list[Any]
    numeric: bool

    def positions(self, points: pd.DataFrame, line: int, lines: int) -> Floats:
        """Where points go. Dots of different lines stand side by side."""
        if self.numeric:
            return np.asarray(points[self.column], dtype=float)
        places = np.array([self.values.index(value) for value in points[self.column]])
        return np.asarray(places + (line - (lines - 1) / 2) * min(0.6 / lines, 0.15))


def _files(summary: pd.DataFrame, manifest: Manifest) -> Files:
    """Curves against each axis, for each group of targets."""
    axes = curve_axes(summary, manifest.swept)
    groups = split(summary, [] if _is_of_whole_trials(chief_measures(summary)) else ["group"])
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


def _is_of_whole_trials(measures: Sequence[str]) -> bool:
    """Whether they are the same for the active and the inactive targets."""
    return all(measure_of(one).is_per_trial for one in measures)


@figure_kind("curves", "Curves", CAPTION, files=_files, needs_intervals=False)
def curves(
    summary: pd.DataFrame,
    look: Look,
    *,
    x: str,
    measures: Sequence[str] | None = None,
    further: Sequence[str] = (),
    pool: Sequence[str] = (),
    lines: str = "method",
    comparison: pd.DataFrame | None = None,
    xlabel: str | None = None,
) -> style.Figure:
    """A line for each value of `lines` against `x`, with a panel for whatever else varies."""
    usual = [*chief_measures(summary), *further]
    measures = usual if measures is None else checked_measures("measures", measures, summary)
    summary = summary.assign(group="") if _is_of_whole_trials(measures) else summary
    rows = rows_for_axes(summary, [x])
    columns, pooled_over = panel_columns(rows, [x, lines], pool, _MOST_PANELS)
    panels, palette = split(rows, columns), look.colours(rows[lines])
    axis = _Axis(x, xlabel or _axis_label(rows, x), ordered_values(rows[x]), is_numeric(rows[x]))
    verdicts = None
    if comparison is not None and not pooled_over and "coverage" in measures and len(comparison):
        verdicts = rows_for_axes(comparison[comparison.targets == "all"], [x])

    natural = _PANEL_WIDTH * (len(measures) if len(panels) == 1 else min(len(panels), _MOST_ACROSS))
    width = look.width or max(natural, 7) * style.unit()
    panels_that_fit = max(int((width - 0.5 * style.unit()) / (_NARROWEST * style.unit())), 1)
    side_by_side = len(panels) == 1 and panels_that_fit >= len(measures)
    blocks = -(-len(panels) // min(panels_that_fit, _MOST_ACROSS))
    across = len(measures) if side_by_side else -(-len(panels) // blocks)
    panel_width = (width - 0.6 * style.unit() * (across if side_by_side else 1)) / across - 0.1
    headings = [style.heading(in_words(values), panel_width) for values, _ in panels]
    tall = 1.3 if side_by_side or len(measures) == 1 else len(measures)
    text_lines = 4 + max(one.count("\n") for one in headings) + _tick_lines(axis, panel_width)
    block_height = tall * _PANEL_HEIGHT * look.height * style.unit() + style.line_height(text_lines)
    entries = _entries(rows, summary, look, lines, palette, verdicts)
    if "length" in measures and np.isinf(rows.length_q50).any():
        entries.append(style.swatch(style.ink(), "unbounded", "*"))
    if {"fdr", "fwer"}.intersection(measures) and len(meanings := discovery_meanings(rows)) > 1:
        entries += [style.swatch("none", f"Discoveries: {meaning}") for meaning in meanings]
    figure = look.framed(width, blocks * block_height, pooled_title(rows, pooled_over), entries)
    grid = figure.add_gridspec(1 if side_by_side else blocks * len(measures), across)

    drawn: dict[str, list[Axes]] = {measure: [] for measure in measures}
    for position, (values, block) in enumerate(panels):
        points = pooling.pool(block, [lines, x], measures)
        line, column = divmod(position, across)
        for row, measure in enumerate(measures):
            axes = figure.add_subplot(
                grid[0, row] if side_by_side else grid[line * len(measures) + row, column]
            )
            drawn[measure].append(axes)
            has_tests = gives(block, "test").any()
            _draw(axes, points, axis, lines, palette, look.shapes(palette), measure, has_tests)
            if row == 0 and headings[position]:
                axes.set_title(headings[position])
            if measure == "coverage" and verdicts is not None:
                _mark_verdicts(axes, _matching(verdicts, block, values), axis, palette)
            _frame(axes, axis, panel_width, labelled=side_by_side or row == len(measures) - 1)
            if side_by_side or column == 0:
                axes.set_ylabel(_measure_label(measure, rows))
            else:
                axes.tick_params(labelleft=False)
    strips = 0 if verdicts is None else verdicts.method.nunique()
    for measure, members in drawn.items():
        for first in range(0, len(members), across):
            _share_scale(members[first : first + across])
        _scale(members, measure, strips)
    figure.align_ylabels()
    return figure


def _axis_label(rows: pd.DataFrame, x: str) -> str:
    others = [name for name in varying(rows, SIZES) if name != x]
    together = [name for name in others if goes_with(rows, name, x)]
    return short_name(x) + (f" ({', '.join(together)} changes with it)" if together else "")


def _measure_label(measure: str, rows: pd.DataFrame) -> str:
    if measure in ("power", "rejection"):
        return called(measure, "Power" if (rows.group == "active").all() else "Rejection rate")
    return style.wrapped(called(measure, measure_of(measure).label), _PANEL_HEIGHT * style.unit())


def _entries(
    rows: pd.DataFrame,
    summary: pd.DataFrame,
    look: Look,
    lines: str,
    palette: dict[str, str],
    verdicts: pd.DataFrame | None,
) -> list[Any]:
    entries = []
    markers = look.shapes(palette)
    for name, colour in palette.items():
        # The rows of a method that no variant affects are repeated, and must be counted once.
        counted = summary if name in set(summary.method) and len(rows) > len(summary) else rows
        label = (
            look.described(name, counted)
            if lines == "method"
            else called(name, style.shorten(name))
        )
        entries.append(style.swatch(colour, label, markers[name], linestyle="-", markersize=None))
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


def _draw(
    axes: Axes,
    points: pd.DataFrame,
    axis: _Axis,
    lines: str,
    palette: dict[str, str],
    markers: dict[str, str],
    measure: str,
    has_tests: bool,
) -> None:
    name, traits = "log_length" if measure == "length" else measure, measure_of(measure)
    for line, (label, colour) in enumerate(palette.items()):
        own = points[points[lines] == label]
        own = own.sort_values(axis.column) if axis.numeric else own
        if own.empty:
            continue
        x, centre = axis.positions(own, line, len(palette)), own[name].to_numpy(float)
        reach = 1.96 * own[f"{name}_se"].to_numpy(float)
        with np.errstate(invalid="ignore"):
            values = np.array([centre, centre - reach, centre + reach])
        values = np.exp(values) if measure == "length" else values
        if traits.is_rate:
            values[1:] = pooling.wilson(centre, reach / 1.96)
        y, low, high = np.where(np.isfinite(values), values, np.nan)
        joined: dict[str, Any] = {} if axis.numeric else {"linestyle": ""}
        axes.plot(x, y, color=colour, marker=markers[label], label=label, **joined)
        if axis.numeric:
            axes.fill_between(x, low, high, color=colour, alpha=0.18, linewidth=0)
        else:
            axes.vlines(x, low, high, colour, linewidth=0.8)
        if (unbounded := np.isinf(values[0])).any():
            top, ones = axes.get_xaxis_transform(), np.ones(unbounded.sum())
            axes.plot(x[unbounded], ones, "*", color=colour, transform=top, clip_on=False)
    if traits.nominal and (measure not in ("fdr", "fwer") or has_tests):
        _nominal(axes, points.assign(level=traits.nominal(points.level)), axis)


def _nominal(axes: Axes, points: pd.DataFrame, axis: _Axis) -> None:
    thin: dict[str, Any] = {"color": style.ink(), "linewidth": 0.8, "zorder": 1.5}
    if points.level.nunique() == 1:
        axes.axhline(points.level.iloc[0], **thin)
    else:
        levels = points.drop_duplicates(axis.column).sort_values(axis.column)
        axes.plot(axis.positions(levels, 0, 1), levels.level, **thin)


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
    axes: Axes, verdicts: pd.DataFrame, axis: _Axis, palette: dict[str, str]
) -> None:
    """A row of marks for each method, at the foot of the panel."""
    judged = [method for method in palette if method in set(verdicts.method)]
    for row, method in enumerate(reversed(judged)):
        for verdict, marker in _VERDICT_MARKERS.items():
            own = verdicts[(verdicts.method == method) & (verdicts.verdict == verdict)]
            if len(own):
                x = axis.positions(own, list(palette).index(method), len(palette))
                y = np.full(len(x), _strip(len(judged)) * (row + 0.7))
                (marks,) = axes.plot(x, y, marker, transform=axes.get_xaxis_transform())
                marks.set(color=palette[method], ms=5 * style.unit(), gid=f"verdict-{verdict}")


def _strip(count: int) -> float:
    """The share of a panel's height that each row of verdicts takes."""
    return min(0.06, 0.4 / max(count, 1))


def _is_logarithmic(values: Floats) -> bool:
    """Whether positive values span a decade, and are spread more evenly on a logarithmic axis."""
    if len(values) < 2 or values[0] <= 0 or values[-1] < 8 * values[0]:
        return False
    linear, logarithmic = (np.diff(one).max() / np.ptp(one) for one in (values, np.log(values)))
    return bool(logarithmic <= linear)


def _tick_lines(axis: _Axis, width: float) -> float:
    """How many lines of height the names of values need beyond one: none unless they are turned."""
    longest = max(
        style.inches(called(value, style.shorten(value_text(value), 24))) for value in axis.values
    )
    turned = not axis.numeric and (longest + 0.05) * len(axis.values) > width
    return longest / style.line_height() if turned else 0


def _frame(axes: Axes, axis: _Axis, width: float, *, labelled: bool) -> None:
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
        names = [called(value, style.shorten(value_text(value), 24)) for value in axis.values]
        axes.set_xticks(range(len(names)), names, rotation=90 if _tick_lines(axis, width) else 0)
        axes.set_xlim(-0.5, len(names) - 0.5)
    axes.grid(True, axis="both" if axis.numeric else "y")
    axes.tick_params(labelbottom=labelled)
    if labelled:
        axes.set_xlabel(style.wrapped(axis.label, width + 0.3))


def _share_scale(row: Sequence[Axes]) -> None:
    """Give each panel of a row the range of all."""
    ends = [end for axes in row for end in axes.dataLim.intervaly if np.isfinite(end)]
    for axes in row if ends else ():
        axes.update_datalim([(0, min(ends)), (0, max(ends))], updatex=False)
        axes.autoscale_view(scalex=False)


def _scale(members: Sequence[Axes], measure: str, strips: int) -> None:
    """Rates have one scale in all panels. Other measures have one for each row."""
    limits = [axes.dataLim for axes in members if np.isfinite(axes.dataLim.y0)]
    low = min((limit.y0 for limit in limits), default=0.0)
    logarithmic = low > 0 and any(limit.y1 > 10 * limit.y0 for limit in limits)
    for axes in members:
        if measure.endswith("coverage") and measure in BUILTIN:
            span = max(1 - low, 0.1)
            bottom = 1 - 1.05 * span / (1 - _strip(strips) * (strips + 0.4 * bool(strips)))
            axes.set_ylim(bottom, 1 + 0.04 * span)
            ticks = MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(1 - span, 1)
            axes.set_yticks([tick for tick in ticks if max(1 - 1.05 * span, 0) <= tick <= 1 + 1e-9])
        elif measure_of(measure).is_rate:
            axes.set_ylim(-0.02, 1.02)
        elif logarithmic and np.isfinite(axes.dataLim.y0):
            axes.set_yscale("log")
            style.log_ticks(axes.yaxis, *axes.get_ylim(), most=5)
        elif low >= 0:
            axes.set_ylim(bottom=0)
