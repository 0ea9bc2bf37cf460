"""How a column depends on the others: its closest one, such pairs, and its Lasso on them all."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from rrsim.interface import Floats, Ints, Problem
from rrsim.solvers.candidates import Candidates, Fit
from rrsim.solvers.lasso import AT_THE_ROOT, lasso_coefficients
from rrsim.solvers.screen import Screen

from .lasso import LassoDesign, batches, lasso_design

#: Beyond this many columns, and eight for each row, paths on a few candidates are faster.
_MANY_COLUMNS = 1500


def closest_others(
    X: Floats, columns: Ints, each: Callable[[Any, Sequence[Ints]], Any] = map
) -> tuple[Ints, Floats]:
    """For some columns x_j, the other x_k with the largest |x_jᵀx_k|, and that; −1 without one."""
    screen = Screen(X)

    def of_batch(batch: Ints) -> tuple[Ints, Floats]:
        return screen.closest(X[:, batch].T, (np.arange(len(batch)), batch))

    others, sizes = map(np.concatenate, zip(*each(of_batch, batches(columns)), strict=True))
    return others, sizes


def closest(problem: Problem, *, intercept: bool = False) -> tuple[Ints, Floats]:
    """`closest_others` for all the columns, at mean square 1."""
    X, each = lasso_design(problem, intercept=intercept).X, partial(problem.map, label="neighbours")
    return problem.shared(
        ("closest", intercept), lambda: closest_others(X, np.arange(X.shape[1]), each)
    )


class Pairs:
    """Each column's difference from its closest one, which may explain what neither does alone."""

    def __init__(self, X: Floats, partners: Ints, shortest: float) -> None:
        """A difference or a sum that is not longer than `shortest` is only rounding error."""
        self.partners, self._X, self._shortest = partners, X, shortest
        self._signs = np.sign(np.einsum("ij,ij->j", X, X[:, partners]))
        self.differences = self.directions(slice(None), -1)
        self._screen = Screen(self.differences)

    def directions(self, columns: Ints | slice, side: int) -> Floats:
        """The differences of some pairs, or their sums for the `side` 1, at length 1."""
        others = self._X[:, self.partners[columns]] * self._signs[columns]
        both = self._X[:, columns] + side * others
        lengths = np.linalg.norm(both, axis=0)
        return np.asarray(both / np.where(lengths > self._shortest, lengths, np.inf))

    def closest(self, columns: Ints, rest: Floats) -> tuple[Ints, Floats]:
        """For what is left of each column, the difference without it that is most like that."""
        others = np.flatnonzero(np.isin(self.partners, columns))
        rows, places = np.nonzero(columns[:, None] == self.partners[others])
        without = np.r_[np.arange(len(columns)), rows], np.r_[columns, others[places]]
        best, sizes = self._screen.closest(rest, without)
        return best, np.maximum(sizes, 0.0)


class OnOthers:
    """Lasso fits of about `count` of a design's columns on its other ones, all at mean square 1."""

    def __init__(self, design: LassoDesign, count: int) -> None:
        p = len(design.scale)
        is_wide = p > max(_MANY_COLUMNS, 8 * len(design.X)) and count > p / 100
        self._candidates = Candidates(design.X, design.gram.rank) if is_wide else None
        self._design = design if is_wide else design.for_paths(count)
        self._columns = np.ascontiguousarray(design.X.T)

    def fits(self, columns: Ints, level: float, *, square_root: bool) -> list[Fit]:
        """The Lasso at λ = `level`, or the square-root Lasso with that penalty."""
        design, (penalty, level) = (
            self._design,
            (level, AT_THE_ROOT) if square_root else (1.0, level),
        )
        found = dict(self._candidates.fits(columns, penalty, level)) if self._candidates else {}
        if rest := [place for place in range(len(columns)) if place not in found]:
            levels = np.full((len(rest), 1), level)
            responses = design.own_responses(columns[rest], np.ones(len(rest)))
            fits = lasso_coefficients(design.gram, design.penalty * penalty, responses, levels)[
                :, 0
            ]
            for place, fit in zip(rest, fits, strict=True):
                (support,) = fit.nonzero()
                residuals = self._columns[columns[place]] - fit[support] @ self._columns[support]
                found[place] = Fit(support, fit[support], residuals)
        return [found[place] for place in range(len(columns))]
