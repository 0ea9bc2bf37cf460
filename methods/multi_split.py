"""Multi sample splitting of Meinshausen, Meier and Bühlmann (2009), as in R's hdi."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.special import stdtr

from rrsim.interface import DegenerateFitError, Floats, Ints, Problem

from .steps.base import BuiltInMethod, Several
from .steps.cross_validation import cross_validated_penalties
from .steps.lasso import LassoDesign, lasso_design, require_residuals, require_variation
from .steps.units import standardized

#: How often a split is drawn again while its selection is too large for the second half.
_REPEATS = 20
_SMALLEST_QUANTILE = 0.05


@dataclass(frozen=True, kw_only=True)
class MultiSplit(BuiltInMethod):
    """Select on half of the rows, test on the others, and combine many such splits.

    It gives only `p_adjusted`: p-values that are family-wise over all the columns.

    Parameters
    ----------
    splits : int
    folds : int
        For the Lasso that selects, at λ_1se.

    Examples
    --------
    >>> rrsim.methods.MultiSplit(splits=20)(problem)["p_adjusted"] < 0.05
    array([ True, False])
    """

    splits: Several = 100
    folds: Several = 10

    uses_groups: ClassVar[bool] = False
    diagnostic_names: ClassVar[tuple[str, ...]] = ("p_adjusted",)

    def __call__(self, problem: Problem) -> dict[str, Floats]:  # type: ignore[override]
        problem, _ = standardized(problem)
        require_variation(problem, lasso_design(problem, intercept=True))
        require_residuals(problem.y - problem.y.mean(), problem.y)
        if len(problem.y) < 8:
            raise DegenerateFitError("there are too few rows to split")
        seeds = problem.rng.integers(2**63, size=self.splits).tolist()
        p_values = problem.map(lambda seed: self._split(problem, seed), seeds, "splits")
        return {"p_adjusted": aggregated(np.array(p_values)[:, problem.targets])}

    def _split(self, problem: Problem, seed: int) -> Floats:
        """Each column's p-value in one split, times the number selected."""
        X, y, (n, p), rng = problem.X, problem.y, problem.X.shape, np.random.default_rng(seed)
        for _ in range(1 + _REPEATS):
            first, second = np.split(rng.permutation(n), [n // 2])
            selected = self._select(X[first], y[first])
            if len(selected) < len(second) - 1:
                p_values = np.ones(p)
                p_values[selected] = len(selected) * t_tests(X[second][:, selected], y[second])
                return np.minimum(p_values, 1.0)
        raise DegenerateFitError("the Lasso keeps selecting too many columns for half of the rows")

    def _select(self, X: Floats, y: Floats) -> Ints:
        """The rows are in random order, and so can be dealt among the folds."""
        if np.ptp(y) == 0:
            return np.zeros(0, int)
        design, *folds = (
            LassoDesign(X, intercept=True, held_out=rows, for_one_path=True)
            for rows in (
                None,
                *(np.arange(k, len(y), self.folds) for k in range(min(self.folds, len(y)))),
            )
        )
        # With three rows or fewer in a fold, hdi takes the standard error over the rows.
        penalty = cross_validated_penalties(design, folds, y[None], by_row=len(y) <= 3 * self.folds)
        return np.flatnonzero(design.fit(design.responses(y[None]), penalty[:, None]))


def t_tests(X: Floats, y: Floats) -> Floats:
    """The p-values of least squares with an intercept. They are 1 if the columns are collinear."""
    X, y = X - X.mean(axis=0), y - y.mean()
    if not X.size or np.linalg.matrix_rank(X) < X.shape[1]:
        return np.ones(X.shape[1])
    inverse, freedom = np.linalg.pinv(X), len(y) - X.shape[1] - 1
    residuals = y - X @ (inverse @ y)
    errors = np.linalg.norm(inverse, axis=1) * np.sqrt(residuals @ residuals / freedom)
    return np.asarray(2 * stdtr(freedom, -np.abs(inverse @ y) / np.maximum(errors, 1e-150)))


def aggregated(p_values: Floats) -> Floats:
    """The best of the splits' quantiles, with the price of that choice. Splits are in the rows."""
    count = len(p_values)
    shares = np.arange(np.ceil(_SMALLEST_QUANTILE * count), count) / count
    best = np.min(np.quantile(p_values, shares, axis=0) / shares[:, None], axis=0)
    return np.asarray(np.minimum(best * (1 - np.log(shares[0])), 1.0))
