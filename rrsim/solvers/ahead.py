"""Swept columns that are computed before they are needed.

On a long Lasso path, the time goes to reading the history of sweeps once for each column that
enters, and X too if XᵀX is not stored. The next columns to enter are easy to guess, so one reading
serves six of them. A guess that comes true later only has to catch up. The sums keep their order,
so no number changes.
"""

from typing import Any, NamedTuple

import numpy as np

from rrsim.interface.types import Floats, Ints
from rrsim.solvers.gram import Gram, read_six_rows
from rrsim.solvers.jit import inlined, step
from rrsim.solvers.lanes import full, like, load, per_line, ramp
from rrsim.solvers.vectors import TOGETHER, add_to_six, keep_best, padded_empty, winner

#: Looking ahead pays once the history has this many bytes.
WORTHWHILE = 2**16
_BATCHES = 16
_ROWS_AT_A_TIME = 32


class Ahead(NamedTuple):
    """The last few batches of six columns."""

    columns: Floats  #: (batches · 6, width)
    owner: Ints  #: the column in each row of that; the last entry is the next row to be used
    terms: Ints  #: how many terms of the history each row has had
    slot: Ints  #: for each column, the row that was last its own
    promise: Floats  #: for each column, the λ at which it would enter
    weights: Floats


def make_ahead(lead: tuple[int, ...], width: int, capacity: int, dtype: Any) -> Ahead:
    """Work space, with the axes `lead` in front."""
    rows = _BATCHES * TOGETHER
    return Ahead(
        columns=padded_empty(*lead, rows, width, dtype=dtype),
        owner=np.zeros((*lead, rows + 1), dtype=np.int64),
        terms=np.zeros((*lead, rows), dtype=np.int64),
        slot=np.zeros((*lead, width), dtype=np.int64),
        promise=padded_empty(*lead, width, dtype=dtype),
        weights=np.empty((*lead, TOGETHER, capacity), dtype),
    )


@inlined
def forget(ahead: Ahead) -> None:
    """Drop all the columns."""
    for row in range(len(ahead.terms)):
        ahead.owner[row] = -1


@inlined
def is_ready(ahead: Ahead, j: int) -> bool:
    """Whether row `slot[j]` has column j."""
    return bool(ahead.owner[ahead.slot[j]] == j)


@inlined
def _most_promising(promise: Floats) -> tuple[float, int]:
    best = best_at = like(promise, full(0.0, 16))
    positions = like(promise, ramp(16))
    for i in range(0, len(promise), 16):
        best, best_at = keep_best(best, best_at, load(promise, i, 16), positions)
        positions = positions + 16.0
    return winner(best, best_at)


@step
def look_ahead(ahead: Ahead, gram: Gram, history: Floats, reciprocal: Floats, j: int) -> None:
    """Sweep column j on all of `history`, with the five of most `promise` that are not ready."""
    for row in range(len(ahead.terms)):
        if ahead.owner[row] >= 0:
            ahead.promise[ahead.owner[row]] = 0.0
    top, (count, width) = ahead.owner[-1], history.shape
    ahead.owner[-1] = (top + TOGETHER) % len(ahead.terms)
    batch = ahead.columns[top : top + TOGETHER]
    for k in range(TOGETHER):
        ahead.owner[top + k], ahead.terms[top + k], ahead.slot[j] = j, count, top + k
        ahead.promise[j] = 0.0
        promise, following = _most_promising(ahead.promise)
        j = following if promise > 0 else j
    read_six_rows(gram, ahead.owner[top:], ahead.weights, batch)
    for k in range(TOGETHER):
        for i in range(count):
            ahead.weights[k, i] = -history[i, np.uintp(ahead.owner[top + k])] * reciprocal[i]
    for first in range(0, count, _ROWS_AT_A_TIME):
        stop = min(first + _ROWS_AT_A_TIME, count)
        for start in range(0, width, per_line(batch)):
            add_to_six(batch, start, history, start, width, ahead.weights, first, stop)
