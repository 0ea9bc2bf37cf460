"""What the built-in methods have in common. The type of an option says which values it may have."""

import inspect
from functools import partial
from typing import Annotated, Any, ClassVar, get_args

from rrsim.interface import (
    Floats,
    InputError,
    Intervals,
    Problem,
    flag,
    number,
    typical_bytes,
    whole_number,
)

from .units import divided, standardized

Flag = Annotated[bool, flag]
Positive = Annotated[float, partial(number, low=0)]
NotNegative = Annotated[float, partial(number, low=0, closed=True)]
Count = Annotated[int, partial(whole_number, minimum=1)]
CountOrNone = Annotated[int | None, partial(whole_number, minimum=1)]
Several = Annotated[int, partial(whole_number, minimum=2)]


class BuiltInMethod:
    """A dataclass whose options are checked as it is made, but for any that a user's class adds."""

    families: ClassVar[tuple[str, ...]] = ("gaussian",)
    uses_groups: ClassVar[bool | None] = None

    def __call__(self, problem: Problem) -> Intervals:
        standard, units = self._standardized(problem)
        return divided(self._answer(standard), units[problem.targets])

    def _standardized(self, problem: Problem) -> tuple[Problem, Floats]:
        if problem.family not in self.families:
            raise InputError(f"{type(self).__name__} has no form for the {problem.family} family")
        return standardized(problem)

    def _answer(self, problem: Problem) -> Intervals:
        """For a problem in standard units."""
        raise NotImplementedError

    def __post_init__(self) -> None:
        for owner in type(self).__mro__:
            if owner.__module__.startswith("rrsim."):
                for name, kind in inspect.get_annotations(owner).items():
                    self._check_option(name, kind)

    def _check_option(self, name: str, kind: Any) -> None:
        for check in getattr(kind, "__metadata__", ()):
            value = getattr(self, name)
            if value is None and type(None) in get_args(kind.__origin__):
                return
            checked = check(name, value)
            # 1000 does not become 1000.0, which would change the hash of an instance.
            object.__setattr__(self, name, value if type(checked) is float else checked)

    def bytes_needed(self, n: int, p: int) -> int:
        return typical_bytes(n, p, getattr(self, "draws", 1000))


class Rival(BuiltInMethod):
    """A method that ignores clusters, and keeps the tails that its authors gave it."""

    uses_groups: ClassVar[bool] = False
    holds_over_many_tests: ClassVar[bool] = False


class CrossValidating(Rival):
    """One that keeps a copy of X for each fold."""

    def bytes_needed(self, n: int, p: int) -> int:
        return typical_bytes(n, p, getattr(self, "draws", 0), copies=100)
