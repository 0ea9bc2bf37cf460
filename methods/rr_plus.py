"""rr_plus: this project's own variant of residual randomization, with shorter intervals.

It is supported by simulation, and not by the paper's theorems. The degrees-of-freedom adjustment is
that of Bellec and Zhang, "De-biasing the lasso with degrees-of-freedom adjustment" (2022).
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from rrsim.interface import Floats, Intervals, Ints, Problem, number, refuse

from .steps.actions import group_actions
from .steps.base import Flag, NotNegative, Positive, Several
from .steps.clusters import within_clusters
from .steps.contrasts import TakesContrasts, involved
from .steps.lasso import (
    batches,
    lasso_design,
    require_residuals,
    require_variation,
    square_root_lasso,
)
from .steps.least_squares import least_squares_intervals
from .steps.randomize import randomize

#: A target with a smaller share of its variance outside the other columns' span is not identified.
_UNIDENTIFIED = 1e-10


@dataclass(frozen=True, kw_only=True)
class RRPlus(TakesContrasts):
    """Residual randomization with nodewise scores and a degrees-of-freedom adjustment.

    With p ≤ n/2 it starts from least squares instead, and covers whatever β is. Only `draws` and
    `simultaneous` then matter. With more columns it starts from the Lasso, and can undercover badly
    if correlated columns have effects that cancel.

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
    simultaneous : bool
        See `randomize`.

    Examples
    --------
    >>> estimate, lower, upper = rrsim.methods.RRPlus()(problem)
    >>> lower > 0
    array([ True, False])
    """

    draws: Several = 1000
    penalty: Positive = 0.8
    nodewise_penalty: Positive = 1.25
    relaxation: float = 0.5
    margin: NotNegative = 0.45
    simultaneous: Flag = False

    uses_groups: ClassVar[bool] = True
    uses_invariance: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 0 <= number("relaxation", self.relaxation) <= 1:
            refuse("relaxation", "from 0 to 1", self.relaxation)

    def _intervals(self, problem: Problem, contrasts: Floats | None) -> Intervals:
        problem, mix = involved(within_clusters(problem), contrasts)
        X, targets, (n, p) = problem.X, problem.targets, problem.X.shape
        design = lasso_design(problem, intercept=False)
        require_variation(problem, design)
        if p <= n / 2 and (
            exact := least_squares_intervals(
                problem, contrasts, self.draws, simultaneous=self.simultaneous
            )
        ):
            return exact

        # 1. The square-root Lasso, with a lighter penalty than rr's.
        coefficients = square_root_lasso(problem, self.penalty * design.scale)
        require_residuals(problem.y - X @ coefficients, problem.y)

        # 2. Each target's score z, over zᵀ(I − P)x_j/n, which is its response to an error in b_j.
        key = (self.nodewise_penalty, self.relaxation, targets.tobytes())
        scores = problem.shared(key, lambda: self._scores(problem))
        slopes = np.einsum("ji,ij->j", scores, _unexplained(X, coefficients != 0, targets)) / n
        known = np.abs(slopes) > _UNIDENTIFIED * design.scale[targets] ** 2
        scores = scores * (known / np.where(known, slopes, 1.0))[:, None]
        if mix is not None:  # a contrast is identified only if all its columns are
            scores = ~mix[:, ~known].any(axis=1, keepdims=True) * (mix @ scores)

        # 3. As in rr, with a margin for the bias that remains.
        actions = group_actions(problem, self.draws)
        inflation = 1 + self.margin * np.sqrt(np.log(p) / n)
        return randomize(
            problem,
            coefficients,
            scores,
            actions,
            inflation=inflation,
            simultaneous=self.simultaneous,
            contrasts=contrasts,
        )

    def _scores(self, problem: Problem) -> Floats:
        """The residuals of each target's column on the others, (targets, n)."""
        X, (n, p) = problem.X, problem.X.shape
        design = lasso_design(problem, intercept=False)
        penalty = self.nodewise_penalty * np.sqrt(np.log(p) / n) * design.scale
        prepared = design.for_paths(len(problem.targets))

        def residuals(columns: Ints) -> Floats:
            fits = prepared.square_root_fit(X[:, columns].T, penalty, excluded=columns)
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
