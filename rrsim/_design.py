"""What all the problems on one design matrix have in common."""

import time
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeVar, cast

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


class SharedWork:
    """Results that depend on X alone, each computed once.

    It also records what each result cost and who used it, so that a method can be charged for its
    shared work whether or not it was the first to ask.
    """

    def __init__(self, key: tuple[str | int, ...] = (0,), mapper: Mapper = map_in_turn) -> None:
        self.key = key
        self.mapper = mapper
        self.usage = Usage()
        self.cost: dict[Hashable, float] = {}
        self._results: dict[Hashable, tuple[Any, set[Hashable]]] = {}

    def get(self, key: Hashable, compute: Callable[[], Result]) -> Result:
        """The result stored under `key`, computed if this is the first request."""
        if key not in self._results:
            outer, self.usage = self.usage, Usage({key})
            started = time.perf_counter()
            try:
                self._results[key] = compute(), self.usage.keys
                elapsed = time.perf_counter() - started
                self.cost[key] = elapsed - self.usage.seconds
                outer.seconds += elapsed
            finally:
                self.usage = outer
        result, needed = self._results[key]
        self.usage.keys |= needed
        return cast(Result, result)
