"""The desparsified Lasso of van de Geer, Bühlmann, Ritov and Dezeure (2014), from R's hdi."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
from scipy.linalg import orth
from scipy.special import expit

from rrsim.interface import Floats, Intervals, Problem

from .steps.base import CountOrNone, CrossValidating, Flag
from .steps.contrasts import TakesContrasts, combined, involved
from .steps.cross_validation import Folds, cross_validated_lasso, fit_and_noise
from .steps.lasso import lasso_design
from .steps.logistic import least_deviance_level, logistic_lasso
from .steps.nodewise import nodewise_scores
from .steps.normal import NormalLaw


@dataclass(frozen=True, kw_only=True)
class LassoProjection(CrossValidating, TakesContrasts):
    """Normal intervals around the estimate of `hdi`. Zhang and Zhang (2014) proposed it too.

    Parameters
    ----------
    folds, nodewise_folds : int or array of shape (n,)
        A number of folds, or each row's fold: for the Lasso of y, and for the nodewise Lasso.
    logistic_folds : int or array of shape (n,)
        The same for the first fit in the binomial family.
    project_intercept : bool
        In the binomial family, remove the intercept from the working data. R's hdi only centres
        them, which biases the estimates towards zero if one class is rare.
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
    logistic_folds: Folds = 10
    project_intercept: Flag = True

    families: ClassVar[tuple[str, ...]] = ("gaussian", "binomial")
    results_version: ClassVar[int] = 2

    def _intervals(self, problem: Problem, contrasts: Floats | None) -> Intervals:
        problem, mix = involved(problem, contrasts)
        residuals: Floats
        if problem.family == "binomial":
            problem, scale = _working_data(problem, self.logistic_folds, self.project_intercept)
            coefficients, noise = cross_validated_lasso(problem, self.folds), 1.0
            residuals = problem.y - problem.X @ coefficients
        else:
            coefficients, residuals, noise = fit_and_noise(problem, self.folds)
            scale = np.ones(len(coefficients))
        scores = nodewise_scores(problem, self.nodewise_folds, columns=self.nodewise_columns)
        scale = scale[problem.targets]
        weights = combined(mix, scores / scale[:, None]) / len(residuals)
        estimate = combined(mix, coefficients[problem.targets] / scale) + weights @ residuals
        standard_error = noise * np.linalg.norm(weights, axis=1)
        return NormalLaw(estimate, standard_error, problem.level).intervals()


def _working_data(
    problem: Problem, folds: Folds, project_intercept: bool
) -> tuple[Problem, Floats]:
    """The linear problem that the logistic Lasso's last step of least squares solves, with noise
    of variance 1; and what its columns have been divided by."""
    design = lasso_design(problem, intercept=True)
    fit = logistic_lasso(problem, least_deviance_level(problem, folds))
    predictor = fit[0] + design.X @ fit[1:]
    chances = expit(predictor).clip(1e-10, 1 - 1e-10)
    roots = np.sqrt(chances * (1 - chances))
    both = roots[:, None] * np.column_stack(
        [design.X, predictor + (problem.y - chances) / roots**2]
    )
    if project_intercept:  # whose column has become the roots
        both -= np.outer(roots, roots @ both / (roots @ roots))
    else:
        both -= both.mean(axis=0)
    if len(problem.controls):
        basis = orth(both[:, problem.controls])
        both -= basis @ (basis.T @ both)
        both[:, problem.controls] = 0.0
    linear = replace(problem, family="gaussian").with_data(X=both[:, :-1], y=both[:, -1])
    return linear, design.scale
