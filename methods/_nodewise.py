"""The nodewise Lasso: each column regressed on the others, with one λ for all columns.

`silm` regresses the columns as they are, and `hdi` after scaling them to unit sample standard
deviation. That changes what a common λ means, but not the paths. So each path is walked once, on
the scaled column, and read off at both methods' candidates.
"""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

import numpy as np

from rrsim.interface import Floats, Ints, Problem, flag
from rrsim.solvers.lasso import Responses

from ._cross_validation import Folds, checked_folds, fold_designs, pruned_errors
from ._lasso import GRID_SIZE, LassoDesign, batches, lasso_design, require_variation

Result = TypeVar("Result")

#: The variance rule lowers λ until the estimates' variance has grown by this factor.
_VARIANCE_GROWTH = 1.25
#: A generous bound on the relative error of a cross-validation curve in single precision.
_ROUGHNESS = 1e-4


def nodewise_scores(
    problem: Problem, folds: Folds = 10, *, standardize: bool = True, variance_rule: bool = False
) -> Floats:
    """The residuals z of each target's column on the others, scaled so that zᵀx/n = 1.

    All columns share one λ, which cross-validation chooses. The defaults are those of `hdi`, and
    `silm` changes both flags.

    Parameters
    ----------
    problem : Problem
    folds : int or array of shape (n,)
        A number of folds, or each row's fold.
    standardize : bool
        Regress centred columns of unit standard deviation. Otherwise λ refers to the columns as
        they are, and z leaves out the fit's intercept.
    variance_rule : bool
        Lower λ until the variance of the estimates has grown by a quarter.

    Returns
    -------
    ndarray of shape (targets, n)

    Examples
    --------
    >>> scores = rrsim.methods.nodewise_scores(problem)
    >>> round(float(scores[0] @ problem.X[:, 0]) / 50, 9)
    1.0
    """
    folds = checked_folds("folds", folds)
    flags = flag("standardize", standardize), flag("variance_rule", variance_rule)

    def compute() -> Floats:
        nodewise, X = Nodewise(problem, folds, standardized=standardize), problem.X
        rule = nodewise.variance_rule_level if variance_rule else nodewise.cross_validated_level
        return len(X) * nodewise.weights(rule(), X - X.mean(axis=0) if standardize else X)

    return problem.shared(("scores", folds, flags, problem.targets.tobytes()), compute)


class Nodewise:
    """The nodewise regressions of one design matrix.

    Parameters
    ----------
    problem : Problem
    folds : int or tuple of int
    standardized : bool
        Whether λ refers to columns of unit sample standard deviation, or to them as they are.
    """

    def __init__(self, problem: Problem, folds: Folds, *, standardized: bool) -> None:
        self._problem, self._folds, self._version = problem, folds, int(standardized)
        self._design = lasso_design(problem, intercept=True)
        require_variation(problem, self._design)
        n = len(problem.X)
        self._spread = self._design.scale * np.sqrt(n / (n - 1))
        #: The standard deviation of each regressed column, in each of the two versions.
        self._sizes = np.array([self._spread, np.ones_like(self._spread)])

    def cross_validated_level(self) -> float:
        """λ_cv: the candidate with the smallest error, averaged over columns and folds."""
        return float(self._candidates_from_best()[0])

    def variance_rule_level(self) -> float:
        """The smallest λ at which V stays below 1.25 V(λ_cv)."""
        key = ("variance rule", self._folds, self._version)
        return self._problem.shared(key, self._apply_variance_rule)

    def weights(self, level: float, X: Floats) -> Floats:
        """w_j = z_j/(z_jᵀx_j) for each target, (targets, n), with z_j = x_j − X₋ⱼγ_j.

        X is the problem's design, centred or not as the method requires.
        """

        def residuals(responses: Responses) -> Floats:
            batch = responses.excluded
            fits = self._design.fit(responses, level / self._sizes[self._version, batch, None])
            slopes = fits[:, 0] / self._design.scale * self._spread[batch, None]
            return np.asarray(X[:, batch].T - slopes @ X.T)

        targets = self._problem.targets
        scores = np.vstack(self._each_batch(self._design, residuals, targets))
        return np.asarray(scores / np.einsum("ji,ij->j", scores, X[:, targets])[:, None])

    def _responses(self, design: LassoDesign, columns: Ints) -> Responses:
        Y = (self._problem.X[:, columns] / self._spread[columns]).T
        return design.responses(Y, excluded=columns)

    def _each_batch(
        self,
        design: LassoDesign,
        function: Callable[[Responses], Result],
        columns: Ints | None = None,
    ) -> list[Result]:
        def run(batch: Ints) -> Result:
            return function(self._responses(design, batch))

        columns = np.flatnonzero(self._design.usable) if columns is None else columns
        return self._problem.map(run, batches(columns), "nodewise Lasso")

    def _candidates_from_best(self) -> Floats:
        candidates, best = self._problem.shared(("nodewise", self._folds), self._cross_validate)
        return np.asarray(candidates[self._version, best[self._version] :])

    def _candidates(self) -> Floats:
        """For each version, equally spaced quantiles of all the columns' grids, decreasing."""

        def kept_values(responses: Responses) -> Floats:
            grids = self._design.grids(responses)
            lengths = self._design.grid_lengths(responses, grids, np.full(len(grids), GRID_SIZE))
            kept = np.arange(GRID_SIZE) < lengths[:, None]
            return np.asarray((grids * self._sizes[:, responses.excluded, None])[:, kept])

        pooled = np.hstack(self._each_batch(self._design, kept_values))
        return np.quantile(pooled, np.linspace(1, 0, GRID_SIZE), axis=1).T

    def _cross_validate(self) -> tuple[Floats, Ints]:
        """Single precision rules out most candidates, and double precision decides close calls."""
        candidates = self._candidates()
        folds = fold_designs(self._problem, self._folds, "nodewise_folds")

        def rough_errors(index: int, depths: Ints) -> Floats:
            return self._fold_errors(folds[index], candidates, depths, rough=True)

        _, mean = pruned_errors(rough_errors, np.ones(len(folds)), (2, GRID_SIZE), _ROUGHNESS)
        contending = mean <= (1 + _ROUGHNESS) * mean.min(axis=1, keepdims=True)
        if contending.sum(axis=1).max() > 1:
            depths = GRID_SIZE - contending[:, ::-1].argmax(axis=1)
            exact = sum(self._fold_errors(fold, candidates, depths, rough=False) for fold in folds)
            mean = np.where(contending, exact, np.inf)
        return candidates, mean.argmin(axis=1)

    def _fold_errors(
        self, fold: LassoDesign, candidates: Floats, depths: Ints, *, rough: bool
    ) -> Floats:
        """One fold's errors, summed over the columns, down to a depth for each version."""
        versions, positions = np.nonzero(np.arange(GRID_SIZE) < depths[:, None])
        errors, first = np.zeros(candidates.shape), fold.in_single_precision() if rough else fold

        def summed(design: LassoDesign, responses: Responses) -> Floats:
            sizes = self._sizes[:, responses.excluded][versions].T
            levels = candidates[versions, positions] / sizes
            order = np.argsort(-levels, axis=1, kind="stable")
            profile = design.profile(responses, np.take_along_axis(levels, order, axis=1))
            squares = np.empty_like(levels)
            np.put_along_axis(squares, order, profile.held_out, axis=1)
            total = (squares * sizes**2)[~profile.doubtful].sum(axis=0)
            if profile.doubtful.any():
                total += summed(fold, self._responses(fold, responses.excluded[profile.doubtful]))
            return np.asarray(total)

        if len(versions):
            errors[versions, positions] = sum(self._each_batch(first, partial(summed, first)))
        return errors / len(fold.held_out)

    def _variance(self, levels: Floats) -> Floats:
        """V(λ) = mean_j ‖z_j‖²/(z_jᵀx_j)², up to a constant. It grows as λ falls."""

        def summed(responses: Responses) -> Floats:
            sizes = self._sizes[self._version, responses.excluded, None]
            fits = self._design.profile(responses, levels / sizes)
            # By the optimality conditions, z_jᵀx_j/n = ‖z_j‖²/n + λ‖γ_j‖₁.
            products = fits.mean_square * sizes + levels * fits.norm
            return np.asarray((fits.mean_square / products**2).sum(axis=0))

        return np.asarray(sum(self._each_batch(self._design, summed)))

    def _apply_variance_rule(self) -> float:
        candidates = self._candidates_from_best()
        for depth in (25, 50, GRID_SIZE):  # V is monotone, so stop once it passes the limit
            variance = self._variance(candidates[:depth])
            limit = _VARIANCE_GROWTH * variance[0]
            if variance[-1] >= limit:
                last = np.count_nonzero(variance < limit) - 1
                finer = np.linspace(candidates[last], candidates[last + 1], 101)
                return float(finer[self._variance(finer) < limit].min())
        return float(candidates[-1])
