"""The state of a Lasso solver, and the pivot that moves one variable in or out of it.

For an active set A with signs s, the Lasso's optimality conditions are linear in λ. One vector
holds them all: entry j of `value − λ·slope` is the coefficient of j if j is active, and its
correlation with the residual if it is not. Moving j in or out is a sweep of the Gram matrix on j
(Goodnight, "A tutorial on the SWEEP operator", 1979), which is a rank-one change.

The swept matrix is never formed. The rank-one terms are kept in `history`, and a pivot computes
just the column that it needs, in one pass over them. The Gram matrix must have a unit diagonal;
column scales enter through `penalty`.
"""

from typing import Any, NamedTuple

import numpy as np

from rrsim.interface.types import Floats, Ints
from rrsim.solvers.ahead import WORTHWHILE, Ahead, forget, is_ready, look_ahead, make_ahead
from rrsim.solvers.gram import Gram
from rrsim.solvers.jit import inlined, step
from rrsim.solvers.lanes import full, like, load, ramp, store, where_greater
from rrsim.solvers.vectors import (
    add,
    add_long_rows,
    assign,
    clear,
    keep_best,
    magnitude,
    padded_empty,
    winner,
)

#: A column with a smaller share of its variance outside the active columns' span cannot enter.
DEPENDENT = 1e-10
#: By the bytes in a number: `DEPENDENT`; the share below which removing a column leaves large terms
#: that cancel; and the share of the response's scale below which a correlation is rounding error.
_TOLERANCES = {8: (DEPENDENT, 1e-6, 1e-12), 4: (1e-4, 1e-3, 1e-7)}
_DEPENDENT, _FRAGILE, _NEGLIGIBLE = range(3)

# Entries of Tableau.counts: rows of history in use, active variables, blocked ones, columns that
# were refused as dependent although there was room for them, and all pivots.
TERMS, ACTIVE, BLOCKED, REFUSED, PIVOTS = range(5)
# Entries of Tableau.sums. At λ the mean squared residual is RSS + λ²·CURVATURE, and the weighted
# ℓ₁ norm of the coefficients is NORM − λ·CURVATURE. TOTAL is the response's mean square.
RSS, CURVATURE, NORM, TOTAL = range(4)


class Tableau(NamedTuple):
    """Work space for one Lasso problem at a time."""

    value: Floats
    slope: Floats
    sign: Floats  #: ±1 for an active variable, else 0
    upper: Floats  #: entry j must stay between λ·lower[j] and λ·upper[j]
    lower: Floats
    penalty: Floats  #: the weight of each |b_j|; infinite for what may never enter
    correlations: Floats  #: Xᵀy/n, kept to refactorise from
    history: Floats  #: one rank-one term a row
    reciprocal: Floats  #: 1/pivot of each term
    latest: Ints  #: the last term that moved each variable, or −1
    weights: Floats
    counting: Ints
    counts: Ints
    sums: Floats
    tolerances: Floats
    ahead: Ahead


def make_tableau(gram: Gram, penalty: Floats) -> Tableau:
    """Allocate the work space for problems on `gram`, in its precision.

    With a row of penalties for each of several problems, every array gets that first axis too.
    """
    (*lead, p), dtype = penalty.shape, gram.dense.dtype
    width, capacity = gram.dense.shape[1], 2 * gram.rank + 32
    vectors = padded_empty(7, *lead, width, dtype=dtype)
    value, slope, sign, upper, lower, own_penalty, correlations = vectors
    own_penalty[..., :p] = penalty
    own_penalty[..., p:] = np.inf
    return Tableau(
        value=value,
        slope=slope,
        sign=sign,
        upper=upper,
        lower=lower,
        penalty=own_penalty,
        correlations=correlations,
        history=padded_empty(*lead, capacity, width, dtype=dtype),
        reciprocal=np.empty((*lead, capacity), dtype),
        latest=np.empty((*lead, width), dtype=np.int64),
        weights=np.empty((*lead, capacity), dtype),
        counting=np.full((*lead, capacity), np.arange(capacity)),
        counts=np.zeros((*lead, 5), dtype=np.int64),
        sums=np.zeros((*lead, 4)),
        tolerances=np.full((*lead, 3), _TOLERANCES[dtype.itemsize]),
        ahead=make_ahead(tuple(lead), width, max(capacity, gram.panels.shape[1]), dtype),
    )


@inlined
def _forget_history(tableau: Tableau) -> None:
    assign(tableau.value, 1.0, tableau.correlations)
    clear(tableau.slope)
    assign(tableau.upper, 1.0, tableau.penalty)
    assign(tableau.lower, -1.0, tableau.penalty)
    for j in range(len(tableau.latest)):
        tableau.latest[j] = -1
    forget(tableau.ahead)
    tableau.counts[TERMS] = tableau.counts[ACTIVE] = tableau.counts[BLOCKED] = 0
    tableau.sums[RSS] = tableau.sums[TOTAL]
    tableau.sums[CURVATURE] = tableau.sums[NORM] = 0.0


@step
def reset(tableau: Tableau, correlations: Floats, mean_square: float) -> None:
    """Start a new problem, with nothing active."""
    assign(tableau.correlations, 1.0, correlations)
    clear(tableau.sign)
    tableau.sums[TOTAL] = mean_square
    tableau.counts[PIVOTS] = tableau.counts[REFUSED] = 0
    _forget_history(tableau)


@inlined
def mark_active(tableau: Tableau, j: int, sign: float) -> None:
    """Record that entry j is now a coefficient, which must keep its sign."""
    tableau.sign[j] = sign
    tableau.upper[j] = np.inf if sign > 0 else 0.0
    tableau.lower[j] = 0.0 if sign > 0 else -np.inf
    tableau.counts[ACTIVE] += 1


@inlined
def _knots(tableau: Tableau, i: int) -> Any:
    """The λ at which each of eight entries reaches its bound.

    As λ falls to 0 an entry moves to its `value`, so it can only reach the bound on that side.
    """
    value = load(tableau.value, i, 8)
    bound = where_greater(value, 0.0, load(tableau.upper, i, 8), load(tableau.lower, i, 8))
    return value / (load(tableau.slope, i, 8) + bound)


@inlined
def _swept_column(tableau: Tableau, gram: Gram, j: int, out: Floats) -> None:
    """Column j of the swept matrix: as it was last known, less the terms since."""
    latest, terms, ahead = tableau.latest[j], tableau.counts[TERMS], tableau.ahead
    is_worthwhile = terms * out.nbytes > WORTHWHILE or len(gram.dense) == 0
    if latest < 0 and is_worthwhile and not is_ready(ahead, j):
        for i in range(0, len(out), 8):
            inactive = 1.0 - magnitude(load(tableau.sign, i, 8))
            store(ahead.promise, i, inactive * _knots(tableau, i))
        look_ahead(ahead, gram, tableau.history[:terms], tableau.reciprocal, j)
    first = latest + 1
    if latest >= 0:
        assign(out, abs(tableau.reciprocal[latest]), tableau.history[latest])
        out[j] = -tableau.reciprocal[latest]
    elif is_ready(ahead, j):
        assign(out, 1.0, ahead.columns[ahead.slot[j]])
        first = ahead.terms[ahead.slot[j]]
    else:
        assign(out, 1.0, gram.dense[j])
    later, reciprocal = tableau.history[first:], tableau.reciprocal[first:]
    for i in range(terms - first):
        tableau.weights[i] = -later[i, np.uintp(j)] * reciprocal[i]
    add_long_rows(out, later, tableau.counting, tableau.weights, terms - first)


@inlined
def _sweep(tableau: Tableau, j: int, term: Floats) -> None:
    """Apply the rank-one term made of column j, and add it to the history."""
    reciprocal = 1.0 / term[j]
    term[j] -= 1.0 if reciprocal > 0 else -1.0
    value, slope = tableau.value[j], tableau.slope[j]
    add(tableau.value, -value * reciprocal, term, len(term))
    add(tableau.slope, -slope * reciprocal, term, len(term))
    tableau.sums[RSS] -= value * value * reciprocal
    tableau.sums[CURVATURE] += slope * slope * reciprocal
    tableau.sums[NORM] += value * slope * reciprocal
    tableau.reciprocal[tableau.counts[TERMS]] = reciprocal
    tableau.latest[j] = tableau.counts[TERMS]
    tableau.counts[TERMS] += 1


@inlined
def pivot(tableau: Tableau, gram: Gram, j: int, sign: float) -> bool:
    """Add j with `sign`, or remove it if it is active. False if it is dependent and stays out."""
    term = tableau.history[tableau.counts[TERMS]]
    _swept_column(tableau, gram, j, term)
    tableau.counts[PIVOTS] += 1
    if tableau.sign[j] != 0:
        _sweep(tableau, j, term)
        tableau.slope[j] -= tableau.sign[j] * tableau.penalty[j]
        tableau.sign[j] = 0.0
        tableau.upper[j], tableau.lower[j] = tableau.penalty[j], -tableau.penalty[j]
        tableau.counts[ACTIVE] -= 1
        return True
    if tableau.counts[ACTIVE] >= gram.rank:
        return False
    if term[j] < tableau.tolerances[_DEPENDENT]:
        tableau.counts[REFUSED] += 1
        return False
    tableau.slope[j] += sign * tableau.penalty[j]
    _sweep(tableau, j, term)
    mark_active(tableau, j, sign)
    return True


@inlined
def is_worn(tableau: Tableau) -> bool:
    """Whether the history is full, or its last term has cost too much accuracy."""
    terms, fragile = tableau.counts[TERMS], tableau.tolerances[_FRAGILE]
    return bool(terms == len(tableau.history) or -fragile < tableau.reciprocal[terms - 1] < 0)


@step
def _refactorise(tableau: Tableau, gram: Gram) -> None:
    """Rebuild the history from the active set alone."""
    _forget_history(tableau)
    for j in range(len(tableau.sign)):
        sign, tableau.sign[j] = tableau.sign[j], 0.0
        if sign != 0:
            pivot(tableau, gram, j, sign)


@inlined
def _unblock(tableau: Tableau) -> None:
    for j in range(len(tableau.sign)):
        if tableau.sign[j] == 0:
            tableau.upper[j], tableau.lower[j] = tableau.penalty[j], -tableau.penalty[j]
    tableau.counts[BLOCKED] = 0


@inlined
def cross_knot(tableau: Tableau, gram: Gram, j: int) -> bool:
    """Make the change that the path's next knot calls for. False if the path is cycling.

    Of several columns that tie, the first enters. One that then lies in the span of the active
    columns, as a duplicate does, is blocked until a column leaves.
    """
    leaving = tableau.sign[j] != 0
    if not pivot(tableau, gram, j, 1.0 if tableau.value[j] > 0 else -1.0):
        tableau.upper[j], tableau.lower[j] = np.inf, -np.inf
        tableau.counts[BLOCKED] += 1
    elif is_worn(tableau):
        _refactorise(tableau, gram)
    elif leaving and tableau.counts[BLOCKED]:
        _unblock(tableau)
    return bool(tableau.counts[PIVOTS] < 100 * (gram.rank + len(tableau.sign)))


@inlined
def next_knot(tableau: Tableau) -> tuple[float, int]:
    """The λ at which an entry next reaches its bound, and that entry; λ = 0 if none does.

    A variable that has just left moves away from its bound, and so cannot come straight back.
    """
    noise = tableau.tolerances[_NEGLIGIBLE] * np.sqrt(tableau.sums[TOTAL])
    best = best_at = like(tableau.value, full(0.0, 8))
    positions = like(tableau.value, ramp(8))
    for i in range(0, len(tableau.value), 8):
        knot = where_greater(magnitude(load(tableau.value, i, 8)), noise, _knots(tableau, i), 0.0)
        best, best_at = keep_best(best, best_at, knot, positions)
        positions = positions + 8.0
    return winner(best, best_at)


@inlined
def worst_violation(tableau: Tableau, level: float) -> int:
    """The entry furthest outside its bounds at λ = `level`, or −1 if the tableau is optimal."""
    noise = tableau.tolerances[_NEGLIGIBLE] * np.sqrt(tableau.sums[TOTAL])
    best, best_at = full(noise, 8), full(-1.0, 8)
    for i in range(0, len(tableau.value), 8):
        entry = load(tableau.value, i, 8) - level * load(tableau.slope, i, 8)
        above = entry - level * load(tableau.upper, i, 8)
        below = level * load(tableau.lower, i, 8) - entry
        excess = where_greater(above, below, above, below)
        best, best_at = keep_best(best, best_at, excess, ramp(8) + i)
    return winner(best, best_at)[1]


@inlined
def read_coefficients(tableau: Tableau, level: float, out: Floats) -> None:
    """The coefficients at λ = `level`, which must lie on the current segment."""
    noise = tableau.tolerances[_NEGLIGIBLE] * np.sqrt(tableau.sums[TOTAL])
    for j in range(len(out)):
        entry = tableau.value[j] - level * tableau.slope[j]
        out[j] = entry if entry * tableau.sign[j] > noise else 0.0
