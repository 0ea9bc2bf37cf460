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

from .steps.actions import Actions, group_actions
from .steps.base import Count, Flag, NotNegative, Positive
from .steps.clusters import rows_less_clusters, within_clusters
from .steps.contrasts import TakesContrasts, involved
from .steps.draws import DrawnLaw, effective_rows, few_rows
from .steps.lasso import batches, lasso_design, quantile_level, require_residuals, require_variation
from .steps.least_squares import least_squares_intervals
from .steps.model_fits import Fit, fit_contrast, fit_targets, stacked
from .steps.models import CHAINS, draw_models
from .steps.randomize import FREEDOM_PER_ROW, rearranged

DISAGREE = (
    "the sampler's chains found different models, which give different answers, so the interval is "
    "unreliable; try more sweeps"
)
#: The chains disagree if their mean estimates are this many standard deviations of a draw apart.
_APART = 2.0
#: Up to this many columns for each row, no model is trusted in place of the full one. For
#: independent columns, its standard errors are then at most √5 times those of the true model.
_NARROW = 0.8
_FEWEST_ROWS = 6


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
        The factor by which the models' estimates are moved apart, since the sampler's prior is not
        the truth.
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
    guard_penalty: Positive = 1.0
    spread: NotNegative = 1.6
    margin: NotNegative = 0.1
    simultaneous: Flag = False

    uses_groups: ClassVar[bool] = True
    _diagnostics: ClassVar[tuple[str, ...]] = ("inclusion",)

    def __post_init__(self) -> None:
        whole_number("draws", self.draws, whole_number("models", self.models, 4))
        super().__post_init__()

    def bytes_needed(self, n: int, p: int) -> int:
        return typical_bytes(n, p, self.draws, copies=20 + 2 * self.models)

    def _intervals(self, problem: Problem, contrasts: Floats | None) -> Intervals:
        problem, mix = involved(within_clusters(problem), contrasts)
        n, p = problem.X.shape
        require_variation(problem, lasso_design(problem, intercept=False))
        require_residuals(problem.y, problem.y)
        rows = rows_less_clusters(problem) - problem._absorbed
        if rows < _FEWEST_ROWS:
            raise DegenerateFitError("there are too few rows to compare models")
        models = draw_models(problem, rows, self.models, self.sweeps)
        answer = None
        if p <= _NARROW * n:
            options = {"simultaneous": self.simultaneous}
            answer = least_squares_intervals(problem, contrasts, self.draws, **options)
        answer = answer or self._pooled(problem, self._fits(problem, models, mix, rows), rows)
        inclusion = np.bincount(np.concatenate(models), minlength=p)[problem.targets] / len(models)
        return replace(answer, diagnostics={"inclusion": inclusion} if mix is None else {})

    def _fits(self, problem: Problem, models: list[Ints], mix: Floats | None, rows: int) -> Fit:
        """For the targets, or for the contrasts that `mix` makes of them."""
        key = (self.guard_penalty, problem.targets.tobytes())
        guards = problem.shared(key, lambda: self._guards(problem))
        is_guarded = np.arange(len(models)) // len(CHAINS) % 2

        def fit(index: int) -> Fit:
            model, own = models[index], guards * is_guarded[index]
            if mix is None:
                return fit_targets(problem, model, problem.targets, own, rows)
            return stacked(fit_contrast(problem, model, one, own, rows) for one in mix)

        fits = stacked(problem.map(fit, range(len(models)), "models"))
        means = np.array([fits.estimates[is_guarded == one].mean(axis=0) for one in (0, 1)])
        deviations = fits.estimates - means[is_guarded]
        return fits._replace(estimates=means[is_guarded] + self.spread * deviations)

    def _guards(self, problem: Problem) -> Floats:
        """The fitted values of each target's column on the others, (targets, n)."""
        X, design = problem.X, lasso_design(problem, intercept=False)
        penalty = self.guard_penalty * quantile_level(*X.shape) * design.scale

        def fitted(columns: Ints) -> Floats:
            return design.square_root_fit(X[:, columns].T, penalty, excluded=columns) @ X.T

        return np.vstack(problem.map(fitted, batches(problem.targets), "nodewise Lasso"))

    def _pooled(self, problem: Problem, fits: Fit, rows: int) -> Intervals:
        """The median and the quantiles of all the models' draws."""
        (n, p), actions = problem.X.shape, group_actions(problem, self.draws)
        drawn = _draws(fits, rows, problem.rng, actions, slice(None))
        estimate, widening = np.median(drawn, axis=1), 1 + self.margin * np.sqrt(np.log(p) / n)

        def redraw(rng: np.random.Generator, count: int, which: Ints) -> Floats:
            further = _draws(fits, rows, rng, actions._renewed(rng, max(count, self.models)), which)
            return np.asarray(widening * (estimate[which, None] - further))

        scores = fits.scores.mean(axis=0)
        law = DrawnLaw(
            estimate,
            widening * (estimate[:, None] - drawn),
            problem.level,
            self.simultaneous,
            unidentified=np.mean(~fits.scores.any(axis=2), axis=0) > (1 - problem.level) / 2,
            redraw=redraw,
            freedom=FREEDOM_PER_ROW * effective_rows(scores),
        )
        apart = fits.estimates[0::2].mean(axis=0) - fits.estimates[1::2].mean(axis=0)
        within = np.maximum(drawn.var(axis=1) - apart**2 / 4, 0)
        cautions = few_rows(scores) if actions.flips_signs else {}
        cautions[DISAGREE] = np.abs(apart) > _APART * np.sqrt(within)
        return replace(law.intervals(), cautions=cautions)


def _draws(
    fits: Fit, rows: int, rng: np.random.Generator, actions: Actions, which: Ints | slice
) -> Floats:
    """θ̂ + zᵀGe·√(n/χ²) for some targets, with the actions G dealt among the models."""
    parts = []
    for i, fit in enumerate(map(Fit._make, zip(*fits, strict=True))):
        own = replace(actions, table=actions.table[i :: len(fits.estimates)])
        if fit.residuals.ndim == 1:
            errors = fit.scores[which] @ rearranged(own, fit.residuals).T
        else:
            pairs = zip(fit.residuals[which], fit.scores[which], strict=True)
            errors = np.array([rearranged(own, residuals) @ score for residuals, score in pairs])
        # One χ² serves all the targets, whose freedom differs by a column or two.
        noise = rng.chisquare(fit.freedom.min(), len(own)) / fit.freedom.min()
        sizes = np.sqrt(rows * fit.squares / fit.freedom)[which, None]
        parts.append(fit.estimates[which, None] + errors * sizes / np.sqrt(noise))
    return np.hstack(parts)
