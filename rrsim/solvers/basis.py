"""The basis of the CLIME simplex method: the block B = S[tight rows, active columns].

Its inverse is kept explicitly. Each of the four ways in which a pivot changes B is a rank-one
update of it. Entries outside the leading `size` × `size` block are always zero.
"""

from typing import NamedTuple

import numpy as np

from rrsim.interface.types import Floats, Ints
from rrsim.solvers.gram import Gram, read_entries
from rrsim.solvers.jit import inlined, step
from rrsim.solvers.vectors import add, add_rows, assign, clear, dot, padded_zeros, round_up


class Basis(NamedTuple):
    """The sets that define B, and B⁻¹ with a row per active column and a column per tight row."""

    active: Ints
    tight: Ints
    inverse: Floats
    row: Floats  #: S[i, active] B⁻¹, for the row i last given to `solve_row`
    column: Floats  #: B⁻¹ S[tight, j], for the column j last given to `solve_column`
    entries: Floats  #: the entries of S that the last of those two read
    counting: Ints


def make_basis(capacity: int) -> Basis:
    """An empty basis with room for `capacity` rows and columns."""
    row, column, entries = padded_zeros(3, capacity)
    active, tight = np.zeros((2, capacity), dtype=np.int64)
    inverse = padded_zeros(capacity, capacity)
    return Basis(active, tight, inverse, row, column, entries, np.arange(capacity))


@inlined
def solve_row(basis: Basis, gram: Gram, size: int, i: int) -> None:
    """Express row i of S in the tight rows."""
    read_entries(gram, i, basis.active, size, basis.entries)
    clear(basis.row)
    add_rows(basis.row, basis.inverse, basis.counting, basis.entries, size, 0, round_up(size))


@inlined
def solve_column(basis: Basis, gram: Gram, size: int, j: int) -> None:
    """Express column j of S in the active columns."""
    read_entries(gram, j, basis.tight, size, basis.entries)
    clear(basis.column)
    for a in range(size):
        basis.column[a] = dot(basis.inverse[a], basis.entries, size)


@inlined
def read_inverse_row(basis: Basis, a: int) -> None:
    """Set `row` to the row of B⁻¹ that belongs to the active column at position a."""
    assign(basis.row, 1.0, basis.inverse[a])


@inlined
def read_inverse_column(basis: Basis, size: int, t: int) -> None:
    """Set `column` to the column of B⁻¹ that belongs to the tight row at position t."""
    clear(basis.column)
    for a in range(size):
        basis.column[a] = basis.inverse[a, t]


@step
def update(basis: Basis, size: int, factor: float) -> None:
    """B⁻¹ += factor · column rowᵀ."""
    for a in range(size):
        add(basis.inverse[a], factor * basis.column[a], basis.row, size)


@inlined
def remove(basis: Basis, size: int, a: int, t: int) -> None:
    """Delete active position a and tight position t, moving the last ones into their places."""
    last = size - 1
    basis.active[a], basis.tight[t] = basis.active[last], basis.tight[last]
    assign(basis.inverse[a], 1.0, basis.inverse[last])
    clear(basis.inverse[last])
    for i in range(last):
        basis.inverse[i, t] = basis.inverse[i, last]
        basis.inverse[i, last] = 0.0
