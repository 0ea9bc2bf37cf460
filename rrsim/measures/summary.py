"""Figures of merit for each cell, method and target, each with its Monte Carlo standard error."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from rrsim.interface.types import Floats
from rrsim.measures.columns import CELL, settings
from rrsim.storage.outcomes import Outcomes

_QUANTILES = (25, 50, 75, 99)


def target_group(name: str) -> str:
    """Whether a target is reported with the "inactive" ones or the "active" ones."""
    return "inactive" if name.startswith("inactive") else "active"


def covered(trials: Outcomes) -> np.ndarray:
    """Whether each interval contains the truth."""
    return (trials.lower <= trials.truth) & (trials.truth <= trials.upper)


def rejected(trials: Outcomes) -> np.ndarray:
    """Whether each interval excludes zero."""
    return (trials.lower > 0) | (trials.upper < 0)


def interval_score(trials: Outcomes, level: float) -> Floats:
    """Gneiting and Raftery's score: the length, plus 2/α times any distance to the truth."""
    miss = np.maximum(trials.lower - trials.truth, 0) + np.maximum(trials.truth - trials.upper, 0)
    return np.asarray(trials.upper - trials.lower + 2 / (1 - level) * miss)


def mean_and_error(values: np.ndarray) -> tuple[Floats, Floats]:
    """The mean over replicates and its standard error; √(p(1 − p)/R) for a rate p."""
    count = len(values)
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = values.sum(axis=0) / np.float64(count)
        divisor = count * (count if values.dtype == bool else count - 1)
        return mean, np.sqrt(((values - mean) ** 2).sum(axis=0) / np.float64(divisor))


def _quantile(ordered: Floats, probability: float) -> Floats:
    """`np.quantile` of sorted columns that may hold infinities, or nothing."""
    if not len(ordered):
        return np.full(ordered.shape[1], np.nan)
    position = np.clip(probability, 0, 1) * (len(ordered) - 1)
    low, high = ordered[int(position)], ordered[int(np.ceil(position))]
    with np.errstate(invalid="ignore"):
        return np.asarray(np.where(low == high, low, low + (position % 1) * (high - low)))


def _root_of_mean(squares: Floats) -> tuple[Floats, Floats]:
    """The root of the mean over replicates, and its standard error by the delta method."""
    mean, standard_error = mean_and_error(squares)
    root = np.sqrt(mean)
    return root, standard_error / (2 * np.where(root > 0, root, 1.0))


def _accuracy(trials: Outcomes) -> dict[str, Floats]:
    """How far the estimates are from the truth, which itself differs between replicates."""
    deviations, count = trials.estimate - trials.truth, len(trials.replicates)
    centred = deviations - mean_and_error(deviations)[0]
    figures = {
        "empirical_sd": _root_of_mean(centred**2 * (count / (count - 1) if count > 1 else np.nan)),
        "rmse": _root_of_mean(deviations**2),
        # The coefficients' signs are random, so a pull towards zero cancels out of the bias.
        "shrinkage": mean_and_error(-deviations * np.sign(trials.truth)),
    }
    return {
        name + suffix: value
        for name, pair in figures.items()
        for suffix, value in zip(("", "_se"), pair, strict=True)
    }


def _merits(outcomes: Outcomes, level: float) -> dict[str, np.ndarray]:
    series, trials = outcomes.series, outcomes.successes()
    groups = np.array([target_group(name) for name in series.targets])
    hits, count = covered(trials), len(trials.replicates)
    row = {
        **series.cell._asdict(),
        "method": series.method,
        "target": np.array(series.targets, dtype=object),
        "group": groups,
        "level": level,
        "planned": series.replicates,
        "replicates": len(outcomes.replicates),
        "failures": len(outcomes.replicates) - count,
        "signal": mean_and_error(np.abs(outcomes.truth))[0],
    }
    row["coverage"], row["coverage_se"] = mean_and_error(hits)
    ordered = np.sort(trials.upper - trials.lower, axis=0)
    for percent in _QUANTILES:
        # The order statistics one binomial standard deviation either side give the error.
        share = percent / 100
        spread = np.sqrt(share * (1 - share) / max(count, 1))
        row[f"length_q{percent}"] = _quantile(ordered, share)
        with np.errstate(invalid="ignore"):
            width = _quantile(ordered, share + spread) - _quantile(ordered, share - spread)
        row[f"length_q{percent}_se"] = width / 2
    row["bias"], row["bias_se"] = mean_and_error(trials.estimate - trials.truth)
    row["power"], row["power_se"] = mean_and_error(rejected(trials))
    row["score"], row["score_se"] = mean_and_error(interval_score(trials, level))
    row["joint_coverage"], row["joint_coverage_se"] = mean_and_error(np.all(hits, axis=1))
    errors = {g: mean_and_error(hits[:, groups == g].mean(axis=1))[1] for g in set(groups)}
    row["group_coverage_se"] = np.array([errors[group] for group in groups])
    row["group_size"] = np.array([np.count_nonzero(groups == group) for group in groups])
    row |= _accuracy(trials)
    return {name: np.broadcast_to(value, len(groups)) for name, value in row.items()}


def summarise(outcomes: Iterable[Outcomes], level: float) -> pd.DataFrame:
    """The rows of summary.csv. All figures of merit are over the trials that succeeded."""
    blocks = [_merits(one, level) for one in outcomes]
    return pd.DataFrame(
        {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}
    )


def by_group(summary: pd.DataFrame, also: Sequence[str] = ()) -> pd.DataFrame:
    """A row per cell, method and group of targets, with their mean coverage, length and power.

    It keeps the columns that tell the points of a sweep apart, and those named in `also`.
    """
    with np.errstate(divide="ignore"):
        rows = summary.assign(
            log_length=np.log(summary.length_q50), log_se=summary.length_q50_se / summary.length_q50
        )
    keys = list(dict.fromkeys([*settings(summary), *also, *CELL, "method", "group"]))
    # The targets of a trial are dependent, so the mean of their errors is an upper bound.
    means = ("coverage", "coverage_se", "log_length", "power", "power_se")
    columns = {name: (name, "mean") for name in means} | {"log_length_se": ("log_se", "mean")}
    columns |= {name: (name, "first") for name in ("level", "replicates", "failures")}
    columns |= {"exact_se": ("group_coverage_se", "first"), "targets": ("target", "size")}
    if "group_size" in rows:
        columns["group_size"] = ("group_size", "first")
    grouped = rows.groupby(keys, sort=False, dropna=False).agg(
        **{name: rule for name, rule in columns.items() if name not in keys}
    )
    # The exact error is that of the whole group. Format 1 did not record its size.
    whole = grouped.targets >= pd.Series(grouped.get("group_size"), grouped.index, float).fillna(3)
    grouped["coverage_se"] = grouped.exact_se.where(whole, grouped.coverage_se)
    return grouped.drop(
        columns=["exact_se", "targets", "group_size"], errors="ignore"
    ).reset_index()


def pooled(rows: pd.DataFrame, column: str) -> tuple[float, float]:
    """The mean of a column over cells, and an upper bound on its standard error.

    Cells with the same design share their X, so they are taken to be perfectly correlated.
    Different designs are independent.
    """
    rows = rows[rows[column].notna()]
    if rows.empty:
        return np.nan, np.nan
    errors = rows.groupby(["n", "p", "covariates"])[f"{column}_se"].sum(min_count=1)
    return float(rows[column].mean()), float(np.sqrt(np.sum(errors.to_numpy() ** 2)) / len(rows))
