"""The part of a study that a reader asks for."""

import csv
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from rrsim.interface.checks import choice, listed, refuse, suggestion
from rrsim.interface.errors import InputError
from rrsim.measures.builtin import BUILTIN
from rrsim.measures.columns import CELL, LABELS, extra_columns, settings, value_text, with_intervals
from rrsim.migration.declarations import declared_summary

_LISTED = 20
#: The function that gives each table, and the columns by which it is known.
_SOURCES = {
    "summary": ("load_summary", "target", "group", "level", "replicates", "failures", "coverage"),
    "trials": ("load_trials", "target", "replicate", "truth", "lower", "upper"),
    "comparison": ("compare", "targets", "baseline", "verdict", "length_ratio"),
}


def _unknown(what: str, name: object, known: Sequence[str]) -> InputError:
    some = ", ".join(known[:_LISTED]) + (", …" if len(known) > _LISTED else "")
    return InputError(f"there is no {what} {name!r}{suggestion(name, known)}; there are: {some}")


def require_methods(rows: pd.DataFrame, names: Sequence[str]) -> None:
    """Refuse a method that the rows do not have."""
    known = pd.unique(rows.filter(["method", "baseline"]).to_numpy().ravel()).tolist()
    known += [name.partition("[")[0] for name in known if "[" in name]
    for name in names:
        if name not in known:
            raise _unknown("method", name, list(dict.fromkeys(known)))


def checked_measures(what: str, names: Any, summary: pd.DataFrame) -> list[str]:
    """Some of the summary's columns of numbers, or "length"."""
    numeric = [name for name in summary.select_dtypes("number") if not name.endswith("_se")]
    return [choice(what, one, ["length", *numeric]) for one in listed(what, names)]


def checked_labels(labels: Any, rows: pd.DataFrame) -> dict[str, str]:
    """Texts for some of the rows' methods, settings, values of settings, and measures."""
    if not isinstance(labels, Mapping | None):
        refuse("labels", "a dict from names to texts", labels)
    names = {value_text(name): str(text) for name, text in (labels or {}).items()}
    keys = [key for key in (*LABELS, *CELL, *extra_columns(rows)) if key in rows and names]
    shown = [value_text(one) for key in keys for one in rows[key].unique()]
    shown += rows.attrs.get("methods", [])  # one may be left out, and yet be divided by
    known = {*rows, *BUILTIN, "length", *shown, *(one.partition("[")[0] for one in shown)}
    if unknown := names.keys() - known:
        raise InputError(
            f"there is no method {min(unknown)!r} to label, nor any law, setting or measure "
            f"of that name{suggestion(min(unknown), known)}"
        )
    return names


def only_methods(rows: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    """The rows of these methods, in their order. A name stands for its variants too."""
    order = {name: position for position, name in enumerate(names)}
    places = rows.method.map(lambda label: order.get(label, order.get(label.partition("[")[0])))
    rows = rows.assign(_place=places.to_numpy(float, na_value=float("nan"))).dropna(subset="_place")
    return rows.sort_values("_place", kind="stable").drop(columns="_place")


def _matching_values(column: pd.Series, text: str) -> list[Any]:
    """The column's values that a comma-separated list names. A value may have commas of its own."""
    known = {value_text(value): value for value in column.dropna().unique().tolist()}

    def find(word: str) -> Any:
        for name, value in known.items():
            if name == word or (isinstance(value, bool) and name.lower() == word.lower()):
                return value
        number = pd.to_numeric(word, errors="coerce")
        if column.dtype.kind in "iuf" and number in known.values():
            return number
        raise _unknown(f"value of {column.name}", word, list(known))

    words = [text] if text in known else next(csv.reader([text], skipinitialspace=True), [])
    return [find(word) for word in words or [text]]


@dataclass(frozen=True)
class Selection:
    """Methods, and the values that some columns must have. Empty, it selects everything."""

    methods: Sequence[str] = ()
    where: Mapping[str, Sequence[Any]] = field(default_factory=dict)

    @classmethod
    def of(cls, summary: pd.DataFrame, methods: Sequence[str], where: Sequence[str]) -> "Selection":
        """The selection for the texts "A,B" and "KEY=A,B", checked against the summary."""
        names = [name for text in methods for name in _split_methods(summary, text)]
        require_methods(summary, names)
        keys, values = [*CELL, "method", "group", "target", *extra_columns(summary)], {}
        for condition in where:
            key, equals, text = condition.partition("=")
            if not equals:
                raise InputError(f"write a filter as KEY=A,B, not {condition!r}")
            if key not in keys:
                raise _unknown("column", key, keys)
            if key in values:
                raise InputError(f"{key} is filtered twice; write {key}=A,B for either value")
            values[key] = _matching_values(summary[key], text)
        selection = cls(names, values)
        if selection(summary).empty:
            asked = [*where, *([f"methods {','.join(names)}"] if names else [])]
            raise InputError(f"nothing is left by {' and '.join(asked)}")
        return selection

    def __bool__(self) -> bool:
        return bool(self.methods or self.where)

    def __call__(self, rows: pd.DataFrame) -> pd.DataFrame:
        """The selected rows of a summary, a comparison or a table of failures."""
        for key, values in self.where.items():
            if key == "group" and "targets" in rows:
                rows = rows[rows.targets.isin(["all", *values])]
            elif key in rows:  # an option with variants is empty for the other methods
                rows = rows[rows[key].isin(values) | rows[key].isna()]
        return only_methods(rows, self.methods) if self.methods else rows


def _split_methods(summary: pd.DataFrame, text: str) -> list[str]:
    if text in set(summary.method):
        return [text]
    return [name.strip() for name in re.split(r",(?![^\[]*\])", text)]  # not within brackets


def checked_rows(rows: Any, source: str, *, needs_intervals: bool = False) -> pd.DataFrame:
    """The rows that have trials, if they are of the right table and none is there twice."""
    if not isinstance(rows, pd.DataFrame):
        refuse("summary", "a DataFrame, such as load_summary returns", type(rows))
    source = "summary" if source == "comparison" and "verdict" not in rows else source
    function, *columns = _SOURCES[source]
    if lacking := [name for name in (*CELL, "method", *columns) if name not in rows]:
        raise InputError(
            f"this needs the rows of rrsim.{function}, and these have no column {lacking[0]}"
        )
    if source == "summary":
        rows = declared_summary(rows)
        rows = (with_intervals(rows) if needs_intervals else rows).query("replicates > 0")
    if rows.empty:
        what = "intervals" if needs_intervals else "trials"
        raise InputError(f"there is nothing to show: the table has no rows with {what}")
    for name in rows.select_dtypes("category"):
        rows = rows.assign(**{name: rows[name].astype(rows[name].cat.categories.dtype)})
    rows = rows.drop_duplicates(ignore_index=True)
    identity = [name for name in ("target", "group", "targets", "replicate") if name in rows]
    if rows.duplicated([*settings(rows), *CELL, "method", *identity]).any():
        raise InputError(
            "some rows are for the same cell and method, and no column tells them apart"
        )
    return rows
