"""The desparsified Lasso of van de Geer, Bühlmann, Ritov and Dezeure (2014), from R's hdi."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from rrsim.interface import Intervals, Problem, typical_bytes

from ._cross_validation import Folds, checked_folds, fit_and_noise
from ._nodewise import nodewise_scores
from ._normal import NormalLaw


@dataclass(frozen=True, kw_only=True)
class LassoProjection:
    """Normal intervals around the estimate of `hdi`. Zhang and Zhang (2014) proposed it too.

    Parameters
    ----------
    folds, nodewise_folds : int or array of shape (n,)
        A number of folds, or each row's fold: for the Lasso of y, and for the nodewise Lasso.

    Examples
    --------
    >>> estimate, lower, upper = rrsim.methods.LassoProjection()(problem)
    >>> bool(lower[0] > 0)
    True
    """

    folds: Folds = 10
    nodewise_folds: Folds = 10

    uses_groups: ClassVar[bool] = False

    def bytes_needed(self, n: int, p: int) -> int:
        return typical_bytes(n, p, draws=0, copies=100)

    def __post_init__(self) -> None:
        for name in ("folds", "nodewise_folds"):
            object.__setattr__(self, name, checked_folds(name, getattr(self, name)))

    def __call__(self, problem: Problem) -> Intervals:
        coefficients, residuals, noise = fit_and_noise(problem, self.folds)
        weights = nodewise_scores(problem, self.nodewise_folds) / len(residuals)
        estimate = coefficients[problem.targets] + weights @ residuals
        standard_error = noise * np.linalg.norm(weights, axis=1)
        return NormalLaw(estimate, standard_error, problem.level).intervals()
