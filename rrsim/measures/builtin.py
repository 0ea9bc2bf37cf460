"""The built-in measures, in the order of the summary's columns.

Each is a function of a trial, as a user's is. They work along the last axis, and so are given many
trials at once. One that asks for a value that a trial lacks is empty for that trial.
"""

from collections.abc import Callable
from operator import attrgetter
from typing import Any

import numpy as np

from rrsim.measures.measure import LackingError, Measure
from rrsim.measures.reducers import quantile, root_mean_square

Score = Callable[[Any], Any]
BUILTIN: dict[str, Measure] = {}
_OF_TESTS: dict[str, Any] = {"is_rate": True, "nominal": lambda level: 1 - level, "is_paired": True}
_OF_COVERAGE: dict[str, Any] = {"is_rate": True, "nominal": lambda level: level}
_LOW: dict[str, Any] = {"best": "lowest"}
_HIGH: dict[str, Any] = {"best": "highest"}
_OF_ALL_COLUMNS: dict[str, Any] = {"is_per_trial": True, "is_paired": True, "gives_way": True}


def measure(label: str, name: str = "", **traits: Any) -> Callable[[Score], Score]:
    """Declare a function to be a measure, with the `traits` that `Measure` lists."""

    def declare(score: Score) -> Score:
        BUILTIN[name or score.__name__] = Measure(name or score.__name__, score, label, **traits)
        return score

    return declare


def measure_of(column: str) -> Measure:
    """What is known of a column's measure. "length" stands for the median length."""
    return BUILTIN.get("length_q50" if column == "length" else column, Measure(column, len, column))


def _is_reported(trial: Any) -> Any:
    return getattr(trial, "reported", 1) == 1


def _misses(trial: Any) -> Any:
    return (trial.lower > trial.truth) | (trial.truth > trial.upper)


@measure("Coverage", **_OF_COVERAGE, is_paired=True)
def coverage(trial: Any) -> Any:
    return np.where(np.isnan(trial.lower), np.nan, ~_misses(trial))


@measure("0.99 quantile of the length", "length_q99", reduce=quantile(0.99), **_LOW)
@measure("Upper quartile of the length", "length_q75", reduce=quantile(0.75), **_LOW)
@measure("Median length", "length_q50", reduce=quantile(0.5), **_LOW)
@measure("Lower quartile of the length", "length_q25", reduce=quantile(0.25), **_LOW)
def length(trial: Any) -> Any:
    return trial.upper - trial.lower


@measure("Bias")
def bias(trial: Any) -> Any:
    return trial.estimate - trial.truth


@measure("Power", **_OF_TESTS, **_HIGH)
def power(trial: Any) -> Any:
    return ((trial.lower > 0) | (trial.upper < 0)) & _is_reported(trial)


@measure("Interval score", of_a_failure=np.inf, is_paired=True, **_LOW)
def score(trial: Any) -> Any:
    """That of Gneiting and Raftery: the length, plus 2/α times any distance to the truth.

    A failure, or a target that is not reported, rules out no value, and scores as the whole line.
    """
    miss = np.maximum(trial.lower - trial.truth, 0) + np.maximum(trial.truth - trial.upper, 0)
    return np.where(_is_reported(trial), length(trial) + 2 / (1 - trial.level) * miss, np.inf)


@measure("Joint coverage", is_per_trial=True, **_OF_COVERAGE)
def joint_coverage(trial: Any) -> Any:
    return ~_misses(trial).any(axis=-1)


measure("Standard deviation", "empirical_sd", reduce=root_mean_square, is_about_line=True, **_LOW)(
    bias
)
measure("Root mean squared error", "rmse", reduce=root_mean_square, **_LOW)(bias)


@measure("Shrinkage")
def shrinkage(trial: Any) -> Any:
    """The coefficients' signs are random, so a pull towards zero cancels out of the bias."""
    return -bias(trial) * np.sign(trial.truth)


measure("Mean length", "mean_length", is_paired=True, **_LOW)(length)


@measure("Rejection rate", **_OF_TESTS, **_HIGH)
def rejection(trial: Any) -> Any:
    """By the adjusted p-value, or else the p-value, or else the interval."""
    has_p_values = hasattr(trial, "p_value") or hasattr(trial, "p_adjusted")
    rejects = False if has_p_values and not hasattr(trial, "lower") else power(trial)
    for p_value in (getattr(trial, name, np.nan) for name in ("p_value", "p_adjusted")):
        rejects = np.where(np.isnan(p_value), rejects, p_value <= round(1 - trial.level, 12))
    return rejects & _is_reported(trial)


def _discoveries(trial: Any) -> tuple[Any, Any, Any]:
    """How many are true and false, and how many effects are missed."""
    if trial.discovered_by in ("support", "coefficients"):
        return trial.true_discoveries, trial.false_discoveries, trial.missed
    rejects, is_null = rejection(trial), trial.truth == 0
    kinds = rejects & ~is_null, rejects & is_null, ~rejects & ~is_null
    true, false, missed = (one.sum(axis=-1) for one in kinds)
    return true, false, missed


def _among_all_columns(trial: Any) -> tuple[Any, Any, Any]:
    if trial.discovered_by == "target_rejections":
        raise LackingError
    return _discoveries(trial)


@measure("Family-wise error", is_per_trial=True, **_OF_TESTS, **_LOW)
def fwer(trial: Any) -> Any:
    return _discoveries(trial)[1] > 0


@measure("False discovery rate", is_per_trial=True, **_OF_TESTS, **_LOW)
def fdr(trial: Any) -> Any:
    true, false, _ = _discoveries(trial)
    return false / np.maximum(true + false, 1)


@measure("True positive rate", is_rate=True, **_OF_ALL_COLUMNS, **_HIGH)
def tpr(trial: Any) -> Any:
    true, _, missed = _among_all_columns(trial)
    return true / (true + missed)


@measure("Columns discovered", **_OF_ALL_COLUMNS)
def support_size(trial: Any) -> Any:
    true, false, _ = _among_all_columns(trial)
    return true + false


@measure("Exact recovery", is_rate=True, **_OF_ALL_COLUMNS, **_HIGH)
def exact_recovery(trial: Any) -> Any:
    _, false, missed = _among_all_columns(trial)
    return 1 - np.minimum(false + missed, 1)


# These two need X and β, so the worker has scored them.
measure("ℓ₂ error", "l2_error", **_OF_ALL_COLUMNS, **_LOW)(attrgetter("l2_error"))
measure("Prediction error", "prediction_error", **_OF_ALL_COLUMNS, **_LOW)(
    attrgetter("prediction_error")
)


@measure(
    "Ratio of standard error to spread",
    reduce=root_mean_square,
    divided_by="empirical_sd",
    nominal=np.ones_like,
    gives_way=True,
)
def se_ratio(trial: Any) -> Any:
    return trial.se


@measure("Selective coverage", **_OF_COVERAGE, is_paired=True, gives_way=True)
def selective_coverage(trial: Any) -> Any:
    return np.where(trial.reported == 1, coverage(trial), np.nan)


@measure("False coverage rate", is_per_trial=True, gives_way=True, **_OF_TESTS, **_LOW)
def fcr(trial: Any) -> Any:
    misses = np.sum(_misses(trial) * trial.reported, axis=-1)
    return misses / np.maximum(trial.reported.sum(axis=-1), 1)


@measure("Share reported", is_rate=True, is_paired=True, gives_way=True, **_HIGH)
def share_reported(trial: Any) -> Any:
    return trial.reported


measure("Seconds per trial", "seconds", is_per_trial=True, is_optional=True, **_LOW)(
    attrgetter("seconds")
)
