"""What all the problems on one design matrix have in common."""

import time
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeVar, cast

import numpy as np

from rrsim.interface.arrays import arrays_in, finite_array, read_only
from rrsim.interface.guard import Guard, Seal
from rrsim.interface.types import Floats

Result = TypeVar("Result")
#: From a function, some items and a label for the progress bar to the function's results.
Mapper = Callable[[Callable[[Any], Any], Sequence[Any], str], list[Any]]


@dataclass
class Usage:
    """The shared results that some work drew on, and the time that it spent computing them."""

    keys: set[Hashable] = field(default_factory=set)
    seconds: float = 0.0


class SharedWork:
    """Results that depend on one X alone, each computed once.

    It also records what each result cost and who used it, so that a method can be charged for its
    shared work whether or not it was the first to ask.
    """

    def __init__(
        self, X: Floats, key: tuple[str | int, ...] = (0,), mapper: Mapper | None = None
    ) -> None:
        self.X = finite_array("X", X)
        self.key = key  #: names the random streams that belong to X
        self.mapper = mapper  #: without one, the items are taken in turn
        self.usage = Usage()
        self.cost: dict[Hashable, float] = {}
        self._results: dict[Hashable, tuple[Any, set[Hashable]]] = {}
        self._derived: dict[tuple[int, Hashable], SharedWork] = {}
        self.guard = Guard()
        self._seals: dict[Hashable, Seal] = {}

    def __getstate__(self) -> dict[str, Any]:
        """A copy computes the results again, since they need not be picklable."""
        return self.__dict__ | {"_results": {}, "_derived": {}, "_seals": {}, "guard": Guard()}

    def for_design(self, X: Floats, streams: str | None = None) -> "SharedWork":
        """The work that belongs to X. That of an X which is itself a shared result is kept."""
        key = self.key if streams is None else (*self.key, streams)
        if any(X is result for result, _ in self._results.values()):
            if (id(X), key) not in self._derived:
                self._derived[id(X), key] = SharedWork(X, key, self.mapper)
                self._derived[id(X), key].guard = self.guard
            derived = self._derived[id(X), key]
            if self.guard.method is not None:  # its X may be a copy, in another order
                self.guard.watched[Seal("problem.X", derived.X)] = self._derived.clear
            return derived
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
                for array in arrays_in(result, set()):
                    array.flags.writeable = False
                self._results[key] = result, self.usage.keys
                elapsed = time.perf_counter() - started
                self.cost[key] = elapsed - self.usage.seconds
                outer.seconds += elapsed
            finally:
                self.usage = outer
        result, needed = self._results[key]
        self.usage.keys |= needed
        if self.guard.method is not None:
            if key not in self._seals:
                # rrsim's own steps fill their values in as they go, always to the same effect.
                is_own = str(getattr(compute, "__module__", "")).startswith("rrsim.")
                self._seals[key] = Seal("a value from problem.shared", result, whole=not is_own)
            self.guard.watched[self._seals[key]] = partial(self._forget, key)
        return cast(Result, result)

    def _forget(self, key: Hashable) -> None:
        """Drop a result, and those that were computed from it."""
        for other in [other for other, (_, needed) in self._results.items() if key in needed]:
            result, _ = self._results.pop(other)
            self._seals.pop(other, None)
            self._derived = {k: one for k, one in self._derived.items() if k[0] != id(result)}
