"""RR Tuning Free, from the supplement of Wang, Lee, Toulis and Kolar (ICML 2021)."""

from dataclasses import dataclass
from functools import partial
from typing import Annotated, ClassVar

import numpy as np

from rrsim.interface import DegenerateFitError, Floats, Problem, number
from rrsim.solvers.simplex import ClimePath

from .rr import Variant
from .steps.action_norm import mean_action_norm
from .steps.actions import Actions, group_actions
from .steps.base import CountOrNone
from .steps.clime import scores_on_paths

_TOLERANCE = 1e-10
_MAX_EVALUATIONS = 1000


@dataclass(frozen=True, kw_only=True)
class RRTuningFree(Variant):
    """Residual randomization with the smallest feasible λ such that d(λ) ≤ λ₁ + c̄‖m(λ₁)‖₁.

    Here d(λ) = λ + mean ‖m(λ)ᵀXᵀGX/n‖∞ bounds the distance to the oracle's distribution.

    Parameters
    ----------
    reference : float
        λ₁, as a fraction of ‖a‖∞.
    norm_draws : int or None
        How many of the actions the means in d and c̄ are taken over; None for all.
    draws, invariance, lasso, recentre, simultaneous
        See `RR`.

    Examples
    --------
    >>> estimate, lower, upper = rrsim.methods.RRTuningFree()(problem)
    >>> lower > 0
    array([ True, False])
    """

    reference: Annotated[float, partial(number, low=0, high=1)] = 0.99
    norm_draws: CountOrNone = 100

    holds_over_many_tests: ClassVar[bool] = False

    def _scores(self, problem: Problem, contrasts: Floats | None) -> Floats:
        action_norm = mean_action_norm(problem, self.draws, self.norm_draws)
        actions = group_actions(problem, self.draws).first(self.norm_draws)
        rule = (self.reference, self.norm_draws, self.draws, problem.invariance)
        inverses = problem.shared(("inverses", rule), lambda: actions.inverse())

        def smallest_level(path: ClimePath) -> tuple[Floats, float]:
            reference = max(self.reference * path.levels[0], path.levels[-1])
            limit = reference + action_norm * np.interp(-reference, -path.levels, path.norms)
            return _search(problem.X, path, actions, inverses, limit, reference)

        return scores_on_paths(problem, contrasts, None, smallest_level, ("tuning free", rule))


def _solution_at(path: ClimePath, level: float, p: int) -> Floats:
    below = max(int(np.searchsorted(-path.levels, -level)), 1)
    high, low = path.levels[below - 1 : below + 1]
    share = (level - low) / (high - low) if high > low else 0.0
    return share * path.solution(below - 1, p) + (1 - share) * path.solution(below, p)


def _spread(X: Floats, m: Floats, actions: Actions, inverses: Actions) -> tuple[float, Floats]:
    """f(m) = mean ‖mᵀXᵀGX/n‖∞, and a gradient g of it: f(m′) ≥ gᵀm′ for every m′."""
    n = len(X)
    products = inverses.apply(X @ m) @ X / n
    columns = np.abs(products).argmax(axis=1)
    extremes = products[np.arange(len(actions)), columns]
    moved = actions.apply_each(X.T[columns])
    return float(np.abs(extremes).mean()), np.sign(extremes) @ moved @ X / (n * len(actions))


def _search(
    X: Floats, path: ClimePath, actions: Actions, inverses: Actions, limit: float, ceiling: float
) -> tuple[Floats, float]:
    """The smallest λ on the path with d(λ) ≤ `limit`, which holds at λ = `ceiling`.

    d need not be monotone, so bisection could miss the answer. But f is convex in m: each
    evaluation gives a lower bound on d along the whole path, and the search moves up to the first
    λ that this bound does not rule out. A handful of evaluations reach the exact answer.
    """
    level = float(path.levels[-1])
    for _ in range(_MAX_EVALUATIONS):
        m = _solution_at(path, level, X.shape[1])
        spread, gradient = _spread(X, m, actions, inverses)
        if level + spread <= limit * (1 + _TOLERANCE) or level >= ceiling:
            return m, level
        above = path.levels > level
        levels = np.append(path.levels[above], level)
        linear = np.einsum("ij,ij->i", gradient[path.positions[above]], path.values[above])
        bound = levels + np.append(linear, spread)
        (allowed,) = np.nonzero(bound <= limit)
        crossing = ceiling  # the bound is linear between breakpoints, so only rounding keeps this
        if len(allowed):
            segment = slice(allowed[-1], allowed[-1] + 2)
            crossing = float(np.interp(limit, bound[segment], levels[segment]))
        level = min(max(crossing, level * (1 + _TOLERANCE)), ceiling)
    raise DegenerateFitError("the search for the smallest λ does not end")
