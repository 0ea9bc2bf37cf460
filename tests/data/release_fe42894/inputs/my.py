"""A user's methods, written against the public names of the release."""

from dataclasses import dataclass, replace

import numpy as np

import rrsim
from rrsim import interface, methods


def from_steps(problem, penalty=1.0, failing=0.0):
    if problem.rng.random() < interface.number("failing", failing, 0, 1, closed=True):
        raise interface.DegenerateFitError("failed on purpose")
    coefficients = methods.square_root_lasso(problem, penalty)
    scores = methods.clime_scores(problem, delta=100, max_breakpoints=None, draws=200)
    return methods.randomize(problem, coefficients, scores, methods.group_actions(problem, 200))


def marginal(problem):
    half = problem.with_data(X=problem.shared("half", lambda: problem.X / 2))
    estimate = half.X[:, half.targets].T @ half.y / len(half.y)
    spread = np.full(len(estimate), np.std(half.y))
    diagnostics, cautions = {"spread": spread}, {"it is only marginal": estimate > 0}
    ends = estimate - spread, estimate + spread
    return rrsim.Intervals(estimate, *ends, 1 / (1 + estimate**2), diagnostics, cautions)


@dataclass(frozen=True, kw_only=True)
class Shifted(methods.RRPlus):
    results_version = 2

    def __call__(self, problem):
        answer = super().__call__(problem)
        return replace(answer, lower=answer.lower - 1)
