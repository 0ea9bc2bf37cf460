"""The exact Lasso path, and what is read off it.

The Lasso minimises ‖y − Xb‖²/(2n) + λ Σ penalty_j |b_j|. Its solution is piecewise linear in λ,
and the kernel here walks down the pieces from b = 0. The columns of X must have mean square 1.
"""

from typing import NamedTuple

import numpy as np

from rrsim.interface.errors import DegenerateFitError
from rrsim.interface.types import Bools, Floats, Ints
from rrsim.solvers.gram import Gram
from rrsim.solvers.jit import inlined, kernel
from rrsim.solvers.tableau import (
    CURVATURE,
    NORM,
    REFUSED,
    RSS,
    Tableau,
    cross_knot,
    make_tableau,
    next_knot,
    read_coefficients,
    reset,
)

AT_THE_ROOT = -np.inf


class Responses(NamedTuple):
    """Several responses on one design, as the kernels need them."""

    correlations: Floats  #: (count, width): Xᵀy/n, then the held-out entries of y
    mean_squares: Floats  #: yᵀy/n
    excluded: Ints  #: a column that the response's fit may not use, or −1


def require_progress(finished: bool) -> None:
    """Turn a kernel's report that it gave up into an error."""
    if not finished:
        raise DegenerateFitError("the Lasso path cycles: too many columns of X are tied")


@inlined
def _set_penalty(tableau: Tableau, j: int, penalty: float) -> float:
    """Change the penalty of column j (none if j is −1), and return the previous one."""
    if j < 0:
        return 0.0
    previous: float = tableau.penalty[j]
    tableau.penalty[j] = penalty
    return previous


@inlined
def descend(tableau: Tableau, gram: Gram, level: float) -> tuple[bool, float]:
    """Walk to the segment that holds λ = `level`. Returns success, and the segment's lower end."""
    while True:
        knot, j = next_knot(tableau)
        if knot <= level:
            return True, knot
        if not cross_knot(tableau, gram, j):
            return False, knot


@inlined
def held_out_squares(tableau: Tableau, gram: Gram, level: float) -> float:
    p, extra = gram.held_out.shape
    value, slope = tableau.value[p:], tableau.slope[p:]
    squares = 0.0
    for i in range(extra):
        squares += (value[i] - level * slope[i]) ** 2
    return squares


@inlined
def reach(tableau: Tableau, gram: Gram, level: float) -> tuple[bool, float, float]:
    """`descend`, and the λ that it has reached. `AT_THE_ROOT` stands for the λ that equals σ̂."""
    is_root, previous = level == AT_THE_ROOT, np.inf
    while True:
        knot, j = next_knot(tableau)
        if is_root:  # on this segment, λ² = RSS + λ²·CURVATURE has a closed-form root
            remaining = 1.0 - tableau.sums[CURVATURE]
            level = np.sqrt(max(tableau.sums[RSS], 0.0) / remaining) if remaining > 0 else previous
        if level >= knot:
            return True, knot, min(level, previous) if is_root else level
        if not cross_knot(tableau, gram, j):
            return False, knot, level
        previous = min(knot, previous)


@kernel
def _walk(
    tableau: Tableau,
    gram: Gram,
    responses: Responses,
    levels: Floats,
    depths: Ints,
    floors: Floats,
    results: tuple[Floats, Floats, Ints],
) -> None:
    """One kernel serves every use of a path, since each would take seconds to compile."""
    out, coefficients, refused = results
    for i in range(len(levels)):
        penalty = _set_penalty(tableau, responses.excluded[i], np.inf)
        reset(tableau, responses.correlations[i], responses.mean_squares[i])
        knot, refitted = np.inf, 0.0
        for g in range(depths[i]):
            level = levels[i, g]
            if level < knot:
                finished, knot, level = reach(tableau, gram, level)
                if not finished:
                    tableau.counts[REFUSED] = -1
                    break
                refitted = held_out_squares(tableau, gram, 0.0)
            if coefficients.size:
                read_coefficients(tableau, level, coefficients[i, g])
            out[0, i, g] = tableau.sums[RSS] + level * level * tableau.sums[CURVATURE]
            out[1, i, g] = tableau.sums[NORM] - level * tableau.sums[CURVATURE]
            out[2, i, g] = held_out_squares(tableau, gram, level)
            out[3, i, g] = refitted
            # The residuals' size divided by λ can only grow as λ falls.
            if out[0, i, g] * (levels[i, -1] / level) ** 2 > floors[i]:
                for later in range(g + 1, depths[i]):
                    out[0, i, later] = np.inf
                break
        refused[i] = tableau.counts[REFUSED]
        _set_penalty(tableau, responses.excluded[i], penalty)


class Profile(NamedTuple):
    """Summaries of each response's fit at each of its levels, (count, m)."""

    mean_square: Floats  #: of the training residuals
    norm: Floats  #: the weighted ℓ₁ norm of the coefficients
    held_out: Floats  #: the sum of squares of the held-out residuals
    held_out_refitted: Floats  #: the same for least squares on the selected columns
    #: (count,): where single precision was not enough to tell a column from a dependent one
    doubtful: Bools


def lasso_profile(
    gram: Gram,
    penalty: Floats,
    responses: Responses,
    levels: Floats,
    depths: Ints | None = None,
    floors: Floats | None = None,
    coefficients: Floats | None = None,
) -> Profile:
    """Summarise the fits at the first `depths` of the decreasing `levels`; zeros follow.

    A path ends once its mean square is sure to stay above its floor. The rest is then infinite.
    The fits themselves are written to `coefficients`, (count, m, p).
    """
    floors = np.full(len(levels), np.inf) if floors is None else floors
    out = np.zeros((4, *levels.shape))
    levels = np.require(levels, requirements=["C", "W"])
    depths = np.full(len(levels), levels.shape[1]) if depths is None else depths
    refused = np.zeros(len(levels), dtype=np.int64)  # −1 for a path that cycles
    results = out, np.empty((0, 0, 0)) if coefficients is None else coefficients, refused
    _walk(make_tableau(gram, penalty), gram, responses, levels, depths, floors, results)
    is_single = gram.dense.itemsize == 4
    require_progress(is_single or not (refused < 0).any())
    return Profile(out[0], out[1], out[2], out[3], doubtful=is_single & (refused != 0))


def lasso_coefficients(gram: Gram, penalty: Floats, responses: Responses, levels: Floats) -> Floats:
    """The solutions, (count, m, p), at each response's decreasing `levels`, (count, m)."""
    out = np.empty((*levels.shape, len(penalty)))
    lasso_profile(gram, penalty, responses, levels, coefficients=out)
    return out


def square_root_lasso(gram: Gram, penalty: Floats, responses: Responses) -> Floats:
    """Minimise ‖y − Xb‖/√n + Σ penalty_j |b_j| for each response: the path's point where λ = σ̂."""
    levels = np.full((len(responses.excluded), 1), AT_THE_ROOT)
    return lasso_coefficients(gram, penalty, responses, levels)[:, 0]
