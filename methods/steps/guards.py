"""A target's guard: the part of its column that the other columns explain."""

from functools import partial

import numpy as np

from rrsim.interface import Floats, Ints, Problem

from .lasso import LassoDesign, batches, closest_others, lasso_design, quantile_level
from .models import partners

_MOST_PAIRS = 3
#: Bounds on the chance that a column which has nothing to do with the others gets a Lasso fit, and
#: that it gets a pair. A needless guard only makes the interval longer.
_FALSE_FIT, _FALSE_PAIR = 0.05, 0.01


def guards(problem: Problem, penalty: float) -> Floats:
    """A light and a full guard for each target's column at mean square 1, (2, targets, n).

    The square-root Lasso at `penalty` times λ₀ misses close columns whose effects cancel. The light
    guard is what such pairs explain of its residual, and the full one adds the Lasso's own fit.
    """
    design, pairs = lasso_design(problem, intercept=False), partners(problem)
    X, (n, p) = design.X, design.X.shape
    levels = penalty * quantile_level(n, p) * design.scale

    def fitted(design: LassoDesign, columns: Ints) -> Floats:
        own = X[:, columns].T
        rest = own.copy()
        is_related = closest_others(X, columns)[1] > n * clear_correlation(n, p, _FALSE_FIT)
        if is_related.any():
            fits = design.square_root_fit(own[is_related], levels, excluded=columns[is_related])
            rest[is_related] -= fits @ problem.X.T
        return np.array([rest, own]) - _without_pairs(X, pairs, columns, rest.copy())

    def compute() -> Floats:
        each = partial(fitted, design.for_paths(len(problem.targets)))
        return np.hstack(problem.map(each, batches(problem.targets), "nodewise Lasso"))

    return problem.shared((penalty, problem.targets.tobytes()), compute)


def clear_correlation(n: int, p: int, chance: float) -> float:
    """A size that any of p correlations of independent columns passes with at most this chance."""
    return float(np.sqrt(max(1 - (chance / p) ** (2 / n), 0)))


def _without_pairs(X: Floats, pairs: Ints, columns: Ints, rest: Floats) -> Floats:
    """What is left of the `columns` in `rest`, after the pairs whose difference is like them."""
    n, p = X.shape
    others = X[:, pairs] * np.sign(np.einsum("ij,ij->j", X, X[:, pairs]))
    differences, rows = _unit(X - others), np.arange(len(rest))
    is_allowed = (columns[:, None] != np.arange(p)) & (columns[:, None] != pairs)
    for _ in range(_MOST_PAIRS):
        likeness = np.abs(rest[rows] @ differences) * is_allowed[rows]
        least = clear_correlation(n, p, _FALSE_PAIR) * np.linalg.norm(rest[rows], axis=1)
        is_clear = likeness.max(axis=1) > least
        rows, best = rows[is_clear], likeness[is_clear].argmax(axis=1)
        # A pair's sum and its difference are at right angles.
        for direction in (differences[:, best].T, _unit(X[:, best] + others[:, best]).T):
            rest[rows] -= np.sum(rest[rows] * direction, axis=1, keepdims=True) * direction
    return rest


def _unit(columns: Floats) -> Floats:
    """At length 1, unless they are only rounding error."""
    lengths = np.linalg.norm(columns, axis=0)
    return np.asarray(columns / np.where(lengths > 1e-6 * np.sqrt(len(columns)), lengths, np.inf))
