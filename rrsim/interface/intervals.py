"""What a method returns."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rrsim.interface.errors import DegenerateFitError
from rrsim.interface.types import Bools, Floats


@dataclass(frozen=True, eq=False)
class Intervals:
    """A method's answer. It unpacks as (estimate, lower, upper).

    Attributes
    ----------
    estimate, lower, upper : ndarray of shape (targets,)
        The ends may be infinite.
    p_value : ndarray of shape (targets,) or None
        Two-sided, for a coefficient of zero.
    diagnostics : dict of ndarrays of shape (targets,)
        Further columns for `rrsim.infer`.
    cautions : dict
        Warnings for `rrsim.infer` to give, each with a mask of the targets that it is about, or
        True for all. A study gives none.

    Examples
    --------
    >>> estimate, lower, upper = rrsim.Intervals(np.zeros(2), -np.ones(2), np.ones(2))
    >>> upper - lower
    array([2., 2.])
    """

    estimate: Floats
    lower: Floats
    upper: Floats
    p_value: Floats | None = None
    diagnostics: dict[str, Floats] = field(default_factory=dict)
    cautions: dict[str, Bools | bool] = field(default_factory=dict)

    def __iter__(self) -> Iterator[Floats]:
        return iter((self.estimate, self.lower, self.upper))


def checked_intervals(answer: Any, count: int) -> Intervals:
    """A method's return value as `Intervals`, or an error that says what is wrong with it."""
    try:
        estimate, lower, upper = (np.array(part, dtype=float, ndmin=1) for part in answer)
    except (TypeError, ValueError) as error:
        raise DegenerateFitError(
            f"the method must return (estimate, lower, upper), but returned a "
            f"{type(answer).__name__} that is not three arrays of numbers"
        ) from error
    for name, values in (("estimate", estimate), ("lower", lower), ("upper", upper)):
        if values.shape != (count,):
            raise DegenerateFitError(
                f"the method's {name} has shape {values.shape}, but there are {count} targets"
            )
        if np.isnan(values).any():
            raise DegenerateFitError(f"the method's {name} contains NaN")
    if (lower > upper).any():
        raise DegenerateFitError("the method returned an interval with lower > upper")
    if np.isinf(estimate).any() or (lower == np.inf).any() or (upper == -np.inf).any():
        raise DegenerateFitError("the method returned an infinite estimate, or an empty interval")
    if isinstance(answer, Intervals):
        if answer.p_value is not None and np.size(answer.p_value) != count:
            raise DegenerateFitError(f"the method's p_value must have {count} values, one a target")
        return Intervals(
            estimate, lower, upper, answer.p_value, answer.diagnostics, answer.cautions
        )
    return Intervals(estimate, lower, upper)
