"""A target's guard: the part of its column that the other columns explain."""

import numpy as np

from rrsim.interface import Floats, Ints, Problem

from .lasso import batches, lasso_design, quantile_level
from .neighbours import OnOthers, Pairs, closest

_MOST_PAIRS = 3
#: Bounds on the chance that a column which has nothing to do with the others gets a Lasso fit, and
#: that it gets a pair. A needless guard only makes the interval longer.
_FALSE_FIT, _FALSE_PAIR = 0.05, 0.01


def guards(problem: Problem, penalty: float) -> Floats:
    """A light and a full guard for each target's column at mean square 1, (2, targets, n).

    The square-root Lasso at `penalty` times λ₀ misses close columns whose effects cancel. The light
    guard is what such pairs explain of its residual, and the full one adds the Lasso's own fit.
    """
    design, (partners, likeness) = lasso_design(problem, intercept=False), closest(problem)
    X, (n, p) = design.X, design.X.shape
    is_related = likeness > n * clear_correlation(n, p, _FALSE_FIT)

    def compute() -> Floats:
        pairs = Pairs(X, partners, 1e-6 * np.sqrt(n))
        lassos = OnOthers(design, int(is_related[problem.targets].sum()))

        def fitted(columns: Ints) -> Floats:
            own, (related,) = X[:, columns].T, np.nonzero(is_related[columns])
            rest = own.copy()
            fits = lassos.fits(columns[related], penalty * quantile_level(n, p), square_root=True)
            for place, fit in zip(related, fits, strict=True):
                rest[place] = fit.residuals
            return np.array([rest, own]) - _without_pairs(pairs, columns, rest.copy())

        return np.hstack(problem.map(fitted, batches(problem.targets), "nodewise Lasso"))

    return problem.shared((penalty, problem.targets.tobytes()), compute)


def clear_correlation(n: int, p: int, chance: float) -> float:
    """A size that any of p correlations of independent columns passes with at most this chance."""
    return float(np.sqrt(max(1 - (chance / p) ** (2 / n), 0)))


def _without_pairs(pairs: Pairs, columns: Ints, rest: Floats) -> Floats:
    """What is left of the `columns` in `rest`, after the pairs whose difference is like them."""
    (n, p), rows = pairs.differences.shape, np.arange(len(rest))
    for _ in range(_MOST_PAIRS):
        best, likeness = pairs.closest(columns[rows], rest[rows])
        is_clear = likeness > clear_correlation(n, p, _FALSE_PAIR) * np.linalg.norm(
            rest[rows], axis=1
        )
        if not len(rows := rows[is_clear]):
            break
        for side in (-1, 1):  # a pair's difference and its sum are at right angles
            direction = pairs.directions(best[is_clear], side).T
            rest[rows] -= np.sum(rest[rows] * direction, axis=1, keepdims=True) * direction
    return rest
