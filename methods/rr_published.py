"""Residual randomization as the code released with the paper ran it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rrsim import DegenerateFitError, InputError, Problem
from rrsim._types import Floats

from ._clime import Contrast, Correction, clime_design
from ._lasso import lasso_design, quantile_level
from .rr import Randomization


@dataclass(frozen=True, kw_only=True)
class RRPublished(Randomization):
    """Residual randomization with the end of each CLIME path, and M made symmetric.

    Of M_ij and M_ji the one of smaller magnitude is kept, so ‖a − Sm‖∞ can be far above the path's
    λ, which is the one reported. The square-root Lasso weights each penalty by its column's
    standard deviation.

    Parameters
    ----------
    draws, invariance, lasso, recentre, simultaneous
        See `Randomization`.
    """

    def _square_root_lasso(self, problem: Problem) -> Floats:
        penalty = quantile_level(*problem.X.shape) * problem.X.std(axis=0)
        return lasso_design(problem, intercept=False).square_root_fit(problem.y, penalty)

    def _choose(self, problem: Problem, contrasts: Sequence[Contrast]) -> list[Correction]:
        targets = [contrast for contrast in contrasts if isinstance(contrast, int)]
        if len(targets) < len(contrasts):
            raise InputError("rr_published handles single coefficients only, not contrasts")
        ends = _path_ends(problem, targets)
        # Where M_ij is zero it stays zero, so only the rows in the targets' supports are needed.
        ends = _path_ends(problem, sorted({j for i in targets for j in ends[i].entries}))

        def symmetrised(i: int) -> Correction:
            m = np.zeros(problem.X.shape[1])
            for j, own in ends[i].entries.items():
                m[j] = min(own, ends[j].entries.get(i, 0.0), key=abs)
            if not m.any():
                raise DegenerateFitError(f"symmetrising leaves nothing of row {i} of M")
            return clime_design(problem).correction(m, ends[i].level)

        return [symmetrised(target) for target in targets]


class _PathEnd(NamedTuple):
    level: float
    entries: dict[int, float]  #: the non-zero entries of a row of M, before symmetrising


def _path_ends(problem: Problem, rows: list[int]) -> dict[int, _PathEnd]:
    """The ends of the paths of `rows`, and of any that were solved earlier for this X."""
    design = clime_design(problem)
    ends: dict[int, _PathEnd] = problem.shared("clime ends", lambda: {})

    def solve(row: int) -> _PathEnd:
        path = design.path(row, keep=False)
        pairs = zip(path.positions[0].tolist(), path.values[0].tolist(), strict=True)
        return _PathEnd(path.levels[-1], {j: value for j, value in pairs if value})

    missing = [row for row in rows if row not in ends]
    ends.update(zip(missing, problem.map(solve, missing, "CLIME paths"), strict=True))
    return ends
