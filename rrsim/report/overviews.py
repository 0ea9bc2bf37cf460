"""The short tables that people read, made from a summary."""

import itertools
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from rrsim.measures.builtin import measure_of
from rrsim.measures.columns import (
    CELL,
    DESIGN,
    SIZES,
    among_all_columns,
    available,
    called,
    gives,
    in_words,
    settings,
    split,
    swept_columns,
    value_text,
    varying,
)
from rrsim.measures.pairing import Pairing
from rrsim.measures.pooling import by_group, numbered, pool, pooled
from rrsim.measures.verdicts import VERDICTS
from rrsim.report.formats import with_error
from rrsim.storage.outcomes import Outcomes
from rrsim.storage.records import DISCOVERIES

CAPTION = (
    "Mean coverage of the active and the inactive targets, over the trials that succeeded; the "
    "lowest mean of either in one cell; and the geometric mean of the targets' median lengths."
)
MEASURES_CAPTION = (
    "Means over the targets, and over the trials that succeeded. The rate of rejection is the size "
    "for targets that are zero, and the power for others."
)
SELECTION_CAPTION = (
    "Means over the trials that succeeded, and over all p columns. A method's discoveries are its "
    "support, else its rejections if it tests all, else its non-zero coefficients. tpr is the "
    "share of the non-zero coefficients that it discovers, and fdr the share of its discoveries "
    "that are false."
)
COUNT_NOTE = "In brackets: the number of trials, where a measure does not apply to all."
TIME_NOTE = (
    "Seconds are processor time. Work that trials share counts in full in each one that uses it."
)
UNEVEN_NOTE = (
    "An entry is empty if its method has no result in some of the settings that are pooled for "
    "the others."
)
_INCOMPLETE = "it left out a kind of result that it gave in other trials"
_OF_DISCOVERIES = {"fwer", "fdr", "tpr", "support_size", "exact_recovery"}
_LISTED = 6
#: The columns that mark a cell which lacks its `precision`, and what each says.
_IMPRECISE = {
    "reached_limit": "The limit of {count} replicates came before the precision for: {cells}.",
    "short_of_precision": "The precision is not yet reached, after {count} replicates, for: "
    "{cells}. Run the study's command again to go on.",
}


def errors_note(pairing: Pairing | None) -> str:
    """What ± means in a table that pools cells."""
    bounded = "" if pairing else ", bounded from above where cells are pooled"
    return f"± is a Monte Carlo standard error{bounded}."


def texts(rows: pd.DataFrame, measure: str) -> list[str]:
    """A measure of `pool` with its errors, as it is printed."""
    figures = map(with_error, rows[measure], rows[f"{measure}_se"])
    counts = rows.get(f"{measure}_count", np.nan * rows[measure])
    return [
        text + f" [{count:,.0f}]" * (count > 0) for text, count in zip(figures, counts, strict=True)
    ]


def further_notes(
    summary: pd.DataFrame, measures: Sequence[str], counts: pd.DataFrame | None = None
) -> list[str]:
    """What a table of some measures needs to say beyond its errors, if it shows these `counts`."""
    if counts is None:
        counts = summary.filter([f"{measure_of(one).name}_count" for one in measures])
    notes = [COUNT_NOTE] if counts.notna().any(axis=None) else []
    if _OF_DISCOVERIES.intersection(measures) and (meanings := discovery_meanings(summary)):
        notes.append(f"Discoveries are {'; '.join(meanings)}.")
    return [*notes, TIME_NOTE] if "seconds" in measures else notes


def discovery_meanings(summary: pd.DataFrame) -> list[str]:
    """What the rows' discoveries are, and for which methods if they differ."""
    methods = summary[summary.discovered_by != ""].groupby("discovered_by").method.unique()
    return [
        " or ".join(DISCOVERIES[source] for source in sources.split())
        + (f" for {', '.join(map(called, names))}" if len(methods) > 1 else "")
        for sources, names in methods.items()
    ]


def texts_of_group(
    summary: pd.DataFrame, keys: Sequence[str], measure: str, group: str, pairing: Pairing | None
) -> list[str]:
    """A measure of the active or the inactive targets, for each combination of the keys."""
    own = summary.assign(**{measure: summary[measure].where(summary.group == group)})
    return texts(pool(own, keys, [measure], pairing), measure)


def pooled_length(rows: pd.DataFrame) -> str:
    """The geometric mean of the median lengths in some rows of `by_group`."""
    mean, error = pooled(rows, "log_length")
    return with_error(np.exp(mean), np.exp(mean) * error)


def count_range(counts: pd.Series) -> str:
    """One count, or the range of several."""
    if counts.empty:
        return "0"
    low, high = counts.min(), counts.max()
    return f"{low:,}" if low == high else f"{low:,}–{high:,}"


def _labels(rows: pd.DataFrame, swept: Sequence[str]) -> pd.DataFrame:
    sizes = [", ".join(map(value_text, one)) for one in rows[SIZES].itertuples(index=False)]
    return rows[swept].map(value_text).assign(**{"n, p, s": sizes, "method": rows.method})


def method_table(
    summary: pd.DataFrame,
    pairing: Pairing | None,
    comparison: pd.DataFrame | None,
    *,
    is_sweep: bool,
) -> pd.DataFrame:
    """A row for each point of a sweep, size, sparsity and method.

    A sweep's has the size and the power too, and with a `comparison` the number of cells in which
    the method beats, ties with or loses to the baseline.
    """
    swept = swept_columns(summary)
    keys = [*swept, *SIZES, "method"]
    table = _labels(lengths := pool(summary, keys, ["length"], pairing), swept)
    for group in ("active", "inactive"):
        table[group] = texts_of_group(summary, keys, "coverage", group, pairing)
    groups = by_group(summary, swept)
    groups["row"] = numbered(groups, keys)
    lowest = groups.sort_values(["row", "coverage"], kind="stable").drop_duplicates("row")
    series = groups.drop_duplicates(["row", *CELL]).groupby("row")
    table["lowest"], table["length"] = texts(lowest, "coverage"), texts(lengths, "length")
    for name, group in (("size", "inactive"), ("power", "active")) if is_sweep else ():
        table[name] = texts_of_group(summary, keys, "rejection", group, pairing)
    table = without_empty_columns(table)
    table["replicates"] = series.replicates.agg(count_range)
    table["failures"] = series.failures.sum().map("{:,}".format)
    if is_sweep and comparison is not None:
        overall = comparison[comparison.targets == "all"]
        counts = Counter(map(tuple, overall[[*keys, "verdict"]].map(value_text).to_numpy()))
        tallies = [
            [counts[*key, one] for one in VERDICTS]
            for key in lengths[keys].map(value_text).to_numpy()
        ]
        table[" / ".join(VERDICTS)] = [" / ".join(map(str, one)) * any(one) for one in tallies]
    return with_precision(table, summary, keys)


def without_empty_columns(table: pd.DataFrame) -> pd.DataFrame:
    """A table of texts, without the measures that no method has."""
    return table.loc[:, ~table.map(lambda text: set(str(text)) <= set("–[], ")).all()].copy()


def selection_table(summary: pd.DataFrame, pairing: Pairing | None) -> pd.DataFrame:
    """A row for each point of a sweep, size, sparsity and method."""
    swept = swept_columns(summary)
    rows = summary.assign(fdr=summary.fdr.where(among_all_columns(summary)))
    shown = ["tpr", "fdr", "support_size", "exact_recovery", "l2_error", "prediction_error"]
    keys, shown = [*swept, *SIZES, "method"], available(rows, shown)
    means = pool(rows, keys, shown, pairing)
    table = _labels(means, swept).assign(
        **{name: texts(means, name) for name in shown},
        replicates=summary.replicates.groupby(numbered(summary, keys)).agg(count_range),
        failures=means.failures.map("{:,}".format),
    )
    return with_precision(table, summary, keys)


def measure_table(
    summary: pd.DataFrame, pairing: Pairing | None, measures: Sequence[str]
) -> pd.DataFrame:
    """A row for each point of a sweep, size, sparsity, method and group of targets."""
    swept = swept_columns(summary)
    measures = available(summary, measures)
    keys = [*swept, *SIZES, "method", "group"]
    rows = pool(summary, keys, measures, pairing)
    columns = {name: texts(rows, name) for name in measures}
    return with_precision(_labels(rows, swept).assign(group=rows.group, **columns), summary, keys)


def cell_table(summary: pd.DataFrame) -> pd.DataFrame:
    """A row for each cell, method and group of targets."""
    swept = swept_columns(summary)
    rows = by_group(summary, swept)
    table = rows[[*swept, *CELL, "method", "group"]].assign(
        **{key: rows[key].map(value_text) for key in (*swept, "s") if key != "replicates"},
        coverage=texts(rows, "coverage"),
        length=texts(rows, "length"),
        replicates=rows.replicates,
        failures=rows.failures,
    )
    table = with_precision(table, summary, [*swept, *CELL, "method", "group"])
    return table if gives(summary, "interval").any() else table.drop(columns=["coverage", "length"])


def message_rows(outcomes: Iterable[Outcomes]) -> Iterator[dict[str, Any]]:
    """For each series: its commonest errors and warnings, their counts and their first cases."""
    for one, kind in itertools.product(outcomes, ("error", "warning")):
        cases = defaultdict(list)
        is_incomplete = (one.records["trial_status"] == "incomplete") & (kind == "error")
        said = np.where(is_incomplete, _INCOMPLETE, one.records[kind])
        for row in np.flatnonzero(said != ""):
            text = said[row]
            # Warnings that differ only in figures such as a solver's 1.2e-03 count as one.
            lines = dict.fromkeys(re.sub(r"\d+\.\d+e[-+]\d+", "…", text).splitlines())
            for message in lines if kind == "warning" else [text]:
                cases[message].append(one.replicates[row])
        for message in sorted(cases, key=lambda text: -len(cases[text]))[:_LISTED]:
            yield {
                **one.series.cell.row,
                **{"method": one.series.method, "kind": kind, "message": message},
                "trials": len(cases[message]),
                "example": f"{one.series.cell}, replicate {cases[message][0]}",
            }


def message_table(rows: pd.DataFrame) -> pd.DataFrame:
    """The commonest messages of each method, from `message_rows`."""
    merged = rows.groupby(["method", "message"], as_index=False).agg(
        {"trials": "sum", "example": "first"}
    )
    return merged.sort_values("trials", ascending=False, kind="stable").groupby("method").head(20)


def describe_precision(summary: pd.DataFrame) -> list[str]:
    """Which cells lack their `precision`, if any, and why."""
    keys, notes = varying(summary, [*settings(summary), *CELL]) or CELL, []
    for column, sentence in _IMPRECISE.items():
        cells = summary[_flagged(summary, column)]
        if names := [in_words(values) for values, _ in split(cells, keys)]:
            more = f"; and {len(names) - _LISTED} more" if len(names) > _LISTED else ""
            named = "; ".join(names[:_LISTED]) + more
            notes.append(sentence.format(count=count_range(cells.replicates), cells=named))
    return notes


def _flagged(summary: pd.DataFrame, *columns: str) -> pd.Series:
    return summary.reindex(columns=columns).eq(1).any(axis=1)


def with_precision(table: pd.DataFrame, summary: pd.DataFrame, keys: Sequence[str]) -> pd.DataFrame:
    """A table with a row for each combination of the keys, marked where it lacks its precision."""
    lacks = _flagged(summary, *_IMPRECISE).groupby(numbered(summary, keys)).any()
    return table.assign(note=np.where(lacks, "precision not reached", "")) if any(lacks) else table


def describe_missing(summary: pd.DataFrame) -> str:
    """Which of the planned trials the summary lacks; empty if it is complete."""
    series = summary.drop_duplicates([*settings(summary), *CELL, "method"])
    series = series.assign(missing=series.planned - series.replicates)
    lacking = series[series.missing > 0]
    if lacking.empty:
        return ""
    designs = lacking.groupby(DESIGN, sort=False).missing.sum()
    where = [f"{count:,} for {law} at ({n}, {p})" for (n, p, law), count in designs.items()]
    more = f", and {len(where) - _LISTED} more designs" if len(where) > _LISTED else ""
    return (
        f"{lacking.missing.sum():,} of {series.planned.sum():,} trials are still missing, of "
        f"{', '.join(lacking.method.unique())}: {', '.join(where[:_LISTED])}{more}."
    )
