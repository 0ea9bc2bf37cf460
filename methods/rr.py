"""Residual randomization: Algorithm 1 of Wang, Lee, Toulis and Kolar (ICML 2021)."""

from dataclasses import dataclass
from typing import ClassVar

from rrsim.interface import Floats, Intervals, Problem, number, whole_number

from .steps.actions import group_actions
from .steps.clime import Limit, checked_limit, clime_scores
from .steps.randomize import randomize
from .steps.variants import Variant


@dataclass(frozen=True, kw_only=True)
class RR(Variant):
    """Residual randomization, with the m on the CLIME path that minimises δλ + c̄‖m‖₁.

    Parameters
    ----------
    delta, max_breakpoints, norm_draws
        See `clime_scores`.
    draws : int
        The number of group actions G.
    invariance : {"exchangeable", "sign", "cluster"} or None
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

    delta: float = 10_000.0
    norm_draws: int | None = 100
    max_breakpoints: Limit = "auto"

    added_options: ClassVar[dict[str, object]] = {"max_breakpoints": "auto"}

    def __post_init__(self) -> None:
        super().__post_init__()
        number("delta", self.delta, 0)
        checked_limit(self.max_breakpoints)
        if self.norm_draws is not None:
            whole_number("norm_draws", self.norm_draws, 1)

    def _randomized(self, problem: Problem, contrasts: Floats | None) -> Intervals:
        # 1. The Lasso's b, with residuals e = y − Xb.
        coefficients = self._lasso(problem)

        # 2. For each contrast a, the score Xm of an m with Sm close to a.
        scores = clime_scores(
            problem,
            delta=self.delta,
            max_breakpoints=self.max_breakpoints,
            norm_draws=self.norm_draws,
            draws=self.draws,
            contrasts=contrasts,
        )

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
