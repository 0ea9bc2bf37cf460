"""The bootstrapped desparsified Lasso of Dezeure, Bühlmann and Zhang (TEST 2017), from R's hdi."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from rrsim.interface import DegenerateFitError, Floats, Intervals, Ints, Problem

from .steps.base import CountOrNone, CrossValidating, Flag, Several
from .steps.contrasts import TakesContrasts, combined, involved
from .steps.cross_validation import Folds, PatientSearch, cross_validated_penalties, fold_designs
from .steps.draws import DrawnLaw, few_rows
from .steps.lasso import lasso_design, require_residuals
from .steps.nodewise import nodewise_scores

#: Bootstrap responses are fitted this many at a time: the unit of work for threads.
_BATCH = 250

#: The invariances under which each row keeps its own residual.
_WILD = ("sign", "independent", "independent_clusters")


@dataclass(frozen=True, kw_only=True)
class HDI(CrossValidating, TakesContrasts):
    """A studentized bootstrap of the whole desparsified Lasso, cross-validation included.

    It is the wild bootstrap under the sign invariance, and the residual bootstrap otherwise.

    Parameters
    ----------
    draws : int
    shortcut : bool
        Keep the data's λ in every draw instead of cross-validating again.
    folds, nodewise_folds : int or array of shape (n,)
        A number of folds, or each row's fold: for the Lasso of y, and for the nodewise Lasso.
    patience : int or None
        A draw's cross-validation ends once the error has set no new low for this many values of λ.
        None searches the whole grid, as is always done for the data themselves.
    nodewise_columns : int or None
        Choose the nodewise λ from a sample of this many columns, which is faster on a wide X.

    Examples
    --------
    >>> estimate, lower, upper = rrsim.methods.HDI(draws=200)(problem)
    >>> bool(lower[0] > 0)
    True
    """

    draws: Several = 1000
    shortcut: Flag = False
    folds: Folds = 10
    nodewise_folds: Folds = 10
    patience: CountOrNone = 15
    nodewise_columns: CountOrNone = None

    def _intervals(self, problem: Problem, contrasts: Floats | None) -> Intervals:
        problem, mix = involved(problem, contrasts)
        targets, y = problem.targets, problem.y - problem.y.mean()
        require_residuals(y, problem.y)
        design = lasso_design(problem, intercept=True)
        folds = fold_designs(problem, self.folds, "folds")
        weights = combined(
            mix, nodewise_scores(problem, self.nodewise_folds, columns=self.nodewise_columns)
        ) / len(y)

        def desparsify(Y: Floats, penalties: Floats) -> tuple[Floats, Floats, Floats, Floats]:
            """For each row of Y: the Lasso at the targets, its residuals, θ̂ and σ̂."""
            fits = design.fit_resampled(design.responses(Y), penalties[:, None])[:, 0]
            residuals = Y - Y.mean(axis=1, keepdims=True) - fits @ design.X.T
            freedom = np.maximum(len(y) - np.count_nonzero(fits, axis=1) - 1, 1)
            noise = np.sqrt(np.einsum("ij,ij->i", residuals, residuals) / freedom)
            coefficients = combined(mix, (fits[:, targets] / design.scale[targets]).T).T
            return coefficients, residuals, coefficients + residuals @ weights.T, noise

        penalty = cross_validated_penalties(design, folds, y[None])
        coefficients, (residuals,), (estimate,), (noise,) = desparsify(y[None], penalty)
        fitted = y - require_residuals(residuals, y)
        choose_penalties = self._chooser(problem, penalty)

        def studentized_errors(Y: Floats) -> Floats:
            _, _, estimates, noises = desparsify(Y, choose_penalties(Y))
            varies = noises > 1e-9 * noise  # a resampled 0/1 response can come out constant
            return np.asarray((estimates - coefficients)[varies] * (noise / noises[varies, None]))

        def bootstrap(rng: np.random.Generator, count: int, rows: Ints | slice) -> Floats:
            responses = fitted + _noises(rng, problem.invariance, residuals, count)
            batches = np.array_split(responses, 1 if self.shortcut else -(-count // _BATCH))
            draws = np.vstack(problem.map(studentized_errors, batches, "bootstrap"))
            if len(draws) < count / 2:
                raise DegenerateFitError("most bootstrap responses are constant: y hardly varies")
            return np.ascontiguousarray(draws.T[rows])

        draws = bootstrap(problem.rng, self.draws, slice(None))
        cautions = few_rows(weights) if problem.invariance in _WILD else {}
        answer = DrawnLaw(estimate, draws, problem.level, redraw=bootstrap).intervals()
        return replace(answer, cautions=cautions)

    def _chooser(self, problem: Problem, penalty: Floats) -> Callable[[Floats], Floats]:
        """How the draws get their λ, given the data's."""
        if self.shortcut:
            return lambda Y: np.repeat(penalty, len(Y))
        design = lasso_design(problem, intercept=True)
        folds = fold_designs(problem, self.folds, "folds")
        if self.patience is None:
            return partial(cross_validated_penalties, design, folds)
        search = problem.shared(("search", self.folds), lambda: PatientSearch(design, folds))
        return partial(search.penalties, patience=self.patience)


def _noises(rng: np.random.Generator, invariance: str, residuals: Floats, count: int) -> Floats:
    if invariance in _WILD:
        return residuals * rng.standard_normal((count, len(residuals)))
    return residuals.take(rng.integers(len(residuals), size=(count, len(residuals))))
