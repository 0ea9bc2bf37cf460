"""Paired comparison of methods with a baseline, on the replicates where both succeeded."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from rrsim.interface.types import Bools, Floats
from rrsim.measures import verdicts
from rrsim.measures.builtin import BUILTIN, measure_of
from rrsim.measures.measure import Scores
from rrsim.measures.pooling import NO_LENGTH
from rrsim.measures.summary import scored
from rrsim.measures.verdicts import FAMILY_ERROR, Pair, mean_and_error, mean_interval
from rrsim.storage.outcomes import Outcomes
from rrsim.storage.records import TARGET_GROUPS


class _Pairs:
    """The scores of a method and the baseline in one cell."""

    def __init__(self, own: Outcomes, base: Outcomes, level: float) -> None:
        own, base = _as_reported(own), _as_reported(base)
        self.level, self.truth, self._sides = level, own.values["truth"], (own, base)
        self.adjusted = ["p_adjusted" in one.values for one in self._sides]
        self._shared = own.result_kinds & base.result_kinds
        self._sources = {own.discovered_by, base.discovered_by}
        names = [*(name for name in BUILTIN if BUILTIN[name].is_paired), *base.scores, *own.scores]
        found = [scored(one, level, names) for one in self._sides]
        none = Scores(np.full((len(self.truth), 1), np.nan), True)
        self.scores = {
            name: [one[name][1] if name in one else none for one in found] for name in names
        }
        sides = zip(TARGET_GROUPS, (~own.is_inactive, own.is_inactive), strict=True)
        self.groups = {name: targets for name, targets in sides if targets.any()}
        self._units = own.units if own.series.designs > 1 else None

    def means(self, measure: str, targets: Bools) -> Pair:
        """Each replicate's or design's mean over some targets, where both methods have one."""
        return self._paired(self.scores[measure], targets)

    def _paired(self, scores: Sequence[Scores], targets: Bools) -> Pair:
        mine, other = (_totals(one, targets) for one in scores)
        both = (mine[1] > 0) & (other[1] > 0)
        kept = both if both.any() else ~both
        return self._weighted(*mine, kept), self._weighted(*other, kept)

    def _weighted(self, sums: Floats, counts: Floats, kept: Bools) -> Floats:
        """A unit with more targets lies further out, so that all weigh alike, as in the summary."""
        sums, counts = (self._by_unit(one, kept, "sum") for one in (sums, counts))
        pull = (counts * len(counts) / counts.sum() - 1) * (
            sums / counts - sums.sum() / counts.sum()
        )
        return sums / counts + np.where(np.isfinite(pull), pull, 0.0)

    def _by_unit(self, values: Floats, kept: Bools, rule: str) -> Floats:
        if self._units is None:
            return values[kept]
        return np.asarray(pd.Series(values[kept]).groupby(self._units[kept]).agg(rule))

    def length_ratios(self, targets: Bools) -> Floats:
        """Per replicate, the geometric mean over the targets of the ratio of lengths.

        If an interval has next to no length, it is the ratio of the total lengths instead.
        """
        mine, other = (one.values for one in self.scores["mean_length"])
        targets = targets & ~np.isnan(mine + other)  # those that both report on
        each = np.where(targets, np.where(mine == other, 0.0, np.log(mine / other)), 0.0)
        own_mean, other_mean = (
            np.divide(*_totals(one, targets)) for one in self.scores["mean_length"]
        )
        whole = np.log(own_mean / other_mean)
        is_lopsided = (targets & (np.abs(each - whole[:, None]) > -np.log(NO_LENGTH))).any(axis=1)
        logs = np.where(is_lopsided, whole, each.sum(axis=1) / np.sum(targets, axis=-1))
        has_both = ~np.isnan(own_mean + other_mean)
        return self._by_unit(np.exp(np.where(np.isnan(logs), np.inf, logs)), has_both, "median")

    def _is_shown(self, measure: str) -> bool:
        has_any = not all(np.isnan(one.values).all() for one in self.scores[measure])
        return has_any or not measure_of(measure).gives_way

    def _losses(self) -> dict[str, Pair]:
        """What both methods have of selection and estimation. Lower is better in each."""
        everywhere, losses = np.ones(self.truth.shape[1], bool), {}

        def builtin(name: str) -> list[Scores]:
            return [BUILTIN[name].scores(one, self.level) for one in self._sides]

        def add(words: str, scores: list[Scores], loss: Callable[[Floats], Floats]) -> None:
            if _both_have(scores):
                own = [one._replace(values=loss(one.values)) for one in scores]
                losses[words] = self._paired(own, everywhere)

        add("missed effects", builtin("tpr"), np.negative)
        # To discover nothing avoids every false discovery, which is no merit if there are effects.
        sizes = builtin("support_size")
        if _both_have(sizes) and (sizes[0].values.any() or not losses):
            add("false discoveries", builtin("fdr"), np.positive)
        if "coefficients" in self._shared:
            add("prediction error", builtin("prediction_error"), np.positive)
        else:
            add("error of the estimates", builtin("bias"), np.square)
        return losses

    def verdict(self, failures: Floats, error: float) -> tuple[str, str]:
        """The cell's verdict and its reason. `failures` is the paired difference in failing."""
        if mean_interval(failures, error)[1] > 0:
            return "loses", "fails more often"
        if len(self.truth) < 2:
            return "ties", "too few replicates"
        rules = verdicts.Rules(self.level, error, len(self.truth))
        # An adjusted test is judged by its false discoveries, which must be its rejections.
        selecting = {"support", "coefficients"} if all(self.adjusted) else {"support"}
        if "interval" in self._shared:
            ratios = self.length_ratios(np.ones(self.truth.shape[1], bool))
            hits = [self.means("coverage", targets) for targets in self.groups.values()]
            scores = [self.means("score", targets) for targets in self.groups.values()]
            verdict, reason = verdicts.judge_intervals(hits, ratios, scores, rules)
        elif "test" not in self._shared or self._sources & selecting:
            verdict, reason = verdicts.judge_losses(self._losses(), error)
        elif any(self.adjusted) and not all(self.adjusted):
            return "ties", "only one of the two is adjusted for many tests"
        else:
            # Every rule of adjustment bounds the false discovery rate.
            errors = self.means("fdr" if all(self.adjusted) else "rejection", self.truth == 0)
            power = self.means("rejection", self.truth != 0)
            verdict, reason = verdicts.judge_tests(errors, power, rules)
        mine, other = (np.mean(one.values.get("reported", 1)) for one in self._sides)
        if verdict == "beats" and mine < other:
            return "ties", f"{reason} but reports on fewer targets"
        if verdict == "loses" and other < mine and reason not in verdicts.INVALID:
            return "ties", f"{reason} than a baseline that reports on fewer targets"
        if verdict == "beats" and failures.mean() > (1 - self.level) / 5:
            return "ties", f"{reason} but fails at times"
        return verdict, reason

    def figures(self, targets: Bools, have_failed: Sequence[Any]) -> dict[str, float]:
        """The paired figures for one set of targets, with pointwise 95% Monte Carlo intervals."""
        row: dict[str, float] = {}
        for name in (one for one in self.scores if self._is_shown(one)):
            worst = measure_of(name).of_a_failure
            mine, other = (
                values + worst if has_failed and worst else values
                for values, has_failed in zip(self.means(name, targets), have_failed, strict=True)
            )
            for label, values in ((name, mine), (f"baseline_{name}", other)):
                row[label], row[f"{label}_se"] = mean_and_error(values)
            if name in ("fdr", "fwer") and self._sources > {"target_rejections"}:
                mine = mine * np.nan  # only one of the two is over all columns
            row |= _with_limits(f"{name}_difference", mean_interval(mine - other, 0.05))
        ratio = verdicts.median_interval(self.length_ratios(targets), 0.05)
        return row | _with_limits("length_ratio", ratio)


def _as_reported(trials: Outcomes) -> Outcomes:
    """The trials without the intervals that their method has given but not reported."""
    if "reported" not in trials.values:
        return trials
    is_reported, ends = trials.values["reported"] == 1, trials.values.keys() & {"lower", "upper"}
    masked = {name: np.where(is_reported, trials.values[name], np.nan) for name in ends}
    return replace(trials, values=trials.values | masked)


def _both_have(scores: Sequence[Scores]) -> bool:
    return not any(np.isnan(one.values).all() for one in scores)


def _totals(scores: Scores, targets: Bools) -> Pair:
    """Each replicate's sum of scores over some targets, and their number."""
    counted = ~np.isnan(scores.values) & (scores.is_per_trial or targets)
    return np.where(counted, scores.values, 0.0).sum(axis=1), counted.sum(axis=1)


def _with_limits(name: str, interval: Sequence[float]) -> dict[str, float]:
    return dict(zip((name, f"{name}_lower", f"{name}_upper"), interval, strict=True))


def _typical_seconds(outcomes: Sequence[Outcomes], method: str) -> float:
    """A method's time per trial on one design: the median over replicates of its mean."""
    own = [one for one in outcomes if one.series.method == method]
    seconds = pd.Series(np.concatenate([one.records["seconds"] for one in own]))
    return float(seconds.groupby(np.concatenate([one.replicates for one in own])).mean().median())


@np.errstate(all="ignore")
def compare_design(
    outcomes: Sequence[Outcomes], baseline: str, level: float, comparisons: int
) -> list[dict[str, Any]]:
    """Rows of comparison.csv for one design: per cell and method, all targets and each group.

    `comparisons` is the number of pairs of a cell and a method in the whole study.
    """
    bases = {one.series.cell: one for one in outcomes if one.series.method == baseline}
    seconds = {
        name: _typical_seconds(outcomes, name) for name in {o.series.method for o in outcomes}
    }
    rows = []
    for own in outcomes:
        cell, method = own.series.cell, own.series.method
        if method == baseline or cell not in bases:
            continue
        _, mine, other = np.intersect1d(own.replicates, bases[cell].replicates, return_indices=True)
        if not len(mine):
            continue
        own_failed, base_failed = own.unanswered[mine], bases[cell].unanswered[other]
        both = ~own_failed & ~base_failed
        pairs = _Pairs(own.select(mine[both]), bases[cell].select(other[both]), level)
        verdict, reason = pairs.verdict(1.0 * own_failed - base_failed, FAMILY_ERROR / comparisons)
        groups = {"all": np.ones(len(own.series.targets), bool)} | pairs.groups
        for name, targets in groups.items():
            row = cell.row | {"method": method, "baseline": baseline, "targets": name}
            row |= {"verdict": verdict, "reason": reason, "pairs": both.sum()}
            row |= pairs.figures(targets, (own_failed.any(), base_failed.any()))
            row |= {"failures": own_failed.sum(), "baseline_failures": base_failed.sum()}
            row |= {"seconds": seconds[method], "baseline_seconds": seconds[baseline]}
            rows.append(row | {"level": level})
    return rows
