"""The interface between rrsim and a method: a problem goes in, and intervals come out."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar, cast

import numpy as np

from rrsim._design import SharedWork, read_only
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
    _shared: SharedWork = field(default=cast(SharedWork, None), repr=False)

    def __post_init__(self) -> None:
        # `dataclasses.replace` passes on the work that was done for another X, so it is checked.
        shared = SharedWork(self.X) if self._shared is None else self._shared.for_design(self.X)
        object.__setattr__(self, "_shared", shared)
        object.__setattr__(self, "X", shared.X.view())
        for name, dtype in (("y", float), ("targets", int), ("groups", int)):
            if getattr(self, name) is not None:
                array = read_only(np.atleast_1d(getattr(self, name)), dtype, "C")
                object.__setattr__(self, name, array)

    def with_data(
        self, X: Floats | None = None, y: Floats | None = None, *, streams: str | None = None
    ) -> "Problem":
        """The same question about other data.

        With the same X, the shared work is kept. Another X starts afresh, unless it came from
        `shared`: then the work on it is shared in turn. `streams` gives `shared_rng` other numbers.
        """
        shared = self._shared.for_design(self.X if X is None else X, streams)
        return replace(self, X=shared.X, y=self.y if y is None else y, _shared=shared)

    def shared(self, key: Hashable, compute: Callable[[], Result]) -> Result:
        """`compute()`, evaluated once for all the cells and methods that have this X.

        The result may depend only on X and on what `key` spells out: not on y, and not on `rng`.
        Put the targets, the invariance and any option that matters into the key. Each file has
        keys of its own, and the arrays in a result are read-only.
        """
        home = getattr(getattr(compute, "__code__", None), "co_filename", "")
        return self._shared.get((home, key), compute)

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
