"""The pivots of the CLIME path: minimise ‖m‖₁ subject to ‖a − Sm‖∞ ≤ λ.

This is a parametric dual simplex method. Between breakpoints, the non-zero entries of m (the
active columns) are fixed by as many constraints that hold with equality (the tight rows). As λ
falls, a slack row becomes tight or an entry of m reaches zero. The dual solution w, which has
‖Sw‖∞ ≤ 1, then moves until a column reaches that bound or a tight row's multiplier reaches zero.
If nothing stops it, no smaller λ is feasible.
"""

from typing import NamedTuple

import numpy as np

from rrsim.interface.types import Floats, Ints
from rrsim.solvers.basis import (
    Basis,
    read_inverse_column,
    read_inverse_row,
    remove,
    solve_column,
    solve_row,
    update,
)
from rrsim.solvers.gram import Gram, gram_scratch, multiply
from rrsim.solvers.jit import inlined, kernel, step
from rrsim.solvers.lanes import full, load, ramp, store, where_greater
from rrsim.solvers.vectors import add, dot, keep_best, magnitude, padded_zeros, winner

#: Rates below this, relative to the size of the direction, are rounding errors.
_NEGLIGIBLE = 1e-10
#: A step to within this fraction of λ = 0 goes all the way.
_ARRIVED = 1e-9


class ClimePath(NamedTuple):
    """The breakpoints of one path. The solution is linear in λ between them."""

    levels: Floats  #: λ, decreasing from ‖a‖∞
    norms: Floats  #: ‖m‖₁
    positions: Ints  #: (breakpoints, capacity): where m is non-zero; padded with position 0
    values: Floats  #: its entries there; padded with zeros

    def solution(self, index: int, p: int) -> Floats:
        """m at one breakpoint."""
        m = np.bincount(self.positions[index], self.values[index], minlength=p)
        return m.astype(float, copy=False)


class State(NamedTuple):
    """The primal and dual solutions at the current breakpoint."""

    # One entry per row or column of S.
    residual: Floats  #: a − Sm
    residual_rate: Floats  #: the growth of Sm as λ falls
    slack: Floats  #: 1 for a row that is not tight
    pressure: Floats  #: Sw
    pressure_rate: Floats
    free: Floats  #: 1 for a column that is not active
    # One entry per position in the basis.
    solution: Floats  #: m
    solution_rate: Floats  #: its growth as λ falls: B⁻¹ row_sign
    column_sign: Floats
    multiplier: Floats  #: w
    multiplier_rate: Floats
    row_sign: Floats
    scratch: Floats
    level: Floats  #: λ, in an array of one so that the steps can change it
    size: Ints  #: likewise the size of the basis


def starting_state(gram: Gram, contrast: Floats) -> State:
    """The state at λ = ‖a‖∞, where m = 0."""
    state = State._make(
        [
            *padded_zeros(6, gram.dense.shape[1]),
            *padded_zeros(6, gram.rank + 1),
            gram_scratch(gram),
            np.array([np.abs(contrast).max()]),
            np.zeros(1, dtype=np.int64),
        ]
    )
    state.residual[: len(contrast)] = contrast
    state.slack[: len(contrast)] = state.free[: len(contrast)] = 1.0
    return state


@kernel
def violation(state: State, basis: Basis, gram: Gram, contrast: Floats) -> float:
    """Recompute a − Sm and Sw, and return the worst violation of the optimality conditions."""
    size, level = state.size[0], state.level[0]
    multiply(gram, basis.active, state.solution, size, state.scratch, state.residual)
    multiply(gram, basis.tight, state.multiplier, size, state.scratch, state.pressure)
    worst = 0.0
    for j in range(len(contrast)):
        state.residual[j] = contrast[j] - state.residual[j]
        worst = max(worst, abs(state.residual[j]) - level, abs(state.pressure[j]) - 1.0)
    for i in range(size):
        worst = max(worst, abs(state.residual[basis.tight[i]] - level * state.row_sign[i]))
        worst = max(worst, abs(state.pressure[basis.active[i]] - state.column_sign[i]))
    return worst if np.isfinite(dot(state.residual, state.pressure, len(contrast))) else np.inf


@step
def _first_to_vanish(
    values: Floats, rates: Floats, signs: Floats, size: int, noise: float
) -> tuple[float, int]:
    """How far `values` can move along `rates` before one loses its sign, and which one."""
    best, best_at = full(-np.inf, 8), full(-1.0, 8)
    for i in range(0, size, 8):
        rate = load(rates, i, 8)
        shrinking = 0.0 - rate * load(signs, i, 8)
        score = where_greater(shrinking, noise, load(values, i, 8) / rate, -np.inf)
        best, best_at = keep_best(best, best_at, score, ramp(8) + i)
    score, position = winner(best, best_at)
    return -score, position


@inlined
def _first_tight_row(state: State, noise: float) -> tuple[float, int]:
    """How far λ can fall before a slack row is tight, and that row.

    A residual heads for `residual − λ·rate` at λ = 0, so only the bound on that side can be met.
    """
    level = state.level[0]
    best, best_at = full(-np.inf, 8), full(-1.0, 8)
    for i in range(0, len(state.residual), 8):
        residual, rate = load(state.residual, i, 8), load(state.residual_rate, i, 8)
        final = residual - level * rate
        side = where_greater(final, 0.0, 1.0, -1.0)
        score = (side * residual - level) / (1.0 - side * rate)
        closing = load(state.slack, i, 8) * (1.0 - side * rate)
        score = where_greater(closing, noise, score, -np.inf)
        best, best_at = keep_best(best, best_at, score, ramp(8) + i)
    score, row = winner(best, best_at)
    return -score, row


@inlined
def _first_bound_column(state: State, noise: float) -> tuple[float, int]:
    """How far w can move before |Sw| reaches 1 in a free column, and that column."""
    best, best_at = full(-np.inf, 8), full(-1.0, 8)
    for i in range(0, len(state.pressure), 8):
        rate = load(state.pressure_rate, i, 8)
        score = (load(state.pressure, i, 8) - where_greater(rate, 0.0, 1.0, -1.0)) / rate
        score = where_greater(load(state.free, i, 8) * magnitude(rate), noise, score, -np.inf)
        best, best_at = keep_best(best, best_at, score, ramp(8) + i)
    score, column = winner(best, best_at)
    return -score, column


@inlined
def _noise(direction: Floats, size: int) -> float:
    return float(_NEGLIGIBLE * np.sqrt(1.0 + dot(direction, direction, size)))


@inlined
def lower_level(state: State) -> tuple[int, int]:
    """The primal step: move to the next breakpoint, given `residual_rate`.

    Returns the row that became tight and the position whose entry vanished. At least one is −1;
    both are when λ has reached 0.
    """
    size = state.size[0]
    noise = _noise(state.solution_rate, size)
    distance, row = _first_tight_row(state, noise)
    to_zero, vanished = _first_to_vanish(
        state.solution, state.solution_rate, state.column_sign, size, noise
    )
    if to_zero < distance:
        distance, row = to_zero, -1
    else:
        vanished = -1
    if distance >= state.level[0] * (1.0 - _ARRIVED):
        distance, row, vanished = state.level[0], -1, -1
    distance = max(distance, 0.0)
    state.level[0] -= distance
    add(state.solution, distance, state.solution_rate, size)
    add(state.residual, -distance, state.residual_rate, len(state.residual))
    if vanished >= 0:
        state.solution[vanished] = 0.0
    return row, vanished


@inlined
def aim_multipliers(state: State, basis: Basis, gram: Gram, row: int, vanished: int) -> int:
    """Set the direction of the dual step, and return its number of entries.

    A new tight row is held at position `size` until the basis changes.
    """
    size = count = state.size[0]
    if row >= 0:
        sign = 1.0 if state.residual[row] > 0 else -1.0
        solve_row(basis, gram, size, row)
        basis.row[size], basis.tight[size], state.row_sign[size] = -1.0, row, sign
        state.slack[row] = 0.0
        count += 1
    else:
        sign = state.column_sign[vanished]
        read_inverse_row(basis, vanished)
        state.free[basis.active[vanished]] = 1.0
    for i in range(0, len(basis.row), 16):
        store(state.multiplier_rate, i, -sign * load(basis.row, i, 16))
    return int(count)


@inlined
def move_multipliers(state: State, gram: Gram, count: int) -> tuple[int, int]:
    """The dual step, given `pressure_rate`.

    Returns the column that enters and the position whose row turns slack. At least one is −1;
    both are when nothing stops the move.
    """
    noise = _noise(state.multiplier_rate, count)
    distance, column = _first_bound_column(state, noise)
    if count > gram.rank:
        distance, column = np.inf, -1
    to_zero, released = _first_to_vanish(
        state.multiplier, state.multiplier_rate, state.row_sign, count, noise
    )
    if to_zero < distance:
        distance, column = to_zero, -1
    else:
        released = -1
    if column >= 0 or released >= 0:
        add(state.multiplier, max(distance, 0.0), state.multiplier_rate, count)
        add(state.pressure, max(distance, 0.0), state.pressure_rate, len(state.pressure))
    return column, released


@inlined
def _activate(state: State, basis: Basis, position: int, column: int) -> None:
    basis.active[position] = column
    state.column_sign[position] = 1.0 if state.pressure_rate[column] > 0 else -1.0
    state.free[column] = 0.0


@inlined
def _release(state: State, basis: Basis, position: int, last: int) -> None:
    """Make the tight row at `position` slack, and move the one at `last` into its place."""
    state.slack[basis.tight[position]] = 1.0
    for vector in (state.multiplier, state.row_sign):
        vector[position] = vector[last]
        vector[last] = 0.0


@inlined
def change_basis(
    state: State, basis: Basis, gram: Gram, vanished: int, column: int, released: int
) -> None:
    """Update B⁻¹ and B⁻¹·row_sign for one of the four kinds of pivot."""
    size = state.size[0]
    # The rate at which the condition that caused this breakpoint would have been violated.
    excess = dot(basis.row, state.row_sign, size + 1)
    if column >= 0:
        solve_column(basis, gram, size, column)
    else:
        read_inverse_column(basis, size, released)

    if vanished < 0 and column >= 0:  # a row and a column join
        factor = state.row_sign[size] / state.pressure_rate[column]
        basis.column[size] = -1.0
        update(basis, size + 1, factor)
        add(state.solution_rate, factor * excess, basis.column, size + 1)
        _activate(state, basis, size, column)
        state.size[0] += 1
    elif vanished < 0:  # one tight row replaces another
        factor = -1.0 / basis.row[released]
        basis.row[size] = 0.0
        basis.row[released] -= 1.0
        update(basis, size, factor)
        add(state.solution_rate, factor * excess, basis.column, size)
        _release(state, basis, released, size)
        basis.tight[released] = basis.tight[size]
    elif column >= 0:  # one active column replaces another
        factor = -1.0 / basis.column[vanished]
        basis.column[vanished] -= 1.0
        update(basis, size, factor)
        add(state.solution_rate, factor * excess, basis.column, size)
        _activate(state, basis, vanished, column)
    else:  # a row and a column leave
        factor = -1.0 / basis.row[released]
        update(basis, size, factor)
        add(state.solution_rate, factor * excess, basis.column, size)
        _release(state, basis, released, size - 1)
        for vector in (state.solution, state.solution_rate, state.column_sign):
            vector[vanished] = vector[size - 1]
            vector[size - 1] = 0.0
        remove(basis, size, vanished, released)
        state.size[0] -= 1


@kernel
def record(state: State, basis: Basis, path: ClimePath, index: int) -> None:
    """Write the current breakpoint into `path`."""
    size = state.size[0]
    path.levels[index] = state.level[0]
    path.norms[index] = dot(state.solution, state.column_sign, size)
    slot = min(index, len(path.values) - 1)
    positions, values = path.positions[slot], path.values[slot]
    for i in range(len(values)):
        positions[i] = basis.active[i]
        values[i] = state.solution[i]


@kernel
def follow(
    state: State, basis: Basis, gram: Gram, floor: float, path: ClimePath
) -> tuple[int, bool]:
    """Fill `path` with further breakpoints. Returns their number, and whether the path ended."""
    index = 0
    while index < len(path.levels):
        size = state.size[0]
        starting = size == 0
        multiply(gram, basis.active, state.solution_rate, size, state.scratch, state.residual_rate)
        row, vanished = lower_level(state)
        record(state, basis, path, index)
        if state.level[0] <= floor and not starting:
            return index + 1, True
        size = aim_multipliers(state, basis, gram, row, vanished)
        multiply(gram, basis.tight, state.multiplier_rate, size, state.scratch, state.pressure_rate)
        column, released = move_multipliers(state, gram, size)
        if column < 0 and released < 0:
            return index + 1, True
        change_basis(state, basis, gram, vanished, column, released)
        if not starting:  # the first pivot happens at the start, which is listed already
            index += 1
    return index, False
