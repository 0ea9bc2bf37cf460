"""The debiased Lasso of Javanmard and Montanari (JMLR 2014), as their SSLasso code computes it."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from rrsim.interface import DegenerateFitError, Floats, Intervals, Ints, Problem
from rrsim.solvers.decorrelate import decorrelating_rows

from .steps.base import Positive, Rival
from .steps.lasso import LassoDesign, batches, lasso_design, require_residuals, require_variation
from .steps.normal import NormalLaw

_MAD_TO_SD = 1.4826
#: A fit with more columns than this share of the rows leaves residuals that understate the noise.
_NEARLY_EXACT = 0.4
_FEWEST_NULLS = 20


@dataclass(frozen=True)
class DebiasedLasso(Rival):
    """Normal intervals around the debiased Lasso, widened by a bound on the remaining bias.

    Parameters
    ----------
    penalty : float
        The Lasso's λ₀, as a multiple of the original's. That is too light for a very wide X.

    Examples
    --------
    >>> estimate, lower, upper = rrsim.methods.DebiasedLasso()(problem)
    >>> lower > 0
    array([ True, False])
    """

    penalty: Positive = 1.0

    def _answer(self, problem: Problem) -> Intervals:
        y, targets, (n, p) = problem.y, problem.targets, problem.X.shape
        design = lasso_design(problem, intercept=False)
        require_variation(problem, design)

        # 1. The square-root Lasso. Its intercept is then dropped.
        require_residuals(y - y.mean(), y)
        penalty = self.penalty * np.sqrt(-ndtri(0.1 / p) / n)
        centred = lasso_design(problem, intercept=True)
        fit = centred.square_root_fit(y, penalty * centred.scale * np.sqrt(n / (n - 1)))
        coefficients = fit * design.scale
        residuals = y - design.X @ coefficients
        selected = int(np.count_nonzero(fit))
        too_light = (
            f"dlasso's penalty is too light for so wide an X: its Lasso selects {selected} columns "
            f"for {n} rows. Try penalty={1.5 * self.penalty:g}"
        )
        if selected >= n - 1:
            raise DegenerateFitError(too_light)
        require_residuals(residuals - residuals.mean(), y)

        # 2. Debias every coordinate, since the noise is estimated from those that look null.
        scores = problem.shared("dlasso scores", lambda: _scores(problem, design))
        estimate = coefficients + scores @ residuals / n
        variances = np.einsum("ij,ij->i", scores, scores) / n
        noise, signals = _noise(estimate[design.usable], variances[design.usable], residuals)

        # 3. The normal half-length, and the allowance for bias.
        standard_error = noise * np.sqrt(variances[targets] / n)
        allowance = noise * penalty * _leakage(design.X, scores, targets, signals)
        scale = design.scale[targets]
        answer = NormalLaw(
            estimate[targets] / scale, standard_error / scale, problem.level, allowance / scale
        ).intervals()
        nulls = int(design.usable.sum()) - signals
        too_few = f"dlasso takes its noise from null columns, and there are too few ({nulls})"
        is_light = p >= n and selected > _NEARLY_EXACT * n
        return replace(answer, cautions={too_light: is_light, too_few: nulls < _FEWEST_NULLS})


def _scores(problem: Problem, design: LassoDesign) -> Floats:
    """MXᵀ, (p, n), for the columns scaled to mean square 1."""
    X, (n, p) = design.X, design.X.shape
    if n >= 2 * p:
        gram = X.T @ X / n
        if np.linalg.cond(gram) <= 1e4:
            return np.linalg.solve(gram, X.T)
    start_level = -ndtri(0.1 / p**2) / np.sqrt(n)

    def solve(rows: Ints) -> Floats:
        return decorrelating_rows(design.gram, rows, start_level) @ X.T

    return np.vstack(problem.map(solve, batches(np.arange(p)), "rows of M"))


def _noise(estimate: Floats, variances: Floats, residuals: Floats) -> tuple[float, int]:
    """σ̂ from the coordinates that look null, and the number of the others.

    With very few columns none may look null. The residuals then stand in.
    """
    n = len(residuals)
    z = estimate * np.sqrt(n / variances)
    null = np.abs(z) < 3 * _MAD_TO_SD * np.median(np.abs(z - np.median(z)))
    signals = int(np.count_nonzero(~null))
    if not estimate[null].any():
        return float(residuals.std(ddof=min(signals + 1, n - 1))), signals
    return float(np.sqrt(n * np.sum(estimate[null] ** 2) / variances[null].sum())), signals


def _leakage(X: Floats, scores: Floats, targets: Ints, signals: int) -> Floats:
    """The norm of the k − 1 largest entries in each target's row of MS − I.

    For k = 0 the original's indexing takes all but the largest, and so does this.
    """
    kept = slice(0, signals - 1) if signals else slice(1, None)
    norms = []
    for batch in batches(targets):
        rows = scores[batch] @ X / len(X)
        rows[np.arange(len(batch)), batch] -= 1
        norms.append(np.linalg.norm(np.sort(np.abs(rows))[:, ::-1][:, kept], axis=1))
    return np.concatenate(norms)
