"""Which columns of a table say what was run, as opposed to how it came out."""

import contextlib
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextvars import ContextVar
from typing import Any

import numpy as np
import pandas as pd

from rrsim.measures.builtin import BUILTIN, measure_of
from rrsim.measures.names import IDENTITY, OUTCOMES, stem
from rrsim.storage.records import Cell, Design, default_pattern

CELL, DESIGN, SIZES = list(Cell._fields), list(Design._fields), ["n", "p", "s"]
#: The columns that are text, whatever their values look like.
LABELS = [*CELL[3:], "model", "method", "target", "group", "baseline", "targets", "verdict"]
LABELS += ["reason", "result_kinds", "discovered_by"]
_WORDS = {
    "sign": "sign-symmetric errors",
    "cluster": "clustered errors",
    "independent": "independent rows",
    "independent_clusters": "independent clusters",
}
_labels: ContextVar[Mapping[str, str]] = ContextVar("labels")


def measure_columns(rows: pd.DataFrame) -> list[str]:
    """The measures: the built-in ones, and any other column that comes with a standard error."""
    names = [name for name in map(str, rows) if name in BUILTIN or f"{name}_se" in rows]
    return [name for name in names if not name.startswith("baseline_") or stem(name) not in names]


def extra_columns(rows: pd.DataFrame) -> list[str]:
    """The columns that could tell two runs of a cell apart: swept keys, and any of the user's."""
    results = {*OUTCOMES, *BUILTIN, *measure_columns(rows), *rows.attrs.get("results", ())}
    known = {*CELL, *IDENTITY, *results}
    return [name for name in rows if name not in known and stem(str(name)) not in results]


def settings(rows: pd.DataFrame) -> list[str]:
    """Those of the extra columns that it takes to tell all the rows apart."""
    identity = [name for name in (*CELL, *IDENTITY) if name in rows]
    kept = varying(rows, extra_columns(rows))
    repeats = rows.duplicated([*identity, *kept]).sum() if kept else 0
    for name in reversed(kept.copy()):
        others = [other for other in kept if other != name]
        if rows.duplicated([*identity, *others]).sum() == repeats:
            kept = others
    return kept


def swept_columns(rows: pd.DataFrame) -> list[str]:
    """The settings, and the keys that stand before the cell even if one value is left of each."""
    leading = list(rows.columns[: rows.columns.get_loc("n")])
    return list(dict.fromkeys([*leading, *settings(rows)]))


def varying(rows: pd.DataFrame, names: Iterable[str]) -> list[str]:
    """Those of the columns that have more than one value."""
    return [name for name in dict.fromkeys(names) if len(set(map(str, rows[name].tolist()))) > 1]


def gives(summary: pd.DataFrame, kind: str) -> pd.Series:
    """Which rows are of a method that gives one of the `RESULT_KINDS`."""
    return summary.result_kinds.str.contains(kind, regex=False)


def is_per_trial(summary: pd.DataFrame, measure: str) -> bool:
    """Whether it is about the whole trial. Only the others have an error for each group."""
    name = measure_of(measure).name
    if name in BUILTIN and not BUILTIN[name].gives_way:
        return BUILTIN[name].is_per_trial
    return f"group_{name}_se" not in summary


def among_all_columns(summary: pd.DataFrame) -> pd.Series:
    """Which rows have discoveries among all p columns."""
    return ~summary.discovered_by.isin(["", "target_rejections"])


def with_intervals(summary: pd.DataFrame) -> pd.DataFrame:
    """The rows of the methods that give intervals, or may, since they have always failed."""
    return summary[gives(summary, "interval") | (summary.result_kinds == "")]


def available(rows: pd.DataFrame, measures: Iterable[str]) -> list[str]:
    """Those of the measures that some row has a figure to show for."""
    return [name for name in measures if name in rows and rows[name].notna().any()]


def selection_measures(summary: pd.DataFrame) -> list[str]:
    """The chief measures of the methods that select or estimate, and give no intervals."""
    rows = summary[~gives(summary, "interval")]
    chief = available(rows, ["tpr", "fdr"]) if among_all_columns(rows).any() else []
    if gives(rows, "coefficients").any():
        return [*chief, "prediction_error"]
    return [*chief, "rmse"] if gives(rows, "estimate").any() else chief


def chief_measures(summary: pd.DataFrame) -> list[str]:
    """What to show unless the reader chooses: as far as the methods have them."""
    intervals, chief = gives(summary, "interval"), selection_measures(summary)
    if gives(summary, "reports").any():
        chief.append("share_reported")
    elif "tpr" not in chief and (gives(summary, "test") & ~intervals).any():
        chief.append("rejection")
    elif "tpr" not in chief and intervals.any():
        chief.append("power")
    return ["coverage", "length", *chief] if intervals.any() else chief or ["rejection"]


def split(rows: pd.DataFrame, columns: Sequence[str]) -> list[tuple[dict[str, Any], pd.DataFrame]]:
    """The rows for each combination of the columns' values."""
    if not columns:
        return [({}, rows)]
    groups = rows.groupby(list(columns), sort=False, dropna=False)
    return [(dict(zip(columns, key, strict=True)), block) for key, block in groups]


def goes_with(rows: pd.DataFrame, first: str, second: str) -> bool:
    """Whether each value of one column comes with exactly one of the other."""
    pairs = rows[list({first, second})].drop_duplicates()
    return bool(pairs[first].is_unique and pairs[second].is_unique)


def is_numeric(column: pd.Series) -> bool:
    """Whether the values lie on a line. Seeds do not."""
    return column.dtype.kind in "iuf" and column.name != "seed"


def value_text(value: Any) -> str:
    """A setting's value, with a whole number written as one."""
    if pd.isna(value):
        return "–"
    return f"{value:.12g}" if isinstance(value, float) else str(value)


@contextlib.contextmanager
def calling(labels: Mapping[str, str]) -> Iterator[None]:
    """Inside this, laws, settings and measures are `called` what a reader has chosen."""
    token = _labels.set(labels)
    try:
        yield
    finally:
        _labels.reset(token)


def called(value: Any, usual: str | None = None) -> str:
    """The reader's text for a name or a setting's value, or else its usual one."""
    return _labels.get({}).get(text := value_text(value), text if usual is None else usual)


def short_name(key: str) -> str:
    """A dotted key without its group, such as "NT.correlation"."""
    return called(key, re.sub(r"^(covariates|errors|patterns|models|methods)\.", "", str(key)))


def in_words(values: Mapping[str, Any]) -> str:
    """Some of a row's settings, as in "Active targets, n = 50, NT-N1, sign-symmetric errors"."""
    rest, parts = {key: called(value) for key, value in values.items() if value != ""}, []
    if pd.isna(values.get("s", 0)):  # a model that has none
        del rest["s"]
    if "group" in rest:
        group = rest.pop("group")
        parts.append(f"{group[:1].upper()}{group[1:]} targets")
    parts += [f"{called(key)} = {rest.pop(key)}" for key in SIZES if key in rest]
    if {"covariates", "errors"} <= rest.keys():
        parts.append(f"{rest.pop('covariates')}-{rest.pop('errors')}")
    elif values.get("errors") == "" and "covariates" in rest:
        parts.append(rest.pop("covariates"))
    parts += [f"{rest.pop(key)} {called(key)}" for key in ("covariates", "errors") if key in rest]
    if "invariance" in rest:
        invariance = rest.pop("invariance")
        plain = "errors" in values and "covariates" not in values
        parts.append(invariance if plain else _WORDS.get(invariance, f"{invariance} errors"))
    if "pattern" in rest:
        parts.append(f"{called('pattern')} {rest.pop('pattern')}")
    return ", ".join(parts + [f"{short_name(key)} = {text}" for key, text in rest.items()])


def worth_saying(values: Mapping[str, Any]) -> dict[str, Any]:
    """The settings without the default pattern, and without those that a model does not have."""
    silent = [("pattern", default_pattern()), ("pattern", ""), ("s", value_text(None))]
    return {key: one for key, one in values.items() if (key, value_text(one)) not in silent}


def common_words(rows: pd.DataFrame, names: Iterable[str]) -> str:
    """`in_words` for those of the columns that are the same in all rows."""
    names = list(names)
    constant = [name for name in names if name not in varying(rows, names)]
    values = {name: rows[name].iloc[0] for name in constant}
    if not uses_invariance(rows):
        values.pop("invariance", None)
    return in_words(worth_saying(values))


def uses_invariance(rows: pd.DataFrame) -> bool:
    """Whether any of the rows' methods does. A comparison's baseline may."""
    return "baseline" in rows or bool(np.any(rows.get("uses_invariance", True)))
