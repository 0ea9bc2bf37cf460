"""Coverage against the position of the coefficient."""

import numpy as np
import pandas as pd

from rrsim.measures.builtin import coverage
from rrsim.measures.columns import CELL, SIZES, common_words, in_words, settings, split, varying
from rrsim.report.figures import style
from rrsim.report.figures.facets import Facets
from rrsim.report.figures.kind import figure_kind
from rrsim.report.figures.look import Look

CAPTION = (
    "The coverage of each coefficient, over the trials that succeeded. One that is zero in only "
    "some replicates has a point for those and one for the others. The line is the nominal level."
)
_MARKS = {False: ("#777777", "zero", ".", 3), True: ("#D55E00", "active (not zero)", "D", 4.5)}


@figure_kind("coefficients", "Coverage of each coefficient", CAPTION, per=SIZES, source="trials")
def coefficients(trials: pd.DataFrame, look: Look, *, level: float | None = None) -> style.Figure:
    """A panel for each cell and method."""
    level, keys = level or trials.attrs.get("level"), [*settings(trials), *CELL]
    rows = trials[trials.lower.notna()]
    # Contrasts have no position, and earlier releases did not keep it.
    has_positions = "position" in rows and rows.position.notna().all()
    positions = rows.position if has_positions else pd.factorize(rows.target)[0]
    rows = rows.assign(position=positions, is_active=rows.truth != 0, hit=coverage(rows))
    panels = split(rows, [*varying(rows, keys), "method"])
    headings = [
        ", ".join(filter(None, [look.short(values.pop("method")), in_words(values)]))
        for values, _ in panels
    ]
    entries = [style.swatch(colour, name, shape) for colour, name, shape, _ in _MARKS.values()]
    labels = "Position" if has_positions else "Target, in their order", "Coverage"
    facets = Facets(look, len(panels), 3, min(max(rows.method.nunique(), 2), 4))
    figure, grid = facets.figure(headings, 1.8, labels, common_words(rows, keys), entries)
    for axes, (values, own) in zip(grid, panels, strict=True):
        for is_active, some in own.groupby("is_active"):
            (colour, _, shape, size), rates = _MARKS[is_active], some.groupby("position").hit.mean()
            axes.plot(rates.index, rates, shape, color=colour, markersize=size * style.unit())
        axes.axhline(values.get("level", level) or np.nan, color=style.ink(), linewidth=0.8)
        axes.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
        axes.grid(True, axis="y")
    return figure
