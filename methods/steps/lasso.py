"""Lasso fits on a fixed design, in the conventions of glmnet and of the square-root Lasso."""

import copy
from dataclasses import replace
from functools import cache, cached_property

import numpy as np
from scipy.linalg import orth
from scipy.special import ndtri

from rrsim.interface import DegenerateFitError, Floats, Ints, Problem, finite_array, refuse
from rrsim.solvers import lasso, resampled
from rrsim.solvers.gram import in_single_precision, make_gram
from rrsim.solvers.vectors import padded, single

from .units import column_units

GRID_SIZE = 100
#: glmnet ends a grid after the first fit that explains this share of the variance.
SATURATED = 0.999
#: Variation below this fraction of a vector's size is rounding error.
_ROUNDING = 1e-12
_BATCH = 126  # which kernels take six at a time
_MOST_GRAM_BYTES = 2**29


def batches(columns: Ints) -> list[Ints]:
    """Columns in groups small enough that a row of p numbers for each takes little memory."""
    return np.split(columns, range(_BATCH, len(columns), _BATCH))


def root_mean_square(values: Floats) -> Floats:
    """Along the first axis."""
    return np.asarray(np.sqrt(np.einsum("i...,i...->...", values, values) / len(values)))


class LassoDesign:
    """A design matrix, prepared for Lasso fits of any number of responses.

    The columns are scaled to mean square 1, after centring if there is an intercept. Levels λ and
    coefficients refer to the scaled columns, and a column without variation is never selected.
    Rows that are `held_out` take no part in a fit, which reports its errors on them.
    """

    def __init__(
        self,
        X: Floats,
        *,
        intercept: bool,
        held_out: Ints | None = None,
        for_one_path: bool = False,
    ) -> None:
        self.intercept = intercept
        self.held_out = np.empty(0, dtype=int) if held_out is None else held_out
        training = np.delete(X, self.held_out, axis=0)
        centre = training.mean(axis=0) if intercept else 0.0
        spread = root_mean_square(training - centre)
        self.usable = spread > _ROUNDING * root_mean_square(training)
        self.scale = np.where(self.usable, spread, 1.0)
        self.penalty = np.where(self.usable, 1.0, np.inf)
        scaled = (X - centre) * (self.usable / self.scale)
        self.X: Floats = np.delete(scaled, self.held_out, axis=0)
        rank, stored = len(self.X) - intercept, not for_one_path
        self.gram = make_gram(self.X, (X[self.held_out] - centre) / self.scale, rank, stored=stored)
        # A centred response times this matrix is Xᵀy/n, followed by its held-out entries.
        p, extra = X.shape[1], len(self.held_out)
        self._projection = padded(scaled / len(self.X), self.gram.dense.shape[1])
        self._projection[self.held_out] = 0.0
        self._projection[self.held_out, p + np.arange(extra)] = 1.0
        self._averaging = np.full(len(X), 1 / len(self.X))
        self._averaging[self.held_out] = 0.0

    def for_paths(self, count: int) -> "LassoDesign":
        """A copy that has XᵀX stored, if memory allows and so many paths repay its p pivots."""
        if len(self.gram.dense) or count <= len(self.scale) / 25:
            return self
        stored, gram = copy.copy(self), self.gram
        vars(stored).pop("in_single_precision", None)
        stored.gram = make_gram(self.X, gram.held_out.T, gram.rank, most_bytes=_MOST_GRAM_BYTES)
        return stored

    @cached_property
    def in_single_precision(self) -> "LassoDesign":
        """A copy for profiles that only choose a λ. Its responses should be of order 1."""
        rough = copy.copy(self)
        rough.gram, rough._projection = in_single_precision(self.gram), single(self._projection)
        return rough

    def responses(self, Y: Floats, excluded: Ints | None = None) -> lasso.Responses:
        """The rows of Y, (count, all rows), in the kernels' form."""
        if self.intercept:
            Y = Y - (Y @ self._averaging)[:, None]
        excluded = np.full(len(Y), -1) if excluded is None else np.array(excluded)
        correlations = Y.astype(self._projection.dtype, copy=False) @ self._projection
        return lasso.Responses(correlations, (Y * Y) @ self._averaging, excluded)

    def own_responses(self, columns: Ints, sizes: Floats) -> lasso.Responses:
        """Some of its own columns at these root mean squares, each to be fitted on the others."""
        if len(self.gram.dense):
            correlations = self.gram.dense[columns]
        else:
            whole = np.empty((len(columns), len(self._projection)), self._projection.dtype)
            whole[:, self._averaging > 0] = self.X[:, columns].T
            whole[:, self.held_out] = self.gram.held_out[columns]
            correlations = whole @ self._projection
        correlations *= sizes[:, None].astype(correlations.dtype)
        return lasso.Responses(correlations, sizes**2 * self.usable[columns], np.array(columns))

    def grids(self, responses: lasso.Responses) -> Floats:
        """Each response's log-spaced grid from its λ_max down, (count, 100), before any cut."""
        n, p = self.X.shape
        correlations = np.abs(responses.correlations[:, :p])
        (nodewise,) = np.nonzero(responses.excluded >= 0)
        correlations[nodewise, responses.excluded[nodewise]] = 0.0
        ratio = 1e-2 if n < p - bool(len(nodewise)) else 1e-4
        return np.outer(correlations.max(axis=1), ratio ** np.linspace(0, 1, GRID_SIZE))

    def grid_lengths(self, responses: lasso.Responses, grids: Floats, limits: Ints) -> Ints:
        """How many values each grid keeps when it is cut, looking no further than `limits`."""
        least = (1 - SATURATED) * responses.mean_squares
        # The mean squared residual is at least λ², so a high λ needs no path to clear it.
        cleared = grids[np.arange(len(grids)), limits - 1] ** 2 > least
        unexplained = self.profile(responses, grids, np.where(cleared, 0, limits - 1)).mean_square
        # The profile is zero past the depth asked for, which makes the limit count as a cut.
        return np.where(cleared, limits, (unexplained <= least[:, None]).argmax(axis=1) + 1)

    def profile(
        self,
        responses: lasso.Responses,
        levels: Floats,
        depths: Ints | None = None,
        floors: Floats | None = None,
    ) -> lasso.Profile:
        """Residual sizes along each response's path."""
        return lasso.lasso_profile(self.gram, self.penalty, responses, levels, depths, floors)

    def fit(self, responses: lasso.Responses, levels: Floats) -> Floats:
        """The coefficients, (count, m, p), at each response's decreasing levels, (count, m)."""
        return lasso.lasso_coefficients(self.gram, self.penalty, responses, levels)

    def held_out_errors(self, Y: Floats, levels: Floats) -> Floats:
        """Those of each held-out row, (rows, count, m), for the rows of Y at their levels."""
        centred = Y - (Y @ self._averaging)[:, None] * self.intercept
        predictions = self.fit(self.responses(Y), levels) @ self.gram.held_out
        return np.asarray(centred[:, None, self.held_out] - predictions).transpose(2, 0, 1)

    def fit_resampled(self, responses: lasso.Responses, levels: Floats) -> Floats:
        """`fit`, for the many similar responses of a bootstrap."""
        return resampled.lasso_resampled(self.gram, self.penalty, responses, levels)

    def weighted_fit(self, y: Floats, penalty: Floats, excluded: int = -1) -> Floats:
        """Minimise ‖y − Xb‖²/(2n) + Σ penalty_j |b_j|, in the units of the original columns."""
        largest = max(float(np.max(penalty / self.scale)), np.finfo(float).tiny)
        weights = self.penalty * np.maximum(penalty / self.scale / largest, _ROUNDING)
        levels = np.array([[largest]])
        responses = self.responses(y[None], np.array([excluded]))
        fit = lasso.lasso_coefficients(self.gram, weights, responses, levels)
        return np.asarray(fit[0, 0] / self.scale)

    def square_root_fit(
        self, y: Floats, penalty: Floats | float, excluded: Ints | None = None
    ) -> Floats:
        """Minimise ‖y − Xb‖/√n + Σ penalty_j |b_j|, in the units of the original columns.

        y may have a response in each row, and `excluded` a column for each that its fit leaves out.
        """
        weights = self.penalty * np.maximum(penalty / self.scale, _ROUNDING)
        responses = self.responses(np.atleast_2d(y), excluded)
        fits = lasso.square_root_lasso(self.gram, weights, responses) / self.scale
        return fits if y.ndim == 2 else fits.ravel()


def lasso_design(problem: Problem, *, intercept: bool) -> LassoDesign:
    """The problem's X, prepared once for all its cells and methods."""
    key = ("lasso design", intercept)
    return problem.shared(key, lambda: LassoDesign(problem.X, intercept=intercept))


@cache
def quantile_level(n: int, p: int) -> float:
    """Sun and Zhang's λ₀ = L√(2/n), where L = Φ⁻¹(1 − (L⁴ + 2L²)/p)."""
    low, high = 1e-3, 10.0
    while low < (root := (low + high) / 2) < high:  # SciPy's solvers are slow to import
        is_above = root + ndtri(min((root**4 + 2 * root**2) / p, 0.99)) > 0
        low, high = (low, root) if is_above else (root, high)
    return float((0.5 if p == 1 else root) * np.sqrt(2 / n))


def square_root_lasso(problem: Problem, penalty: Floats | float = 1.0) -> Floats:
    """Minimise ‖y − Xb‖/√n + λ₀‖penalty · b‖₁, at Sun and Zhang's λ₀ and with no intercept.

    The penalty refers to columns with Σx²/(n − 1) = 1, and the result to the columns as they are.

    Parameters
    ----------
    problem : Problem
    penalty : float or ndarray of shape (p,)
        A multiple of λ₀, for all columns or for each.

    Returns
    -------
    ndarray of shape (p,)

    Examples
    --------
    >>> int(rrsim.methods.square_root_lasso(problem).argmax())
    0
    """
    n, p = problem.X.shape
    weights = finite_array("penalty", penalty, (p,) if np.ndim(penalty) else ())
    if (weights < 0).any():
        refuse("penalty", "at least 0", float(weights.min()))
    design = lasso_design(problem, intercept=False)
    return design.square_root_fit(problem.y, quantile_level(n, p) * weights * column_units(problem))


def without_columns(problem: Problem, columns: Ints) -> tuple[Problem, Floats]:
    """What least squares on some columns leaves of X and y, and an orthonormal basis of those."""
    basis, both = orth(problem.X[:, columns], 1e-9), np.column_stack([problem.X, problem.y])
    rest = both - basis @ (basis.T @ both)
    rest *= np.abs(rest).max(axis=0) > 1e-9 * np.abs(both).max(axis=0)
    reduced = problem.with_data(X=rest[:, :-1], y=rest[:, -1], streams="reduced")
    return replace(reduced, absorbed=problem.absorbed + basis.shape[1]), basis


def require_residuals(residuals: Floats, y: Floats) -> Floats:
    """The residuals, unless they are all zero and so say nothing about the noise."""
    if residuals @ residuals <= _ROUNDING * np.var(y) * len(y) + _ROUNDING**2 * (y @ y):
        raise DegenerateFitError(
            "the residuals are all zero, so the noise cannot be estimated: "
            "y is constant, or the selected columns fit it exactly"
        )
    return residuals


def require_variation(problem: Problem, design: LassoDesign) -> None:
    """Refuse a target whose column is constant."""
    constant = problem.targets[~design.usable[problem.targets]]
    if len(constant):
        raise DegenerateFitError(
            f"column {constant[0]} is constant, so it has no coefficient to estimate"
        )
