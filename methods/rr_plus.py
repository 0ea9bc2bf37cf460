"""rr_plus: this project's own variant of residual randomization, with shorter intervals.

It is supported by simulation, and not by the paper's theorems. The degrees-of-freedom adjustment is
that of Bellec and Zhang, "De-biasing the lasso with degrees-of-freedom adjustment" (2022).
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from rrsim import Intervals, Problem
from rrsim._checks import number, refuse, whole_number
from rrsim._types import Floats, Ints

from ._actions import cluster_labels, group_actions, recentred
from ._clusters import within_clusters
from ._draws import ErrorDraws
from ._lasso import batches, lasso_design, quantile_level, require_residuals, require_variation

#: A target with a smaller share of its variance outside the other columns' span is not identified.
_UNIDENTIFIED = 1e-10


@dataclass(frozen=True, kw_only=True)
class RRPlus:
    """Residual randomization with nodewise scores and a degrees-of-freedom adjustment.

    Parameters
    ----------
    draws : int
        The number of group actions.
    penalty : float
        The square-root Lasso's λ₀, as a multiple of the one that `rr` uses.
    nodewise_penalty : float
        λ₀ for the regression of each target on the other columns, in units of √(log p / n).
    relaxation : float
        How far that regression moves from the Lasso (0) to least squares on its selection (1).
    margin : float
        The draws are widened by the factor 1 + margin·√(log p / n), for the bias that remains.
    """

    draws: int = 1000
    penalty: float = 0.8
    nodewise_penalty: float = 1.25
    relaxation: float = 0.5
    margin: float = 0.45

    _uses_groups: ClassVar[bool] = True

    def __post_init__(self) -> None:
        whole_number("draws", self.draws, 2)
        number("penalty", self.penalty, 0)
        number("nodewise_penalty", self.nodewise_penalty, 0)
        number("margin", self.margin, 0, closed=True)
        if not 0 <= number("relaxation", self.relaxation) <= 1:
            refuse("relaxation", "from 0 to 1", self.relaxation)

    def __call__(self, problem: Problem) -> Intervals:
        if problem.invariance == "cluster":
            problem = within_clusters(problem)
        X, y, targets, (n, p) = problem.X, problem.y, problem.targets, problem.X.shape
        design = lasso_design(problem, intercept=False)
        require_variation(problem, design)

        # 1. The square-root Lasso, with a lighter penalty than rr's.
        coefficients = design.square_root_fit(y, self.penalty * quantile_level(n, p) * design.scale)
        residuals = require_residuals(y - X @ coefficients, y)

        # 2. Each target's score z, and zᵀ(I − P)x_j: how strongly zᵀe responds to an error in b_j.
        scores = problem.shared((self, targets.tobytes()), lambda: self._scores(problem))
        slopes = np.einsum("ji,ij->j", scores, _unexplained(X, coefficients != 0, targets))
        known = np.abs(slopes) > _UNIDENTIFIED * n * design.scale[targets] ** 2
        weights = scores * (known / np.where(known, slopes, 1.0))[:, None]

        # 3. The debiased estimate, and the same correction with Ge in place of e.
        estimate = coefficients[targets] + weights @ residuals
        widened = residuals * (1 + self.margin * np.sqrt(np.log(p) / n))
        moved = group_actions(problem, self.draws).apply(widened)
        if problem.invariance == "cluster":
            moved = recentred(moved, widened, cluster_labels(problem))
        errors = ErrorDraws(estimate, weights @ moved.T)
        _, lower, upper = errors.intervals(problem.level)
        lower[~known], upper[~known] = -np.inf, np.inf
        return Intervals(estimate, lower, upper, np.where(known, errors.p_values(), 1.0))

    def _scores(self, problem: Problem) -> Floats:
        """The residuals of each target's column on the others, (targets, n)."""
        X, (n, p) = problem.X, problem.X.shape
        design = lasso_design(problem, intercept=False)
        penalty = self.nodewise_penalty * np.sqrt(np.log(p) / n) * design.scale

        def residuals(columns: Ints) -> Floats:
            fits = design.square_root_fit(X[:, columns].T, penalty, excluded=columns)
            for fit, column in zip(fits, columns, strict=True):
                selected = fit != 0
                refit = np.linalg.lstsq(X[:, selected], X[:, column])[0]
                fit[selected] += self.relaxation * (refit - fit[selected])
            return np.asarray(X[:, columns].T - fits @ X.T)

        return np.vstack(problem.map(residuals, batches(problem.targets), "nodewise Lasso"))


def _unexplained(X: Floats, selected: np.ndarray, targets: Ints) -> Floats:
    """(I − P)x_j for each target, (n, targets): P projects on the selected columns other than j."""
    chosen = X[:, selected]
    dual = np.linalg.solve(chosen.T @ chosen, chosen.T)
    result = X[:, targets] - chosen @ (dual @ X[:, targets])
    # For a selected j, the row of the pseudo-inverse is orthogonal to the other selected columns.
    rows = dual[np.cumsum(selected)[targets[selected[targets]]] - 1]
    result[:, selected[targets]] = rows.T / np.einsum("ji,ji->j", rows, rows)
    return np.asarray(result)
