"""Residual randomization as the code released with the paper ran it."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from rrsim.interface import DegenerateFitError, Floats, InputError, Problem
from rrsim.solvers.simplex import ClimePath

from .rr import Variant
from .steps.clime import Correction, Scores, along_paths, clime_design


@dataclass(frozen=True, kw_only=True)
class RRPublished(Variant):
    """Residual randomization with the end of each CLIME path, and M made symmetric.

    Of M_ij and M_ji the one of smaller magnitude is kept, so ‖a − Sm‖∞ can be far above the path's
    λ, which is the one reported. The square-root Lasso weights each penalty by its column's
    standard deviation.

    Parameters
    ----------
    draws, invariance, lasso, recentre, simultaneous
        See `RR`.

    Examples
    --------
    >>> estimate, lower, upper = rrsim.methods.RRPublished()(problem)
    >>> lower > 0
    array([ True, False])
    """

    holds_over_many_tests: ClassVar[bool] = False
    takes_contrasts: ClassVar[bool] = False

    def _penalty(self, problem: Problem) -> Floats:
        return np.asarray(problem.X.std(axis=0))

    def _scores(self, problem: Problem, contrasts: Floats | None) -> Floats:
        if contrasts is not None:
            raise InputError("rr_published handles single coefficients only, not contrasts")
        return problem.shared(problem.targets.tobytes(), lambda: _symmetrised_scores(problem))


def _symmetrised_scores(problem: Problem) -> Scores:
    targets = problem.targets.tolist()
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

    return Scores.of([symmetrised(target) for target in targets])


class _PathEnd(NamedTuple):
    level: float
    entries: dict[int, float]  #: the non-zero entries of a row of M, before symmetrising


def _path_ends(problem: Problem, rows: list[int]) -> dict[int, _PathEnd]:
    """The ends of the paths of `rows`, and of any that were solved earlier for this X."""
    ends: dict[int, _PathEnd] = problem.shared("clime ends", lambda: {})

    def end(path: ClimePath) -> _PathEnd:
        pairs = zip(path.positions[0].tolist(), path.values[0].tolist(), strict=True)
        return _PathEnd(path.levels[-1], {j: value for j, value in pairs if value})

    missing = [row for row in rows if row not in ends]
    ends.update(zip(missing, along_paths(problem, end, missing, keep=False), strict=True))
    return ends
