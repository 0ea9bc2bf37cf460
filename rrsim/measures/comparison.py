"""Paired comparison of methods with a baseline, on the replicates where both succeeded."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
from scipy import special

from rrsim.interface.types import Floats
from rrsim.measures.summary import covered, interval_score, mean_and_error, rejected, target_group
from rrsim.storage.outcomes import Outcomes

#: The chance of any wrong finding of one kind, over all the cells and methods compared.
FAMILY_ERROR = 0.05
#: Lengths within this factor of each other are the same for any practical purpose.
_SAME_LENGTH = 1.02
#: A method that holds its level misses at most this many times as often as it may: 0.93 for 0.95.
TOLERATED_MISSES = 1.4
#: And its replicates rule out missing this many times as often.
_EXCLUDED_MISSES = 3.0


def mean_interval(values: Floats, error: float) -> tuple[float, float, float]:
    """The mean, and its t interval at the level 1 − `error`."""
    mean, spread = mean_and_error(values)
    if len(values) < 2 or not np.isfinite(mean):
        return float(mean), np.nan, np.nan
    margin = special.stdtrit(len(values) - 1, 1 - error / 2) * spread
    return float(mean), float(mean - margin), float(mean + margin)


def median_interval(values: Floats, error: float) -> tuple[float, float, float]:
    """The median, and the sign test's interval, which infinite values do not upset."""
    ordered, count = np.sort(values), len(values)
    if not count:
        return np.nan, np.nan, np.nan
    outside = np.count_nonzero(special.bdtr(np.arange(count // 2), count, 0.5) <= error / 2)
    low, high = (ordered[outside - 1], ordered[-outside]) if outside else (0.0, np.inf)
    return float(np.median(ordered)), float(low), float(high)


def _length_ratios(own: Outcomes, base: Outcomes, targets: np.ndarray) -> Floats:
    """Per replicate, the geometric mean over the targets of the ratio of lengths."""
    first, second = ((one.upper - one.lower)[:, targets] for one in (own, base))
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = np.where(first == second, 0.0, np.log(first / second)).mean(axis=1)
    return np.asarray(np.exp(np.where(np.isnan(logs), np.inf, logs)))


def _holds_level(hits: Floats, level: float) -> bool:
    """Whether coverage is good enough for a win. Doubt counts against the method here."""
    coverage, _, highest = mean_interval(hits, 2 * FAMILY_ERROR)
    misses = len(hits) * (1 - coverage)
    most_misses = special.betaincinv(misses + 1, max(len(hits) - misses, 1e-9), 1 - FAMILY_ERROR)
    return bool(
        1 - coverage <= TOLERATED_MISSES * (1 - level) + 1e-12
        and highest >= level
        and most_misses <= _EXCLUDED_MISSES * (1 - level)
    )


def _covers_less(first: Floats, second: Floats, level: float, error: float) -> bool:
    """Whether the first is clearly below both the nominal level and the second."""
    return mean_interval(first, error)[2] < level and mean_interval(first - second, error)[2] < 0


def _judge(
    own: Outcomes, base: Outcomes, failures: Floats, level: float, error: float
) -> tuple[str, str]:
    """A cell's verdict and its reason. `failures` is the paired difference in failing."""
    if mean_interval(failures, error)[1] > 0:
        return "loses", "fails more often"
    if len(own.replicates) < 2:
        return "ties", "too few replicates"
    groups = np.array([target_group(name) for name in own.series.targets])
    hits = [[covered(one)[:, groups == g].mean(axis=1) for one in (own, base)] for g in set(groups)]
    worse = any(_covers_less(mine, other, level, error / len(hits)) for mine, other in hits)
    better = any(_covers_less(other, mine, level, error / len(hits)) for mine, other in hits)
    ratio, lowest, highest = median_interval(_length_ratios(own, base, groups != ""), error)
    shorter = highest < 1 and ratio < 1 / _SAME_LENGTH
    longer = lowest > 1 and ratio > _SAME_LENGTH
    if worse and not better:
        return "loses", "shorter but undercovers" if shorter else "undercovers"
    if longer:
        trade = better and np.isfinite(ratio)
        return ("ties", "covers better but is longer") if trade else ("loses", "longer")
    if not shorter and not better:
        return "ties", "too few replicates" if lowest == 0 else "no clear difference"
    advantage = "shorter" if shorter else "covers better"
    if not all(_holds_level(mine, level) for mine, _ in hits):
        return "ties", f"{advantage} but not shown to hold its level"
    if failures.mean() > (1 - level) / 5:
        return "ties", f"{advantage} but fails at times"
    return "beats", advantage


def _figures(own: Outcomes, base: Outcomes, targets: np.ndarray, level: float) -> dict[str, float]:
    """The paired figures for one set of targets, with pointwise 95% Monte Carlo intervals."""
    row: dict[str, float] = {}
    measures: dict[str, Callable[[Outcomes], np.ndarray]] = {
        "coverage": covered,
        "power": rejected,
        "score": lambda trials: interval_score(trials, level),
    }
    for name, measure in measures.items():
        mine, other = (measure(trials)[:, targets].mean(axis=1) for trials in (own, base))
        for label, values in ((name, mine), (f"baseline_{name}", other)):
            row[label], row[f"{label}_se"] = map(float, mean_and_error(values))
        with np.errstate(invalid="ignore"):
            difference = mean_interval(mine - other, 0.05)
        row.update(zip(_with_limits(f"{name}_difference"), difference, strict=True))
    ratio = median_interval(_length_ratios(own, base, targets), 0.05)
    return row | dict(zip(_with_limits("length_ratio"), ratio, strict=True))


def _with_limits(name: str) -> tuple[str, str, str]:
    return name, f"{name}_lower", f"{name}_upper"


def _typical_seconds(outcomes: Sequence[Outcomes]) -> dict[str, float]:
    """Each method's time per trial on one design, with its shared work spread over the cells.

    It is the median over replicates, since the first on each worker includes compilation.
    """
    result = {}
    for method in {one.series.method for one in outcomes}:
        own = [one for one in outcomes if one.series.method == method]
        seconds = pd.Series(np.concatenate([one.seconds for one in own]))
        result[method] = (
            seconds.groupby(np.concatenate([one.replicates for one in own])).mean().median()
        )
    return result


def compare_design(
    outcomes: Sequence[Outcomes], baseline: str, level: float, comparisons: int
) -> list[dict[str, object]]:
    """Rows of comparison.csv for one design: per cell and method, all targets and each group.

    `comparisons` is the number of pairs of a cell and a method in the whole study.
    """
    bases = {one.series.cell: one for one in outcomes if one.series.method == baseline}
    seconds = _typical_seconds(outcomes)
    rows: list[dict[str, object]] = []
    for own in outcomes:
        cell, method = own.series.cell, own.series.method
        if method == baseline or cell not in bases:
            continue
        _, mine, other = np.intersect1d(own.replicates, bases[cell].replicates, return_indices=True)
        own, base = own.select(mine), bases[cell].select(other)
        if not len(mine):
            continue
        own_failed, base_failed = own.errors != "", base.errors != ""
        own, base = (one.select(~own_failed & ~base_failed) for one in (own, base))
        excess = own_failed.astype(float) - base_failed
        verdict, reason = _judge(own, base, excess, level, FAMILY_ERROR / comparisons)
        groups = np.array([target_group(name) for name in own.series.targets])
        for name in ("all", *dict.fromkeys(groups.tolist())):
            rows.append(
                {
                    **cell._asdict(),
                    **{"method": method, "baseline": baseline, "targets": name},
                    **{"verdict": verdict, "reason": reason, "pairs": len(own.replicates)},
                    **_figures(own, base, (groups == name) | (name == "all"), level),
                    **{"failures": own_failed.sum(), "baseline_failures": base_failed.sum()},
                    **{"seconds": seconds[method], "baseline_seconds": seconds[baseline]},
                    "level": level,
                }
            )
    return rows
