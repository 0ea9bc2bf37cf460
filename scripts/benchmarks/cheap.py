"""A model and a method that take microseconds. As a program, it is the plain loop over them."""

import sys
from typing import Any

import numpy as np

N, P, TARGETS = 120, 10, [0, 1, 2]
_QUANTILE = 1.981765282132372  # of t with N − P degrees of freedom, at 0.975


def linear(rng: np.random.Generator, n: int, p: int) -> dict[str, Any]:
    X, beta = rng.standard_normal((n, p)), np.zeros(p)
    beta[:2] = 1
    return {"X": X, "y": X @ beta + rng.standard_normal(n), "beta": beta, "targets": TARGETS}


def _fit(X: Any, y: Any, targets: Any) -> tuple[Any, ...]:
    inverse = np.linalg.inv(X.T @ X)
    fit = inverse @ (X.T @ y)
    residuals = y - X @ fit
    margin = _QUANTILE * np.sqrt(residuals @ residuals / (N - P) * inverse.diagonal()[targets])
    return fit[targets], fit[targets] - margin, fit[targets] + margin


def least_squares(problem: Any) -> tuple[Any, ...]:
    return _fit(problem.X, problem.y, problem.targets)


def _replicate(index: int) -> tuple[Any, ...]:
    data = linear(np.random.default_rng([0, index]), N, P)
    _, lower, upper = _fit(data["X"], data["y"], TARGETS)
    truth = data["beta"][TARGETS]
    return (lower <= truth) & (truth <= upper), upper - lower


if __name__ == "__main__":
    import joblib

    jobs = map(joblib.delayed(_replicate), range(int(sys.argv[1])))
    print(np.mean(joblib.Parallel(2)(jobs), axis=0))
