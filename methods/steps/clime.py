"""CLIME paths on a problem's design, and the choice of residual randomization's m among them."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from itertools import chain
from typing import Annotated, Any, NamedTuple

import numpy as np

from rrsim.interface import (
    DegenerateFitError,
    Floats,
    Problem,
    number,
    read_only,
    refuse,
    whole_number,
)
from rrsim.solvers import clime
from rrsim.solvers.gram import make_gram
from rrsim.solvers.simplex import ClimePath

from .action_norm import action_norm_ranges
from .clusters import within_clusters
from .contrasts import checked_contrasts
from .units import standardized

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


class Scores(np.ndarray):
    """Scores that know the λ and ‖m‖₁ behind them. What is computed from them is a plain array."""

    diagnostics: Mapping[str, Floats] = {}

    @classmethod
    def of(cls, corrections: Sequence[Correction]) -> "Scores":
        """A row for each correction."""
        rows, levels, norms = map(read_only, zip(*corrections, strict=True))
        scores = rows.view(cls)
        scores.diagnostics = {"lambda": levels, "m_norm": norms}
        return scores

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array[()] if return_scalar else np.asarray(array)


def checked_limit(name: str, limit: Any) -> int | str | None:
    """The option `max_breakpoints`."""
    if isinstance(limit, str) and limit != "auto":
        refuse(name, "a whole number, auto, or null for the whole path", limit)
    return limit if limit in ("auto", None) else whole_number(name, limit, 2)


#: A number of breakpoints, "auto" for the paper's, or None for the whole path.
Limit = Annotated[int | str | None, checked_limit]


class ClimeDesign:
    """A design matrix, prepared for CLIME paths."""

    def __init__(self, X: Floats) -> None:
        self.X = X
        self._variance = float(np.mean(X**2)) or 1.0
        # A pivot reads about n/3 rows of S in place of all of X, which repays some memory.
        self.gram = make_gram(X / np.sqrt(self._variance), most_bytes=4 * X.nbytes)

    def paths(
        self, batch: Sequence[Contrast], limit: Limit = "auto", *, keep: bool = True
    ) -> list[ClimePath]:
        """The path of each of a batch. Without `keep`, it has only the last of its solutions."""
        n, p = self.X.shape
        vectors = np.array([np.eye(1, p, a)[0] if isinstance(a, int) else a for a in batch])
        sizes = np.abs(vectors).max(axis=1)
        floor = 0.0 if limit is None else 0.1 * np.sqrt(np.log(p) / n)
        if not isinstance(limit, int):
            limit = max(500, 5 * n) * (1000 if limit is None else 1)
        paths = clime.clime_paths(
            self.gram, list(vectors / sizes[:, None]), floor, limit, keep=keep
        )
        for contrast, size, (levels, norms, _, values) in zip(batch, sizes, paths, strict=True):
            if levels[-1] > 1 - 1e-9:
                name = f"column {contrast}" if isinstance(contrast, int) else "the contrast"
                raise DegenerateFitError(
                    f"X holds no information on {name}: the columns involved are zero, "
                    "constant within every cluster, or duplicates"
                )
            levels *= size
            norms *= size / self._variance
            values *= size / self._variance
        return paths

    def correction(self, m: Floats, level: float) -> Correction:
        """What residual randomization needs to know of m."""
        return Correction(self.X @ m, float(level), float(np.abs(m).sum()))


def clime_design(problem: Problem) -> ClimeDesign:
    """The problem's X, prepared once for all its cells and methods."""
    return problem.shared("clime design", lambda: ClimeDesign(problem.X))


def along_paths(
    problem: Problem,
    function: Callable[[ClimePath], Any],
    contrasts: Sequence[Contrast],
    limit: Limit = "auto",
    *,
    keep: bool = True,
) -> list[Any]:
    """The function of each contrast's path. Only a batch of paths is in memory at a time."""
    design = clime_design(problem)
    size = clime.batch_size(design.gram)

    def run(first: int) -> list[Any]:
        return list(map(function, design.paths(contrasts[first : first + size], limit, keep=keep)))

    return list(chain(*problem.map(run, range(0, len(contrasts), size), "CLIME paths")))


def clime_path(problem: Problem, contrast: Contrast, max_breakpoints: Limit = "auto") -> ClimePath:
    """For each λ, the m of least ℓ₁ norm with ‖a − Sm‖∞ ≤ λ, where S = XᵀX/n.

    λ and the norm refer to columns with Σx²/(n − 1) = 1, and m to the columns as they are.

    Parameters
    ----------
    problem : Problem
    contrast : int or ndarray of shape (p,)
        A column, or the vector a.
    max_breakpoints : int, "auto" or None
        See `clime_scores`.

    Returns
    -------
    ClimePath
        `levels` has the decreasing λ of each breakpoint, and `norms` its ‖m‖₁. `solution(i, p)` is
        m, (p,), at breakpoint i. Between breakpoints, m is linear in λ.

    Examples
    --------
    >>> path = rrsim.methods.clime_path(problem, 0, max_breakpoints=20)
    >>> len(path.levels), path.solution(-1, 100).shape
    (20, (100,))
    """
    problem, units = standardized(problem)
    if np.ndim(contrast) == 0:
        contrast = whole_number("contrast", contrast, 0, problem.X.shape[1] - 1)
        units = units * units[contrast]
    else:
        contrast = checked_contrasts(problem, [contrast])[0] / units
    limit = checked_limit("max_breakpoints", max_breakpoints)
    (path,) = clime_design(problem).paths([contrast], limit)
    return path._replace(values=path.values / units[path.positions])


def scores_on_paths(
    problem: Problem,
    contrasts: Floats | None,
    limit: Limit,
    choose: Callable[[ClimePath], tuple[Floats, float]],
    rule: Hashable,
) -> Scores:
    """The score of each contrast or target, where `choose` picks (m, λ) from its path.

    `rule` names all that `choose` depends on, so that the targets' scores can be shared.
    """
    design, targets = clime_design(problem), tuple(problem.targets.tolist())

    def correct(path: ClimePath) -> Correction:
        return design.correction(*choose(path))

    def of_targets() -> Scores:
        if len(targets) * len(problem.X) * min(problem.X.shape) > _KEPT_ENTRIES:
            return Scores.of(along_paths(problem, correct, targets, limit))
        key = ("paths", targets, limit)
        paths = problem.shared(key, lambda: along_paths(problem, lambda one: one, targets, limit))
        return Scores.of([correct(path) for path in paths])

    if contrasts is None:
        return problem.shared(("scores", rule, targets, limit), of_targets)
    return Scores.of(along_paths(problem, correct, [*checked_contrasts(problem, contrasts)], limit))


def _are_alike(first: Floats, second: Floats) -> bool:
    """Whether two scores give intervals whose ends differ by less than 0.005 of their length.

    Scores that differ by a share d move the half-length by at most d/2 of the length, and the
    estimate by about d/4 of it times a standard normal.
    """
    return bool(np.linalg.norm(first - second) <= 0.004 * np.linalg.norm(first))


def clime_scores(
    problem: Problem,
    *,
    delta: float = 10_000.0,
    max_breakpoints: Limit = "auto",
    norm_draws: int | None = 100,
    draws: int = 1000,
    contrasts: Floats | None = None,
) -> Floats:
    """Xm for each target, with the m among its CLIME breakpoints that minimises δλ + c̄‖m‖₁.

    Here λ = ‖a − Sm‖∞ bounds the estimate's bias, and c̄‖m‖₁ the cost of using residuals for errors.
    Both refer to columns with Σx²/(n − 1) = 1. The scores depend on X alone, so a study computes
    them once for all cells with this X.

    Parameters
    ----------
    problem : Problem
        Under the cluster invariance, X is taken `within_clusters`.
    delta : float
        δ, the weight on the bias.
    max_breakpoints : int, "auto" or None
        A path ends after this many breakpoints, or once λ is below 0.1√(log p / n)·‖a‖∞. "auto" is
        max(500, 5n). None follows the whole path, with no floor either.
    norm_draws : int or None
        c̄ = mean ‖XᵀGX/n‖∞ is taken over this many of the actions; None for all. Above 1,000
        columns, a number is an upper limit: fewer serve once they settle the choice of m.
    draws : int
        The actions are those of `group_actions(problem, draws)`.
    contrasts : ndarray of shape (d, p), optional
        Vectors a, in place of the targets.

    Returns
    -------
    ndarray of shape (targets, n), read-only
        Its attribute `diagnostics` has each target's "lambda" and "m_norm".

    Examples
    --------
    >>> rrsim.methods.clime_scores(problem, delta=1000, max_breakpoints=None).shape
    (2, 50)
    """
    number("delta", delta, 0)
    if norm_draws is not None:
        whole_number("norm_draws", norm_draws, 1)
    problem, units = standardized(within_clusters(problem))
    limit = checked_limit("max_breakpoints", max_breakpoints)
    X, p = problem.X, problem.X.shape[1]
    action_norms = action_norm_ranges(problem, draws, norm_draws)

    def best_breakpoint(path: ClimePath) -> tuple[Floats, float]:
        bias = np.where(path.levels < path.levels[0] * (1 - 1e-9), delta * path.levels, np.inf)
        for candidates in action_norms():  # until it does not matter where in its range c̄ lies
            low, best, high = (int((bias + norm * path.norms).argmin()) for norm in candidates)
            if low == high or _are_alike(X @ path.solution(low, p), X @ path.solution(high, p)):
                break
        return path.solution(best, p), path.levels[best]

    rule = ("best breakpoint", delta, norm_draws, draws, problem.invariance)
    if contrasts is not None:
        contrasts = checked_contrasts(problem, contrasts) / units
        return scores_on_paths(problem, contrasts, limit, best_breakpoint, rule)
    scores = scores_on_paths(problem, None, limit, best_breakpoint, rule)
    rows = scores / units[problem.targets, None]
    return Scores.of(list(map(Correction, rows, *scores.diagnostics.values())))
