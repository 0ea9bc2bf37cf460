"""Residual randomization as the code released with the paper ran it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rrsim import InputError, Problem
from rrsim._types import Floats, Ints

from ._clime import Contrast, Correction, clime_design
from ._lasso import lasso_design, quantile_level
from .rr import Randomization


@dataclass(frozen=True, kw_only=True)
class RRPublished(Randomization):
    """Residual randomization with the end of each CLIME path, and M made symmetric.

    Of M_ij and M_ji the one of smaller magnitude is kept, so ‖a − Sm‖∞ can be far above the path's
    λ. The square-root Lasso weights each penalty by its column's standard deviation.

    Parameters
    ----------
    draws, invariance, lasso, simultaneous
        See `Randomization`.
    """

    def _square_root_lasso(self, problem: Problem) -> Floats:
        penalty = quantile_level(*problem.X.shape) * problem.X.std(axis=0)
        return lasso_design(problem, intercept=False).square_root_fit(problem.y, penalty)

    def _choose(self, problem: Problem, contrasts: Sequence[Contrast]) -> list[Correction]:
        targets = [contrast for contrast in contrasts if isinstance(contrast, int)]
        if len(targets) < len(contrasts):
            raise InputError("rr_published handles single coefficients only, not contrasts")
        design, (n, p) = clime_design(problem), problem.X.shape
        ends = _path_ends(problem, targets)
        # Where M_ij is zero it stays zero, so only the rows in the targets' supports are needed.
        ends = _path_ends(problem, sorted({j for i in targets for j in ends[i]}))

        def symmetrised(i: int) -> Correction:
            m = np.zeros(p)
            for j, own in ends[i].items():
                m[j] = min(own, ends[j].get(i, 0.0), key=abs)
            reached = problem.X.T @ (problem.X @ m) / n - np.eye(1, p, i)[0]
            return design.correction(m, np.abs(reached).max())

        return [symmetrised(target) for target in targets]


def _path_ends(problem: Problem, rows: list[int]) -> dict[int, dict[int, float]]:
    """The non-zero entries of M before symmetrising: for `rows`, and any solved earlier."""
    design = clime_design(problem)
    ends: dict[int, dict[int, float]] = problem.shared("clime ends", dict)

    def solve(row: int) -> dict[int, float]:
        path = design.path(row, keep=False)
        positions: Ints = path.positions[0]
        nonzero = path.values[0] != 0
        return dict(zip(positions[nonzero].tolist(), path.values[0, nonzero].tolist(), strict=True))

    missing = [row for row in rows if row not in ends]
    ends.update(zip(missing, problem.map(solve, missing, "CLIME paths"), strict=True))
    return ends
