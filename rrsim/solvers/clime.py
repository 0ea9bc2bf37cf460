"""The exact CLIME path: minimise ‖m‖₁ subject to ‖a − Sm‖∞ ≤ λ, for every λ.

The pivots are in `simplex`. This driver runs them in stretches, and checks after each that the
solution is still optimal, since an inverse that is only ever updated drifts.
"""

import numpy as np

from rrsim.interface.errors import DegenerateFitError
from rrsim.interface.types import Floats, Ints
from rrsim.solvers.basis import (
    Basis,
    make_basis,
)
from rrsim.solvers.gram import Gram
from rrsim.solvers.simplex import ClimePath, State, follow, record, starting_state, violation
from rrsim.solvers.vectors import padded

#: The optimality conditions are checked after this many pivots, and at the end.
_CHECK_EVERY = 250
#: A larger violation of them has the basis inverted afresh.
_DRIFT = 1e-9
#: If a fresh inverse still violates them by this much, the path is not to be trusted.
_BROKEN = 1e-5


def clime_path(
    gram: Gram, contrast: Floats, floor: float, max_breakpoints: int, *, keep: bool = True
) -> ClimePath:
    """Follow the path until λ ≤ `floor`, `max_breakpoints` are listed, or it ends.

    The start counts as a breakpoint. Without `keep`, only the last solution is returned, though
    all the levels and norms are. S should have a diagonal of order 1. Where columns are so nearly
    collinear that the optimality conditions cannot be met in double precision, the path ends.
    """
    contrast = np.asarray(contrast, dtype=np.float64)
    path, sound = _trace(gram, contrast, floor, max_breakpoints, _CHECK_EVERY, keep)
    if not sound:  # go over it again, to find the last breakpoint that can be trusted
        path, _ = _trace(gram, contrast, floor, len(path.levels) + _CHECK_EVERY, 1, keep)
    return path if keep else path._replace(positions=path.positions[-1:], values=path.values[-1:])


def _trace(
    gram: Gram, contrast: Floats, floor: float, max_breakpoints: int, stride: int, keep: bool
) -> tuple[ClimePath, bool]:
    """The path up to its last check that passed, and whether all did. Checks are `stride` apart."""
    capacity = gram.rank + 1
    state, basis = starting_state(gram, contrast), make_basis(capacity)
    contrast = padded(contrast)
    pieces = [_blank(1, capacity, 1)]
    pieces[0].levels[0] = state.level[0]
    listed, ended, sound = 1, False, True
    while not ended and listed < max_breakpoints:
        room = min(stride, max_breakpoints - listed)
        piece = _blank(room, capacity, room if keep else 1)
        count, ended = follow(state, basis, gram, floor, piece)
        if violation(state, basis, gram, contrast) > _DRIFT:
            if not (sound := _refactorise(state, basis, gram, contrast)):
                break
            record(state, basis, piece, count - 1)
        if not ended and count == _CHECK_EVERY and _is_cycling(piece):
            raise DegenerateFitError("the CLIME path cycles: too many columns of X are tied")
        pieces.append(ClimePath._make(array[:count] for array in piece))
        listed += count
    return ClimePath._make(np.concatenate(arrays) for arrays in zip(*pieces, strict=True)), sound


def _blank(breakpoints: int, capacity: int, kept: int) -> ClimePath:
    positions = np.zeros((kept, capacity), dtype=np.int32)
    return ClimePath(
        np.zeros(breakpoints), np.zeros(breakpoints), positions, np.zeros((kept, capacity))
    )


def _is_cycling(piece: ClimePath) -> bool:
    return bool(piece.levels[0] - piece.levels[-1] <= 1e-14 * piece.levels[0])


def _block(gram: Gram, rows: Ints, columns: Ints) -> Floats:
    if len(gram.dense):
        return np.asarray(gram.dense[np.ix_(rows, columns)])
    return np.asarray(gram.columns[rows] @ gram.columns[columns].T)


def _refactorise(state: State, basis: Basis, gram: Gram, contrast: Floats) -> bool:
    """Invert B afresh and recompute the solutions from it. False if they are still not optimal."""
    size = state.size[0]
    tight, signs = basis.tight[:size], state.row_sign[:size]
    block = _block(gram, tight, basis.active[:size])
    sides = np.column_stack([contrast[tight] - state.level[0] * signs, signs])
    try:
        basis.inverse[:size, :size] = np.linalg.inv(block)
        state.solution[:size], state.solution_rate[:size] = np.linalg.solve(block, sides).T
        state.multiplier[:size] = np.linalg.solve(block.T, state.column_sign[:size])
    except np.linalg.LinAlgError:
        return False
    return violation(state, basis, gram, contrast) < _BROKEN
