"""The short tables that people read, made from a summary."""

from collections import Counter
from collections.abc import Iterable

import numpy as np
import pandas as pd

from rrsim.measures.columns import CELL, settings, swept_columns, value_text
from rrsim.measures.summary import by_group, pooled
from rrsim.report.formats import with_error
from rrsim.storage.outcomes import Outcomes
from rrsim.storage.records import Cell

CAPTION = (
    "Mean coverage of the active and the inactive targets, over the trials that succeeded; the "
    "lowest mean of either in one cell; and the geometric mean of the median lengths. "
    "± is a Monte Carlo standard error, bounded from above where cells are pooled."
)
VERDICTS = ("beats", "ties", "loses")
_LISTED = 6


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


def method_table(summary: pd.DataFrame, comparison: pd.DataFrame | None = None) -> pd.DataFrame:
    """A row for each point of a sweep, size, sparsity and method.

    With a `comparison`, it counts the cells in which the method beats, ties with or loses to the
    baseline.
    """
    rows, swept = [], swept_columns(summary)
    grouped = by_group(summary[summary.replicates > 0], swept)
    keys = [*swept, "n", "p", "s", "method"]
    verdicts = {}
    if comparison is not None:
        overall = comparison[comparison.targets == "all"]
        verdicts = dict(
            list(overall.groupby([overall[key].map(value_text) for key in keys]).verdict)
        )
    for key, block in grouped.groupby(keys, sort=False, dropna=False):
        *values, n, p, s, method = key = tuple(map(value_text, key))
        lowest = block.sort_values("coverage").iloc[0]
        trials = block.drop_duplicates(CELL)
        row = dict(zip(swept, values, strict=True)) | {
            "n, p, s": f"{n}, {p}, {s}",
            "method": method,
            "active": with_error(*pooled(block[block.group == "active"], "coverage")),
            "inactive": with_error(*pooled(block[block.group == "inactive"], "coverage")),
            "lowest": with_error(lowest.coverage, lowest.coverage_se),
            "length": pooled_length(block),
            "replicates": count_range(trials.replicates),
            "failures": f"{trials.failures.sum():,}",
        }
        if comparison is not None:
            counts = [str(np.sum(verdicts[key] == one)) for one in VERDICTS if key in verdicts]
            row[" / ".join(VERDICTS)] = " / ".join(counts)
        rows.append(row)
    return pd.DataFrame(rows)


def cell_table(summary: pd.DataFrame) -> pd.DataFrame:
    """A row for each cell, method and group of targets."""
    swept = swept_columns(summary)
    rows = by_group(summary[summary.replicates > 0], swept)
    length = np.exp(rows.log_length)
    return rows[[*swept, *CELL, "method", "group"]].assign(
        **{key: rows[key].map(value_text) for key in swept if key != "replicates"},
        coverage=list(map(with_error, rows.coverage, rows.coverage_se)),
        length=list(map(with_error, length, length * rows.log_length_se)),
        replicates=rows.replicates,
        failures=rows.failures,
    )


def failure_rows(outcomes: Iterable[Outcomes]) -> list[dict[str, object]]:
    """For each series with failures: its commonest messages, their counts and first cases."""
    return [
        {
            **one.series.cell._asdict(),
            **{"method": one.series.method, "message": message, "trials": count},
            "example": f"{one.series.cell}, replicate {one.replicates[one.errors == message][0]}",
        }
        for one in outcomes
        for message, count in Counter(one.errors[one.errors != ""]).most_common(_LISTED)
    ]


def failure_table(rows: pd.DataFrame) -> pd.DataFrame:
    """The commonest messages of each method, from `failure_rows`."""
    merged = rows.groupby(["method", "message"], as_index=False).agg(
        {"trials": "sum", "example": "first"}
    )
    return merged.sort_values("trials", ascending=False, kind="stable").groupby("method").head(20)


def describe_missing(summary: pd.DataFrame) -> str:
    """Which of the planned trials the summary lacks; empty if it is complete."""
    series = summary.drop_duplicates([*settings(summary), *CELL, "method"])
    series = series.assign(missing=series.planned - series.replicates)
    lacking = series[series.missing > 0]
    if lacking.empty:
        return ""
    designs = lacking.groupby(["n", "p", "covariates"], sort=False).missing.sum()
    where = [f"{count:,} for {law} at ({n}, {p})" for (n, p, law), count in designs.items()]
    more = f", and {len(where) - _LISTED} more designs" if len(where) > _LISTED else ""
    return (
        f"{lacking.missing.sum():,} of {series.planned.sum():,} trials are still missing, of "
        f"{', '.join(lacking.method.unique())}: {', '.join(where[:_LISTED])}{more}."
    )


def cell_names(rows: pd.DataFrame) -> list[str]:
    """Each row's cell in words."""
    return [str(Cell._make(row)) for row in rows[CELL].itertuples(index=False)]
