"""rr_averaged: this project's own residual randomization, averaged over plausible models.

It is supported by simulation, and not by the paper's theorems.
"""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from rrsim.interface import (
    DegenerateFitError,
    Floats,
    Intervals,
    Ints,
    Problem,
    typical_bytes,
    whole_number,
)

from .steps.base import Count, Flag, NotNegative, Positive
from .steps.clusters import rows_less_clusters, within_clusters
from .steps.contrasts import TakesContrasts, involved
from .steps.guards import guards
from .steps.lasso import batches, lasso_design, require_residuals, require_variation
from .steps.least_squares import least_squares_intervals
from .steps.model_fits import Fits, Models, joined
from .steps.models import draw_models
from .steps.pooled import pooled_intervals

#: Up to this many columns for each row, no model is trusted in place of the full one. For
#: independent columns, its standard errors are then at most √5 times those of the true model.
_NARROW = 0.8
_FEWEST_ROWS = 6
#: A contrast's columns are put in every model if there are at most this many for each row.
_FORCED = 0.2


def is_wide(n: int, p: int) -> bool:
    """Whether X of this shape has too many columns for least squares on all of them."""
    return p > _NARROW * n


@dataclass(frozen=True, kw_only=True)
class RRAveraged(TakesContrasts):
    """Residual randomization around least squares, pooled over models that could explain y.

    It finds correlated columns whose effects cancel, which a single Lasso fit misses. With p ≤ 0.8n
    it starts from least squares on all columns, and covers whatever β is. The diagnostic
    `inclusion` is the share of the models that have the target's column.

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

    results_version: ClassVar[int] = 2
    default_invariance: ClassVar[str] = "independent"
    uses_groups: ClassVar[bool] = True
    _diagnostics: ClassVar[tuple[str, ...]] = ("inclusion",)

    def __post_init__(self) -> None:
        whole_number("draws", self.draws, whole_number("models", self.models, 4))
        super().__post_init__()

    def bytes_needed(self, n: int, p: int) -> int:
        return typical_bytes(n, p, self.draws, copies=20 + 2 * self.models)

    def _intervals(self, problem: Problem, contrasts: Floats | None) -> Intervals:
        problem, mix = involved(within_clusters(problem), contrasts)
        (n, p), design = problem.X.shape, lasso_design(problem, intercept=False)
        require_variation(problem, design)
        require_residuals(problem.y, problem.y)
        answer, inclusion = None, np.ones(p)
        if not is_wide(n, p):
            options = {"simultaneous": self.simultaneous}
            answer = least_squares_intervals(problem, contrasts, self.draws, **options)
        if answer is None:
            rows = rows_less_clusters(problem) - problem.absorbed
            if rows < _FEWEST_ROWS:
                raise DegenerateFitError("there are too few rows to compare models")
            drawn = draw_models(problem, rows, self.models, self.sweeps)
            models = Models(design.X, problem.y, drawn, rows)
            fits, widening = (
                self._fits(problem, models, mix),
                1 + self.margin * np.sqrt(np.log(p) / n),
            )
            answer = pooled_intervals(
                problem,
                models,
                fits,
                self.draws,
                self.spread,
                widening,
                simultaneous=self.simultaneous,
            )
            inclusion = np.bincount(np.concatenate(drawn), minlength=p) / len(drawn)
        own = inclusion[problem.targets]
        return replace(answer, diagnostics={"inclusion": own} if mix is None else {})

    def _fits(self, problem: Problem, models: Models, mix: Floats | None) -> Fits:
        """For the targets, or for the contrasts that `mix` makes of them."""
        targets, fitted = problem.targets, guards(problem, self.guard_penalty)
        scale = lasso_design(problem, intercept=False).scale[targets]

        def of_targets(own: Ints) -> Fits:
            return models.fits(targets[own], fitted[:, own]).times(1 / scale[own])

        def of_contrast(weights: Floats) -> Fits:
            own = np.flatnonzero(weights)
            is_forced = 1 < len(own) <= _FORCED * models.rows
            forced = models.with_columns(targets[own]) if is_forced else models
            return (
                forced.fits(targets[own], fitted[:, own]).times(weights[own] / scale[own]).summed()
            )

        if mix is None:
            return joined(problem.map(of_targets, batches(np.arange(len(targets))), "models"))
        return joined([of_contrast(one) for one in mix])
