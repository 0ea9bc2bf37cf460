"""What methods find, against what they find falsely."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from rrsim.interface.errors import InputError
from rrsim.measures import pooling
from rrsim.measures.columns import (
    among_all_columns,
    in_words,
    is_numeric,
    short_name,
    split,
    value_text,
)
from rrsim.report.figures import style
from rrsim.report.figures.facets import Facets
from rrsim.report.figures.kind import Files, figure_kind
from rrsim.report.figures.look import Look
from rrsim.report.figures.panels import curve_axes, panel_columns, pooled_title, rows_for_axes
from rrsim.storage.manifest import Manifest

CAPTION = (
    "The share of the non-zero coefficients that are discovered, against the share of the "
    "discoveries that are false, with pointwise 95% Monte Carlo intervals. The best place is the "
    "upper left corner."
)
_MOST_PANELS = 12


def _files(summary: pd.DataFrame, _: Manifest) -> Files:
    if among_all_columns(summary).any() and summary.tpr.notna().any():
        yield "selection", summary, {}


@figure_kind("selection", "Selection", CAPTION, files=_files, needs_intervals=False)
def selection(
    summary: pd.DataFrame, look: Look, *, x: str | None = None, pool: Sequence[str] = ()
) -> style.Figure:
    """A point for each method, joined along the swept key `x`."""
    summary = summary[summary.tpr.notna()].assign(group="")
    if summary.empty:
        raise InputError("no method here has discoveries among all columns; give targets=all")
    along = [x] if x else curve_axes(summary)[:1]
    rows = rows_for_axes(summary, along)
    columns, pooled_over = panel_columns(rows, [*along, "method"], pool, _MOST_PANELS)
    pens = look.pens(rows.method)
    panels, colours = split(rows, columns), look.colours(rows.method)
    markers, title = (
        {method: pen.marker for method, pen in pens.items()},
        pooled_title(rows, pooled_over),
    )
    entries = [
        style.swatch(colour, look.described(method, summary), markers[method])
        for method, colour in colours.items()
    ]
    is_joined = bool(along) and is_numeric(rows[along[0]])
    if is_joined:
        first = f"{short_name(along[0])} = {value_text(rows[along[0]].min())}"
        entries.append(
            style.swatch(style.ink(), f"open: {first}, where a line starts", "o", mfc="w")
        )
    headings = [in_words(values) for values, _ in panels]
    labels = "False discovery rate", "True positive rate"
    figure, grid = Facets(look, len(panels), 3.2).figure(headings, 3.0, labels, title, entries)
    for axes, (_, block) in zip(grid, panels, strict=True):
        points = pooling.pool(block, ["method", *along], ["fdr", "tpr"])
        for method, own in points.sort_values(along if is_joined else []).groupby("method"):
            mark: dict[str, Any] = {
                "color": colours[method],
                "marker": markers[method],
                "clip_on": False,
            }
            thin: dict[str, Any] = {"color": colours[method], "linewidth": 0.6, "alpha": 0.5}
            axes.hlines(own.tpr, *pooling.wilson(own.fdr, own.fdr_se), **thin)
            axes.vlines(own.fdr, *pooling.wilson(own.tpr, own.tpr_se), **thin)
            axes.plot(
                own.fdr,
                own.tpr,
                linestyle=pens[method].linestyle if is_joined else "",
                label=method,
                **mark,
            )
            if is_joined:
                axes.plot(own.fdr[:1], own.tpr[:1], markerfacecolor="w", **mark)
        axes.grid(True)
    return figure
