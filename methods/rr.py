"""Residual randomization: Algorithm 1 of Wang, Lee, Toulis and Kolar (ICML 2021)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from rrsim import Intervals, Problem
from rrsim._checks import choice, flag, number, whole_number
from rrsim._problem import INVARIANCES
from rrsim._types import Floats
from rrsim.solvers.simplex import ClimePath

from ._actions import cluster_labels, group_actions, mean_action_norm, recentred
from ._clime import Contrast, Correction, choose_on_paths
from ._clusters import cluster_lasso, within_clusters
from ._draws import ErrorDraws
from ._lasso import require_residuals, square_root_lasso


@dataclass(frozen=True, kw_only=True)
class Randomization:
    """The steps that all versions of residual randomization share. They differ in choosing m.

    Parameters
    ----------
    draws : int
        The number of group actions G.
    invariance : {"exchangeable", "sign", "cluster"} or None
        Assume this instead of the problem's invariance.
    lasso : {"auto", "square_root", "cluster"}
        The first fit. "auto" is the Cluster-Lasso under the cluster invariance (Theorem 2).
    recentre : bool
        Under the cluster invariance, remove the mean that Condition 5's actions leave in the draws.
    simultaneous : bool
        Make the intervals cover all targets at once, and the p-values family-wise (Remark 2).
    """

    draws: int = 1000
    invariance: str | None = None
    lasso: str = "auto"
    recentre: bool = True
    simultaneous: bool = False

    _uses_groups: ClassVar[bool] = True

    def __post_init__(self) -> None:
        whole_number("draws", self.draws, 2)
        choice("lasso", self.lasso, ("auto", "square_root", "cluster"))
        flag("recentre", self.recentre)
        flag("simultaneous", self.simultaneous)
        if self.invariance is not None:
            choice("invariance", self.invariance, INVARIANCES)

    def __call__(self, problem: Problem) -> Intervals:
        return self._randomize(self._prepare(problem)).intervals(problem.level, self.simultaneous)

    def _prepare(self, problem: Problem) -> Problem:
        problem = replace(problem, invariance=self.invariance or problem.invariance)
        return within_clusters(problem) if problem.invariance == "cluster" else problem

    def _randomize(self, problem: Problem, contrasts: Floats | None = None) -> ErrorDraws:
        """Algorithm 1 for the rows a of `contrasts`; by default for the problem's targets."""
        X, y, n = problem.X, problem.y, len(problem.y)

        # 1. The Lasso and its residuals.
        coefficients = self._fit_lasso(problem)
        residuals = require_residuals(y - X @ coefficients, y)

        # 2. For each contrast a vector m with Sm close to a. It does not depend on y.
        if contrasts is None:
            targets = tuple(problem.targets.tolist())
            key = (self, problem.invariance, targets)
            corrections = problem.shared(key, lambda: self._choose(problem, targets))
        else:
            corrections = self._choose(problem, list(contrasts))
        scores, levels, norms = map(np.array, zip(*corrections, strict=True))

        # 3. The debiased estimate, aᵀb + mᵀXᵀe/n.
        start = coefficients[problem.targets] if contrasts is None else contrasts @ coefficients
        estimate = start + scores @ residuals / n

        # 4. The same correction with Ge in place of e. Residuals are smaller than errors, by about
        #    the share of the degrees of freedom that the Lasso has used.
        clustered = problem.invariance == "cluster"
        freedom = n - len(np.unique(cluster_labels(problem))) if clustered else n
        inflation = np.sqrt(freedom / max(freedom - int(np.count_nonzero(coefficients)), 1))
        scaled = residuals * (inflation / n)
        moved = group_actions(problem, self.draws).apply(scaled)
        if clustered and self.recentre:
            moved = recentred(moved, scaled, cluster_labels(problem))
        return ErrorDraws(estimate, scores @ moved.T, {"lambda": levels, "m_norm": norms})

    def _fit_lasso(self, problem: Problem) -> Floats:
        if self.lasso == "cluster" or (self.lasso == "auto" and problem.invariance == "cluster"):
            return cluster_lasso(problem)
        return self._square_root_lasso(problem)

    def _square_root_lasso(self, problem: Problem) -> Floats:
        return square_root_lasso(problem)

    def _choose(self, problem: Problem, contrasts: Sequence[Contrast]) -> list[Correction]:
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class RR(Randomization):
    """Residual randomization with the m on the CLIME path that minimises δλ + c̄‖m‖₁.

    Here λ = ‖a − Sm‖∞ bounds the estimate's bias, and c̄‖m‖₁ the cost of using residuals for errors.

    Parameters
    ----------
    delta : float
        δ, the weight on the bias.
    norm_draws : int or None
        How many of the actions c̄ = mean ‖XᵀGX/n‖∞ is taken over; None for all.
    draws, invariance, lasso, recentre, simultaneous
        See `Randomization`.
    """

    delta: float = 10_000.0
    norm_draws: int | None = 100

    _whole_path: ClassVar[bool] = False

    def __post_init__(self) -> None:
        super().__post_init__()
        number("delta", self.delta, 0)
        if self.norm_draws is not None:
            whole_number("norm_draws", self.norm_draws, 1)

    def _choose(self, problem: Problem, contrasts: Sequence[Contrast]) -> list[Correction]:
        action_norm = mean_action_norm(problem, self.draws, self.norm_draws)

        def best_breakpoint(path: ClimePath) -> tuple[Floats, float]:
            objective = self.delta * path.levels + action_norm * path.norms
            objective[path.levels >= path.levels[0] * (1 - 1e-9)] = np.inf
            best = int(objective.argmin())
            return path.solution(best, problem.X.shape[1]), path.levels[best]

        return choose_on_paths(problem, contrasts, best_breakpoint, whole=self._whole_path)
