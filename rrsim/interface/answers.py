"""Checking what a method returns: a tuple, `Intervals` or a dict."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri, stdtr, stdtrit

from rrsim.interface.arrays import is_finite, real_array
from rrsim.interface.errors import DegenerateFitError
from rrsim.interface.intervals import Intervals
from rrsim.interface.labels import matched
from rrsim.interface.messages import caution
from rrsim.interface.problem import Problem
from rrsim.interface.types import Bools, Floats, Ints

#: What has a fixed meaning in an answer.
RESULTS = ("estimate", "lower", "upper", "p_value", "p_adjusted", "reported")
IN_UNITS_OF_BETA = (*RESULTS[:3], "se")
#: What a study stores beside that, about each target and about the whole trial.
OF_THE_TARGET = ("truth", "position", "extras_scale")
DISCOVERY_COUNTS = ("true_discoveries", "false_discoveries", "missed")
#: What an answer may say of all p columns, whatever the targets are.
OF_ALL_COLUMNS = ("coefficients", "support")


@dataclass(frozen=True, eq=False)
class Answer(Intervals):
    """One that has been checked. An estimate or ends that it does not have are NaN."""

    given: frozenset[str] = field(default=frozenset(), kw_only=True)  #: the entries that it has

    @property
    def has_tests(self) -> bool:
        """Whether it has intervals or p-values."""
        return not self.given.isdisjoint(("lower", "p_value", "p_adjusted"))


def _per_target(name: str, values: Any, targets: Ints, *, or_one: bool = False) -> Floats:
    """One of an answer's parts as real numbers: in the order of the targets, or one for all."""
    values = matched(f"the method's {name}", values, targets)
    try:
        array = np.array(real_array(values))
    except (TypeError, ValueError) as error:
        raise DegenerateFitError(f"the method's {name} must be real numbers: {error}") from error
    if array.shape != targets.shape and array.shape in ((), (1,)) and (or_one or len(targets) == 1):
        return array.reshape(() if or_one else 1)
    if array.shape != targets.shape:
        raise DegenerateFitError(
            f"the method's {name} has shape {array.shape}, but there are {len(targets)} targets"
        )
    return array


def _entries(answer: Any) -> dict[str, Any]:
    if {*RESULTS, "se"} >= set(getattr(answer, "_fields", [""])):  # a named tuple, in any order
        answer = answer._asdict()
    if isinstance(answer, Mapping) or hasattr(answer, "columns"):
        entries = {name: answer[name] for name in answer if answer[name] is not None}
        if len({"lower", "upper"} & entries.keys()) == 1:
            raise DegenerateFitError("the method must return both lower and upper, or neither")
        if entries.keys().isdisjoint((*RESULTS, *OF_ALL_COLUMNS)):
            raise DegenerateFitError(
                "the method must return an interval, a p_value, an estimate, coefficients or a "
                f"support; it returned {', '.join(map(str, entries)) or 'nothing'}"
            )
        return {str(name): values for name, values in entries.items()}
    try:
        entries = dict(zip(RESULTS[:3], answer, strict=True))
    except (TypeError, ValueError) as error:
        raise DegenerateFitError(
            f"the method must return (estimate, lower, upper) or a dict, but returned a "
            f"{type(answer).__name__} that is neither"
        ) from error
    further = {name: getattr(answer, name, None) for name in ("p_value", *OF_ALL_COLUMNS)}
    entries |= {name: values for name, values in further.items() if values is not None}
    return dict(getattr(answer, "diagnostics", {})) | entries


def _vector(name: str, values: Any) -> Floats:
    """It may be a single row or column, as a sparse matrix or the result of `nonzero` is."""
    try:
        array = real_array(sorted(values) if isinstance(values, set | frozenset) else values)
    except (TypeError, ValueError) as error:
        raise DegenerateFitError(f"the method's {name} must be real numbers: {error}") from error
    if array.size and array.size not in (1, *array.shape):
        raise DegenerateFitError(f"the method's {name} has shape {array.shape}, and is no vector")
    if not is_finite(array):
        raise DegenerateFitError(f"the method's {name} has values that are NaN or infinite")
    return array.ravel()


def _of_length(name: str, values: Floats, p: int) -> Floats:
    if len(values) != p:
        hint = "; leave out the intercept" if len(values) == p + 1 else ""
        raise DegenerateFitError(
            f"the method's {name} has length {len(values)}, but X has {p} columns{hint}"
        )
    return values


def checked_support(given: Any, p: int, first: int = 0) -> Ints:
    """Positions from 0 in order, from p booleans or from positions that count from `first`."""
    values = _vector("support", given)
    if len(values) and np.asarray(given).dtype == bool:
        values = _vector("support", matched("the method's support", given, np.arange(p)))
        return np.flatnonzero(_of_length("support", values, p))
    if len(outside := values[(values % 1 != 0) | (values < first) | (values >= p + first)]):
        raise DegenerateFitError(
            f"the method's support has {outside[0]:g}, which is out of range: a position is a "
            f"whole number from {first} to {p - 1 + first}"
        )
    positions, counts = np.unique(values.astype(int), return_counts=True)
    if (counts > 1).any():
        raise DegenerateFitError(
            f"the method's support has the repeated position {positions[counts.argmax()]}; give "
            f"each once, or {p} booleans"
        )
    return np.asarray(positions - first)


def _from_standard_errors(
    parts: dict[str, Floats], level: float, needed: Bools | bool
) -> dict[str, Floats]:
    """The normal or Student's interval and p-value. An estimate of 0 is no evidence against 0."""
    estimate, se, df = parts["estimate"], parts["se"], parts.get("df")
    if np.count_nonzero(np.isnan(se) & needed) and "lower" not in parts:
        raise DegenerateFitError("the method's se contains NaN")
    if df is not None and np.count_nonzero(~(df > 0) & needed) and "lower" not in parts:
        raise DegenerateFitError("the method's df must be above 0")
    with np.errstate(all="ignore"):
        share, ratio = (1 + level) / 2, -np.abs(estimate) / se
        margin = se * (ndtri(share) if df is None else stdtrit(df, share))
        p_value = np.where(
            (estimate == 0) & needed, 1.0, 2 * (ndtr(ratio) if df is None else stdtr(df, ratio))
        )
    return {"lower": estimate - margin, "upper": estimate + margin, "p_value": p_value}


def checked_answer(answer: Any, problem: Problem, contrasts: Floats | None = None) -> Answer:
    """A method's answer in one form, or an error that says what is wrong with it.

    `p_adjusted` and `reported` are among the diagnostics, where a number for the whole trial has
    no axis.
    """
    entries, p = _entries(answer), problem.X.shape[1]
    targets = problem.targets if contrasts is None else np.arange(len(contrasts))
    coefficients, support = (entries.pop(name, None) for name in OF_ALL_COLUMNS)
    parts = {
        name: _per_target(name, values, targets, or_one=name not in RESULTS)
        for name, values in entries.items()
    }
    if coefficients is not None:
        coefficients = matched("the method's coefficients", coefficients, np.arange(p))
        coefficients = _of_length("coefficients", _vector("coefficients", coefficients), p)
        implied = coefficients[targets] if contrasts is None else contrasts @ coefficients
        parts.setdefault("estimate", implied)
    needed: Any = True  # or else which targets are reported. The others may be NaN
    if "reported" in parts:
        needed = parts["reported"] == 1
        if np.count_nonzero(needed) != np.count_nonzero(parts["reported"]):
            raise DegenerateFitError("the method's reported must be true or false for each target")
    not_finite = {name for name, values in parts.items() if not is_finite(values)}
    for name in not_finite.intersection(RESULTS):
        may_lack = name.startswith("p_") and "lower" in parts
        if (np.isnan(parts[name]) & needed).any() and not may_lack:
            raise DegenerateFitError(f"the method's {name} contains NaN")
    for name in parts.keys() & {"p_value", "p_adjusted"}:
        if np.count_nonzero((parts[name] < 0) | (parts[name] > 1)):
            raise DegenerateFitError(f"the method's {name} must be from 0 to 1")
    if "se" in parts and np.count_nonzero(parts["se"] < 0):
        raise DegenerateFitError("the method's se is negative")
    if "se" in parts and "estimate" in parts:
        derived = _from_standard_errors(parts, problem.level, needed)
        not_finite |= {name for name in derived.keys() - parts if not is_finite(derived[name])}
        parts = derived | parts
    given = parts.keys() - {name for name in not_finite if np.isnan(parts[name]).all()}
    given |= set() if np.count_nonzero(needed) else parts.keys() & {*RESULTS, "se"}
    support = None if support is None else checked_support(support, p)
    estimate, lower, upper = (
        parts.pop(one) if one in parts else np.full(len(targets), np.nan) for one in RESULTS[:3]
    )
    if np.count_nonzero(lower > upper):
        raise DegenerateFitError("the method returned an interval with lower > upper")
    if not_finite and (np.isinf(estimate) | (lower == np.inf) | (upper == -np.inf)).any():
        raise DegenerateFitError("the method returned an infinite estimate, or an empty interval")
    if type(answer) in (tuple, list, np.ndarray) and not np.count_nonzero(
        (lower <= estimate) & (estimate <= upper)
    ):
        caution("no estimate lies in its interval; the answer is read as (estimate, lower, upper)")
    p_value = parts.pop("p_value", None)
    whole: dict[str, Any] = {"coefficients": coefficients, "support": support}
    checked = Answer(estimate, lower, upper, p_value, parts, given=frozenset(given), **whole)
    if not isinstance(answer, Intervals):
        return checked
    cautions = {
        text: _per_target(f"caution {text!r}", mask, targets) != 0 if np.ndim(mask) else mask
        for text, mask in answer.cautions.items()
    }
    return replace(checked, cautions=cautions, law=answer.law)
