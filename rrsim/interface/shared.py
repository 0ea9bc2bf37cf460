"""What all the problems on one design matrix have in common."""

import time
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field, is_dataclass
from types import SimpleNamespace
from typing import Any, Protocol, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from rrsim.interface.errors import InputError
from rrsim.interface.types import Floats

Item = TypeVar("Item")
Result = TypeVar("Result")


class Mapper(Protocol):
    """Applies a function to each item, possibly on several threads and with a progress bar."""

    def __call__(
        self, function: Callable[[Item], Result], items: Sequence[Item], label: str
    ) -> list[Result]: ...


def map_in_turn(
    function: Callable[[Item], Result], items: Sequence[Item], label: str
) -> list[Result]:
    """The plain `Mapper`."""
    return [function(item) for item in items]


@dataclass
class Usage:
    """The shared results that some work drew on, and the time that it spent computing them."""

    keys: set[Hashable] = field(default_factory=set)
    seconds: float = 0.0


def read_only(values: Any, dtype: type | None = None, order: Any = None) -> NDArray[Any]:
    """An array that cannot change, not even after `setflags`. The arguments are `np.asarray`'s.

    Returns
    -------
    ndarray
        A copy, unless nothing can write to `values` either.

    Examples
    --------
    >>> rrsim.interface.read_only([1.0, 2.0]).flags.writeable
    False
    """
    array = owner = np.asarray(values, dtype=dtype, order=order)
    while not owner.flags.writeable and isinstance(owner.base, np.ndarray):
        owner = owner.base
    if owner.flags.writeable:
        array = array.copy("K")
        array.flags.writeable = False
    return array.view()


def finite_array(name: str, values: Any, shape: tuple[int, ...] | None = None) -> Floats:
    """`values` as read-only floats, if they are finite and have this shape; by default a matrix.

    Returns
    -------
    ndarray

    Examples
    --------
    >>> rrsim.interface.finite_array("weights", [1, 2], (2,))
    array([1., 2.])
    """
    try:
        array = read_only(values, float, "C")
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of numbers: {error}") from error
    if array.shape != shape and (shape is not None or array.ndim != 2 or not array.size):
        raise InputError(f"{name} must have shape {shape or '(n, p)'}, not {array.shape}")
    if not np.isfinite(array).all():
        raise InputError(f"{name} has values that are missing or infinite")
    return array


def _protect(result: Any, seen: set[int]) -> None:
    """Make the arrays in a result's tuples, lists, dicts and dataclasses read-only."""
    if id(result) in seen:
        return
    seen.add(id(result))
    parts: Iterable[Any] = ()
    if isinstance(result, np.ndarray):
        result.flags.writeable = False
    elif isinstance(result, tuple | list):
        parts = result
    elif isinstance(result, dict):
        parts = result.values()
    elif is_dataclass(result) or isinstance(result, SimpleNamespace):
        parts = getattr(result, "__dict__", {}).values()
    for part in parts:
        _protect(part, seen)


class SharedWork:
    """Results that depend on one X alone, each computed once.

    It also records what each result cost and who used it, so that a method can be charged for its
    shared work whether or not it was the first to ask.
    """

    def __init__(
        self, X: Floats, key: tuple[str | int, ...] = (0,), mapper: Mapper = map_in_turn
    ) -> None:
        self.X = finite_array("X", X)
        self.key = key  #: names the random streams that belong to X
        self.mapper = mapper
        self.usage = Usage()
        self.cost: dict[Hashable, float] = {}
        self._results: dict[Hashable, tuple[Any, set[Hashable]]] = {}
        self._derived: dict[Hashable, SharedWork] = {}

    def __getstate__(self) -> dict[str, Any]:
        """A copy computes the results again, since they need not be picklable."""
        return self.__dict__ | {"_results": {}, "_derived": {}}

    def for_design(self, X: Floats, streams: str | None = None) -> "SharedWork":
        """The work that belongs to X. That of an X which is itself a shared result is kept."""
        key = self.key if streams is None else (*self.key, streams)
        if any(X is result for result, _ in self._results.values()):
            if (id(X), key) not in self._derived:
                self._derived[id(X), key] = SharedWork(X, key, self.mapper)
            return self._derived[id(X), key]
        if streams is None and np.array_equal(X, self.X):
            return self
        return SharedWork(X, key, self.mapper)

    def get(self, key: Hashable, compute: Callable[[], Result]) -> Result:
        """The result stored under `key`, computed if this is the first request."""
        if key not in self._results:
            outer, self.usage = self.usage, Usage({key})
            started = time.perf_counter()
            try:
                result: Any = compute()
                if type(result) is np.ndarray:
                    result = read_only(result)
                _protect(result, set())
                self._results[key] = result, self.usage.keys
                elapsed = time.perf_counter() - started
                self.cost[key] = elapsed - self.usage.seconds
                outer.seconds += elapsed
            finally:
                self.usage = outer
        result, needed = self._results[key]
        self.usage.keys |= needed
        return cast(Result, result)
