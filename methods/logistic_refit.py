"""logistic_refit: this project's own method for a response of yes or no."""

from dataclasses import dataclass
from functools import reduce
from typing import ClassVar

import numpy as np
from scipy.special import chdtrc

from rrsim.interface import Floats, Intervals, Ints, Problem

from .steps.base import Positive
from .steps.contrasts import TakesContrasts, involved
from .steps.lasso import batches, closest_others, lasso_design, require_variation
from .steps.logistic import logistic_fits, logistic_lasso, wald_intervals, with_intercept

#: With at least this many rows of the rarer class for each column, all columns are fitted.
_ROWS_PER_COLUMN = 5
_MOST_ADDITIONS = 5
#: The chance that a search adds something that has nothing to do with what it explains.
_FALSE_ADDITION = 0.05


@dataclass(frozen=True, kw_only=True)
class LogisticRefit(TakesContrasts):
    """Firth's logistic regression on the columns that explain y or the target, with Wald intervals.

    Parameters
    ----------
    penalty, nodewise_penalty : float
        The λ of the logistic Lasso of y, and of the Lasso of the target's column on the others, as
        multiples of √(2 log p / n) times the standard deviation of what is explained.

    Examples
    --------
    >>> classes = rrsim.Problem(X, y > 0, [0, 1], family="binomial")
    >>> rrsim.methods.LogisticRefit()(classes).lower > 0
    array([ True, False])
    """

    penalty: Positive = 0.6
    nodewise_penalty: Positive = 0.8

    families: ClassVar[tuple[str, ...]] = ("binomial",)
    uses_groups: ClassVar[bool] = False

    def _intervals(self, problem: Problem, contrasts: Floats | None) -> Intervals:
        (problem, mix), (n, p), y = involved(problem, contrasts), problem.X.shape, problem.y
        require_variation(problem, design := lasso_design(problem, intercept=True))
        if _ROWS_PER_COLUMN * p <= min(y.sum(), n - y.sum()):
            others = [np.flatnonzero(design.usable)] * len(problem.targets)
        else:
            unit = np.sqrt(2 * np.log(max(p, 2)) / n)
            for_y = _explaining_y(problem, self.penalty * y.std() * unit)
            for_targets = _explaining_targets(problem, self.nodewise_penalty * unit)
            others = [np.union1d(for_y, one) for one in for_targets]
        if mix is not None:
            others = [reduce(np.union1d, [others[i] for i in np.flatnonzero(a)]) for a in mix]
        return wald_intervals(problem, contrasts, others, firth=True)


def _candidates(problem: Problem) -> tuple[Floats, Ints]:
    """Each column's difference from the one that is most like it, at length 1, and that partner."""

    def compute() -> tuple[Floats, Ints]:
        X = lasso_design(problem, intercept=True).X
        partners = closest_others(X, np.arange(X.shape[1]))[0]
        differences = X - X[:, partners] * np.sign(np.sum(X * X[:, partners], axis=0))
        lengths = np.linalg.norm(differences, axis=0)
        return differences / np.where(lengths > 1e-6, lengths, np.inf), partners

    return problem.shared("differences", compute)


def _is_clear(squares: Floats, count: int) -> Floats:
    """Whether the largest of so many squared normal scores is more than chance would give."""
    return np.asarray(chdtrc(1, squares) < _FALSE_ADDITION / count)


def _explaining_y(problem: Problem, level: float) -> Ints:
    """The Lasso's columns, and those that a score test then finds, alone or as a pair.

    The Lasso misses close columns whose effects cancel.
    """
    X, (differences, partners) = lasso_design(problem, intercept=True).X, _candidates(problem)
    chosen = np.union1d(np.flatnonzero(logistic_lasso(problem, level)[1:]), problem.controls)
    candidates, p = np.hstack([X / np.sqrt(len(X)), differences]), X.shape[1]
    for _ in range(_MOST_ADDITIONS):
        columns = with_intercept(X, [chosen])
        _, (covariance,), (chances,) = logistic_fits(columns, problem.y, firth=True)
        weights = chances * (1 - chances)
        rest = candidates - columns[0] @ (covariance @ ((columns[0].T * weights) @ candidates))
        squares = ((problem.y - chances) @ rest) ** 2 / np.maximum(weights @ rest**2, 1e-9)
        if not _is_clear(squares[best := squares.argmax()], 2 * p):
            break
        chosen = np.union1d(chosen, [best] if best < p else [best - p, partners[best - p]])
    return chosen


def _explaining_targets(problem: Problem, level: float) -> list[Ints]:
    """For each target its Lasso's columns, and a pair whose difference is like what they leave."""
    design, (differences, partners) = lasso_design(problem, intercept=True), _candidates(problem)
    X, (n, p) = design.X, design.X.shape

    def of_batch(targets: Ints) -> list[Ints]:
        own = X[:, targets].T
        fits = design.fit(design.responses(own, targets), np.full((len(own), 1), level))[:, 0]
        rest = own - fits @ X.T
        squares = n * (rest @ differences) ** 2 / np.sum(rest**2, axis=1, keepdims=True)
        squares *= (targets[:, None] != np.arange(p)) & (targets[:, None] != partners)
        best, is_clear = squares.argmax(axis=1), _is_clear(squares.max(axis=1), p)
        return [
            np.union1d(np.flatnonzero(fit), np.array([j, partners[j]])[: 2 * found])
            for fit, j, found in zip(fits, best, is_clear, strict=True)
        ]

    def compute() -> list[Ints]:
        parts = problem.map(of_batch, batches(problem.targets), "nodewise Lasso")
        return [one for part in parts for one in part]

    return problem.shared((level, problem.targets.tobytes()), compute)
