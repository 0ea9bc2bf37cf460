"""The ridge projection of Bühlmann (2013), from R's hdi."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from rrsim.interface import Floats, Intervals, Problem

from .steps.base import CrossValidating
from .steps.cross_validation import Folds, fit_and_noise
from .steps.lasso import lasso_design, require_variation
from .steps.neighbours import closest_others
from .steps.normal import NormalLaw


@dataclass(frozen=True, kw_only=True)
class RidgeProjection(CrossValidating):
    """Ridge regression, with the Lasso's estimate of its projection bias removed.

    Its allowance for the bias that remains is in the units of y, as in the original.

    Parameters
    ----------
    folds : int or array of shape (n,)
        A number of folds, or each row's fold.

    Examples
    --------
    >>> estimate, lower, upper = rrsim.methods.RidgeProjection()(problem)
    >>> bool(lower[0] > 0)
    True
    """

    folds: Folds = 10

    depends_on_units: ClassVar[bool] = True
    holds_over_many_tests: ClassVar[bool] = True

    def _answer(self, problem: Problem) -> Intervals:
        targets, (n, p) = problem.targets, problem.X.shape
        design = lasso_design(problem, intercept=True)
        require_variation(problem, design)
        coefficients, _, noise = fit_and_noise(problem, self.folds)
        spread = design.scale * np.sqrt(n / (n - 1))
        coefficients = coefficients * spread

        # P = VVᵀ projects on the row space of X, and H = V·diag(d/(d² + 1))·Uᵀ.
        U, d, V = problem.shared("svd", lambda: _decomposed(design.X * np.sqrt((n - 1) / n)))
        ridge, diagonal = (V[targets] * (d / (d**2 + 1))) @ U.T, np.sum(V[targets] ** 2, axis=1)
        bias = V[targets] @ (V.T @ coefficients) - diagonal * coefficients[targets]
        # The largest |P_jk| with k ≠ j, for each target j.
        leakage = problem.shared(targets.tobytes(), lambda: closest_others(V.T, targets)[1])
        scale = diagonal * spread[targets]
        return NormalLaw(
            (ridge @ (problem.y - problem.y.mean()) - bias) / scale,
            noise * np.linalg.norm(ridge, axis=1) / scale,
            problem.level,
            allowance=leakage.clip(0) * (np.log(p) / n) ** 0.45 / scale,
        ).intervals()


def _decomposed(X: Floats) -> tuple[Floats, Floats, Floats]:
    """X = U·diag(d)·Vᵀ, without the singular values that are zero."""
    U, d, rows = np.linalg.svd(X, full_matrices=False)
    kept = d > d[0] * max(X.shape) * np.finfo(float).eps
    return U[:, kept], d[kept], np.ascontiguousarray(rows[kept].T)
