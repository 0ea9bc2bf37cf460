"""The desparsified Lasso of van de Geer, Bühlmann, Ritov and Dezeure (2014), from R's hdi."""

from dataclasses import dataclass

import numpy as np

from rrsim.interface import Floats, Intervals, Problem

from .steps.base import CountOrNone, CrossValidating
from .steps.contrasts import TakesContrasts, combined, involved
from .steps.cross_validation import Folds, fit_and_noise
from .steps.nodewise import nodewise_scores
from .steps.normal import NormalLaw


@dataclass(frozen=True, kw_only=True)
class LassoProjection(CrossValidating, TakesContrasts):
    """Normal intervals around the estimate of `hdi`. Zhang and Zhang (2014) proposed it too.

    Parameters
    ----------
    folds, nodewise_folds : int or array of shape (n,)
        A number of folds, or each row's fold: for the Lasso of y, and for the nodewise Lasso.
    nodewise_columns : int or None
        Choose the nodewise λ from a sample of this many columns, which is faster on a wide X.

    Examples
    --------
    >>> estimate, lower, upper = rrsim.methods.LassoProjection()(problem)
    >>> bool(lower[0] > 0)
    True
    """

    folds: Folds = 10
    nodewise_folds: Folds = 10
    nodewise_columns: CountOrNone = None

    def _intervals(self, problem: Problem, contrasts: Floats | None) -> Intervals:
        problem, mix = involved(problem, contrasts)
        coefficients, residuals, noise = fit_and_noise(problem, self.folds)
        weights = combined(
            mix, nodewise_scores(problem, self.nodewise_folds, columns=self.nodewise_columns)
        ) / len(residuals)
        estimate = combined(mix, coefficients[problem.targets]) + weights @ residuals
        standard_error = noise * np.linalg.norm(weights, axis=1)
        return NormalLaw(estimate, standard_error, problem.level).intervals()
