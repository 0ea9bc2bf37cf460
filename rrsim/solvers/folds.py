"""Cross-validation that walks the folds' Lasso paths together, and ends soon after its minimum.

Most of a path's cost lies far below the best λ. The folds take turns, each going as far as the
stopping rule is sure to need, so none goes further.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from rrsim.interface.types import Bools, Floats, Ints
from rrsim.solvers.ahead import Ahead
from rrsim.solvers.gram import Gram
from rrsim.solvers.jit import inlined, kernel
from rrsim.solvers.lasso import Responses, descend, held_out_squares
from rrsim.solvers.tableau import REFUSED, Tableau, make_tableau, reset
from rrsim.solvers.vectors import padded_zeros


def _stacked(arrays: Sequence[Any]) -> Any:
    """Arrays along a new first axis, each filled up with zeros to the largest shape."""
    shape = (len(arrays), *np.max([array.shape for array in arrays], axis=0))
    flat = padded_zeros(int(np.prod(shape)), dtype=arrays[0].dtype)
    stack = flat[: np.prod(shape)].reshape(shape)
    for layer, array in zip(stack, arrays, strict=True):
        layer[tuple(map(slice, array.shape))] = array
    return stack


class Folds(NamedTuple):
    """The folds' Gram matrices and penalties. Each array has a first axis for the fold."""

    dense: Floats
    panels: Floats
    columns: Floats
    held_out: Floats
    ranks: Ints
    penalty: Floats
    sizes: Ints  #: how many rows each holds out


def stack_folds(grams: Sequence[Gram], penalties: Sequence[Floats]) -> Folds:
    """The folds in the form that the kernel takes."""
    dense, panels, columns, held_out = (_stacked([gram[i] for gram in grams]) for i in range(4))
    ranks, sizes = np.array([(gram.rank, gram.held_out.shape[1]) for gram in grams]).T.copy()
    return Folds(dense, panels, columns, held_out, ranks, np.array(penalties), sizes)


@inlined
def _gram(folds: Folds, k: int) -> Gram:
    return Gram(
        folds.dense[k], folds.panels[k], folds.columns[k], folds.held_out[k], folds.ranks[k]
    )


@inlined
def _tableau(stack: Any, k: int) -> Tableau:
    ahead = stack[15]
    return Tableau(
        stack[0][k], stack[1][k], stack[2][k], stack[3][k], stack[4][k],
        stack[5][k], stack[6][k], stack[7][k], stack[8][k], stack[9][k],
        stack[10][k], stack[11][k], stack[12][k], stack[13][k], stack[14][k],
        Ahead(ahead[0][k], ahead[1][k], ahead[2][k], ahead[3][k], ahead[4][k], ahead[5][k]),
    )  # fmt: skip


@inlined
def _advance(tableau: Tableau, gram: Gram, levels: Floats, out: Floats) -> bool:
    """Go on to `levels`, writing the held-out sums of squares. False if the path is in doubt."""
    knot = np.inf
    for g in range(len(levels)):
        if levels[g] < knot:
            finished, knot = descend(tableau, gram, levels[g])
            if not finished:
                return False
        out[g] = held_out_squares(tableau, gram, levels[g])
    return bool(tableau.counts[REFUSED] == 0)


@inlined
def _summarise(squares: Floats, sizes: Ints, g: int) -> tuple[float, float]:
    """The mean and variance of the folds' errors at one level, weighted by their sizes."""
    rows, total, spread = 0, 0.0, 0.0
    for k in range(len(sizes)):
        rows += sizes[k]
        total += squares[k, g]
        spread += squares[k, g] ** 2 / sizes[k]
    return total / rows, max(spread / rows - (total / rows) ** 2, 0.0)


@kernel
def _curves(
    tableaus: Any,
    folds: Folds,
    responses: tuple[Floats, Floats],
    grids: Floats,
    patience: int,
    squares: Floats,
    out: tuple[Floats, Floats, Bools],
) -> None:
    (correlations, mean_squares), (mean, variance, sound) = responses, out
    for i in range(len(grids)):
        done = best = 0
        while sound[i] and done < min(best + patience + 1, grids.shape[1]):
            stop = min(best + patience + 1, grids.shape[1])
            for k in range(len(folds.sizes)):
                tableau = _tableau(tableaus, k)
                if done == 0:
                    reset(tableau, correlations[k, i], mean_squares[k, i])
                sound[i] &= _advance(
                    tableau, _gram(folds, k), grids[i, done:stop], squares[k, done:]
                )
            for g in range(done, stop):
                mean[i, g], variance[i, g] = _summarise(squares, folds.sizes, g)
                best = g if mean[i, g] < mean[i, best] else best
            done = stop


def patient_curves(
    folds: Folds, responses: Sequence[Responses], grids: Floats, patience: int
) -> tuple[Floats, Floats, Bools]:
    """Each response's cross-validation curve, until it has set no new low for `patience` levels.

    Returns
    -------
    mean, variance : ndarray of shape (responses, grid)
        Of the folds' errors. The mean is infinite where it was not computed.
    sound : ndarray of shape (responses,)
        False where the precision of `folds` was not enough.
    """
    widest = Gram._make([*(array[0] for array in folds[:4]), int(folds.ranks.max())])
    tableaus = make_tableau(widest, folds.penalty)
    correlations = _stacked([one.correlations for one in responses])
    mean_squares = np.array([one.mean_squares for one in responses])
    out = np.full(grids.shape, np.inf), np.zeros(grids.shape), np.ones(len(grids), dtype=bool)
    squares = np.zeros((len(responses), grids.shape[1]))
    _curves(tuple(tableaus), folds, (correlations, mean_squares), grids, patience, squares, out)
    return out[0], out[1], out[2] & np.isfinite(out[1]).all(axis=1)
