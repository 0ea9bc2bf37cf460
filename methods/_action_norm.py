"""c̄, the factor by which ‖m‖₁ bounds the cost of using residuals for errors."""

import numpy as np

from rrsim.interface import Problem

from ._actions import group_actions

#: XᵀGX is formed in blocks of at most this many rows, so that it is never p × p for large p.
_BLOCK = 512


def mean_action_norm(problem: Problem, draws: int, used: int | None) -> float:
    """c̄: the mean over the first `used` of `draws` actions of the largest entry of |XᵀGX/n|."""

    def compute() -> float:
        actions = group_actions(problem, draws).first(used)
        # c̄ is a Monte Carlo mean, good to about 1%, so single precision loses nothing.
        scale = float(np.abs(problem.X).max())
        X = (problem.X / scale).astype(np.float32)

        def largest_entry(action: int) -> float:
            row = actions.table[action]
            moved = X * row.astype(np.float32)[:, None] if actions.flips_signs else X[row]
            blocks = (X[:, j : j + _BLOCK].T @ moved for j in range(0, X.shape[1], _BLOCK))
            return max(float(max(block.max(), -block.min())) for block in blocks)

        entries = problem.map(largest_entry, range(len(actions)), "group actions")
        return float(np.mean(entries)) * scale**2 / len(X)

    return problem.shared(("action norm", problem.invariance, draws, used), compute)
