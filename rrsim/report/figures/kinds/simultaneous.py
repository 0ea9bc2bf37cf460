"""How often all of a trial's intervals cover at once, and how long they are."""

from typing import Any

import pandas as pd

from rrsim.interface.errors import InputError
from rrsim.measures.columns import CELL, SIZES, common_words, settings, varying
from rrsim.measures.pooling import rate_error, wilson
from rrsim.report.figures import style
from rrsim.report.figures.kind import figure_kind
from rrsim.report.figures.look import Look
from rrsim.storage.records import law_pair

CAPTION = (
    "How often the intervals of all the targets cover together. Bars are 95% Monte Carlo "
    "intervals, and R is the number of replicates."
)
_MERITS = {
    "joint_coverage": "first",
    "joint_coverage_se": "first",
    "length_q50": "median",
    "replicates": "first",
    "target": "size",
}


@figure_kind("simultaneous", "Simultaneous coverage", CAPTION, per=SIZES, has_scale=False)
def simultaneous(rows: pd.DataFrame, look: Look) -> style.Figure:
    """A pair of panels for each pattern, from rows of one size and sparsity."""
    if several := varying(rows, [*settings(rows), *SIZES]):
        raise InputError(f"{several[0]} varies in these rows; choose one of its values")
    series = rows.groupby([*CELL, "method"], sort=False, dropna=False, as_index=False).agg(_MERITS)
    series["label"] = series.covariates.combine(series.errors, law_pair) + ", " + series.invariance
    labels, patterns = series.label.unique().tolist(), list(series.groupby("pattern", sort=False))
    palette, unit = look.colours(rows.method), style.unit()
    width = look.width or max(7, 2.4 + 4.6 * len(patterns)) * unit
    across = len(patterns) if width >= (1.8 + 3.2 * len(patterns)) * unit else 1
    lines = len(patterns) // across
    entries = [style.swatch(colour, look.described(one, rows)) for one, colour in palette.items()]
    title = f"Simultaneous intervals, {common_words(rows, SIZES)}"
    figure = look.framed(width, lines * (1 + 0.3 * len(labels)) * unit, title, entries)
    grid = figure.subplots(lines, 2 * across, sharey=True, width_ratios=[3, 2] * across)
    for (_, block), (left, right) in zip(patterns, grid.reshape(-1, 2), strict=True):
        for i, (method, colour) in enumerate(palette.items()):
            own = block[block.method == method]
            y = own.label.map(labels.index) + (i - (len(palette) - 1) / 2) * 0.5 / len(palette)
            dots: dict[str, Any] = {
                "color": colour,
                "marker": look.pens(palette)[method].marker,
                "linestyle": "",
            }
            errors = rate_error(own.joint_coverage, own.joint_coverage_se, own.replicates)
            left.hlines(y, *wilson(own.joint_coverage, errors), colour)
            left.plot(own.joint_coverage, y, **dots)
            right.plot(own.length_q50, y, **dots)
        left.axvline(rows.level.iloc[0], color=style.ink(), linewidth=0.8)
        left.set_title(f"{block.target.iloc[0]} targets")
        left.set_xlabel(style.wrapped("Family-wise coverage", 0.3 * width / across))
        right.set_xlabel(style.wrapped("Median length", 0.2 * width / across))
        right.set_xlim(0, 1.1 * right.get_xlim()[1])
        left.grid(True)
        right.grid(True)
    grid.flat[0].set_yticks(range(len(labels)), [style.shorten(label) for label in labels])
    grid.flat[0].set_ylim(len(labels) - 0.5, -0.5)
    return figure
