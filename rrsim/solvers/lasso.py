"""The exact Lasso path, and what is read off it.

The Lasso minimises ‖y − Xb‖²/(2n) + λ Σ penalty_j |b_j|. Its solution is piecewise linear in λ,
and each kernel here walks down the pieces from b = 0. The columns of X must have mean square 1.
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
def _begin(tableau: Tableau, responses: Responses, i: int) -> None:
    reset(tableau, responses.correlations[i], responses.mean_squares[i])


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


@kernel
def _coefficients(
    tableau: Tableau, gram: Gram, responses: Responses, levels: Floats, out: Floats
) -> bool:
    for i in range(len(levels)):
        penalty = _set_penalty(tableau, responses.excluded[i], np.inf)
        _begin(tableau, responses, i)
        for g in range(levels.shape[1]):
            if not descend(tableau, gram, levels[i, g])[0]:
                return False
            read_coefficients(tableau, levels[i, g], out[i, g])
        _set_penalty(tableau, responses.excluded[i], penalty)
    return True


def lasso_coefficients(gram: Gram, penalty: Floats, responses: Responses, levels: Floats) -> Floats:
    """The solutions, (count, m, p), at each response's decreasing `levels`, (count, m)."""
    out = np.empty((*levels.shape, len(penalty)))
    levels = np.array(levels, order="C")
    require_progress(_coefficients(make_tableau(gram, penalty), gram, responses, levels, out))
    return out


@inlined
def held_out_squares(tableau: Tableau, gram: Gram, level: float) -> float:
    p, extra = gram.held_out.shape
    value, slope = tableau.value[p:], tableau.slope[p:]
    squares = 0.0
    for i in range(extra):
        squares += (value[i] - level * slope[i]) ** 2
    return squares


@kernel
def _profile(
    tableau: Tableau,
    gram: Gram,
    responses: Responses,
    levels: Floats,
    depths: Ints,
    floors: Floats,
    out: Floats,
    refused: Ints,
) -> None:
    for i in range(len(levels)):
        penalty = _set_penalty(tableau, responses.excluded[i], np.inf)
        _begin(tableau, responses, i)
        knot, refitted = np.inf, 0.0
        for g in range(depths[i]):
            level = levels[i, g]
            if level < knot:
                finished, knot = descend(tableau, gram, level)
                if not finished:
                    tableau.counts[REFUSED] = -1
                    break
                refitted = held_out_squares(tableau, gram, 0.0)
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
) -> Profile:
    """Summarise the fits at the first `depths` of the decreasing `levels`; zeros follow.

    A path ends once its mean square is sure to stay above its floor. The rest is then infinite.
    """
    floors = np.full(len(levels), np.inf) if floors is None else floors
    out = np.zeros((4, *levels.shape))
    levels = np.require(levels, requirements=["C", "W"])
    depths = np.full(len(levels), levels.shape[1]) if depths is None else depths
    refused = np.zeros(len(levels), dtype=np.int64)  # −1 for a path that cycles
    _profile(make_tableau(gram, penalty), gram, responses, levels, depths, floors, out, refused)
    is_single = gram.dense.itemsize == 4
    require_progress(is_single or not (refused < 0).any())
    return Profile(out[0], out[1], out[2], out[3], doubtful=is_single & (refused != 0))


@inlined
def _square_root_level(tableau: Tableau, gram: Gram) -> float:
    """Walk to the segment on which λ equals σ̂, and return that λ; NaN if the path cycles."""
    previous = np.inf
    while True:
        knot, j = next_knot(tableau)
        # On this segment λ² = RSS + λ²·CURVATURE has a closed-form root.
        remaining = 1.0 - tableau.sums[CURVATURE]
        level = np.sqrt(max(tableau.sums[RSS], 0.0) / remaining) if remaining > 0 else previous
        if level >= knot:
            return min(level, previous)
        if not cross_knot(tableau, gram, j):
            return np.nan
        previous = min(knot, previous)


@kernel
def _square_root(tableau: Tableau, gram: Gram, responses: Responses, out: Floats) -> bool:
    for i in range(len(out)):
        penalty = _set_penalty(tableau, responses.excluded[i], np.inf)
        _begin(tableau, responses, i)
        level = _square_root_level(tableau, gram)
        if np.isnan(level):
            return False
        read_coefficients(tableau, level, out[i])
        _set_penalty(tableau, responses.excluded[i], penalty)
    return True


def square_root_lasso(gram: Gram, penalty: Floats, responses: Responses) -> Floats:
    """Minimise ‖y − Xb‖/√n + Σ penalty_j |b_j| for each response: the path's point where λ = σ̂."""
    out = np.empty((len(responses.excluded), len(penalty)))
    require_progress(_square_root(make_tableau(gram, penalty), gram, responses, out))
    return out
