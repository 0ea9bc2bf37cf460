"""Means over rows of a summary, and their Monte Carlo errors.

Rows are dependent, since a replicate's targets, methods and cells share its X. Where the trials
are at hand, a `Pairing` gives the error exactly. Otherwise it is exact within a whole group of
targets, and beyond that an upper bound, which takes rows with the same design to be perfectly
correlated. Different designs are independent.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from rrsim.interface.types import Floats, Ints
from rrsim.measures.builtin import BUILTIN, measure_of
from rrsim.measures.columns import CELL, DESIGN, settings, value_text
from rrsim.storage.records import Series

#: A length below this share of a like one counts as none. It would decide a geometric mean alone.
NO_LENGTH = 1e-3


@dataclass(frozen=True)
class Pairing:
    """For some measures, how each row's error is spread over the replicates: a unit vector."""

    measures: Sequence[str]
    point: Mapping[str, Any] = field(default_factory=dict)  #: of a sweep, for the rows to be added
    directions: dict[tuple[Any, ...], Floats] = field(default_factory=dict)

    def add(self, series: Series, targets: Iterable[str], measure: str, deviations: Floats) -> None:
        """Keep what a reducer has returned, if the measure is wanted."""
        if measure in self.measures:
            units = (deviations / np.linalg.norm(deviations, axis=0)).T.astype("f4")
            units[~np.isfinite(units)] = 0  # a figure without an error has no direction
            point = [value_text(value) for key, value in self.point.items() if key not in CELL]
            for target, unit in zip(targets, itertools.cycle(units), strict=False):
                self.directions[measure, *series.cell, series.method, target, *point] = unit

    def errors(self, rows: pd.DataFrame, measure: str, terms: Floats, sums: Ints) -> Floats:
        """The length of each sum of the rows' directions, or NaN if a row is unknown."""
        point = [rows.get(key, rows.n).map(value_text) for key in self.point if key not in CELL]
        labels = (
            column.tolist()
            for column in (*(rows[key] for key in CELL), rows.method, rows.target, *point)
        )
        found = [self.directions.get((measure, *key)) for key in zip(*labels, strict=True)]
        longest = max((len(one) for one in found if one is not None), default=1)
        totals: dict[int, Floats] = defaultdict(lambda: np.zeros(longest))
        for direction, term, index in zip(found, terms, sums, strict=True):
            direction = np.full(1, np.nan) if direction is None else direction
            totals[index][: len(direction)] += term * direction
        return np.array([np.linalg.norm(totals[index]) for index in range(sums.max() + 1)])


def numbered(rows: pd.DataFrame, keys: Iterable[str]) -> Ints:
    """Each row's combination of the keys, numbered in the order in which they first appear."""
    numbers = np.zeros(len(rows), dtype=int)
    for key in keys:
        codes, values = pd.factorize(rows[key], use_na_sentinel=False)
        numbers = pd.factorize(numbers * len(values) + codes)[0]
    return numbers


def errors_of_sums(
    rows: pd.DataFrame, measure: str, weights: Floats, sums: Ints, pairing: Pairing | None = None
) -> Floats:
    """The standard error of the weighted sum of a measure, for the rows with each number."""
    errors = np.asarray(rows.get(f"{measure}_se", np.nan * weights), dtype=float)
    terms, count = np.where(weights == 0, 0.0, weights * errors), sums.max() + 1
    # Targets of one trial go together only as far as the error of their whole group shows.
    group, design = (pd.factorize(rows[key] * count + sums)[0] for key in ("_group", "_design"))
    size, total = np.bincount(group, weights != 0)[group], np.bincount(group, errors)[group]
    share = np.asarray(rows.get(f"group_{measure}_se", np.nan)) * size / total
    is_whole = size >= np.nan_to_num(np.asarray(rows.get("group_size", np.nan), float), nan=3)
    share = np.where(is_whole & np.isfinite(share), share, 1.0)
    owner = sums[np.unique(design, return_index=True)[1]]
    bound = np.sqrt(np.bincount(owner, np.bincount(design, np.abs(terms) * share) ** 2, count))
    is_exact = is_whole.all() and group.max() < count
    if is_exact or pairing is None or measure not in pairing.measures:
        return np.asarray(bound)
    exact = pairing.errors(rows, measure, terms, sums)
    return np.where(np.isnan(exact), bound, exact)


def pool(
    summary: pd.DataFrame,
    keys: Sequence[str],
    measures: Sequence[str],
    pairing: Pairing | None = None,
) -> pd.DataFrame:
    """A row for each combination of the keys, with the mean of each measure over its targets.

    "length" is the geometric mean of the median lengths, but for those that are next to none. It
    comes with its logarithm, "log_length", which can be averaged further.
    """
    sums = numbered(summary, keys)
    kept = dict.fromkeys([*keys, "level", "replicates", "failures"])
    first = np.unique(sums, return_index=True)[1]
    result = {key: summary[key].array[first] for key in kept}
    rows, sizes = with_groups(summary), target_counts(summary)
    for wanted in measures:
        name = "log_length" if wanted == "length" else wanted
        measure = measure_of(wanted)
        column = measure.name
        values = np.asarray(summary.get(column, np.nan * sums), dtype=float)
        if column != name:
            finite = np.where(np.isfinite(values), values, 0.0)
            longest = pd.Series(finite).groupby(rows._group.to_numpy()).transform("max").to_numpy()
            is_none = (values <= NO_LENGTH * longest) & (np.bincount(sums, finite)[sums] > 0)
            values = np.where(is_none, np.nan, values)
        with np.errstate(all="ignore"):
            counts = np.bincount(sums, sizes * ~np.isnan(values))
            weights = np.where(np.isnan(values), 0.0, sizes / counts[sums])
            if column != name:
                values, weights = np.log(values), np.where(weights > 0, weights / values, 0.0)
            result[name] = (
                np.bincount(sums, np.where(np.isnan(values), 0.0, sizes * values)) / counts
            )
            errors = errors_of_sums(rows, column, weights, sums, pairing)
        # A user's measure that is always 0, or always 1, may be a rate too.
        is_binary = np.isin(result[name], (0, 1)) & (errors == 0)
        is_rate = measure.is_rate or (column not in BUILTIN and is_binary)
        successes = result["replicates"] - result["failures"]
        errors = np.where(is_rate, rate_error(result[name], errors, successes), errors)
        result[f"{name}_se"] = np.where(np.isfinite(result[name]), errors, np.nan)
    if "length" in measures:
        result["length"] = np.exp(result["log_length"])
        result["length_se"] = result["length"] * result["log_length_se"]
    table = pd.DataFrame(result)
    table.attrs = summary.attrs
    return table


def rate_error(rate: Any, error: Any, trials: Any) -> Floats:
    """A rate of 0 or 1 shows no spread. It gets the width of Wilson's interval of one error."""
    return np.asarray(np.where((rate <= 0) | (rate >= 1), 1 / (np.maximum(trials, 0) + 1), error))


def wilson(rate: Any, error: Any) -> Floats:
    """The ends of Wilson's 95% interval, for as many independent trials as give this error."""
    rate, error = np.asarray(rate, dtype=float), np.asarray(error, dtype=float)
    with np.errstate(all="ignore"):
        count = np.where((rate <= 0) | (rate >= 1), 1 / error - 1, rate * (1 - rate) / error**2)
        pull = 1.96**2 / count
        reach = np.sqrt(pull * rate * (1 - rate) + pull**2 / 4)
        return np.asarray((rate + pull / 2 + np.array([-reach, reach])) / (1 + pull))


def target_counts(summary: pd.DataFrame) -> Floats:
    """How many targets each row stands for."""
    counts = summary.get("target_count", np.ones(len(summary)))
    return np.asarray(np.nan_to_num(np.asarray(counts, dtype=float), nan=1.0))


def with_groups(summary: pd.DataFrame) -> pd.DataFrame:
    """The rows as `errors_of_sums` takes them: with their groups and designs numbered."""
    groups = numbered(summary, [*settings(summary), *CELL, "method", "group"])
    return summary.assign(_group=groups, _design=numbered(summary, DESIGN))


def by_group(summary: pd.DataFrame, also: Sequence[str] = ()) -> pd.DataFrame:
    """A row per cell, method and group of targets, with their mean coverage, length and power.

    It keeps the columns that tell the points of a sweep apart, and those named in `also`.
    """
    keys = [*settings(summary), *also, *CELL, "method", "group"]
    return pool(summary, keys, ["coverage", "length", "power"])


def pooled(rows: pd.DataFrame, column: str) -> tuple[float, float]:
    """The plain mean of a column over the rows of any table of cells, and its error's bound."""
    rows = rows[rows[column].notna()]
    if rows.empty:
        return np.nan, np.nan
    errors = rows.groupby(DESIGN)[f"{column}_se"].sum(min_count=1)
    return float(rows[column].mean()), float(np.sqrt(np.sum(errors.to_numpy() ** 2)) / len(rows))
