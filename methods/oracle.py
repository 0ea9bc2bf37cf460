"""The yardstick of a study: least squares on the true support."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from scipy.special import stdtr, stdtrit

from rrsim.interface import DegenerateFitError, Floats, Intervals, Ints, Problem

from .steps.lasso import lasso_design
from .steps.logistic import logistic_fits, with_intercept
from .steps.units import divided, standardized
from .steps.wald import wald_law


@dataclass(frozen=True)
class Oracle:
    """Least squares on the true support and the target, with no intercept, and its t interval.

    It is exact for normal errors. It asks for `support`, the columns that have an effect.
    In the binomial family it is maximum likelihood with an intercept, and its Wald interval. It
    fails if those columns separate the classes.

    Examples
    --------
    >>> rrsim.methods.Oracle().given_support(problem, [0]).p_value < 0.001
    array([ True, False])
    """

    families: ClassVar[tuple[str, ...]] = ("gaussian", "binomial")
    results_version: ClassVar[int] = 2

    def given_support(
        self, problem: Problem, support: Ints, contrasts: Floats | None = None
    ) -> Intervals:
        """The intervals, if the coefficients outside the columns `support` are zero.

        For a contrast, the fit has all the columns that it uses as well.

        Returns
        -------
        Intervals

        Examples
        --------
        >>> rrsim.methods.Oracle().given_support(problem, [0]).lower.shape
        (2,)
        """
        standard, units = standardized(problem)
        X, y, support = standard.X, problem.y, np.asarray(support, dtype=int)
        if problem.family == "binomial":
            return _logistic(problem, support, contrasts)
        inverse, coefficients = np.linalg.pinv(X[:, support]), np.zeros(X.shape[1])
        coefficients[support] = inverse @ y / units[support]
        if contrasts is not None:
            fits = [_contrast(X, y, support, row / units) for row in np.atleast_2d(contrasts)]
            estimate, error, counts = np.transpose(fits)
            answer = _t_intervals(estimate, error, counts, problem.level)
            return replace(answer, coefficients=coefficients)
        inside = np.isin(problem.targets, support)
        freedom = len(y) - len(support) - ~inside
        if freedom.min() < 1 or (
            len(support) and np.linalg.matrix_rank(X[:, support]) < len(support)
        ):
            raise DegenerateFitError("the true support is too large or collinear for least squares")

        # Each estimate is wᵀy. Outside the support, w is along what the support leaves of x_j.
        residuals = y - X[:, support] @ (inverse @ y)
        left = X[:, problem.targets[~inside]]
        left = left - X[:, support] @ (inverse @ left)
        weights = np.empty((len(inside), len(y)))
        weights[~inside] = (left / np.sum(left**2, axis=0)).T
        weights[inside] = inverse[(problem.targets[inside, None] == support).nonzero()[1]]
        estimate, variance = weights @ y, np.sum(weights**2, axis=1)
        squares = residuals @ residuals - np.where(inside, 0.0, estimate**2 / variance)
        standard_error = np.sqrt(variance * squares / freedom)
        answer = _t_intervals(estimate, standard_error, freedom, problem.level)
        return replace(divided(answer, units[problem.targets]), coefficients=coefficients)

    __call__ = given_support


def _logistic(problem: Problem, support: Ints, contrasts: Floats | None) -> Intervals:
    contrasts = None if contrasts is None else np.atleast_2d(contrasts)
    others = [support] * len(problem.targets if contrasts is None else contrasts)
    design, coefficients = lasso_design(problem, intercept=True), np.zeros(problem.X.shape[1])
    fit = logistic_fits(with_intercept(design.X, [support]), problem.y, firth=False)
    coefficients[support] = fit.coefficients[0, 1:] / design.scale[support]
    answer = wald_law(problem, contrasts, others, firth=False).intervals()
    return replace(answer, coefficients=coefficients)


def _contrast(X: Floats, y: Floats, support: Ints, contrast: Floats) -> tuple[float, float, int]:
    """The estimate, its standard error and its freedom."""
    columns = np.union1d(support, np.flatnonzero(contrast))
    freedom, inverse = len(y) - len(columns), np.linalg.pinv(X[:, columns])
    if freedom < 1 or np.linalg.matrix_rank(X[:, columns]) < len(columns):
        raise DegenerateFitError("a contrast and the true support have too many columns")
    weights, residuals = contrast[columns] @ inverse, y - X[:, columns] @ (inverse @ y)
    return weights @ y, np.sqrt(weights @ weights * (residuals @ residuals) / freedom), freedom


def _t_intervals(estimate: Floats, error: Floats, freedom: Any, level: float) -> Intervals:
    half_length = stdtrit(freedom, (1 + level) / 2) * error
    p_value = 2 * stdtr(freedom, -np.abs(estimate) / error)
    return Intervals(estimate, estimate - half_length, estimate + half_length, p_value)
