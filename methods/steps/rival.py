"""What the rivals of residual randomization have in common."""

from typing import ClassVar

from rrsim.interface import typical_bytes, whole_number

from .cross_validation import checked_folds


class Rival:
    """A method that ignores clusters, and keeps the tails that its authors gave it."""

    uses_groups: ClassVar[bool] = False
    holds_over_many_tests: ClassVar[bool] = False


class CrossValidating(Rival):
    """One whose options `folds` and `nodewise_folds` are a count, or a label for each row."""

    def bytes_needed(self, n: int, p: int) -> int:
        return typical_bytes(n, p, getattr(self, "draws", 0), copies=100)

    def __post_init__(self) -> None:
        if (columns := getattr(self, "nodewise_columns", None)) is not None:
            whole_number("nodewise_columns", columns, 1)
        for name in {"folds", "nodewise_folds"} & vars(self).keys():
            object.__setattr__(self, name, checked_folds(name, getattr(self, name)))
