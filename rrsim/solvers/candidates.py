"""The Lasso of a column on all the others of a very wide X, from paths on a few candidates.

A fit on the candidates is the whole Lasso's if no other column is too like its residual. Otherwise
those that are most like it become the next candidates, beside the ones that it has selected.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rrsim.interface.types import Floats, Ints
from rrsim.solvers.gram import Gram, correlate
from rrsim.solvers.jit import kernel
from rrsim.solvers.lasso import reach
from rrsim.solvers.screen import Screen
from rrsim.solvers.tableau import Tableau, make_tableau, read_coefficients, reset
from rrsim.solvers.vectors import PAD, add, assign, dot, padded, padded_zeros

#: The fewest candidates of each round.
_ROUNDS = (96, 192, 128, 256, 256, 256)
#: A residual that is smaller than this shows only rounding errors.
_EXACT_FIT = 1e-5


class Fit(NamedTuple):
    """One column's."""

    support: Ints
    coefficients: Floats  #: on the support
    residuals: Floats


@kernel
def _fit(
    tableau: Tableau,
    gram: Gram,
    columns: Floats,
    candidates: Ints,
    level: float,
    work: Floats,
    results: tuple[Floats, Floats, Floats],
) -> None:
    """`gram` is filled with each response's candidates. The `residuals` start as the responses."""
    residuals, coefficients, reached = results
    n, count = gram.panels.shape[1], candidates.shape[1]
    for fit in range(len(candidates)):
        for k in range(count):
            assign(gram.columns[k], 1.0, columns[candidates[fit, k]])
        for panel in range(count // PAD):
            for i in range(n):
                for lane in range(PAD):
                    gram.panels[panel, i, lane] = gram.columns[panel * PAD + lane, i]
        rest = residuals[fit]
        correlate(gram, rest, work)
        reset(tableau, work, dot(rest, rest, n))
        is_finished, _, found = reach(tableau, gram, level)
        reached[fit] = found if is_finished else 0.0
        read_coefficients(tableau, found, coefficients[fit])
        for k in range(count):
            if coefficients[fit, k] != 0:
                add(rest, -coefficients[fit, k], gram.columns[k], n)


class Candidates:
    """For columns that have mean square 1, or are zero, and span at most `rank` dimensions."""

    def __init__(self, X: Floats, rank: int) -> None:
        self._screen, self._columns, self._rank = Screen(X), padded(X.T / np.sqrt(len(X))), rank

    def fits(self, columns: Ints, penalty: float, level: float) -> Iterator[tuple[int, Fit]]:
        """Those that it can settle, with their places. Each |b_j| has the weight `penalty`."""
        (n, p), places = self._screen.X.shape, np.arange(len(columns))
        sizes, selected = self._screen.sizes(self._columns[columns, :n]), 0
        for fewest in _ROUNDS:
            count, rows = (
                max(fewest, -(-2 * selected // PAD) * PAD),
                np.arange(len(places))[:, None],
            )
            if not len(places) or 2 * count > p:
                return
            sizes[rows, columns[places, None]] = sizes[:, p:] = -1.0
            chosen = _largest(sizes, count)
            residuals, coefficients, reached = self._solved(columns[places], chosen, penalty, level)
            lengths, sizes = np.linalg.norm(residuals, axis=1), self._screen.sizes(residuals)
            within, sizes[rows, chosen] = sizes[rows, chosen], 0.0
            sizes[rows, columns[places, None]] = 0.0
            is_met = (sizes.max(axis=1) + self._screen.error) * lengths < penalty * reached
            is_usable = (lengths > _EXACT_FIT) & (reached > 0)
            for row in np.flatnonzero(is_met & is_usable):
                own = coefficients[row] != 0
                fit = Fit(chosen[row, own], coefficients[row, own], residuals[row] * np.sqrt(n))
                yield places[row], fit
            sizes[rows, chosen] = np.where(coefficients != 0, 2.0, within)
            is_open, selected = is_usable & ~is_met, np.count_nonzero(coefficients, axis=1).max()
            places, sizes = places[is_open], sizes if is_open.all() else sizes[is_open]

    def _solved(
        self, columns: Ints, candidates: Ints, penalty: float, level: float
    ) -> tuple[Floats, Floats, Floats]:
        """The residuals over √n, the coefficients, and the λ of each fit, or 0 if it cycles."""
        n, count = len(self._screen.X), candidates.shape[1]
        panels, own = padded_zeros(count // PAD, n, PAD), padded_zeros(count, n)
        rank = min(count, self._rank)
        gram = Gram(padded_zeros(0, count), panels, own, np.empty((count, 0)), rank)
        residuals = padded(self._columns[columns])
        results = residuals, np.empty(candidates.shape), np.empty(len(columns))
        tableau = make_tableau(gram, np.full(count, penalty))
        _fit(tableau, gram, self._columns, candidates, level, padded_zeros(count), results)
        return residuals[:, :n], results[1], results[2]


def _largest(sizes: Floats, count: int) -> Ints:
    """The positions of each row's `count` largest, in order.

    They lie in the groups of eight that have the largest entries, which are quicker to find.
    """

    def of(rows: Floats) -> Ints:
        return np.argpartition(rows, -count, axis=1)[:, -count:]

    if (groups := sizes.shape[1] // 8) < 2 * count:
        return np.sort(of(sizes))
    best = of(sizes.reshape(len(sizes), 8, groups).max(axis=1))
    places = np.hstack([best + groups * k for k in range(8)])
    chosen = of(sizes.take(places + sizes.shape[1] * np.arange(len(sizes))[:, None]))
    return np.sort(np.take_along_axis(places, chosen, axis=1))
