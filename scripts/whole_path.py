"""`rr` on the whole CLIME path: a check on why two of the paper's claims fail at (100, 300).

It is no method of the paper's, and has no part in the verdicts. See docs/reproduction.md.
"""

from collections.abc import Sequence

from rrsim.methods import RR
from rrsim.methods._actions import mean_action_norm
from rrsim.methods._clime import Contrast, Correction, choose_on_paths

from rrsim import Problem
from rrsim._types import Floats
from rrsim.solvers.simplex import ClimePath


class WholePath(RR):  # type: ignore[misc]  # mypy cannot see that methods/ is rrsim.methods
    """Minimises δλ + c̄‖m‖₁ as `rr` does, with no floor on λ and no limit on breakpoints."""

    def _choose(self, problem: Problem, contrasts: Sequence[Contrast]) -> list[Correction]:
        weight = mean_action_norm(problem, self.draws, self.norm_draws)

        def choose(path: ClimePath) -> tuple[Floats, float]:
            objective = self.delta * path.levels + weight * path.norms
            best = min((path.levels < path.levels[0]).nonzero()[0], key=objective.__getitem__)
            return path.solution(best, problem.X.shape[1]), path.levels[best]

        return list(choose_on_paths(problem, contrasts, choose, whole=True))
