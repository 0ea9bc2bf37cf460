"""Means over rows of a summary, and their Monte Carlo errors.

Rows are dependent, since a replicate's targets, methods and cells share its X. Where the trials
are at hand, a `Pairing` gives the error exactly. Otherwise it is exact within a whole group of
targets, and beyond that an upper bound, which takes rows with the same design to be perfectly
correlated. Different designs are independent.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from rrsim.interface.types import Bools, Floats, Ints
from rrsim.measures.builtin import BUILTIN, measure_of
from rrsim.measures.columns import CELL, DESIGN, settings
from rrsim.measures.pairing import Pairing
from rrsim.measures.samples import SAMPLES, statistic_of

#: A length below this share of a like one counts as none. It would decide a geometric mean alone.
NO_LENGTH = 1e-3
_TOTALS = ("replicates", "failures")


def numbered(rows: pd.DataFrame, keys: Iterable[str]) -> Ints:
    """Each row's combination of the keys, numbered in the order in which they first appear."""
    numbers = np.zeros(len(rows), dtype=int)
    for key in keys:
        codes, values = pd.factorize(rows[key].values, use_na_sentinel=False)
        if len(values) > 1:
            numbers = pd.factorize(numbers * len(values) + codes)[0]
    return numbers


def errors_of_sums(
    rows: pd.DataFrame,
    measure: str,
    weights: Floats,
    sums: Ints,
    pairing: Pairing | None = None,
    per_target: Floats | float = 0.0,
) -> Floats:
    """The standard error of the weighted sum of a measure, for the rows with each number.

    `per_target` is how a sum moves with a row's weight in a mean, which may be random too.
    """
    errors = np.asarray(rows.get(f"{measure}_se", np.nan * weights), dtype=float)
    terms, count = np.where(weights == 0, 0.0, weights * errors), sums.max() + 1
    # Targets of one trial go together only as far as the error of their whole group shows.
    group, is_used = pd.factorize(rows._group.to_numpy() * count + sums)[0], weights != 0
    entries = _entry_counts(rows, measure) * is_used
    parts = entries, entries * errors, target_counts(rows) * is_used
    size, total, targets = (np.bincount(group, one)[group] for one in parts)
    share = np.asarray(rows.get(f"group_{measure}_se", np.nan)) * size / total
    whole = np.nan_to_num(np.asarray(rows.get("group_size", np.nan), float), nan=3)
    is_whole = targets >= whole * (1 - 1e-5)  # a summary's file has six digits
    bound = _bound(rows, terms * np.where(is_whole & np.isfinite(share), share, 1.0), sums)
    is_exact = is_whole.all() and group.max() < count
    if is_exact or pairing is None or measure not in pairing.measures:
        return bound
    exact = pairing.errors(rows, measure, terms, sums, np.broadcast_to(per_target, len(rows)))
    return np.where(np.isnan(exact), bound, exact)


def _bound(rows: pd.DataFrame, terms: Floats, sums: Ints) -> Floats:
    """The error of each sum of terms, which add up within a design and as squares beyond it."""
    design = pd.factorize(numbered(rows, DESIGN) * (sums.max() + 1) + sums)[0]
    owner = sums[np.unique(design, return_index=True)[1]]
    return np.sqrt(np.bincount(owner, np.bincount(design, np.abs(terms)) ** 2))


def pool(
    summary: pd.DataFrame,
    keys: Sequence[str],
    measures: Sequence[str],
    pairing: Pairing | None = None,
) -> pd.DataFrame:
    """A row for each combination of the keys, with the mean of each measure over its targets.

    "length" is the geometric mean of the median lengths, but for those that are next to none. It
    comes with its logarithm, "log_length", which can be averaged further. A method's entry is
    empty, and `NAME_is_uneven`, if it would rest on fewer cells than another method's beside it.
    """
    swept, attrs, summary = settings(summary), summary.attrs, summary.copy(deep=False)
    summary.attrs, sums = {}, numbered(summary, keys)  # pandas would copy them for each column
    first = np.unique(sums, return_index=True)[1]
    rows = with_groups(summary, swept).assign(_sum=sums)
    series = numbered(rows, ["_sum", *swept, *CELL, "method"])
    levels, sizes = summary.level.to_numpy(), target_counts(summary)
    shift = np.bincount(sums, sizes * (levels - levels[first][sums]))
    level = levels[first] + shift / np.maximum(np.bincount(sums, sizes), 1e-300)
    totals = {key: _total(summary[key], series, sums).astype(int) for key in _TOTALS}
    result: dict[str, Any] = {key: summary[key].array[first] for key in keys}
    result |= {key: values for key, values in {"level": level, **totals}.items() if key not in keys}
    for wanted in measures:
        if SAMPLES in rows and any(wanted in one.by_measure for one in rows[SAMPLES]):
            result |= _statistics(rows, keys, swept, wanted, series, totals["replicates"])
            continue
        name, column = "log_length" if wanted == "length" else wanted, measure_of(wanted).name
        values = np.asarray(summary.get(column, np.nan * sums), dtype=float)
        is_uneven = _uneven(rows, keys, swept, ~np.isnan(values), sums)
        with np.errstate(all="ignore"):
            means, errors = _means(rows, wanted, np.where(is_uneven[sums], np.nan, values), pairing)
        result |= {name: means, f"{name}_se": errors, f"{wanted}_is_uneven": is_uneven}
        counts = _total(_trial_counts(summary, column) * ~np.isnan(values), series, sums)
        is_short = np.bincount(sums, pd.notna(summary.get(f"{column}_count", np.nan * sums))) > 0
        is_short &= counts < totals["replicates"] - totals["failures"]
        result[f"{wanted}_count"] = np.where(is_short & ~np.isnan(means), counts, np.nan)
    if "length" in measures:
        result["length"] = np.exp(result["log_length"])
        result["length_se"] = result["length"] * result["log_length_se"]
    table = pd.DataFrame(result)
    table.attrs = attrs
    return table


def _statistics(
    rows: pd.DataFrame,
    keys: Sequence[str],
    swept: Sequence[str],
    name: str,
    series: Ints,
    trials: Ints,
) -> dict[str, Any]:
    """The same for a measure whose scores the rows carry, of which these many `trials` are run."""
    sums, samples = rows._sum.to_numpy(), rows[SAMPLES].to_numpy()
    has = [
        name in one.by_measure and not np.isnan(one.by_measure[name].scores).all()
        for one in samples
    ]
    is_uneven = _uneven(rows, keys, swept, np.array(has), sums)
    members = pd.Series(sums).groupby(sums).indices.values()
    found = [statistic_of(samples[own], series[own], name) for own in members]
    figures, errors, counts = np.where(is_uneven, np.nan, np.transpose(found))
    counts = np.where((counts > 0) & (counts < trials), counts, np.nan)
    return {
        name: figures,
        f"{name}_se": errors,
        f"{name}_is_uneven": is_uneven,
        f"{name}_count": counts,
    }


def _total(values: Any, series: Ints, sums: Ints) -> Floats:
    """For each sum, the total over its series of the largest value that each has."""
    largest = np.zeros(series.max() + 1)
    np.fmax.at(largest, series, np.asarray(values, dtype=float))
    return np.bincount(sums[np.unique(series, return_index=True)[1]], largest).astype(float)


def _trial_counts(rows: pd.DataFrame, measure: str) -> Floats:
    """How many trials each row's figure rests on."""
    usual = (rows.replicates.to_numpy() - rows.failures.to_numpy()) * np.minimum(
        target_counts(rows), 1
    )
    own = np.asarray(rows.get(f"{measure}_count", np.nan), dtype=float)
    return np.where(np.isnan(own), usual, own)


def _uneven(
    rows: pd.DataFrame, keys: Sequence[str], swept: Sequence[str], has: Bools, sums: Ints
) -> Bools:
    """Which sums lack a cell that another method has in a sum with the same other keys."""
    if "method" not in keys or not has.any() or rows.method.nunique() == 1:
        return np.zeros(sums.max() + 1, bool)
    # An option with variants is told by the method's label, and is no part of the cell.
    is_own = [
        numbered(rows, ["method", key]).max() == numbered(rows, ["method"]).max() for key in swept
    ]
    beside = [key for key in keys if key != "method"]
    shared = [key for key, own in zip(swept, is_own, strict=True) if not own]
    line, cell = numbered(rows, beside), numbered(rows, [*beside, *shared, *CELL, "group"])
    own, needed = (
        np.bincount(np.unique([owner[has], cell[has]], axis=1)[0], minlength=len(rows))[owner]
        for owner in (sums, line)
    )
    return np.asarray(np.bincount(sums, has & (own < needed)) > 0)


def _means(
    rows: pd.DataFrame, wanted: str, values: Floats, pairing: Pairing | None
) -> tuple[Floats, Floats]:
    """Those of a measure for each `_sum`, and their errors."""
    measure, sums = measure_of(wanted), rows._sum.to_numpy()
    sizes = _entry_counts(rows, measure.name)
    if wanted == "length":
        finite = np.where(np.isfinite(values), values, 0.0)
        longest = pd.Series(finite).groupby(rows._group.to_numpy()).transform("max").to_numpy()
        is_none = (values <= NO_LENGTH * longest) & (np.bincount(sums, finite)[sums] > 0)
        values = np.where(is_none, np.nan, values)
    counts = np.bincount(sums, sizes * ~np.isnan(values))
    slopes = weights = np.where(np.isnan(values), 0.0, sizes / counts[sums])
    if wanted == "length":
        values, slopes = np.log(values), np.where(weights > 0, weights / values, 0.0)
    means = np.bincount(sums, np.where(np.isnan(values), 0.0, sizes * values)) / counts
    per_target = np.where(weights > 0, (values - means[sums]) / counts[sums], 0.0)
    errors = errors_of_sums(rows, measure.name, slopes, sums, pairing, per_target)
    # A user's measure that is always 0, or always 1, may be a rate too.
    is_binary = np.isin(means, (0, 1)) & (errors == 0)
    is_rate = measure.is_rate or (measure.name not in BUILTIN and is_binary)
    trials = 1 / np.bincount(sums, weights / (_trial_counts(rows, measure.name) + 1)) - 1
    errors = np.where(is_rate, rate_error(means, errors, trials), errors)
    return means, np.where(np.isfinite(means), errors, np.nan)


def rate_error(rate: Any, error: Any, trials: Any) -> Floats:
    """A rate of 0 or 1 shows no spread. It gets the width of Wilson's interval of one error."""
    is_extreme = ((rate <= 0) | (rate >= 1)) & ~np.isnan(error)
    return np.asarray(np.where(is_extreme, 1 / (np.maximum(trials, 0) + 1), error))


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


def _entry_counts(rows: pd.DataFrame, measure: str) -> Floats:
    """How many of those a measure applies to, in the mean over the trials."""
    own = np.asarray(rows.get(f"{measure}_entries", np.nan), dtype=float)
    return np.where(np.isnan(own), target_counts(rows), own)


def with_groups(summary: pd.DataFrame, swept: Sequence[str] = ()) -> pd.DataFrame:
    """The rows as `errors_of_sums` takes them: with their groups numbered."""
    return summary.assign(_group=numbered(summary, [*swept, *CELL, "method", "group"]))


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
    terms = rows[f"{column}_se"].to_numpy(float) / len(rows)
    return float(rows[column].mean()), float(_bound(rows, terms, np.zeros(len(rows), int))[0])
