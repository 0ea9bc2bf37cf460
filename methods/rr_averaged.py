"""rr_averaged: this project's own residual randomization, averaged over plausible models.

It is supported by simulation, and not by the paper's theorems.
"""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from rrsim.interface import Bools, Floats, Intervals, Problem, typical_bytes, whole_number

from .steps.actions import cluster_labels
from .steps.base import Count, Flag, NotNegative, Positive
from .steps.clusters import rows_less_clusters, within_clusters
from .steps.confounders import allowances, of_contrasts
from .steps.contrasts import TakesContrasts, involved
from .steps.draws import DrawnLaw
from .steps.lasso import lasso_design, require_residuals, require_variation
from .steps.least_squares import least_squares_intervals
from .steps.model_fits import Fits
from .steps.model_search import ModelSearch
from .steps.pooled import pooled_law

#: Up to this many columns for each row, no model is trusted in place of the full one. For
#: independent columns, its standard errors are then at most √5 times those of the true model.
_NARROW = 0.8


def is_wide(n: int, p: int) -> bool:
    """Whether X of this shape has too many columns for least squares on all of them."""
    return p > _NARROW * n


@dataclass(frozen=True, kw_only=True)
class RRAveraged(TakesContrasts):
    """Residual randomization around least squares, pooled over models that could explain y.

    It finds correlated columns whose effects cancel, which a single Lasso fit misses, and allows
    for many weak confounders. With p ≤ 0.8n it starts from least squares on all columns, and covers
    whatever β is. The diagnostic `inclusion` is the share of the models that have the target's
    column.

    Parameters
    ----------
    draws : int
        The number of group actions, which are dealt among the models.
    models : int
        How many models are drawn, by two chains.
    sweeps : int
        The sampler's passes over all columns from one model to the next.
    guard_penalty : float
        λ₀ for the regression of a target on the other columns, as a multiple of the one that `rr`
        uses. Half of the fits include its fitted value, which stands for neighbours that are too
        weak to be drawn.
    spread : float
        Large models pull an estimate towards zero. So those estimates that lie beyond their mean
        are moved further out, by the factor 1 + spread·k/n for models of k columns.
    margin : float
        The draws are widened by the factor 1 + margin·√(log p / n), for the bias that remains.
    simultaneous : bool
        See `randomize`.

    Examples
    --------
    >>> answer = rrsim.methods.RRAveraged()(problem)
    >>> answer.lower > 0
    array([ True, False])
    >>> answer.diagnostics["inclusion"].round()
    array([1., 0.])
    """

    draws: int = 1000
    models: int = 50
    sweeps: Count = 4
    guard_penalty: Positive = 0.85
    spread: NotNegative = 3.0
    margin: NotNegative = 0.15
    simultaneous: Flag = False

    results_version: ClassVar[int] = 3
    default_invariance: ClassVar[str] = "independent"
    invariance_with_groups: ClassVar[str] = "independent_clusters"
    uses_groups: ClassVar[bool] = True
    uses_invariance: ClassVar[bool] = True
    diagnostic_names: ClassVar[tuple[str, ...]] = ("inclusion",)

    def __post_init__(self) -> None:
        whole_number("draws", self.draws, whole_number("models", self.models, 4))
        super().__post_init__()

    def bytes_needed(self, n: int, p: int) -> int:
        return typical_bytes(n, p, self.draws, copies=20 + 2 * self.models)

    def _intervals(self, problem: Problem, contrasts: Floats | None) -> Intervals:
        problem, mix = involved(within_clusters(problem), contrasts)
        require_variation(problem, lasso_design(problem, intercept=False))
        require_residuals(problem.y, problem.y)
        answer, inclusion = None, np.ones(problem.X.shape[1])
        if not _has_too_many_columns(problem):
            answer = least_squares_intervals(
                problem, contrasts, self.draws, simultaneous=self.simultaneous, is_student=True
            )
        if answer is None:
            search = ModelSearch(problem, self.models, self.sweeps, self.guard_penalty)
            answer, inclusion = self._averaged(problem, search, mix), search.inclusion
        own = inclusion[problem.targets]
        return replace(answer, diagnostics={"inclusion": own} if mix is None else {})

    def _averaged(self, problem: Problem, search: ModelSearch, mix: Floats | None) -> Intervals:
        n, p = problem.X.shape
        widening = 1 + self.margin * np.sqrt(np.log(p) / n)

        def pooled(fits: Fits) -> tuple[DrawnLaw, dict[str, Bools | bool]]:
            settings = self.draws, self.spread, widening
            return pooled_law(
                problem, search.models, fits, *settings, simultaneous=self.simultaneous
            )

        law, cautions = pooled(search.fits(mix))
        of_columns = law if mix is None else pooled(search.fits(None))[0]
        _, lower, upper = replace(of_columns, level=0.95, simultaneous=False).intervals()
        sides = allowances(lower, upper, search.confounded_ends())
        law = replace(law, allowances=sides if mix is None else of_contrasts(mix, sides))
        return replace(law.intervals(), cautions=cautions)


def _has_too_many_columns(problem: Problem) -> bool:
    """With independent clusters, the fit must be able to do without any one of them."""
    n, p = problem.X.shape
    if problem.invariance != "independent_clusters":
        return is_wide(n, p)
    rows = rows_less_clusters(problem) - problem.absorbed
    largest = int(np.bincount(cluster_labels(problem)).max())
    return is_wide(rows - largest + 1, int(problem.X.any(axis=0).sum()))
