"""The nodewise Lasso: each column regressed on the others, with one λ for all columns.

`silm` regresses the columns as they are, and `hdi` after scaling them to unit sample standard
deviation. That changes what a common λ means, but not the paths. So each path is walked once, on
the scaled column, and read off at both methods' candidates.
"""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

import numpy as np

from rrsim.interface import Floats, Ints, Problem, flag, tracked, whole_number
from rrsim.solvers.lasso import Profile, Responses

from .cross_validation import Folds, checked_folds, fold_designs
from .lasso import GRID_SIZE, SATURATED, LassoDesign, batches, lasso_design, require_variation
from .units import standardized

Result = TypeVar("Result")

#: The variance rule lowers λ until the estimates' variance has grown by this factor.
_VARIANCE_GROWTH = 1.25
#: A generous bound on what single precision does to a mean squared error, as a share of the
#: response's mean square.
_ROUGH_SQUARES = 5e-6
#: A cross-validation curve has turned once it has set no new low for this many candidates, and has
#: risen by this share. About this many columns are used to foresee where that will be.
_PATIENCE, _RISE, _PILOT_COLUMNS = 6, 0.01, 24


def nodewise_scores(
    problem: Problem,
    folds: Folds = 10,
    *,
    standardize: bool = True,
    variance_rule: bool = False,
    columns: int | None = None,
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
        Regress centred columns of unit standard deviation. Otherwise λ refers to columns with
        Σx²/(n − 1) = 1, and z leaves out the fit's intercept.
    variance_rule : bool
        Lower λ until the variance of the estimates has grown by a quarter.
    columns : int, optional
        Choose λ from a random sample of this many columns, and not from all.

    Returns
    -------
    ndarray of shape (targets, n)

    Examples
    --------
    >>> scores = rrsim.methods.nodewise_scores(problem)
    >>> round(float(scores[0] @ problem.X[:, 0]) / 50, 9)
    1.0
    """
    (problem, units), folds = standardized(problem), checked_folds("folds", folds)
    flags = flag("standardize", standardize), flag("variance_rule", variance_rule)

    columns = None if columns is None else whole_number("columns", columns, 1)

    def compute() -> Floats:
        nodewise, X = Nodewise(problem, folds, standardized=standardize, sample=columns), problem.X
        rule = nodewise.variance_rule_level if variance_rule else nodewise.cross_validated_level
        return len(X) * nodewise.weights(rule(), X - X.mean(axis=0) if standardize else X)

    scores = problem.shared(("scores", folds, flags, columns, problem.targets.tobytes()), compute)
    return np.asarray(scores / units[problem.targets, None])


class Nodewise:
    """The nodewise regressions of one design matrix.

    Parameters
    ----------
    problem : Problem
    folds : int or tuple of int
    standardized : bool
        Whether λ refers to columns of unit sample standard deviation, or to them as they are.
    sample : int, optional
        How many columns λ is chosen from.
    """

    def __init__(
        self, problem: Problem, folds: Folds, *, standardized: bool, sample: int | None = None
    ) -> None:
        self._problem, self._folds, self._version = problem, folds, int(standardized)
        self._design = lasso_design(problem, intercept=True)
        require_variation(problem, self._design)
        n, self._columns = len(problem.X), np.flatnonzero(self._design.usable)
        if sample is not None and sample < len(self._columns):
            drawn = problem.shared_rng("nodewise_columns").permutation(self._columns)[:sample]
            self._columns = np.sort(drawn)
        self._key = (folds, len(self._columns))
        self._spread = self._design.scale * np.sqrt(n / (n - 1))
        #: The standard deviation of each regressed column, in each of the two versions.
        self._sizes = np.array([self._spread, np.ones_like(self._spread)])

    def cross_validated_level(self) -> float:
        """λ_cv: the candidate with the smallest error, averaged over columns and folds."""
        return float(self._candidates_from_best()[0])

    def variance_rule_level(self) -> float:
        """The smallest λ at which V stays below 1.25 V(λ_cv)."""
        key = ("variance rule", self._key, self._version)
        return self._problem.shared(key, self._apply_variance_rule)

    def weights(self, level: float, X: Floats) -> Floats:
        """w_j = z_j/(z_jᵀx_j) for each target, (targets, n), with z_j = x_j − X₋ⱼγ_j.

        X is the problem's design, centred or not as the method requires.
        """
        targets = self._problem.targets
        design = self._design.for_paths(len(targets))

        def residuals(batch: Ints) -> Floats:
            responses = self._responses(design, batch)
            fits = design.fit(responses, level / self._sizes[self._version, batch, None])
            slopes = fits[:, 0] / self._design.scale * self._spread[batch, None]
            return np.asarray(X[:, batch].T - slopes @ X.T)

        scores = np.vstack(self._each_batch(residuals, targets))
        return np.asarray(scores / np.einsum("ji,ij->j", scores, X[:, targets])[:, None])

    def _responses(self, design: LassoDesign, columns: Ints) -> Responses:
        return design.own_responses(columns, design.scale[columns] / self._spread[columns])

    def _prepared(self, design: LassoDesign) -> LassoDesign:
        return design.for_paths(len(self._columns))

    def _each_batch(self, function: Callable[[Ints], Result], columns: Ints) -> list[Result]:
        return self._problem.map(function, batches(columns), "nodewise Lasso")

    def _candidates_from_best(self) -> Floats:
        candidates, best = self._problem.shared(("nodewise", self._key), self._cross_validate)
        return np.asarray(candidates[self._version, best[self._version] :])

    def _profile(
        self,
        design: LassoDesign,
        columns: Ints,
        levels: Floats,
        floors: Floats | None = None,
        *,
        rough: bool,
    ) -> Profile:
        """The columns' profiles. `rough` ones are in single precision, wherever that is enough."""
        first = design.in_single_precision if rough else design
        profile = first.profile(self._responses(first, columns), levels, None, floors)
        if (again := profile.doubtful).any():
            exact = design.profile(self._responses(design, columns[again]), levels[again])
            for values, better in zip(profile, exact, strict=True):
                values[again] = better
        return profile

    def _candidates(self) -> Floats:
        """For each version, equally spaced quantiles of all the columns' grids, decreasing."""
        # Short paths gain little from single precision, and end nearer to an exact fit.
        rough, design = len(self._spread) > 500, self._prepared(self._design)

        def kept_values(columns: Ints) -> Floats:
            responses = self._responses(design, columns)
            grids = self._design.grids(responses)
            floors = 1.05 * (1 - SATURATED) * responses.mean_squares
            squares = self._profile(design, columns, grids, floors, rough=rough).mean_square
            excess = squares / responses.mean_squares[:, None] - (1 - SATURATED)
            close = (np.abs(excess) < _ROUGH_SQUARES).any(axis=1)
            lengths = np.minimum(np.cumprod(excess > 0, axis=1).sum(axis=1) + 1, GRID_SIZE)
            lengths[close] = design.grid_lengths(
                Responses._make(array[close] for array in responses),
                grids[close],
                np.full(close.sum(), GRID_SIZE),
            )
            kept = np.arange(GRID_SIZE) < lengths[:, None]
            return np.asarray((grids * self._sizes[:, columns, None])[:, kept])

        pooled = np.hstack(self._each_batch(kept_values, self._columns))
        return np.quantile(pooled, np.linspace(1, 0, GRID_SIZE), axis=1).T

    def _cross_validate(self) -> tuple[Floats, Ints]:
        """The candidates, and each version's best. Paths end soon after the error has turned."""
        candidates = self._candidates()
        folds = fold_designs(self._problem, self._folds, "nodewise_folds")

        def curves(columns: Ints, depths: Ints, *, rough: bool) -> Floats:
            errors = self._errors(folds, columns, candidates, depths, rough=rough)
            return np.where(np.arange(GRID_SIZE) < depths[:, None], errors, np.inf)

        depths = np.full(2, 3 * _PATIENCE)
        for columns in (self._columns[:: -(-len(self._columns) // _PILOT_COLUMNS)], self._columns):
            while not (
                ends := _turning_points(errors := curves(columns, depths, rough=True))
            ).all():
                further = (3 if columns is self._columns else 6) * _PATIENCE
                depths = np.where(ends, depths, np.minimum(depths + further, GRID_SIZE))
            depths = np.minimum(ends + 2, GRID_SIZE)
        # Single precision rules out most candidates, and double precision decides close calls.
        contending = errors <= errors.min(axis=1, keepdims=True) + _ROUGH_SQUARES * errors[:, :1]
        if contending.sum(axis=1).max() > 1:
            depths = GRID_SIZE - contending[:, ::-1].argmax(axis=1)
            errors = np.where(contending, curves(self._columns, depths, rough=False), np.inf)
        return candidates, errors.argmin(axis=1)

    def _errors(
        self,
        folds: list[LassoDesign],
        columns: Ints,
        candidates: Floats,
        depths: Ints,
        *,
        rough: bool,
    ) -> Floats:
        """Summed over the folds and the columns, down to a depth for each version."""
        versions, positions = np.nonzero(np.arange(GRID_SIZE) < depths[:, None])
        sizes = self._sizes[:, columns][versions].T
        order = np.argsort(-(levels := candidates[versions, positions] / sizes), 1, kind="stable")
        levels, squares = np.take_along_axis(levels, order, 1), np.zeros(order.shape)

        def add(fold: LassoDesign, rows: Ints) -> None:
            profile = self._profile(fold, columns[rows], levels[rows], rough=rough)
            squares[rows] += profile.held_out / len(fold.held_out)

        parts = batches(np.arange(len(columns)))
        for fold in tracked(folds, "cross-validating the nodewise Lasso"):
            design = self._prepared(fold) if columns is self._columns else fold
            self._problem.map(partial(add, design), parts)
        np.put_along_axis(squares, order, squares.copy(), axis=1)
        errors = np.zeros(candidates.shape)
        errors[versions, positions] = (squares * sizes**2).sum(axis=0)
        return errors

    def _variance(self, design: LassoDesign, levels: Floats, *, rough: bool) -> Floats:
        """V(λ) = mean_j ‖z_j‖²/(z_jᵀx_j)², up to a constant. It grows as λ falls."""

        def summed(batch: Ints) -> Floats:
            sizes = self._sizes[self._version, batch, None]
            fits = self._profile(design, batch, levels / sizes, rough=rough)
            # By the optimality conditions, z_jᵀx_j/n = ‖z_j‖²/n + λ‖γ_j‖₁.
            products = fits.mean_square * sizes + levels * fits.norm
            return np.asarray((fits.mean_square / products**2).sum(axis=0))

        return np.asarray(sum(self._each_batch(summed, self._columns)))

    def _apply_variance_rule(self, rough: bool = True) -> float:
        candidates, design = self._candidates_from_best(), self._prepared(self._design)
        for depth in (12, 25, 50, GRID_SIZE):  # V is monotone, so stop once it passes the limit
            variance = self._variance(design, candidates[:depth], rough=rough)
            if variance[-1] >= _VARIANCE_GROWTH * variance[0]:
                break
        last = int(np.count_nonzero(variance < _VARIANCE_GROWTH * variance[0])) - 1
        finer = np.linspace(candidates[last], candidates[min(last + 1, len(candidates) - 1)], 101)
        variance = self._variance(design, np.append(candidates[0], finer), rough=False)
        allowed = variance[1:] < _VARIANCE_GROWTH * variance[0]
        if rough and (not allowed[0] or (allowed[-1] and finer[-1] > candidates[-1])):
            return self._apply_variance_rule(rough=False)  # single precision misled
        return float(finer[allowed].min(initial=finer[0]))


def _turning_points(curves: Floats) -> Ints:
    """After how many candidates each curve has turned, or ended; 0 if it has not yet."""
    position = np.arange(GRID_SIZE)
    lowest = np.minimum.accumulate(curves, axis=1)
    last_low = np.maximum.accumulate(np.where(curves == lowest, position, 0), axis=1)
    has_turned = (position - last_low >= _PATIENCE) & (curves > (1 + _RISE) * lowest)
    is_over = (has_turned | (position == GRID_SIZE - 1)) & np.isfinite(curves)
    return np.asarray((is_over.argmax(axis=1) + 1) * is_over.any(axis=1))
