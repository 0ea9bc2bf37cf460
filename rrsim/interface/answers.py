"""Checking what a method returns: a tuple, `Intervals` or a dict."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from rrsim.interface.arrays import real_array
from rrsim.interface.errors import DegenerateFitError
from rrsim.interface.intervals import Intervals
from rrsim.interface.types import Floats, Ints

#: What has a fixed meaning in an answer.
RESULTS = ("estimate", "lower", "upper", "p_value", "p_adjusted")
IN_UNITS_OF_BETA = (*RESULTS[:3], "se")
#: What a study stores beside that, about each target.
OF_THE_TARGET = ("truth", "position", "extras_scale")


def _per_target(name: str, values: Any, targets: Ints, *, or_one: bool = False) -> Floats:
    """One of an answer's parts as real numbers, in the order of the targets."""
    # A Series has labels, unless it only counts its rows.
    index: Any = getattr(values, "index", None)
    if hasattr(index, "is_unique") and getattr(index, "start", None) != 0 and index.is_unique:
        values = values.loc[targets] if set(index) == set(targets.tolist()) else values
    try:
        array = np.array(real_array(values), ndmin=1)
    except (TypeError, ValueError) as error:
        raise DegenerateFitError(f"the method's {name} must be real numbers: {error}") from error
    if array.shape != targets.shape and not (or_one and array.shape == (1,)):
        raise DegenerateFitError(
            f"the method's {name} has shape {array.shape}, but there are {len(targets)} targets"
        )
    return array if array.shape == targets.shape else array.repeat(len(targets))


def _entries(answer: Any) -> dict[str, Any]:
    if isinstance(answer, Mapping) or hasattr(answer, "columns"):
        entries = {name: answer[name] for name in answer if answer[name] is not None}
        ends = {"lower", "upper"} & entries.keys()
        if len(ends) == 1 or not (ends or {"p_value", "p_adjusted"} & entries.keys()):
            raise DegenerateFitError(
                "the method must return both lower and upper, or a p_value or p_adjusted; it "
                f"returned {', '.join(map(str, entries)) or 'nothing'}"
            )
        return {str(name): values for name, values in entries.items()}
    try:
        entries = dict(zip(RESULTS[:3], answer, strict=True))
    except (TypeError, ValueError) as error:
        raise DegenerateFitError(
            f"the method must return (estimate, lower, upper) or a dict (in R, a named list), but "
            f"returned a {type(answer).__name__} that is neither"
        ) from error
    entries = getattr(answer, "diagnostics", {}) | entries
    p_value = getattr(answer, "p_value", None)
    return entries if p_value is None else entries | {"p_value": p_value}


def checked_answer(answer: Any, targets: Ints) -> Intervals:
    """A method's answer as `Intervals`, or an error that says what is wrong with it.

    An estimate or ends that it does not have are NaN. `p_adjusted` is among the diagnostics.
    """
    parts = {
        name: _per_target(name, values, targets, or_one=name not in RESULTS)
        for name, values in _entries(answer).items()
    }
    for name in parts.keys() & set(RESULTS):
        is_p_value = name.startswith("p_")
        if np.isnan(parts[name]).any() and not (is_p_value and "lower" in parts):
            raise DegenerateFitError(f"the method's {name} contains NaN")
        if is_p_value and ((parts[name] < 0) | (parts[name] > 1)).any():
            raise DegenerateFitError(f"the method's {name} must be from 0 to 1")
    if (parts.get("se", np.zeros(1)) < 0).any():
        raise DegenerateFitError("the method's se is negative")
    estimate, lower, upper = (parts.pop(one, np.full(len(targets), np.nan)) for one in RESULTS[:3])
    if (lower > upper).any():
        raise DegenerateFitError("the method returned an interval with lower > upper")
    if np.isinf(estimate).any() or (lower == np.inf).any() or (upper == -np.inf).any():
        raise DegenerateFitError("the method returned an infinite estimate, or an empty interval")
    p_value = parts.pop("p_value", None)
    if not isinstance(answer, Intervals):
        return Intervals(estimate, lower, upper, p_value, parts)
    cautions = {
        text: _per_target(f"caution {text!r}", mask, targets) != 0 if np.ndim(mask) else mask
        for text, mask in answer.cautions.items()
    }
    return Intervals(estimate, lower, upper, p_value, parts, cautions, law=answer.law)
