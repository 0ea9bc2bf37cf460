"""Partial ridge regression: a unit ridge penalty on every column outside a selected set.

With H = S(S + I)⁻¹ and the plain ridge solution v, lifting the penalty from a set A changes v to
v + (I − H)[:, A] x, where H[A, A] x = v[A] (Woodbury's identity): one small solve for each set.
"""

import numpy as np

from rrsim.interface.types import Bools, Floats, Ints
from rrsim.solvers.gram import Gram, make_gram, read_entries
from rrsim.solvers.jit import inlined, kernel
from rrsim.solvers.tableau import DEPENDENT
from rrsim.solvers.vectors import PAD, add_rows, clear, dot, padded_zeros, round_up


class PartialRidge:
    """Solves (S + D)b = Xᵀy/n, where D is diagonal with 0 on a selected set and 1 elsewhere.

    A selected column that is a combination of earlier selected ones keeps its penalty, so that
    the solution is unique however many columns are selected.
    """

    def __init__(self, X: Floats) -> None:
        n, p = X.shape
        variances, axes = np.linalg.eigh((X @ X.T if n <= p else X.T @ X) / n)
        shrink = (axes / np.sqrt(1 + variances)) @ axes.T
        root = shrink @ X if n <= p else X @ shrink
        self._hat = make_gram(root)
        self._ridge = (shrink @ root if n <= p else root @ shrink) / n

    def solve(self, responses: Floats, selected: Bools, targets: Ints) -> Floats:
        """The entries `targets` of b, for each row of `responses` and of `selected`."""
        ridge = responses @ self._ridge
        out = np.array(ridge[:, targets], order="C")
        size = int(selected.sum(axis=1).max()) + 1
        work = (padded_zeros(size, size), padded_zeros(3, size), np.arange(size))
        chosen = np.zeros(size, dtype=np.int64)
        _lift_penalties(self._hat, ridge, selected, np.array(targets), work, chosen, out)
        return out


@inlined
def _solve_block(
    hat: Gram, ridge: Floats, chosen: Ints, size: int, work: tuple[Floats, Floats, Ints]
) -> None:
    """Solve H[A, A] x = v[A] into `work`, by Gaussian elimination with v as a last column."""
    upper, vectors, counting = work
    reciprocal, weights, solution = vectors[0], vectors[1], vectors[2]
    for i in range(size):
        row = upper[i]
        read_entries(hat, chosen[i], chosen[i:], size - i, row[i:])
        row[size], diagonal = ridge[chosen[i]], row[i]
        for earlier in range(i):
            weights[earlier] = -upper[earlier, i] * reciprocal[earlier]
        add_rows(row, upper, counting, weights, i, i & -PAD, round_up(size + 1))
        reciprocal[i] = 1.0 / row[i] if row[i] > DEPENDENT * diagonal else 0.0
        for left in range(i & -PAD, i):
            row[left] = 0.0
    clear(solution)
    for i in range(size - 1, -1, -1):
        solution[i] = (upper[i, size] - dot(upper[i], solution, size)) * reciprocal[i]


@kernel
def _lift_penalties(
    hat: Gram,
    ridge: Floats,
    selected: Bools,
    targets: Ints,
    work: tuple[Floats, Floats, Ints],
    chosen: Ints,
    out: Floats,
) -> None:
    entries, solution = work[1][1], work[1][2]
    for draw in range(len(ridge)):
        size = 0
        for j in range(selected.shape[1]):
            chosen[size] = j
            size += selected[draw, j]
        _solve_block(hat, ridge[draw], chosen, size, work)
        for t in range(len(targets)):
            read_entries(hat, targets[t], chosen, size, entries)
            for i in range(size):
                out[draw, t] += ((chosen[i] == targets[t]) - entries[i]) * solution[i]
