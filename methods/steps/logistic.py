"""Logistic regression: the Lasso, maximum likelihood, and Firth's penalised likelihood."""

from collections.abc import Sequence

import numpy as np
from scipy.special import expit

from rrsim.interface import Floats, Ints, Problem
from rrsim.solvers.firth import Fit, Rules, settle
from rrsim.solvers.logistic import LogisticPath

from .cross_validation import Folds, held_out_rows
from .lasso import GRID_SIZE, lasso_design

#: Cross-validation goes down the grid in steps of the first number, until the deviance has set no
#: new low for the second.
_STRIDE, _PATIENCE = 5, 15
#: As in glmnet, a held-out row's probability counts as at least this.
_LEAST_CHANCE = 1e-5
_RULES = Rules(most_steps=100, settled=1e-7, longest_step=5.0, slowing=0.8)
#: So many fits repay compiling a kernel, which leaves only the hard ones to NumPy.
_MANY_FITS = 32
#: This much is added to the information, for columns that are dependent.
_RIDGE = 1e-12


def _path(problem: Problem, held_out: Ints | Sequence[int] = ()) -> LogisticPath:
    design = lasso_design(problem, intercept=True)
    kept = np.isin(range(len(problem.y)), held_out, invert=True)
    penalty = design.penalty.copy()
    penalty[problem.controls[design.usable[problem.controls]]] = 0.0
    return LogisticPath.start(design.X[kept], problem.y[kept], penalty)


def logistic_lasso(problem: Problem, level: float) -> Floats:
    """The intercept and the coefficients at one λ, for centred columns of mean square 1."""
    return np.asarray(_path(problem).solutions(level * np.array([8, 4, 2, 1.4, 1]))[-1])


def least_deviance_level(problem: Problem, folds: Folds) -> float:
    """The λ on glmnet's grid that cross-validates best. As in hdi, no fold is scaled anew."""
    design, y, (n, p) = lasso_design(problem, intercept=True), problem.y, problem.X.shape
    null = _path(problem)
    null.solutions(np.ones(1))  # no penalised column enters at this λ
    largest = np.abs(null.residuals[:n] @ design.X).max() / n
    grid = largest * (1e-2 if n < p else 1e-4) ** np.linspace(0, 1, GRID_SIZE)
    held_out = held_out_rows(problem, folds, "logistic_folds")
    paths = [_path(problem, rows) for rows in held_out]
    deviances = np.zeros(GRID_SIZE)
    for stop in range(_STRIDE, GRID_SIZE + 1, _STRIDE):
        for rows, path in zip(held_out, paths, strict=True):
            fits = path.solutions(grid[stop - _STRIDE : stop])
            margins = (fits[:, :1] + fits[:, 1:] @ design.X[rows].T) * (2 * y[rows] - 1)
            chances = expit(margins).clip(_LEAST_CHANCE, 1 - _LEAST_CHANCE)
            deviances[stop - _STRIDE : stop] -= 2 * np.log(chances).sum(axis=1)
        if stop - (best := int(deviances[:stop].argmin())) > _PATIENCE:
            break
    return float(grid[best])


def logistic_fits(columns: Floats, y: Floats, *, firth: bool) -> Fit:
    """By Fisher's scoring, for `columns` of shape (fits, n, k). A column of zeros is left out."""
    count, n, k = columns.shape
    identities = np.tile(np.eye(k), (count, 1, 1))
    fit = Fit(np.zeros((count, k)), identities, np.empty((count, n)), np.zeros(count, bool))
    if firth and count >= _MANY_FITS:
        settle(columns, y, _RULES, fit)
    damping, last = np.ones(count), np.zeros((count, k))
    for _ in range(_RULES.most_steps // (1 if firth else 4)):
        if not len(unsettled := np.flatnonzero(~fit.is_settled)):
            break
        own = columns[unsettled]
        chances = expit(np.einsum("fik,fk->fi", own, fit.coefficients[unsettled]))
        weighted = own * (chances * (1 - chances))[..., None]
        ridge = np.eye(k) * np.where(own.any(axis=1), _RIDGE, 1.0)[:, None]
        covariance = np.linalg.inv(weighted.swapaxes(1, 2) @ own + ridge)
        fit.covariance[unsettled], fit.chances[unsettled] = covariance, chances
        residuals = y - chances
        if firth:
            residuals += np.einsum("fik,fik->fi", weighted @ covariance, own) * (0.5 - chances)
        scores = np.einsum("fik,fi->fk", own, residuals)
        steps = np.einsum("fjk,fk->fj", covariance, scores)
        # Scoring can swing back and forth where single rows have a high leverage.
        turns_back = np.sum(scores * last[unsettled], axis=1) < 0
        damping[unsettled] *= np.where(turns_back, _RULES.slowing, 1)
        last[unsettled], sizes = steps, np.abs(steps).max(axis=1)
        factors = damping[unsettled] / np.maximum(sizes / _RULES.longest_step, 1)
        fit.coefficients[unsettled] += factors[:, None] * steps
        fit.is_settled[unsettled] = ~(np.sum(scores * steps, axis=1) > _RULES.settled**2)
    return fit


def with_intercept(X: Floats, sets: Sequence[Ints]) -> Floats:
    """For each set a column of ones, its columns of X, and zeros to make all the same size."""
    columns = np.zeros((len(sets), len(X), 1 + max(map(len, sets))))
    columns[..., 0] = 1.0
    for own, members in zip(columns, sets, strict=True):
        own[:, 1 : 1 + len(members)] = X[:, members]
    return columns
