"""The rows of Javanmard and Montanari's matrix M, by their coordinate descent.

Row i minimises ½mᵀSm − m_i + μ‖m‖₁. Whether the descent converges decides which μ is used, so the
order of the updates and the stopping rule are part of the method and are followed exactly.
"""

from typing import NamedTuple

import numpy as np

from rrsim.interface.types import Floats, Ints
from rrsim.solvers.gram import Gram, read_row
from rrsim.solvers.jit import inlined, kernel, step
from rrsim.solvers.vectors import add, assign, clear, dot, padded_empty, padded_zeros

_MAX_SOLVES = 9
_RESIZE = 1.3
_LAST_CHECK = 31
_MAX_SWEEPS = 50
_TOLERANCE = 0.01
#: How many rows of S are remembered when S is not stored.
_REMEMBERED_ROWS = 512


class _Work(NamedTuple):
    solution: Floats
    checked: Floats  #: the solution at the previous check
    gradient: Floats  #: Sm − e_i
    rows: Floats  #: rows of S
    holder: Ints  #: which row of S each of those is


def decorrelating_rows(gram: Gram, rows: Ints, start_level: float) -> Floats:
    """M[rows], for a Gram matrix with unit diagonal, with the search for μ from `start_level`."""
    p, width = len(gram.held_out), gram.dense.shape[1]
    if len(gram.dense):
        remembered, holder = gram.dense, np.arange(p)
    else:
        remembered, holder = padded_empty(_REMEMBERED_ROWS, width), np.full(_REMEMBERED_ROWS, -1)
    solution, checked, gradient = padded_zeros(3, width)
    out = padded_empty(len(rows), width)
    work = _Work(solution, checked, gradient, remembered, holder)
    _search_levels(work, gram, np.array(rows), start_level, out)
    return out[:, :p]


@inlined
def _fetch(work: _Work, gram: Gram, j: int) -> int:
    """The position in `work.rows` of row j of S."""
    slot = j if len(gram.dense) else j % _REMEMBERED_ROWS
    if work.holder[slot] != j:
        read_row(gram, j, work.rows[slot])
        work.holder[slot] = j
    return slot


@inlined
def _sweep(work: _Work, gram: Gram, level: float) -> None:
    for j in range(len(gram.held_out)):
        old = work.solution[j]
        pull = old - work.gradient[j]
        if old != 0 or abs(pull) > level:
            work.solution[j] = np.sign(pull) * max(abs(pull) - level, 0.0)
            row = work.rows[_fetch(work, gram, j)]
            add(work.gradient, work.solution[j] - old, row, len(row))


@inlined
def _has_settled(work: _Work) -> bool:
    width = len(work.solution)
    add(work.checked, -1.0, work.solution, width)
    moved = dot(work.checked, work.checked, width)
    assign(work.checked, 1.0, work.solution)
    return moved < _TOLERANCE**2 * dot(work.solution, work.solution, width)


@step
def _descend(work: _Work, gram: Gram, i: int, level: float, sweeps: int) -> bool:
    """Solve for row i at μ = `level`, and say whether the descent converged."""
    row = work.rows[_fetch(work, gram, i)]
    coherence = 0.0
    for j in range(len(gram.held_out)):
        if j != i:
            coherence = max(coherence, abs(row[j]))
    first_level = coherence / (1.0 + coherence)
    clear(work.solution)
    work.solution[i] = 1.0 - first_level
    if level >= first_level:
        return True
    assign(work.checked, 1.0, work.solution)
    assign(work.gradient, work.solution[i], row)
    work.gradient[i] -= 1.0
    for sweep in range(1, sweeps + 1):
        _sweep(work, gram, level)
        if sweep & (sweep + 1) == 0 and _has_settled(work):  # after sweeps 1, 3, 7, 15 and 31
            return True
    return False


@kernel
def _search_levels(work: _Work, gram: Gram, rows: Ints, start_level: float, out: Floats) -> None:
    for r in range(len(rows)):
        level, lowering = start_level, False
        for solve in range(_MAX_SOLVES):
            # A failed solve is discarded unless it is the last, so only that one runs on.
            sweeps = _MAX_SWEEPS if solve == _MAX_SOLVES - 1 and not lowering else _LAST_CHECK
            converged = _descend(work, gram, rows[r], level, sweeps)
            if solve == 0:
                lowering = converged
            if converged or not lowering:
                assign(out[r], 1.0, work.solution)
            if converged != lowering:
                break
            level = level / _RESIZE if lowering else level * _RESIZE
