"""Exact Lasso solutions for many similar responses, as a bootstrap needs them.

Resampled responses select nearly the same columns. The Gram matrix is therefore swept once on the
columns that most of them select, and each response is solved from there by pivoting on its worst
violation of the optimality conditions until none is left. That takes a few pivots where the path
would take dozens. It is not certain to end, so the path is the fallback.
"""

import numpy as np

from rrsim.interface.types import Floats, Ints
from rrsim.solvers.gram import Gram
from rrsim.solvers.jit import inlined, kernel
from rrsim.solvers.lasso import Responses, descend, lasso_coefficients, require_progress
from rrsim.solvers.tableau import (
    Tableau,
    is_worn,
    make_tableau,
    mark_active,
    pivot,
    read_coefficients,
    reset,
    worst_violation,
)
from rrsim.solvers.vectors import assign, padded

_PILOT_RESPONSES = 15
#: A starting block with a larger inverse than this would cost accuracy.
_LARGEST_INVERSE = 1e5


def lasso_resampled(gram: Gram, penalty: Floats, responses: Responses, levels: Floats) -> Floats:
    """`lasso_coefficients` for positive levels and no excluded columns, but faster."""
    if not len(gram.dense) or len(levels) < 4 * _PILOT_RESPONSES:
        return lasso_coefficients(gram, penalty, responses, levels)
    pilot = lasso_coefficients(gram, penalty, responses, levels[:_PILOT_RESPONSES, :1])
    votes = np.sign(pilot[:, 0]).mean(axis=0)
    usual = np.flatnonzero(np.abs(votes) > 0.5)
    block = gram.dense[np.ix_(usual, usual)]
    if len(usual) and np.linalg.eigvalsh(block)[0] < 1 / _LARGEST_INVERSE:
        return lasso_coefficients(gram, penalty, responses, levels)

    # Sweeping a vector v on the usual columns adds v[usual] @ transform to it.
    inverse = np.linalg.inv(block)
    transform = -inverse @ gram.dense[usual]
    transform[:, usual] += inverse
    swept = padded(gram.dense + gram.dense[:, usual] @ transform)
    swept[usual, : len(penalty)] = swept[:, usual].T
    swept[np.ix_(usual, usual)] = -inverse
    values = responses.correlations[:, usual] @ transform
    values += responses.correlations
    signs = np.sign(votes[usual])
    slope = (signs * penalty[usual]) @ transform
    slope[usual] += signs * penalty[usual]

    out = np.empty((*levels.shape, len(penalty)))
    start = (gram._replace(dense=swept), values, slope, usual, signs)
    levels = np.array(levels, order="C")
    require_progress(_solve_all(make_tableau(gram, penalty), gram, responses, start, levels, out))
    return out


@inlined
def _settle(tableau: Tableau, swept: Gram, level: float) -> bool:
    """Pivot until the tableau is optimal at λ = `level`. False if that does not work."""
    while True:
        j = worst_violation(tableau, level)
        if j < 0:
            return True
        sign = 1.0 if tableau.value[j] > level * tableau.slope[j] else -1.0
        if not pivot(tableau, swept, j, sign) or is_worn(tableau):
            return False


@kernel
def _solve_all(
    tableau: Tableau,
    gram: Gram,
    responses: Responses,
    start: tuple[Gram, Floats, Floats, Ints, Floats],
    levels: Floats,
    out: Floats,
) -> bool:
    swept, values, slope, usual, signs = start
    for i in range(len(levels)):
        reset(tableau, values[i], responses.mean_squares[i])
        assign(tableau.slope, 1.0, slope)
        for k in range(len(usual)):
            mark_active(tableau, usual[k], signs[k])
        on_path = False
        for g in range(levels.shape[1]):
            if not on_path and not _settle(tableau, swept, levels[i, g]):
                reset(tableau, responses.correlations[i], responses.mean_squares[i])
                on_path = True
            if on_path and not descend(tableau, gram, levels[i, g])[0]:
                return False
            read_coefficients(tableau, levels[i, g], out[i, g])
    return True
