"""Whether a method beats, ties with or loses to a baseline in one cell."""

from typing import NamedTuple

import numpy as np
from scipy import special

from rrsim.interface.types import Floats
from rrsim.measures.reducers import mean

#: The chance of any wrong finding of one kind, over all the cells and methods compared.
FAMILY_ERROR = 0.05
#: Lengths within this factor of each other are the same for any practical purpose.
_SAME_LENGTH = 1.02
#: A method that holds its level misses at most this many times as often as it may: 0.93 for 0.95.
TOLERATED_MISSES = 1.4
#: And its replicates rule out missing this many times as often.
_EXCLUDED_MISSES = 3.0

DOUBTFUL_BASELINE = " than a baseline that is not shown to hold its level"
#: The reasons for a loss that hold whatever the baseline does.
INVALID = ("undercovers", "shorter but undercovers", "rejects too often")
VERDICTS = ("beats", "ties", "loses")
#: A method's scores and the baseline's, with one number for each replicate or fixed design.
Pair = tuple[Floats, Floats]


class Rules(NamedTuple):
    """What a cell is judged by."""

    level: float
    error: float  #: the chance of a wrong finding that it is allowed
    pairs: int  #: how many replicates it has


def mean_and_error(values: Floats) -> tuple[float, float]:
    """The mean over replicates, and its standard error."""
    with np.errstate(all="ignore"):
        (value,), deviations = mean(values[:, None, None])
    return float(value), float(np.linalg.norm(deviations)) if len(values) else np.nan


def mean_interval(values: Floats, error: float) -> tuple[float, float, float]:
    """The mean, and its t interval at the level 1 − `error`."""
    centre, spread = mean_and_error(values)
    if len(values) < 2 or not np.isfinite(centre):
        return centre, np.nan, np.nan
    margin = special.stdtrit(len(values) - 1, 1 - error / 2) * spread
    return centre, float(centre - margin), float(centre + margin)


def median_interval(values: Floats, error: float) -> tuple[float, float, float]:
    """The median, and the sign test's interval, which infinite values do not upset."""
    ordered, count = np.sort(values), len(values)
    if not count:
        return np.nan, np.nan, np.nan
    outside = np.count_nonzero(special.bdtr(np.arange(count // 2), count, 0.5) <= error / 2)
    low, high = (ordered[outside - 1], ordered[-outside]) if outside else (0.0, np.inf)
    return float(np.median(ordered)), float(low), float(high)


def _holds_level(hits: Floats, level: float, count: int) -> bool:
    """Whether coverage is good enough for a win. Doubt counts against the method here."""
    coverage, _, highest = mean_interval(hits, 2 * FAMILY_ERROR)
    misses = count * (1 - coverage)
    most_misses = special.betaincinv(misses + 1, max(count - misses, 1e-9), 1 - FAMILY_ERROR)
    return bool(
        1 - coverage <= TOLERATED_MISSES * (1 - level) + 1e-12
        and highest >= level
        and most_misses <= _EXCLUDED_MISSES * (1 - level)
    )


def _covers_less(first: Floats, second: Floats, level: float, error: float) -> bool:
    """Whether the first is clearly below both the nominal level and the second."""
    return mean_interval(first, error)[2] < level and mean_interval(first - second, error)[2] < 0


def _costs_nothing_else(hits: list[Pair], rules: Rules) -> bool:
    """Whether the baseline's advantage is not bought with misses that the method avoids.

    It must hold its level, or the method be shown to gain next to nothing on it. Replicates in
    which the two never differ show that only as far as the rule of three allows.
    """
    level, _, count = rules
    gains = (
        max(mean_interval(mine - other, 2 * FAMILY_ERROR)[2], 3 / count) for mine, other in hits
    )
    return all(
        _holds_level(other, level, count) or gain <= (TOLERATED_MISSES - 1) * (1 - level)
        for (_, other), gain in zip(hits, gains, strict=True)
    )


def _scores_worse(mine: Floats, other: Floats, error: float) -> bool:
    """An unbounded interval outweighs any number of bounded ones."""
    if np.isinf(mine).any() or np.isinf(other).any():
        return bool(np.isinf(mine).sum() > np.isinf(other).sum())
    return mean_interval(mine - other, error)[1] > 0


def judge_intervals(
    hits: list[Pair], ratios: Floats, scores: list[Pair], rules: Rules
) -> tuple[str, str]:
    """The verdict and its reason, from each group's coverage and score, and ratios of lengths."""
    level, error, _ = rules
    worse = any(_covers_less(mine, other, level, error / len(hits)) for mine, other in hits)
    better = any(_covers_less(other, mine, level, error / len(hits)) for mine, other in hits)
    ratio, lowest, highest = median_interval(ratios, error)
    shorter = highest < 1 and ratio < 1 / _SAME_LENGTH
    longer = lowest > 1 and ratio > _SAME_LENGTH
    if worse and not better:
        return "loses", "shorter but undercovers" if shorter else "undercovers"
    if longer and (np.isinf(ratio) or (not better and _costs_nothing_else(hits, rules))):
        return "loses", "longer"
    if longer:
        return "ties", "covers better but is longer" if better else f"longer{DOUBTFUL_BASELINE}"
    if not shorter and not better:
        return "ties", "too few replicates" if lowest == 0 else "no clear difference"
    advantage = "shorter" if shorter else "covers better"
    if any(_scores_worse(mine, other, error / len(scores)) for mine, other in scores):
        return "ties", f"{advantage} but has a worse score"
    return _win(advantage, [mine for mine, _ in hits], rules)


def judge_tests(errors: Pair, power: Pair, rules: Rules) -> tuple[str, str]:
    """The same from the false and the true rejections, if either method has no intervals."""
    level, error, _ = rules
    mine, other = (1 - np.nan_to_num(one) for one in errors)
    if _covers_less(mine, other, level, error):
        return "loses", "rejects too often"
    better = _covers_less(other, mine, level, error)
    _, lowest, highest = mean_interval(power[0] - power[1], error)
    if highest < 0 and not better and _costs_nothing_else([(mine, other)], rules):
        return "loses", "less power"
    if highest < 0:
        reason = "errs less but has less power" if better else f"less power{DOUBTFUL_BASELINE}"
        return "ties", reason
    if not lowest > 0 and not better:
        return "ties", "no clear difference"
    return _win("more power" if lowest > 0 else "errs less", [mine], rules)


def judge_losses(losses: dict[str, Pair], error: float) -> tuple[str, str]:
    """With no level to hold, a win is to be clearly better in some loss and worse in none."""
    if not losses:
        return "ties", "no measure in common"
    limits = {
        name: mean_interval(mine - other, error / len(losses))[1:]
        for name, (mine, other) in losses.items()
    }
    better = " and ".join(name for name, (_, highest) in limits.items() if highest < 0)
    worse = " and ".join(name for name, (lowest, _) in limits.items() if lowest > 0)
    if better and worse:
        return "ties", f"better in {better} but worse in {worse}"
    if better or worse:
        return ("beats", f"better in {better}") if better else ("loses", f"worse in {worse}")
    return "ties", "no clear difference"


def _win(advantage: str, hits: list[Floats], rules: Rules) -> tuple[str, str]:
    if all(_holds_level(one, rules.level, rules.pairs) for one in hits):
        return "beats", advantage
    return "ties", f"{advantage} but not shown to hold its level"
