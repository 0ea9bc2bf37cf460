"""A user's methods, written against the public names of the release."""

from dataclasses import dataclass

import numpy as np
from neighbour import STRETCH

import rrsim
from rrsim.methods import RR, group_actions, square_root_lasso


def variant(problem, count=200, failing=0.0):
    if problem.rng.random() < failing:
        raise rrsim.DegenerateFitError("failed on purpose")
    X, targets = problem.X, problem.targets
    coefficients = square_root_lasso(problem)
    residuals = problem.y - X @ coefficients
    inverse = problem.shared("inverse", lambda: np.linalg.pinv(X, 0.1))
    jitter = problem.shared_rng("jitter").normal(0, 0.01)
    draws = group_actions(problem, count).apply(residuals) @ inverse[targets].T
    margins = problem.map(lambda one: np.quantile(np.abs(one), problem.level), list(draws.T))
    estimate = coefficients[targets] + inverse[targets] @ residuals + jitter
    margin = STRETCH * np.array(margins)
    return rrsim.Intervals(estimate, estimate - margin, estimate + margin)


@dataclass(frozen=True, kw_only=True)
class Wider(RR):
    factor: float = 2.0

    def __call__(self, problem):
        estimate, lower, upper = super().__call__(problem)
        return estimate, lower - self.factor, upper + self.factor
