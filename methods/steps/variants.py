"""What the paper's versions of residual randomization have in common."""

from dataclasses import dataclass, replace
from typing import ClassVar

from rrsim.interface import (
    INVARIANCES,
    Floats,
    Intervals,
    Problem,
    choice,
    flag,
    typical_bytes,
    whole_number,
)

from .clusters import cluster_lasso, within_clusters
from .contrasts import TakesContrasts
from .lasso import square_root_lasso


@dataclass(frozen=True, kw_only=True)
class Variant(TakesContrasts):
    """The options that they all have, which `RR` documents."""

    draws: int = 1000
    invariance: str | None = None
    lasso: str = "auto"
    recentre: bool = True
    simultaneous: bool = False

    uses_groups: ClassVar[bool] = True
    _diagnostics: ClassVar[tuple[str, ...]] = ("lambda", "m_norm")

    def __post_init__(self) -> None:
        whole_number("draws", self.draws, 2)
        choice("lasso", self.lasso, ("auto", "square_root", "cluster"))
        flag("recentre", self.recentre)
        flag("simultaneous", self.simultaneous)
        if self.invariance is not None:
            choice("invariance", self.invariance, INVARIANCES)

    def bytes_needed(self, n: int, p: int) -> int:
        return typical_bytes(n, p, self.draws)

    def _intervals(self, problem: Problem, contrasts: Floats | None) -> Intervals:
        if self.invariance is not None:
            problem = replace(problem, invariance=self.invariance)
        return self._randomized(within_clusters(problem), contrasts)

    def _lasso(self, problem: Problem, penalty: Floats | float = 1.0) -> Floats:
        if self.lasso == "cluster" or (self.lasso == "auto" and problem.invariance == "cluster"):
            return cluster_lasso(problem)
        return square_root_lasso(problem, penalty)

    def _randomized(self, problem: Problem, contrasts: Floats | None) -> Intervals:
        raise NotImplementedError
