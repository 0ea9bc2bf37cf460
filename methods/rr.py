"""Residual randomization: Algorithm 1 of Wang, Lee, Toulis and Kolar (ICML 2021)."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, ClassVar

from rrsim.interface import INVARIANCES, Floats, Intervals, Problem, choice

from .steps.actions import group_actions
from .steps.base import CountOrNone, Flag, Positive, Several
from .steps.clime import Limit, clime_scores
from .steps.clusters import cluster_lasso, within_clusters
from .steps.contrasts import TakesContrasts
from .steps.lasso import square_root_lasso
from .steps.randomize import randomize


@dataclass(frozen=True, kw_only=True)
class Variant(TakesContrasts):
    """The algorithm, whose versions differ in their scores. `RR` documents these options."""

    draws: Several = 1000
    invariance: Annotated[str | None, partial(choice, allowed=INVARIANCES)] = None
    lasso: Annotated[str, partial(choice, allowed=("auto", "square_root", "cluster"))] = "auto"
    recentre: Flag = True
    simultaneous: Flag = False

    uses_groups: ClassVar[bool] = True
    uses_invariance: ClassVar[bool] = True
    diagnostic_names: ClassVar[tuple[str, ...]] = ("lambda", "m_norm")

    def _intervals(self, problem: Problem, contrasts: Floats | None) -> Intervals:
        if self.invariance is not None:
            problem = replace(problem, invariance=self.invariance)
        problem = within_clusters(problem)

        # 1. The Lasso's b, with residuals e = y − Xb.
        if self.lasso == "cluster" or (self.lasso == "auto" and problem.invariance == "cluster"):
            coefficients = cluster_lasso(problem)
        else:
            coefficients = square_root_lasso(problem, self._penalty(problem))

        # 2. For each contrast a, the score Xm of an m with Sm close to a.
        scores = self._scores(problem, contrasts)

        # 3. Random actions G that leave the law of the errors unchanged.
        actions = group_actions(problem, self.draws)

        # 4. The debiased estimate aᵀb + mᵀXᵀe/n, and the law of its error from mᵀXᵀGe/n.
        return randomize(
            problem,
            coefficients,
            scores,
            actions,
            recentre=self.recentre,
            simultaneous=self.simultaneous,
            contrasts=contrasts,
        )

    def _penalty(self, problem: Problem) -> Floats | float:
        return 1.0

    def _scores(self, problem: Problem, contrasts: Floats | None) -> Floats:
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class RR(Variant):
    """Residual randomization, with the m on the CLIME path that minimises δλ + c̄‖m‖₁.

    Parameters
    ----------
    delta, max_breakpoints, norm_draws
        See `clime_scores`.
    draws : int
        The number of group actions G.
    invariance : str or None
        Assume this instead of the problem's invariance.
    lasso : {"auto", "square_root", "cluster"}
        The first fit. "auto" is the Cluster-Lasso under the cluster invariance (Theorem 2).
    recentre, simultaneous : bool
        See `randomize`.

    Examples
    --------
    >>> estimate, lower, upper = rrsim.methods.RR(delta=1000)(problem)
    >>> lower > 0
    array([ True, False])
    """

    delta: Positive = 10_000.0
    norm_draws: CountOrNone = 100
    max_breakpoints: Limit = "auto"

    def _scores(self, problem: Problem, contrasts: Floats | None) -> Floats:
        return clime_scores(
            problem,
            delta=self.delta,
            max_breakpoints=self.max_breakpoints,
            norm_draws=self.norm_draws,
            draws=self.draws,
            contrasts=contrasts,
        )
