"""What formats 1 to 4 did not declare, guessed from the values as those releases guessed it."""

import json
import re
from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

if TYPE_CHECKING:
    import pandas as pd

_RECORDS = {"s", "seconds", "wall_seconds"}
_RECORDS |= {f"{law}_checksum" for law in ("covariates", "errors", "pattern")}
_OF_TARGETS = ("truth", "position", "extras_scale", "estimate", "lower", "upper", "se")
_OF_TARGETS += ("p_value", "p_adjusted")  # type: ignore[assignment]
_COUNTS = ("true_discoveries", "false_discoveries", "missed")
_SELECTION = ("tpr", "support_size", "exact_recovery", "l2_error", "prediction_error")
_KINDS = (None, "trial", "target", "column")


def declared_trials(table: pa.Table) -> pa.Table:
    """Whole trials, with the kinds of their entries and the source of their discoveries."""
    is_first = table["slot"].to_numpy() == 0
    starts, trial = np.flatnonzero(is_first), np.cumsum(is_first) - 1
    kinds = _kinds(table, starts, trial)

    def has(*names: str) -> Any:
        return np.any([kinds.get(name, 0 * starts) > 0 for name in names], axis=0)

    tests, fits = has("lower", "p_value", "p_adjusted"), has("coefficients_values")
    tests_all = tests & has("position") & (np.bincount(trial) == table["p"].to_numpy()[starts])
    # Without tests, the non-zero coefficients were stored as the support.
    selects = has("support_positions") & ~(fits & ~tests & _are_as_many(table, starts))
    sources = ["support", "rejections", "coefficients", "target_rejections"]
    discovered_by = np.select([selects, tests_all, fits, tests], sources, "")
    if (displaced := (discovered_by == "coefficients") & tests).any():
        table = _with_selection(table, displaced[trial], starts[trial])
        kinds = _kinds(table, starts, trial)

    rows, each = np.unique(np.transpose(list(kinds.values())), axis=0, return_inverse=True)
    texts = [
        json.dumps({name: _KINDS[kind] for name, kind in zip(kinds, row, strict=True) if kind})
        for row in rows
    ]
    entry_kinds = pa.DictionaryArray.from_arrays(each.ravel()[trial].astype(np.int32), texts)
    table = table.append_column("entry_kinds", entry_kinds)
    return table.append_column(
        "discovered_by", pa.array(discovered_by).dictionary_encode().take(trial)
    )


def _kinds(table: pa.Table, starts: Any, trial: Any) -> dict[str, Any]:
    """For each entry and trial, a place in `_KINDS`. What all targets share is the trial's."""
    kinds, has_several = {}, np.bincount(trial) > 1
    for name, column in zip(table.column_names, table.columns, strict=True):
        if pa.types.is_list(column.type):
            kinds[name] = 3 * column.is_valid().to_numpy()[starts]
        elif pa.types.is_floating(column.type) and name not in _RECORDS:
            values = column.to_numpy()
            is_shared = np.logical_and.reduceat(values == values[starts][trial], starts)
            is_shared &= (has_several | (name in (*_COUNTS, *_SELECTION))) & (
                name not in _OF_TARGETS
            )
            kinds[name] = np.logical_or.reduceat(~np.isnan(values), starts) * (2 - is_shared)
    return kinds


def _lengths(table: pa.Table, name: str) -> Any:
    return pc.list_value_length(table[name]).fill_null(0).to_numpy()


def _are_as_many(table: pa.Table, starts: Any) -> Any:
    """Whether a trial's support is as large as its number of non-zero coefficients."""
    if "support_positions" not in table.column_names:
        return False
    return (_lengths(table, "support_positions") == _lengths(table, "coefficients_values"))[starts]


def _with_selection(table: pa.Table, rows: Any, first: Any) -> pa.Table:
    """Tests of a few targets displaced the non-zero coefficients. These rows get theirs back."""
    chosen, true = (
        table[f"{name}_positions"].combine_chunks() for name in ("coefficients", "beta")
    )
    width = int(table["p"].to_numpy().max())
    codes = [
        one.value_parent_indices().to_numpy() * width + one.flatten() for one in (chosen, true)
    ]
    found = np.bincount(np.intersect1d(*codes) // width, minlength=len(table))[first]
    sizes = (_lengths(table, f"{name}_positions")[first] for name in ("coefficients", "beta"))
    columns = {"support_positions": pc.if_else(rows, chosen, table["support_positions"])}
    for name, count in zip(_COUNTS, (found, *(size - found for size in sizes)), strict=True):
        stored = table[name].to_numpy() if name in table.column_names else np.nan
        columns[name] = pa.array(np.where(rows, count, stored))
    return pa.table(dict(zip(table.column_names, table.columns, strict=True)) | columns)


def declared_summary(summary: "pd.DataFrame") -> "pd.DataFrame":
    """A method gave the kinds of result whose measures it has."""
    if "result_kinds" in summary and summary.result_kinds.notna().all():
        return summary
    signs = {"interval": "coverage", "test": "rejection", "estimate": "bias"}
    signs |= {"coefficients": "l2_error", "discoveries": "support_size"}
    has = summary.reindex(columns=list(signs.values())).notna().set_axis(list(signs), axis=1)
    has = has.groupby(summary.method.to_numpy()).transform("any")
    has["test"] |= has.interval
    selects = has.pop("discoveries")
    has["selection"], chooses = has.coefficients | (selects & ~has.test), selects & ~has.test
    sources = ["coefficients", "support", "rejections", "target_rejections"]
    cases = [chooses & has.coefficients, chooses, selects, has.test]
    return summary.assign(
        result_kinds=[" ".join(has.columns[row]) for row in has.to_numpy()],
        discovered_by=np.select(cases, sources, ""),
    )


def restore_measures(
    tables: Sequence[tuple["pd.DataFrame", "pd.DataFrame"]], asked: Collection[str]
) -> tuple[list[str], bool]:
    """Copy the columns of the user's measures from each stored table to the new one beside it.

    Their scores were not stored, so that is all that is left of them. The summaries come first.
    Returns their names, and whether they could be copied, which takes the same trials.
    """
    stored, summary = tables[0]
    measures = [name for name in stored if f"{name}_se" in stored and name not in asked]

    def are_same(name: str) -> bool:
        old, new = (rows[name].to_numpy(float) for rows in (stored, summary))
        return len(old) == len(new) and bool((np.isclose(old, new) | np.isnan(old)).all())

    is_current = all(map(are_same, ("replicates", "bias", "rejection", "signal")))
    names = [name for name in measures if name not in summary]
    # A user's measure could take one of these names. The built-in se_ratio has changed since.
    free = [*_SELECTION, *(["se_ratio"] if summary.se_ratio.isna().all() else [])]
    names += [name for name in free if name in measures and is_current and not are_same(name)]
    derived = r"(baseline_|group_)?({})(_difference)?(_se|_count|_entries|_lower|_upper)?"
    for old, new in tables if names and is_current else ():
        for column in old.filter(regex=f"^{derived.format('|'.join(map(re.escape, names)))}$"):
            new[column] = old[column]
    return names, is_current
