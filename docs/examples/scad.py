"""SCAD against the Lasso and the oracle. After Fan and Li (2001), Example 4.1."""

import sys

import numpy as np
from skglm.datafits import Quadratic
from skglm.penalties import SCAD
from skglm.solvers import AndersonCD
from sklearn.linear_model import LassoCV, LinearRegression
from sklearn.model_selection import KFold

import rrsim


def sparse(rng, n, p, sigma=3.0):
    Sigma = 0.5 ** abs(np.subtract.outer(range(p), range(p)))
    X = rng.multivariate_normal(np.zeros(p), Sigma, n, method="cholesky")
    beta = np.r_[3, 1.5, 0, 0, 2, np.zeros(p - 5)]
    return {"X": X, "y": X @ beta + rng.normal(0, sigma, n), "beta": beta, "Sigma": Sigma}


def scad_path(X, y, penalties):
    solver = AndersonCD(fit_intercept=False, tol=1e-6)
    return solver.path(np.asfortranarray(X), y.copy(), Quadratic(), SCAD(1.0, 3.7), penalties)[1]


def scad(problem):
    """The penalty is chosen by five-fold cross-validation."""
    X, y = problem.X, problem.y
    penalties = abs(X.T @ y).max() / len(y) * np.geomspace(1, 0.01, 20)
    loss = sum(
        np.sum((y[test, None] - X[test] @ scad_path(X[train], y[train], penalties)) ** 2, axis=0)
        for train, test in KFold(5).split(X)
    )
    return {"coefficients": scad_path(X, y, penalties)[:, loss.argmin()]}


def model_error(trial, Sigma):
    error = trial.coefficients - trial.beta
    return error @ Sigma @ error


methods = {"scad": scad, "lasso": LassoCV(fit_intercept=False), "oracle": "oracle"}
methods["ols"] = LinearRegression(fit_intercept=False)
study = {"models": [sparse], "methods": methods, "measures": [model_error]}
study |= {"sizes": [[40, 8]], "sweep": {"models.sparse.sigma": [1, 3]}}
replicates = int(sys.argv[1]) if sys.argv[1:] else 1000
summary = rrsim.run(**study, replicates=replicates, figures=[], output="scad")

labels = {"scad": "SCAD", "lasso": "Lasso", "oracle": "Oracle", "ols": "least squares"}
labels |= {"models.sparse.sigma": "σ", "model_error": "Model error", "method": "Method"}
shown = {"methods": ["scad", "lasso", "oracle"], "labels": labels, "relative_to": "ols"}
shape = {"rows": "method", "columns": "models.sparse.sigma", "values": "model_error"}
ratios = rrsim.table(summary, **shape, **shown, statistic="median")
print(ratios.to_markdown("scad.md"))
look = {"width": 4, "ylim": (0, 2), "ylabel": "Relative model error", "xlabel": "Noise level σ"}
rrsim.plot(summary, "boxes", measures=["model_error"], **look, **shown).savefig("scad.png", dpi=200)
