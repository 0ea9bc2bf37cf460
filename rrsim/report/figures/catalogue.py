"""Which figures a report has. They are named first, and drawn only when they are needed."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import pandas as pd

from rrsim.measures.columns import settings
from rrsim.report.figures import style
from rrsim.report.figures.kinds import curves, heatmap, intervals, overview, simultaneous, tradeoff
from rrsim.report.figures.look import Look
from rrsim.report.figures.panels import along, curve_axes, panel_columns, split
from rrsim.storage.records import default_pattern
from rrsim.system.files import file_name

#: A report has at most this many cells in one figure of curves, and in all of them before pooling.
_PER_FIGURE, _MOST_CELLS = 8, 48


class Plot(NamedTuple):
    """A figure's file name and caption, and the function that draws it."""

    name: str
    caption: str
    draw: Callable[[Look], style.Figure]


def _points(
    summary: pd.DataFrame, keys: Sequence[str]
) -> Iterator[tuple[list[str], dict[str, Any], pd.DataFrame]]:
    """The rows for each point of a sweep and each value of `keys`, with the point as name parts."""
    swept = settings(summary)
    for values, rows in split(summary, [*swept, *keys]):
        yield [f"{key}={values[key]}" for key in swept], values, rows


def interval_plots(summary: pd.DataFrame) -> Iterator[Plot]:
    """A figure for each size, invariance, pattern and group of targets."""
    for point, one, rows in _points(summary, ["n", "p", "invariance", "pattern", "group"]):
        parts = [f"n{one['n']}_p{one['p']}", one["invariance"], one["group"]]
        parts += [] if one["pattern"] == default_pattern() else [one["pattern"]]
        name = file_name("intervals", *parts, *point, keeping=".=")
        yield Plot(name, intervals.CAPTION, partial(intervals.intervals, rows))


def overview_plots(summary: pd.DataFrame) -> Iterator[Plot]:
    """One figure."""
    yield Plot("overview", overview.CAPTION, partial(overview.overview, summary))


def comparison_plots(comparison: pd.DataFrame) -> Iterator[Plot]:
    """One figure."""
    yield Plot("comparison", tradeoff.CAPTION, partial(tradeoff.tradeoff, comparison))


def simultaneous_plots(summary: pd.DataFrame) -> Iterator[Plot]:
    """A figure for each size and sparsity."""
    for point, one, rows in _points(summary, ["n", "p", "s"]):
        name = file_name("simultaneous_n{n}_p{p}_s{s}".format_map(one), *point, keeping=".=")
        yield Plot(name, simultaneous.CAPTION, partial(simultaneous.simultaneous, rows))


def power_plots(summary: pd.DataFrame) -> Iterator[Plot]:
    """Curves of power against the size of the coefficient."""
    for point, one, rows in _points(summary[summary.group == "active"], ["n", "p", "s"]):
        options: dict[str, Any] = {
            "measures": ["power"],
            "pool": ["pattern"],
            "xlabel": "Size of the coefficient",
        }
        name = file_name("power_n{n}_p{p}_s{s}".format_map(one), *point, keeping=".=")
        yield Plot(name, curves.CAPTION, partial(curves.curves, rows, x="signal", **options))


def delta_plots(summary: pd.DataFrame, methods: Mapping[str, Any]) -> Iterator[Plot]:
    """Curves against δ, for those of a config's `methods` that have one, and each covariate law."""
    deltas = {label: entry["delta"] for label, entry in methods.items() if "delta" in entry}
    rows = summary[(summary.group == "active") & summary.method.isin(list(deltas))]
    if any(key.endswith(".delta") for key in settings(summary)):  # the sweep's curves show it
        return
    for point, one, own in _points(rows, ["n", "p"]):
        options: dict[str, Any] = {
            "measures": ["coverage", "length"],
            "pool": ["errors", "invariance", "method"],
        }
        own = own.assign(δ=own.method.map(deltas))
        draw = partial(curves.curves, own, x="δ", lines="covariates", **options)
        yield Plot(
            file_name("delta_n{n}_p{p}".format_map(one), *point, keeping=".="), curves.CAPTION, draw
        )


def curve_plots(
    summary: pd.DataFrame, swept: Sequence[str], comparison: pd.DataFrame | None
) -> Iterator[Plot]:
    """Curves against each axis, and a heat map over the first two, for each group of targets."""
    axes = curve_axes(summary, swept)
    for values, rows in split(summary, ["group"]):
        for x in axes:
            shown = along(rows, [x])
            columns, pool = panel_columns(shown, [x, "method"], (), _MOST_CELLS)
            panels = [block for _, block in split(shown, columns)]
            for page, first in enumerate(range(0, len(panels), _PER_FIGURE), 1):
                # The figure starts from the rows as they were, in which nothing is repeated.
                cells = pd.concat(panels[first : first + _PER_FIGURE])
                keys = [key for key in columns if rows[key].notna().all()]
                own = rows.merge(cells[keys].drop_duplicates()) if keys else rows
                name = file_name(
                    "curves", x, values["group"], *([page] if page > 1 else []), keeping="."
                )
                draw = partial(curves.curves, own, x=x, pool=pool, comparison=comparison)
                yield Plot(name, curves.CAPTION, draw)
        if len(axes) > 1:
            draw = partial(heatmap.heatmap, rows, x=axes[0], y=axes[1])
            yield Plot(file_name("heatmap", values["group"]), heatmap.CAPTION, draw)
