"""Arranging a summary along a setting: what is on the axis, what gets a panel, what is pooled."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from rrsim.interface.checks import choice, listed, suggestion
from rrsim.interface.errors import InputError
from rrsim.measures.columns import (
    CELL,
    SIZES,
    common_words,
    extra_columns,
    goes_with,
    measure_columns,
    settings,
    swept_columns,
    uses_invariance,
    varying,
)

#: With too many panels, cells are pooled over these, in this order.
_POOLED = ("invariance", "errors", "pattern", "covariates", "s", "p", "n")
_FEWEST_VALUES = 3


def curve_axes(rows: pd.DataFrame, swept: Sequence[str] = ()) -> list[str]:
    """What the rows can be drawn against: swept keys, and n, p and s with three values or more.

    A key such as `sizes` gives way to the column that goes with it, and of n and p that go together
    only the first is an axis.
    """
    options = [name for name in extra_columns(rows) if str(name).startswith("methods.")]
    keys = [key for key in (*swept, *swept_columns(rows), *options) if key in rows]
    sizes = [name for name in SIZES if rows[name].nunique() >= _FEWEST_VALUES]
    found: list[str] = []
    for key in (key for key in (*keys, *sizes) if rows[key].nunique() > 1):
        if key in ("sizes", "sparsity", "patterns", "invariances"):
            key = next((name for name in CELL if goes_with(rows, key, name)), key)
        if not any(goes_with(rows, key, other) for other in found):
            found.append(key)
    return found


def rows_for_axes(rows: pd.DataFrame, axes: Sequence[str]) -> pd.DataFrame:
    """The rows that the axes bear on, with a method's variants as points of that one method."""
    if "invariance" not in axes and not uses_invariance(rows) and rows.invariance.nunique() > 1:
        # Cells that differ in nothing else are shown once, so long as that hides no figure.
        keys = [*settings(rows), *CELL, "method", "target", "group"]
        keys = [key for key in keys if key != "invariance"]
        once = rows.drop_duplicates([*keys, *set(measure_columns(rows)) - {"seconds"}])
        rows = rows if once.duplicated(keys).any() else once.assign(invariance="")
    for key in axes:  # an option of a law says nothing about the cells with other laws
        group, _, rest = str(key).partition(".")
        column = {"patterns": "pattern", "models": "covariates"}.get(group, group)
        if column in CELL and (own := rows[column] == rest.partition(".")[0]).any():
            rows = rows[own]
    options = [key for key in extra_columns(rows) if str(key).startswith("methods.")]
    if not set(options) & set(axes):
        return rows
    for key in (
        key for key in options if rows[key].isna().any() or rows.method.str.endswith("]").any()
    ):
        name, unaffected = key.split(".")[1], rows[key].isna()
        rows = rows.assign(method=rows.method.mask(rows.method.str.startswith(f"{name}["), name))
        copies = [rows[unaffected].assign(**{key: one}) for one in rows[key].dropna().unique()]
        rows = pd.concat([*copies, rows[~unaffected]], ignore_index=True)
    return rows


def panel_columns(
    rows: pd.DataFrame, used: Sequence[str], pool: Sequence[str], most: float = np.inf
) -> tuple[list[str], list[str]]:
    """The columns that get a panel for each value, and those that are pooled over."""
    candidates = varying(rows, ["group", *settings(rows), *CELL, "method"])
    # What goes with an axis is told by that axis already.
    axes = [name for name in varying(rows, used) if name != "method"]
    others = [name for name in candidates if name not in used]
    others = [name for name in others if not any(goes_with(rows, name, axis) for axis in axes)]
    pool = [choice("pool", one, [*CELL, "method"]) for one in listed("pool", pool, empty=True)]
    panels = [name for name in others if name not in pool]
    for name in _POOLED:
        if name in panels and len(rows[panels].drop_duplicates()) > most:
            panels.remove(name)
    return panels, [name for name in others if name not in panels]


def checked_axes(rows: pd.DataFrame, **given: str | None) -> list[str]:
    """The column for each axis, such as x: the one that is given, or else the next swept key."""
    spare, chosen = [key for key in curve_axes(rows) if key not in given.values()], []
    for axis, key in given.items():
        if key is None and not spare:
            raise InputError(f"no swept key varies in these rows; name a column as {axis}")
        key = spare.pop(0) if key is None else key
        if not isinstance(key, str) or key not in rows:
            raise InputError(
                f"{axis} must be a column, and there is no {key!r}{suggestion(key, rows)}"
            )
        if key in chosen:
            raise InputError(f"x and y are both {key}")
        if not varying(rows.dropna(subset=key), [key]):
            raise InputError(f"{key} does not vary in these rows, so it cannot be {axis}")
        chosen.append(key)
    return chosen


def pooled_title(rows: pd.DataFrame, pooled_over: Sequence[str]) -> str:
    """What all the rows have in common, and what they are averaged over."""
    mean = f"mean over {', '.join(pooled_over)}" if pooled_over else ""
    return ", ".join(
        filter(None, [common_words(rows, ["group", *swept_columns(rows), *CELL]), mean])
    )


def ordered_values(column: pd.Series) -> list[object]:
    """A column's values: numbers in order, and anything else as it comes."""
    values = column.dropna().unique().tolist()
    return sorted(values) if column.dtype.kind in "iuf" else list(values)
