"""The Gaussian multiplier bootstrap of Zhang and Cheng (JASA 2017), from the R package SILM."""

from dataclasses import dataclass

import numpy as np

from rrsim.interface import Floats, Intervals, Ints, Problem

from .steps.base import CountOrNone, CrossValidating, Flag, Several
from .steps.contrasts import TakesContrasts, combined, involved
from .steps.cross_validation import Folds
from .steps.draws import DrawnLaw
from .steps.lasso import require_residuals, square_root_lasso
from .steps.nodewise import nodewise_scores


@dataclass(frozen=True, kw_only=True)
class SILM(CrossValidating, TakesContrasts):
    """The desparsified Lasso, with critical values from Gaussian multipliers.

    Parameters
    ----------
    draws : int
    nodewise_folds : int or array of shape (n,)
        A number of folds, or each row's fold, for the nodewise Lasso.
    simultaneous : bool
        Make the intervals cover all targets at once, and the p-values family-wise.
    nodewise_columns : int or None
        Choose the nodewise λ from a sample of this many columns, which is faster on a wide X.

    Examples
    --------
    >>> estimate, lower, upper = rrsim.methods.SILM()(problem)
    >>> lower > 0
    array([ True, False])
    """

    draws: Several = 1000
    nodewise_folds: Folds = 10
    simultaneous: Flag = False
    nodewise_columns: CountOrNone = None

    def _intervals(self, problem: Problem, contrasts: Floats | None) -> Intervals:
        problem, mix = involved(problem, contrasts)
        X, y, targets = problem.X, problem.y, problem.targets
        coefficients = square_root_lasso(problem)
        residuals = require_residuals(y - X @ coefficients, y)
        noise = np.sqrt(
            residuals @ residuals / max(len(y) - int(np.count_nonzero(coefficients)), 1)
        )

        key = (self.nodewise_folds, self.nodewise_columns, targets.tobytes())
        weights = combined(mix, problem.shared(key, lambda: self._weights(problem)))
        estimate = combined(mix, coefficients[targets]) + weights @ residuals
        standard_error = noise * np.linalg.norm(weights, axis=1)

        # With Wᵀ = QR, the law of Wξ is that of Rᵀξ′, which needs only one normal per target.
        factor = np.transpose(np.linalg.qr(weights.T, mode="r"))

        def draw(rng: np.random.Generator, count: int, rows: Ints | slice) -> Floats:
            return np.asarray(noise * factor[rows] @ rng.standard_normal((factor.shape[1], count)))

        draws = draw(problem.rng, self.draws, slice(None))
        law = DrawnLaw(
            estimate, draws, problem.level, self.simultaneous, standard_error, redraw=draw
        )
        return law.intervals()

    def _weights(self, problem: Problem) -> Floats:
        """w_j for each target, (targets, n): those of least squares when there are few columns."""
        X, (n, p) = problem.X, problem.X.shape
        if p <= n / 2 and np.linalg.matrix_rank(X) == p:
            return np.asarray(np.linalg.pinv(X)[problem.targets])
        scores = nodewise_scores(
            problem,
            self.nodewise_folds,
            standardize=False,
            variance_rule=True,
            columns=self.nodewise_columns,
        )
        return np.asarray(scores / n)
