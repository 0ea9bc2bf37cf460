"""c̄ = mean ‖XᵀGX/n‖∞, the factor by which ‖m‖₁ bounds the cost of using residuals for errors."""

import threading
from collections.abc import Callable, Iterator

import numpy as np
from scipy.special import stdtrit

from rrsim.interface import Problem

from .actions import group_actions

#: XᵀGX is formed in blocks of at most this many rows, so that it is never p × p for large p.
_BLOCK = 512
#: Each action costs np². Above this many columns, they are added only as long as that matters.
_WIDE = 1000
_FEWEST = 4


def _norm_of_action(problem: Problem, draws: int) -> Callable[[int], float]:
    actions, n = group_actions(problem, draws), len(problem.X)
    # c̄ is a Monte Carlo mean, good to about 1%, so single precision loses nothing.
    scale = float(np.abs(problem.X).max())
    X = (problem.X / scale).astype(np.float32)

    def largest_entry(action: int) -> float:
        row = actions.table[action]
        moved = X * row.astype(np.float32)[:, None] if actions.flips_signs else X[row]
        blocks = (X[:, j : j + _BLOCK].T @ moved for j in range(0, X.shape[1], _BLOCK))
        return max(float(max(block.max(), -block.min())) for block in blocks) * scale**2 / n

    return largest_entry


def mean_action_norm(problem: Problem, draws: int, used: int | None) -> float:
    """c̄ over the first `used` of `draws` actions."""

    def compute() -> float:
        norm = _norm_of_action(problem, draws)
        return float(np.mean(problem.map(norm, range(draws)[:used], "group actions")))

    return problem.shared(("action norm", problem.invariance, draws, used), compute)


def action_norm_ranges(
    problem: Problem, draws: int, used: int | None
) -> Callable[[], Iterator[tuple[float, float, float]]]:
    """A source of ever narrower (low, estimate, high) for `mean_action_norm`. Threads may share it.

    The last range is that value alone. The others are 99.9% intervals from fewer actions.
    """
    if problem.X.shape[1] <= _WIDE or used is None:
        mean = mean_action_norm(problem, draws, used)
        return lambda: iter([(mean, mean, mean)])

    def prepare() -> Callable[[], Iterator[tuple[float, float, float]]]:
        norm, total, lock = _norm_of_action(problem, draws), min(used, draws), threading.Lock()
        norms: list[float] = []

        def first(count: int) -> list[float]:
            with lock:
                norms.extend([norm(action) for action in range(len(norms), count)])
                return norms[:count]

        def ranges() -> Iterator[tuple[float, float, float]]:
            count = _FEWEST
            while count < total:
                mean, spread = float(np.mean(first(count))), np.std(first(count), ddof=1)
                margin = stdtrit(count - 1, 0.9995) * spread * np.sqrt(1 / count - 1 / total)
                yield max(mean - margin, 0.0), mean, mean + margin
                count *= 2
            mean = float(np.mean(first(total)))
            yield mean, mean, mean

        return ranges

    return problem.shared(("ranges", problem.invariance, draws, used), prepare)
