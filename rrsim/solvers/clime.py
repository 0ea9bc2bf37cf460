"""The exact CLIME path: minimise ‖m‖₁ subject to ‖a − Sm‖∞ ≤ λ, for every λ.

The pivots are in `simplex`. This driver runs them in stretches, and checks after each that the
solution is still optimal, since an inverse that is only ever updated drifts.
"""

from collections.abc import Sequence

import numpy as np

from rrsim.interface.errors import DegenerateFitError
from rrsim.interface.types import Floats, Ints
from rrsim.solvers.basis import Basis, make_basis
from rrsim.solvers.gram import Gram
from rrsim.solvers.lockstep import ENDED, RECORDED, follow_together
from rrsim.solvers.simplex import ClimePath, State, follow, record, starting_state, violation
from rrsim.solvers.vectors import TOGETHER, padded, padded_zeros

#: The optimality conditions are checked after this many pivots, and at the end.
_CHECK_EVERY = 250
#: A larger violation of them has the basis inverted afresh.
_DRIFT = 1e-9
#: If a fresh inverse still violates them by this much, the path is not to be trusted.
_BROKEN = 1e-5


def batch_size(gram: Gram) -> int:
    """The most contrasts that `clime_paths` takes."""
    return 1 if len(gram.dense) else TOGETHER


def clime_paths(
    gram: Gram, contrasts: Sequence[Floats], floor: float, limit: int, *, keep: bool = True
) -> list[ClimePath]:
    """Follow each path until λ ≤ `floor`, `limit` breakpoints are listed, or it ends.

    The start counts as a breakpoint. Without `keep`, only the last solution is returned, though
    all the levels and norms are. S should have a diagonal of order 1. Where columns are so nearly
    collinear that the optimality conditions cannot be met in double precision, the path ends.
    """
    walks = [_Walk(gram, contrast, limit, _CHECK_EVERY, keep) for contrast in contrasts]
    _finish(walks, gram, floor)
    for i, walk in enumerate(walks):
        if not walk.sound:  # go over it again, to find the last breakpoint that can be trusted
            walks[i] = _Walk(gram, contrasts[i], min(walk.listed + _CHECK_EVERY, limit), 1, keep)
            _finish([walks[i]], gram, floor)
    return [walk.path() for walk in walks]


class _Walk:
    """A path up to its last check that passed. The checks are `stride` breakpoints apart."""

    def __init__(self, gram: Gram, contrast: Floats, limit: int, stride: int, keep: bool) -> None:
        self._gram, self._limit, self._stride, self._keep = gram, limit, stride, keep
        self.state, self.basis = starting_state(gram, contrast), make_basis(gram.rank + 1)
        self._contrast, self._pieces = padded(contrast), [_blank(1, 1, 1)]
        self._pieces[0].levels[0] = self.state.level[0]
        self.listed, self.ended, self.sound = 1, limit <= 1, True

    def blank_piece(self) -> ClimePath:
        """Room for the next stretch."""
        breakpoints = min(self._stride, self._limit - self.listed)
        capacity = min(self._gram.rank, self.state.size[0] + breakpoints) + 1
        return _blank(breakpoints, capacity, breakpoints if self._keep else 1)

    def take(self, piece: ClimePath, count: int, ended: bool) -> None:
        """Add a stretch of `count` breakpoints, if it passes the check."""
        arguments = self.state, self.basis, self._gram, self._contrast
        if violation(*arguments) > _DRIFT:
            if not _refactorise(*arguments):
                self.ended, self.sound = True, False
                return
            record(self.state, self.basis, piece, count - 1)
        if not ended and count == _CHECK_EVERY and _is_cycling(piece):
            raise DegenerateFitError("the CLIME path cycles: too many columns of X are tied")
        self._pieces.append(ClimePath._make(array[:count] for array in piece))
        self.listed += count
        self.ended = ended or self.listed >= self._limit

    def path(self) -> ClimePath:
        """The stretches as one."""
        levels = np.concatenate([piece.levels for piece in self._pieces])
        norms = np.concatenate([piece.norms for piece in self._pieces])
        if not self._keep:
            return self._pieces[-1]._replace(levels=levels, norms=norms)
        capacity = max(piece.values.shape[1] for piece in self._pieces)
        path, start = _blank(0, capacity, self.listed), 0
        for piece in self._pieces:
            count, used = piece.values.shape
            path.positions[start : start + count, :used] = piece.positions
            path.values[start : start + count, :used] = piece.values
            start += count
        return path._replace(levels=levels, norms=norms)


def _finish(walks: Sequence[_Walk], gram: Gram, floor: float) -> None:
    """Walk to the ends: in step while that pays, and then one by one."""
    while len(walking := [walk for walk in walks if not walk.ended]) > 1:
        scratch = padded_zeros(TOGETHER, gram.columns.shape[1])
        rates = padded_zeros(TOGETHER, gram.dense.shape[1])
        parts = [  # a pivot is done with one rate before it needs the other
            (one.state._replace(residual_rate=row, pressure_rate=row), one.basis, one.blank_piece())
            for one, row in zip(walking, rates, strict=False)
        ]
        progress = np.zeros((TOGETHER, 4), dtype=np.int64)
        progress[len(parts) :, ENDED] = 1
        filled = tuple(parts + parts[:1] * (TOGETHER - len(parts)))
        follow_together(filled, gram, floor, scratch, rates, progress)
        for walk, (_, _, piece), own in zip(walking, parts, progress, strict=False):
            walk.take(piece, int(own[RECORDED]), bool(own[ENDED]))
    for walk in walking:
        while not walk.ended:
            piece = walk.blank_piece()
            walk.take(piece, *follow(walk.state, walk.basis, gram, floor, piece))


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
