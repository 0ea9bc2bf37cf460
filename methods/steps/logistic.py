"""Logistic regression: the Lasso, maximum likelihood, and Firth's penalised likelihood."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from rrsim.interface import Bools, Floats, Ints, Problem, SeparationError
from rrsim.solvers.logistic import LogisticPath

from .cross_validation import Folds, held_out_rows
from .lasso import GRID_SIZE, lasso_design
from .normal import NormalLaw
from .sandwich import sandwich

#: Cross-validation goes down the grid in steps of the first number, until the deviance has set no
#: new low for the second.
_STRIDE, _PATIENCE = 5, 15
#: As in glmnet, a held-out row's probability counts as at least this.
_LEAST_CHANCE = 1e-5
_MOST_STEPS, _SETTLED, _LONGEST_STEP = 100, 1e-7, 5.0
#: This much is added to the information, for columns that are dependent.
_RIDGE = 1e-12
_BATCH_ENTRIES = 10**6


def _path(problem: Problem, held_out: Ints | Sequence[int] = ()) -> LogisticPath:
    design, kept = (
        lasso_design(problem, intercept=True),
        np.isin(range(len(problem.y)), held_out, invert=True),
    )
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


class Fit(NamedTuple):
    """Logistic regressions of one y on several sets of columns, with a row for each."""

    coefficients: Floats
    covariance: Floats
    chances: Floats
    is_settled: Bools  #: maximum likelihood never is if the columns separate the classes


def logistic_fits(columns: Floats, y: Floats, *, firth: bool) -> Fit:
    """By Fisher's scoring, for `columns` of shape (fits, n, k). A column of zeros is left out."""
    count, n, k = columns.shape
    ridge = np.eye(k) * np.where(columns.any(axis=1), _RIDGE, 1.0)[:, None]
    fit = Fit(
        np.zeros((count, k)), np.empty((count, k, k)), np.empty((count, n)), np.ones(count, bool)
    )
    unsettled, damping, last = np.arange(count), np.ones(count), np.zeros((count, k))
    for _ in range(_MOST_STEPS if firth else _MOST_STEPS // 4):
        own = columns[unsettled]
        chances = expit(np.einsum("fik,fk->fi", own, fit.coefficients[unsettled]))
        weighted = own * (chances * (1 - chances))[..., None]
        covariance = np.linalg.inv(weighted.swapaxes(1, 2) @ own + ridge[unsettled])
        fit.covariance[unsettled], fit.chances[unsettled] = covariance, chances
        residuals = y - chances
        if firth:
            residuals += np.einsum("fik,fik->fi", weighted @ covariance, own) * (0.5 - chances)
        scores = np.einsum("fik,fi->fk", own, residuals)
        steps = np.einsum("fjk,fk->fj", covariance, scores)
        # Scoring can swing back and forth where single rows have a high leverage.
        damping[unsettled] *= np.where(np.sum(scores * last[unsettled], axis=1) < 0, 0.8, 1)
        last[unsettled], sizes = steps, np.abs(steps).max(axis=1)
        factors = damping[unsettled] / np.maximum(sizes / _LONGEST_STEP, 1)
        fit.coefficients[unsettled] += factors[:, None] * steps
        if not len(unsettled := unsettled[np.sum(scores * steps, axis=1) > _SETTLED**2]):
            break
    fit.is_settled[unsettled] = False
    return fit


def with_intercept(X: Floats, sets: Sequence[Ints]) -> Floats:
    """For each set a column of ones, its columns of X, and zeros to make all the same size."""
    columns = np.zeros((len(sets), len(X), 1 + max(map(len, sets))))
    columns[..., 0] = 1.0
    for own, members in zip(columns, sets, strict=True):
        own[:, 1 : 1 + len(members)] = X[:, members]
    return columns


def wald_law(
    problem: Problem,
    contrasts: Floats | None,
    others: Sequence[Ints],
    *,
    firth: bool,
    groups: Ints | None = None,
) -> NormalLaw:
    """For each target or contrast, from a fit on its own columns and its `others`.

    With `groups`, the errors allow for any dependence within those clusters.
    """
    design = lasso_design(problem, intercept=True)
    own = problem.targets[:, None] if contrasts is None else [np.flatnonzero(a) for a in contrasts]
    sets = [
        np.union1d(first, second).astype(int) for first, second in zip(own, others, strict=True)
    ]
    sharing = defaultdict(list)  # those that have the same columns share one fit
    for i, columns in enumerate(sets):
        sharing[columns.tobytes()].append(i)
    rows = list(sharing.values())

    def of_fit(members: list[int], columns: Floats, fit: Fit) -> Floats:
        used, weights = sets[members[0]], np.zeros((len(members), columns.shape[1]))
        given = (
            used == problem.targets[members, None]
            if contrasts is None
            else contrasts[members][:, used]
        )
        weights[:, 1 : 1 + len(used)] = given / design.scale[used]
        errors = np.sqrt(np.abs(np.sum(weights @ fit.covariance * weights, axis=1)))
        freedom = np.full(len(members), np.inf)
        if groups is not None:
            errors, freedom = _clustered(columns, problem.y, fit, weights, groups, errors)
        return np.array([weights @ fit.coefficients, errors, freedom])

    def of_batch(batch: Ints) -> Floats:
        columns = with_intercept(design.X, [sets[rows[i][0]] for i in batch])
        fits = logistic_fits(columns, problem.y, firth=firth)
        if not firth and not fits.is_settled.all():
            raise SeparationError("the classes are separated, so the likelihood has no maximum")
        each = zip(batch, columns, map(Fit._make, zip(*fits, strict=True)), strict=True)
        return np.hstack([of_fit(rows[i], own, fit) for i, own, fit in each])

    entries = len(rows) * len(problem.y) * (1 + max(map(len, sets)))
    batches = np.array_split(np.arange(len(rows)), min(1 + entries // _BATCH_ENTRIES, len(rows)))
    found = np.hstack(problem.map(of_batch, batches, "logistic fits"))
    estimate, errors, freedom = found[:, np.argsort(np.concatenate(rows))]
    return NormalLaw(estimate, errors, problem.level, freedom=None if groups is None else freedom)


def _clustered(
    columns: Floats, y: Floats, fit: Fit, weights: Floats, groups: Ints, plain: Floats
) -> tuple[Floats, Floats]:
    """The errors of the last step of least squares, and their freedom.

    They are never below the `plain` ones, since rows that are all of one class leave no residuals.
    """
    roots = np.sqrt(np.maximum(fit.chances * (1 - fit.chances), 1e-12))
    working = columns * roots[:, None]
    left, singular, _ = np.linalg.svd(working, full_matrices=False)
    basis, scores = left[:, singular > 1e-9 * singular[0]], weights @ fit.covariance @ working.T
    _, errors, freedom = sandwich(scores, (y - fit.chances) / roots, basis, groups)
    return np.maximum(errors, plain), freedom


def cluster_attenuation(problem: Problem, columns: Ints, groups: Ints) -> float:
    """How much larger a coefficient is within a cluster than on average over the clusters.

    For normal effects of variance τ² that is √(1 + 0.346τ²) (Zeger, Liang and Albert 1988). τ²
    comes from the products of the residuals of two rows in one cluster.
    """
    X = lasso_design(problem, intercept=True).X
    (chances,) = logistic_fits(with_intercept(X, [columns]), problem.y, firth=True).chances
    shared, possible = (
        np.sum(np.bincount(groups, values) ** 2) - values @ values
        for values in (problem.y - chances, chances * (1 - chances))
    )
    averaged = shared / possible if possible > 1e-9 else 0.0  # τ², attenuated like the rest
    return float(np.clip(1 - 0.346 * averaged, 0.25, 1) ** -0.5)
