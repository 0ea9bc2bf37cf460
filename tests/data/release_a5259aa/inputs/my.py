"""A user's model, methods and measure, written against the manual of the release."""

import numpy as np
from scipy import stats


def dosed(rng, n, p, s, unit=10.0):
    X = rng.standard_normal((n, p))
    X[:, 0] *= unit
    beta = np.r_[1 / unit, np.ones(s - 1), np.zeros(p - s)]
    y = X @ beta + rng.standard_normal(n)
    return {"X": X, "y": y, "beta": beta, "targets": {"dose": 0, "null": p - 1}}


def chosen(problem):
    """Least squares on the targets and the first four columns."""
    columns = np.union1d(problem.targets, range(4))
    X, y = problem.X[:, columns], problem.y
    inverse, freedom = np.linalg.pinv(X), len(y) - len(columns)
    rows = inverse[np.searchsorted(columns, problem.targets)]
    se = np.linalg.norm(y - X @ inverse @ y) / np.sqrt(freedom) * np.linalg.norm(rows, axis=1)
    estimate, margin = rows @ y, stats.t.ppf((1 + problem.level) / 2, freedom) * se
    ends = {"estimate": estimate, "lower": estimate - margin, "upper": estimate + margin}
    p_value = 2 * stats.t.sf(np.abs(estimate) / se, freedom)
    return ends | {"p_value": p_value, "se": se, "columns": len(columns)}


def test_alone(problem):
    return {"p_value": chosen(problem)["p_value"]}


def too_low(trial):
    return trial.upper < trial.truth
