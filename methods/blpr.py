"""The bootstrap of Lasso plus partial ridge of Liu, Xu and Li (2020), from the R package HDCI."""

from dataclasses import dataclass

import numpy as np

from rrsim.interface import Bools, Floats, Intervals, Ints, Problem
from rrsim.solvers.lasso import Responses
from rrsim.solvers.ridge import PartialRidge

from .steps.base import CrossValidating, Several
from .steps.cross_validation import Folds, cut_minimiser, fold_designs
from .steps.draws import DrawnLaw
from .steps.lasso import (
    GRID_SIZE,
    SATURATED,
    LassoDesign,
    lasso_design,
    require_residuals,
    require_variation,
)


@dataclass(frozen=True, kw_only=True)
class BLPR(CrossValidating):
    """A residual bootstrap of a fit that leaves the Lasso's selection free and shrinks the rest.

    Parameters
    ----------
    draws : int
    folds : int or array of shape (n,)
        A number of folds, or each row's fold.

    Examples
    --------
    >>> estimate, lower, upper = rrsim.methods.BLPR()(problem)
    >>> bool(lower[0] > 0)
    True
    """

    draws: Several = 1000
    folds: Folds = 10

    def _answer(self, problem: Problem) -> Intervals:
        targets, y = problem.targets, problem.y - problem.y.mean()
        require_residuals(y, problem.y)
        design = lasso_design(problem, intercept=True)
        require_variation(problem, design)
        ridge = problem.shared("partial ridge", lambda: PartialRidge(design.X))

        # 1. Select by the Lasso, and refit by least squares and by partial ridge.
        penalty = refit_penalty(design, fold_designs(problem, self.folds, "folds"), y)
        selected = design.fit(design.responses(y[None]), np.array([[penalty]]))[0, 0] != 0
        least_squares = np.zeros(len(selected))
        least_squares[selected] = np.linalg.lstsq(design.X[:, selected], y)[0]
        residuals = require_residuals(y - design.X @ least_squares, y)
        (estimate,) = ridge.solve(y[None], selected[None], targets)

        # 2. Repeat on resampled residuals, in a world whose truth is the least-squares fit.
        scale = design.scale[targets]

        def bootstrap(rng: np.random.Generator, count: int, rows: Ints | slice) -> Floats:
            Y = y - residuals + residuals.take(rng.integers(len(y), size=(count, len(y))))
            fits = ridge.solve(Y, _selections(design, Y, penalty), targets[rows])
            return np.ascontiguousarray(((fits - least_squares[targets[rows]]) / scale[rows]).T)

        draws = bootstrap(problem.rng, self.draws, slice(None))
        return DrawnLaw(estimate / scale, draws, problem.level, redraw=bootstrap).intervals()


def refit_penalty(design: LassoDesign, folds: list[LassoDesign], y: Floats) -> float:
    """Of the levels down to the Lasso's λ_min, the best for least squares on the selected set."""
    Y = y[None]
    grids = design.grids(design.responses(Y))
    lasso_error, refit_error = np.zeros((2, *grids.shape))
    for fold in folds:
        profile = fold.profile(fold.responses(Y), grids)
        lasso_error += profile.held_out / len(fold.held_out)
        refit_error += profile.held_out_refitted / len(fold.held_out)
    (best,) = cut_minimiser(design, Y, grids, lasso_error)
    return float(grids[0, refit_error[0, : best + 1].argmin()])


def _selections(design: LassoDesign, Y: Floats, level: float) -> Bools:
    """What glmnet selects at `level` for each row of Y, (draws, p).

    It interpolates between the two values of the response's own grid that enclose the level, and
    so selects the union of their sets. Beyond an end of the grid it uses that end.
    """
    responses = design.responses(Y)
    grids = design.grids(responses)
    below = np.count_nonzero(grids > level, axis=1)
    enclosing = np.clip(np.column_stack([below - 1, below]), 0, GRID_SIZE - 1)
    levels = np.take_along_axis(grids, enclosing, axis=1)
    fits = design.fit_resampled(responses, levels)

    # Where the fit is saturated already, the grid was cut before it reached the level.
    upper = fits[:, 0]
    explained = np.einsum("ij,ij->i", upper, responses.correlations[:, : upper.shape[1]])
    explained += levels[:, 0] * np.abs(upper).sum(axis=1)
    (cut,) = np.nonzero(explained > SATURATED * responses.mean_squares)
    if len(cut):
        saturated = Responses._make(array[cut] for array in responses)
        last = design.grid_lengths(saturated, grids[cut], enclosing[cut, 0] + 1) - 1
        fits[cut] = design.fit_resampled(saturated, grids[cut, last][:, None])
    return np.asarray((fits[:, 0] != 0) | (fits[:, 1] != 0))
