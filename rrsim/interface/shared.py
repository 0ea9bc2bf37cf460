"""What all the problems on one design matrix have in common."""

import math
from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeVar, cast

import numpy as np

from rrsim.interface.arrays import arrays_in, finite_array, read_only
from rrsim.interface.clock import processor_seconds
from rrsim.interface.errors import SharedWorkError
from rrsim.interface.guard import Guard, Seal, Snapshot
from rrsim.interface.types import Floats

Result = TypeVar("Result")
#: From a function, some items and a label for the progress bar to the function's results.
Mapper = Callable[[Callable[[Any], Any], Sequence[Any], str], list[Any]]
#: By key: how often this process has wanted a user's result for another response than its own.
_reuses: Counter[Hashable] = Counter()
#: The keys whose results differ from call to call, and so cannot be shown to be free of y.
_unsteady: set[Hashable] = set()


@dataclass
class Account:
    """The shared results that a trial draws on, so that it can be charged for them in full."""

    cost: dict[Hashable, float] = field(default_factory=dict)  #: of each, without its parts
    used: set[Hashable] = field(default_factory=set)
    seconds: float = 0.0  #: what the trial has spent on those that were not yet there

    def open(self) -> None:
        """Begin another trial."""
        self.used, self.seconds = set(), 0.0

    @property
    def owed(self) -> float:
        """What the trial would have spent on them, had it stood alone."""
        return sum(self.cost[key] for key in self.used)


class SharedWork:
    """Results that depend on one X alone, each computed once."""

    def __init__(
        self, X: Floats, key: tuple[str | int, ...] = (0,), mapper: Mapper | None = None
    ) -> None:
        self.X = finite_array("X", X)
        self.key = key  #: names the random streams that belong to X
        self.mapper = mapper  #: without one, the items are taken in turn
        self.account = Account()
        self._results: dict[Hashable, tuple[Any, set[Hashable]]] = {}
        self._derived: dict[tuple[int, Hashable], SharedWork] = {}
        self.guard = Guard()
        self._seals: dict[Hashable, Seal] = {}
        self._origins: dict[Hashable, tuple[Floats, Snapshot]] = {}  #: of users' results

    def __getstate__(self) -> dict[str, Any]:
        """A copy computes the results again, since they need not be picklable."""
        return vars(SharedWork(self.X, self.key, self.mapper))

    def for_design(self, X: Floats, streams: str | None = None) -> "SharedWork":
        """The work that belongs to X. That of an X which is itself a shared result is kept."""
        key = self.key if streams is None else (*self.key, streams)
        if any(X is result for result, _ in self._results.values()):
            if (id(X), key) not in self._derived:
                new = self._derived[id(X), key] = SharedWork(X, key, self.mapper)
                new.guard, new.account = self.guard, self.account
            derived = self._derived[id(X), key]
            if self.guard.method is not None:  # its X may be a copy, in another order
                self.guard.watched[Seal("problem.X", derived.X)] = self._derived.clear
            return derived
        if streams is None and np.array_equal(X, self.X):
            return self
        return SharedWork(X, key, self.mapper)

    def get(self, key: tuple[Any, Any], compute: Callable[[], Result], y: Floats) -> Result:
        """The result stored under `key`, computed if this is the first request."""
        account, entry = self.account, (id(self), key)
        is_users = not str(getattr(compute, "__module__", "")).startswith("rrsim.")
        if key in self._origins and not np.array_equal(y, self._origins[key][0]):
            self._check(key, compute)
        if key not in self._results:
            used, seconds, started = account.used, account.seconds, processor_seconds()
            account.used, account.seconds = {entry}, 0.0
            try:
                result: Any = compute()
                if is_users and self.guard.method:  # rrsim's own fill their values in as they go
                    self._origins[key] = y, Snapshot(result)
                if type(result) is np.ndarray:
                    result = read_only(result)
                for array in arrays_in(result, set()):
                    array.flags.writeable = False
                self._results[key], elapsed = (result, account.used), processor_seconds() - started
                account.cost[entry] = elapsed - account.seconds
                seconds += elapsed
            finally:
                account.used, account.seconds = used, seconds
        result, needed = self._results[key]
        account.used |= needed
        if self.guard.method is not None:
            if key not in self._seals:
                snapshot = self._origins.get(key, (y, None))[1]
                self._seals[key] = Seal("a value from problem.shared", result, snapshot)
            self.guard.watched[self._seals[key]] = partial(self._forget, key)
        return cast(Result, result)

    def _check(self, key: tuple[Any, Any], compute: Callable[[], Any]) -> None:
        """Compute a result afresh for another response, and a quick one for the 10th, 100th, …"""
        _reuses[key] += 1
        is_quick = self.account.cost[id(self), key] < 1
        is_due = _reuses[key] == 1 or (is_quick and math.log10(_reuses[key]).is_integer())
        if is_due and key not in _unsteady:
            seconds, started = self.account.seconds, processor_seconds()
            if not (fresh := Snapshot(compute())).is_like(self._origins[key][1]):
                if fresh.is_like(Snapshot(compute())):
                    self.guard.fault = SharedWorkError(
                        f"its shared work {key[1]!r} depends on y: it differs for another response "
                        "with the same X. Compute it outside problem.shared"
                    )
                    raise self.guard.fault
                _unsteady.add(key)
            self.account.seconds = seconds + processor_seconds() - started  # which is no trial's
        if key in _unsteady:
            self._forget(key)

    def _forget(self, key: Hashable) -> None:
        """Drop a result, and those that were computed from it."""
        stale = [other for other in self._results if (id(self), key) in self._results[other][1]]
        for other in stale:
            result, _ = self._results.pop(other)
            self._seals.pop(other, None)
            self._origins.pop(other, None)
            self._derived = {k: one for k, one in self._derived.items() if k[0] != id(result)}
