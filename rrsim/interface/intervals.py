"""What a method returns."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from rrsim.interface.arrays import real_array
from rrsim.interface.errors import DegenerateFitError
from rrsim.interface.types import Bools, Floats, Ints


class Precision(NamedTuple):
    """How far into its tails a law must be right, and what it may use to get there."""

    #: A correction for many tests divides one minus the level by up to this. None if there is none.
    tests: float | None
    #: The generator of each further batch of draws. None if the user has chosen their number.
    streams: Callable[[int], np.random.Generator] | None
    batch: int  #: how many draws there is room for at once


class SamplingLaw(Protocol):
    """The law of the estimates' errors, from which both intervals and p-values follow."""

    def intervals(self) -> "Intervals":
        """The intervals, and the p-values of the tests that they invert."""

    def refined(self, widening: float, precision: Precision) -> Self:
        """The law of errors that are `widening` times as large, with tails of that precision."""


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
    _law: SamplingLaw | None = field(default=None, repr=False, kw_only=True)

    def __iter__(self) -> Iterator[Floats]:
        return iter((self.estimate, self.lower, self.upper))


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


def checked_intervals(answer: Any, targets: Ints) -> Intervals:
    """A method's return value as `Intervals`, or an error that says what is wrong with it."""
    try:
        parts = dict(zip(("estimate", "lower", "upper"), answer, strict=True))
    except (TypeError, ValueError) as error:
        raise DegenerateFitError(
            f"the method must return (estimate, lower, upper), but returned a "
            f"{type(answer).__name__} that is not three arrays of numbers"
        ) from error
    parts = {name: _per_target(name, values, targets) for name, values in parts.items()}
    for name, values in parts.items():
        if np.isnan(values).any():
            raise DegenerateFitError(f"the method's {name} contains NaN")
    estimate, lower, upper = parts.values()
    if (lower > upper).any():
        raise DegenerateFitError("the method returned an interval with lower > upper")
    if np.isinf(estimate).any() or (lower == np.inf).any() or (upper == -np.inf).any():
        raise DegenerateFitError("the method returned an infinite estimate, or an empty interval")
    if not isinstance(answer, Intervals):
        return Intervals(estimate, lower, upper)
    p_value = None if answer.p_value is None else _per_target("p_value", answer.p_value, targets)
    if p_value is not None and ((p_value < 0) | (p_value > 1)).any():
        raise DegenerateFitError("the method's p_value must be from 0 to 1")
    diagnostics = {
        name: _per_target(f"diagnostic {name!r}", values, targets, or_one=True)
        for name, values in answer.diagnostics.items()
    }
    cautions = {
        text: _per_target(f"caution {text!r}", mask, targets) != 0 if np.ndim(mask) else mask
        for text, mask in answer.cautions.items()
    }
    return Intervals(estimate, lower, upper, p_value, diagnostics, cautions, _law=answer._law)
