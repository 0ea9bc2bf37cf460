"""The logistic Lasso: minimise −(log-likelihood)/n + λ Σ penalty_j |b_j|, with a free intercept.

Each λ starts from the solution at the one before. Newton's method makes weighted least-squares
problems of it, which coordinate descent solves on the columns that have ever been needed.
"""

import math
from typing import NamedTuple

import numpy as np

from rrsim.interface.types import Floats, Ints
from rrsim.solvers.jit import inlined, kernel
from rrsim.solvers.vectors import add, dot, padded, padded_zeros

#: A fit has settled once no coordinate's step gains this much.
_SETTLED = 1e-9
_MOST_SWEEPS, _MOST_NEWTON_STEPS = 2000, 50
#: No row's weight falls below this, so that the steps stay bounded where classes separate.
_LEAST_WEIGHT = 1e-5


class LogisticPath(NamedTuple):
    """A fit that can be taken on to a lower λ. Column 0 is the intercept's."""

    columns: Floats  #: (1 + p, padded n)
    y: Floats
    penalty: Floats
    coefficients: Floats
    predictor: Floats
    residuals: Floats  #: y − π, as the current quadratic has it
    weights: Floats
    members: Ints  #: the working set, with its size in the last place
    weighted: Floats  #: each member's column times the weights
    curvatures: Floats

    @classmethod
    def start(cls, X: Floats, y: Floats, penalty: Floats) -> "LogisticPath":
        """At b = 0. A column with an infinite penalty never enters."""
        n, p = X.shape
        columns, rows = padded(np.vstack([np.ones(n), X.T])), padded_zeros(3, n)
        members, weighted = np.r_[np.zeros(p + 1, int), 1], padded_zeros(p + 1, n)
        head = columns, np.array(y, float), np.r_[0.0, penalty], np.zeros(p + 1)
        return cls(*head, rows[0], rows[1], rows[2], members, weighted, np.zeros(p + 1))

    def solutions(self, levels: Floats) -> Floats:
        """The intercept and the coefficients, (levels, 1 + p), at each of some decreasing λ."""
        out = np.empty((len(levels), len(self.penalty)))
        _follow(self, np.array(levels, float), out)
        return out


@inlined
def _linearise(path: LogisticPath) -> None:
    for i in range(len(path.y)):
        chance = 1 / (1 + math.exp(-path.predictor[i]))
        path.residuals[i] = path.y[i] - chance
        path.weights[i] = max(chance * (1 - chance), _LEAST_WEIGHT)


@inlined
def _admit(path: LogisticPath, level: float) -> bool:
    """Add the columns that break their optimality condition, and say whether there were any."""
    n, before = len(path.y), path.members[-1]
    for j in range(1, len(path.penalty)):
        is_outside = path.curvatures[j] == 0
        if (
            is_outside
            and abs(dot(path.columns[j], path.residuals, n)) > n * level * path.penalty[j]
        ):
            path.members[path.members[-1]] = j
            path.members[-1] += 1
    return bool(path.members[-1] > before)


@inlined
def _newton_step(path: LogisticPath, level: float) -> bool:
    """Solve the quadratic at the current fit. Returns whether that has moved it."""
    n, members = len(path.y), path.members[: path.members[-1]]
    for place, j in enumerate(members):
        column, weighted = path.columns[j], path.weighted[place]
        for i in range(n):
            weighted[i] = path.weights[i] * column[i]
        path.curvatures[j] = dot(column, weighted, n)
    for sweep in range(_MOST_SWEEPS):
        gain = 0.0
        for place, j in enumerate(members):
            old, curvature = path.coefficients[j], path.curvatures[j]
            pull = dot(path.columns[j], path.residuals, n) + curvature * old
            new = math.copysign(max(abs(pull) - n * level * path.penalty[j], 0.0), pull) / curvature
            if new != old:
                path.coefficients[j], gain = new, max(gain, curvature * (new - old) ** 2)
                add(path.residuals, old - new, path.weighted[place], n)
                add(path.predictor, new - old, path.columns[j], n)
        if gain < n * _SETTLED:
            return sweep > 0
    return True


@kernel
def _follow(path: LogisticPath, levels: Floats, out: Floats) -> None:
    _linearise(path)
    for g in range(len(levels)):
        while True:
            for _ in range(_MOST_NEWTON_STEPS):
                has_moved = _newton_step(path, levels[g])
                _linearise(path)
                if not has_moved:
                    break
            if not _admit(path, levels[g]):
                break
        for j in range(len(path.coefficients)):
            out[g, j] = path.coefficients[j]
