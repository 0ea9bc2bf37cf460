"""Several CLIME paths at once, for an X too wide for S to be stored.

Each pivot multiplies by Xᵀ twice, and then waits for memory. Six paths that pivot in step share
those passes over X. Each gets exactly the numbers that it would get alone.
"""

from typing import Any

from rrsim.interface.types import Floats, Ints
from rrsim.solvers.basis import Basis
from rrsim.solvers.gram import Gram, combine_columns
from rrsim.solvers.jit import kernel, step
from rrsim.solvers.simplex import (
    ClimePath,
    State,
    aim_multipliers,
    change_basis,
    lower_level,
    move_multipliers,
    record,
)
from rrsim.solvers.vectors import PAD, TOGETHER, add_to_six, clear

# Each path's entries in `progress`: breakpoints recorded, whether it has ended, and its pivot.
RECORDED, ENDED, _VANISHED, _ENTRIES = range(4)


@step
def _stream_six(gram: Gram, weights: Floats, out: Floats) -> None:
    """out[k] = Xᵀ weights[k]/√n."""
    panels, n, _ = gram.panels.shape
    for k in range(TOGETHER):
        clear(out[k])
    for start in range(0, panels * PAD, 8):
        offset = start // PAD * n * PAD + start % PAD
        add_to_six(out, start, gram.panels, offset, PAD, weights, 0, n)


@step
def _primal(
    state: State, basis: Basis, path: ClimePath, gram: Gram, floor: float, own: Ints, out: Floats
) -> None:
    """Move to the next breakpoint, and leave X times the dual direction in `out`."""
    row, own[_VANISHED] = lower_level(state)
    record(state, basis, path, own[RECORDED])
    if state.level[0] <= floor and state.size[0] > 0:
        own[RECORDED], own[ENDED] = own[RECORDED] + 1, 1
    else:
        own[_ENTRIES] = aim_multipliers(state, basis, gram, row, own[_VANISHED])
        combine_columns(gram, basis.tight, state.multiplier_rate, own[_ENTRIES], out)


@step
def _dual(state: State, basis: Basis, gram: Gram, own: Ints, out: Floats) -> None:
    """Finish the pivot, and leave X times the next primal direction in `out`."""
    starting = state.size[0] == 0  # that pivot happens at the start, which is listed already
    column, released = move_multipliers(state, gram, own[_ENTRIES])
    if column < 0 and released < 0:
        own[RECORDED], own[ENDED] = own[RECORDED] + 1, 1
    else:
        change_basis(state, basis, gram, own[_VANISHED], column, released)
        own[RECORDED] += not starting
        combine_columns(gram, basis.active, state.solution_rate, state.size[0], out)


@kernel
def follow_together(
    walks: Any, gram: Gram, floor: float, scratch: Floats, rates: Floats, progress: Ints
) -> None:
    """`follow` for six (state, basis, path), of which those that `progress` marks as ended rest.

    `scratch` has a row for each, and `rates` is the array that all their rates are rows of.
    """
    for k in range(TOGETHER):
        state, basis, _ = walks[k]
        if not progress[k, ENDED]:
            combine_columns(gram, basis.active, state.solution_rate, state.size[0], scratch[k])
    walking = True
    while walking:
        walking = False
        for half in range(2):
            _stream_six(gram, scratch, rates)
            for k in range(TOGETHER):
                state, basis, path = walks[k]
                if progress[k, ENDED] or progress[k, RECORDED] == len(path.levels):
                    continue
                walking = True
                if half == 0:
                    _primal(state, basis, path, gram, floor, progress[k], scratch[k])
                else:
                    _dual(state, basis, gram, progress[k], scratch[k])
