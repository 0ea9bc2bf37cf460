"""Cross-validation of the Lasso with intercept."""

from typing import Annotated, Any

import numpy as np

from rrsim.interface import Floats, InputError, Ints, Problem, choice, refuse, whole_number
from rrsim.solvers.folds import patient_curves, stack_folds

from .lasso import LassoDesign, lasso_design, require_residuals


def checked_folds(name: str, folds: Any) -> int | tuple[int, ...]:
    """A `folds` option in hashable form."""
    if np.ndim(folds) == 0:
        return whole_number(name, folds, 2)
    labels = np.unique(np.asarray(folds), return_inverse=True)[1]
    if np.ndim(folds) != 1 or len(labels) == 0 or labels.max() == 0:
        refuse(name, "a count, or a label for each row with at least two different labels", folds)
    return tuple(labels.tolist())


#: A number of folds, or a fold label for each row.
Folds = Annotated[int | tuple[int, ...], checked_folds]


def held_out_rows(problem: Problem, folds: Folds, purpose: str) -> list[Ints]:
    """Those of each fold."""
    n = len(problem.X)
    if isinstance(folds, int):
        labels = problem.shared_rng(purpose).permutation(np.arange(n) % folds)
    elif len(folds) == n:
        labels = np.array(folds)
    else:
        raise InputError(f"{purpose} has {len(folds)} labels, but X has {n} rows")
    held_out: list[Ints] = [np.flatnonzero(labels == label) for label in np.unique(labels)]
    if n - max(map(len, held_out)) < 2:
        raise InputError(f"{purpose} leaves fewer than two rows to fit on")
    return held_out


def fold_designs(problem: Problem, folds: Folds, purpose: str) -> list[LassoDesign]:
    """One design per fold, each centred and scaled on its own training rows."""

    def prepare() -> list[LassoDesign]:
        held_out = held_out_rows(problem, folds, purpose)
        return [LassoDesign(problem.X, intercept=True, held_out=rows) for rows in held_out]

    return problem.shared((purpose, folds), prepare)


def cut_minimiser(design: LassoDesign, Y: Floats, grids: Floats, curves: Floats) -> Ints:
    """Where each curve is smallest, within the part of its grid that glmnet keeps."""
    lengths = design.grid_lengths(design.responses(Y), grids, curves.argmin(axis=1) + 1)
    kept = np.arange(grids.shape[1]) < lengths[:, None]
    return np.asarray(np.where(kept, curves, np.inf).argmin(axis=1))


def cross_validated_penalties(
    design: LassoDesign,
    folds: list[LassoDesign],
    Y: Floats,
    rule: str = "1se",
    *,
    by_row: bool = False,
) -> Floats:
    """For each row of Y: λ_min, or the largest λ within one standard error of its error.

    The standard error is that of the folds' mean errors, or `by_row` that of the single errors.
    """
    grids = design.grids(design.responses(Y))
    sizes = np.array([len(fold.held_out) for fold in folds])
    weights = sizes / sizes.sum()
    squares = np.array([fold.profile(fold.responses(Y), grids).held_out for fold in folds])
    errors = squares / sizes[:, None, None]
    mean = np.tensordot(weights, errors, 1)
    if by_row:
        errors = np.concatenate([fold.held_out_errors(Y, grids) ** 2 for fold in folds])
        weights = np.full(len(errors), 1 / len(errors))
    variance = np.tensordot(weights, (errors - mean) ** 2, 1)
    standard_error = np.sqrt(variance / (len(errors) - 1)) if rule == "1se" else np.zeros_like(mean)
    return _largest_within(design, Y, grids, mean, standard_error)


def _largest_within(
    design: LassoDesign, Y: Floats, grids: Floats, mean: Floats, allowance: Floats
) -> Floats:
    """The largest λ whose error exceeds the smallest by no more than the allowance there."""
    each, best = np.arange(len(Y)), cut_minimiser(design, Y, grids, mean)
    limit = mean[each, best] + allowance[each, best]
    return np.asarray(grids[each, (mean <= limit[:, None]).argmax(axis=1)])


class PatientSearch:
    """λ_1se from curves that end once they have set no new low for a while, in single precision."""

    def __init__(self, design: LassoDesign, folds: list[LassoDesign]) -> None:
        self._design, self._folds = design, folds
        self._rough = [fold.in_single_precision for fold in folds]
        self._stack = stack_folds([one.gram for one in self._rough], [one.penalty for one in folds])

    def penalties(self, Y: Floats, patience: int) -> Floats:
        """One for each row of Y. Where single precision fails, it is that of the full search."""
        design, scale = self._design, float(np.std(Y)) or 1.0
        scaled = Y / scale
        grids = design.grids(design.responses(scaled))
        responses = [fold.responses(scaled) for fold in self._rough]
        mean, variance, sound = patient_curves(self._stack, responses, grids, patience)
        standard_error = np.sqrt(variance / (len(self._folds) - 1))
        penalties = scale * _largest_within(design, scaled, grids, mean, standard_error)
        if not sound.all():
            penalties[~sound] = cross_validated_penalties(design, self._folds, Y[~sound])
        return penalties


def cross_validated_lasso(problem: Problem, folds: Folds = 10, rule: str = "1se") -> Floats:
    """The Lasso with intercept, at the λ that cross-validation chooses on glmnet's grid.

    Parameters
    ----------
    problem : Problem
    folds : int or array of shape (n,)
        A number of folds, or each row's fold.
    rule : {"1se", "min"}
        The largest λ within one standard error of the smallest error, or the λ of that error.

    Returns
    -------
    ndarray of shape (p,)
        In the units of X. The intercept is the mean of y − Xb.

    Examples
    --------
    >>> int(rrsim.methods.cross_validated_lasso(problem).argmax())
    0
    """
    Y = require_residuals(problem.y - problem.y.mean(), problem.y)[None]
    design = lasso_design(problem, intercept=True)
    designs = fold_designs(problem, checked_folds("folds", folds), "folds")
    penalties = cross_validated_penalties(design, designs, Y, choice("rule", rule, ("1se", "min")))
    return np.asarray(design.fit(design.responses(Y), penalties[:, None])[0, 0] / design.scale)


def fit_and_noise(problem: Problem, folds: Folds) -> tuple[Floats, Floats, float]:
    """The Lasso at λ_1se, its residuals and σ̂, from which the methods of R's hdi start."""
    coefficients = cross_validated_lasso(problem, folds)
    misfit = problem.y - problem.X @ coefficients
    residuals = require_residuals(misfit - misfit.mean(), problem.y)
    freedom = max(len(residuals) - int(np.count_nonzero(coefficients)) - 1, 1)
    return coefficients, residuals, float(np.sqrt(residuals @ residuals / freedom))
