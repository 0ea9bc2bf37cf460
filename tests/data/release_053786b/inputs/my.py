"""A user's models, methods and measures, written against the manual of the release."""

from pathlib import Path

import numpy as np
from sklearn.linear_model import Lasso
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

scaled_lasso = make_pipeline(StandardScaler(), Lasso(alpha=0.3))


def yes_or_no(rng, n, p):
    X = rng.standard_normal((n, p))
    y = rng.random(n) < 1 / (1 + np.exp(-X[:, 0]))
    beta = np.eye(p)[0]
    return {"X": X, "y": 1.0 * y, "beta": beta, "targets": [0, 1], "family": "binomial"}


def marginal(problem):
    """An estimate and its standard error, from which rrsim makes the interval."""
    X, y = problem.X[:, problem.targets], problem.y
    scale = 4 if problem.family == "binomial" else 1
    se = np.full(X.shape[1], scale * y.std() / np.sqrt(len(y)))
    return {"estimate": scale * X.T @ (y - y.mean()) / len(y), "se": se}


def screen(problem, count=4):
    return {"support": np.argsort(-np.abs(problem.X.T @ problem.y))[:count]}


def tabled(problem):
    """Its width comes from a data file."""
    width = float(Path("width.txt").read_text())
    estimate = marginal(problem)["estimate"]
    return {"estimate": estimate, "lower": estimate - width, "upper": estimate + width, "w": width}


def residual(trial, data):
    return np.mean((data.y - data.X @ trial.coefficients) ** 2)


def ends(trial):
    return {"too_low": trial.upper < trial.truth, "too_high": trial.lower > trial.truth}
