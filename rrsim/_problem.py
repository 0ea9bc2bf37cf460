"""The interface between rrsim and a method: a problem goes in, and intervals come out."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from rrsim._design import SharedWork
from rrsim._errors import DegenerateFitError
from rrsim._streams import stream
from rrsim._types import Floats, Ints

Item = TypeVar("Item")
Result = TypeVar("Result")

INVARIANCES = ("exchangeable", "sign", "cluster")


@dataclass(frozen=True, eq=False)
class Problem:
    """One data set and the coefficients asked about. It never holds the truth.

    Attributes
    ----------
    X : ndarray of shape (n, p), read-only
    y : ndarray of shape (n,), read-only
    targets : ndarray of int, read-only
        The columns whose coefficients need an interval.
    level : float
        The intervals' nominal coverage.
    invariance : {"exchangeable", "sign", "cluster"}
        What may be assumed about the errors.
    groups : ndarray of shape (n,) or None
        Each row's cluster, numbered from 0.
    rng : numpy.random.Generator
        The method's own stream. Results are reproducible if all randomness comes from it.
    """

    X: Floats
    y: Floats
    targets: Ints
    level: float = 0.95
    invariance: str = "exchangeable"
    groups: Ints | None = None
    rng: np.random.Generator = field(default_factory=lambda: stream(0))
    _shared: SharedWork = field(default_factory=SharedWork, repr=False)

    def __post_init__(self) -> None:
        for name, dtype in (("X", float), ("y", float), ("targets", int), ("groups", int)):
            if getattr(self, name) is not None:
                view = np.ascontiguousarray(getattr(self, name), dtype=dtype).view()
                view.flags.writeable = False
                object.__setattr__(self, name, view)

    def shared(self, key: Hashable, compute: Callable[[], Result]) -> Result:
        """`compute()`, evaluated once for all the cells and methods that have this X.

        The result may depend only on X and on what `key` spells out: not on y, and not on `rng`.
        Put the targets, the invariance and any option that matters into the key.
        """
        return self._shared.get(key, compute)

    def shared_rng(self, purpose: str) -> np.random.Generator:
        """A fresh generator that is the same for all problems with this X, for use in `shared`."""
        return stream(*self._shared.key, "shared", purpose)

    def map(
        self, function: Callable[[Item], Result], items: Sequence[Item], label: str = "working"
    ) -> list[Result]:
        """`function` of each item: in turn in a study, on the caller's threads in `infer`.

        `function` must not use `shared` or `rng`, since the items can run in any order.
        """
        return self._shared.mapper(function, items, label)


@dataclass(frozen=True, eq=False)
class Intervals:
    """A method's answer, with one value per target. It unpacks as (estimate, lower, upper)."""

    estimate: Floats
    lower: Floats
    upper: Floats
    p_value: Floats | None = None  #: two-sided, for a coefficient of zero
    diagnostics: dict[str, Floats] = field(default_factory=dict)

    def __iter__(self) -> Iterator[Floats]:
        return iter((self.estimate, self.lower, self.upper))


Method = Callable[[Problem], Any]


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
        return Intervals(estimate, lower, upper, answer.p_value, answer.diagnostics)
    return Intervals(estimate, lower, upper)
