"""CLIME paths on a problem's design: the candidates for residual randomization's m."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from rrsim import DegenerateFitError, Problem
from rrsim._types import Floats
from rrsim.solvers.clime import clime_path
from rrsim.solvers.gram import make_gram
from rrsim.solvers.simplex import ClimePath

#: A column position j, standing for a = e_j, or the vector a itself.
Contrast = int | Floats

#: Paths are large. They are kept for other cells and methods only if targets · n · min(n, p) is
#: below this, which is about 30 MB of them.
_KEPT_ENTRIES = 400_000


class Correction(NamedTuple):
    """The m chosen for one contrast a."""

    score: Floats  #: Xm
    level: float  #: ‖a − Sm‖∞
    norm: float  #: ‖m‖₁


class ClimeDesign:
    """A design matrix, prepared for CLIME paths."""

    def __init__(self, X: Floats) -> None:
        self.X = X
        self._variance = float(np.mean(X**2)) or 1.0
        self._gram = make_gram(X / np.sqrt(self._variance))

    def path(self, contrast: Contrast, *, whole: bool = False, keep: bool = True) -> ClimePath:
        """The path to the paper's floor and limit on breakpoints, or the `whole` of it."""
        n, p = self.X.shape
        vector = np.eye(1, p, contrast)[0] if isinstance(contrast, int) else contrast
        size = float(np.abs(vector).max())
        floor = 0.0 if whole else 0.1 * np.sqrt(np.log(p) / n)
        limit = max(500, 5 * n) * (1000 if whole else 1)
        path = clime_path(self._gram, vector / size, floor, limit, keep=keep)
        if path.levels[-1] > 1 - 1e-9:
            name = f"column {contrast}" if isinstance(contrast, int) else "the contrast"
            raise DegenerateFitError(
                f"X holds no information on {name}: the columns involved are zero, "
                "constant within every cluster, or duplicates"
            )
        factor = size / self._variance
        return ClimePath(
            path.levels * size, path.norms * factor, path.positions, path.values * factor
        )

    def correction(self, m: Floats, level: float) -> Correction:
        """What residual randomization needs to know of m."""
        return Correction(self.X @ m, float(level), float(np.abs(m).sum()))


def clime_design(problem: Problem) -> ClimeDesign:
    """The problem's X, prepared once for all its cells and methods."""
    return problem.shared("clime design", lambda: ClimeDesign(problem.X))


def choose_on_paths(
    problem: Problem,
    contrasts: Sequence[Contrast],
    choose: Callable[[ClimePath], tuple[Floats, float]],
    *,
    whole: bool = False,
) -> list[Correction]:
    """The correction for each contrast, where `choose` picks (m, λ) from its path."""
    design = clime_design(problem)
    keep = len(contrasts) * len(problem.X) * min(problem.X.shape) <= _KEPT_ENTRIES
    columns = tuple(contrast for contrast in contrasts if isinstance(contrast, int))
    kept: dict[int, ClimePath] = {}
    if keep and len(columns) == len(contrasts):
        paths = problem.shared(
            ("clime paths", columns, whole),
            lambda: problem.map(lambda a: design.path(a, whole=whole), contrasts, "CLIME paths"),
        )
        kept = dict(enumerate(paths))

    def correct(i: int) -> Correction:
        return design.correction(*choose(kept.get(i) or design.path(contrasts[i], whole=whole)))

    return problem.map(correct, range(len(contrasts)), "targets")
