"""Logistic maximum likelihood is biased when p/n is not small. After Sur and Candès (2019)."""

import sys

import numpy as np
from scipy.special import expit
from sklearn.linear_model import LogisticRegression

import rrsim


def logistic(rng, n, p, strength=5.0):
    """The columns have variance 1/n. Half of them have equal effects, with var(xᵀβ) = strength."""
    X = rng.standard_normal((n, p)) / np.sqrt(n)
    beta = np.sqrt(strength * n / (p // 2)) * (np.arange(p) < p // 2)
    return {"X": X, "y": rng.random(n) < expit(X @ beta), "beta": beta, "family": "binomial"}


def mle(problem):
    """The standard errors are the textbook's, from the Fisher information."""
    X = problem.X
    model = LogisticRegression(C=np.inf, fit_intercept=False, solver="newton-cholesky", tol=1e-9)
    (fit,) = model.fit(X, problem.y).coef_
    weights = expit(X @ fit) * expit(-X @ fit)
    variances = np.diag(np.linalg.inv(X.T * weights @ X))
    return {"coefficients": fit, "se": np.sqrt(variances[problem.targets])}


def fit_to_truth(trial):
    """The estimates are about α times the truth, with noise of the standard deviation σ."""
    alpha = trial.coefficients @ trial.beta / (trial.beta @ trial.beta)
    noise = trial.coefficients - alpha * trial.beta
    return {"alpha": alpha, "sigma": np.sqrt(noise @ noise / (trial.p - 1))}


def textbook(trial):
    """The standard error that the textbook gives to a coefficient that is zero."""
    return trial.se[trial.truth == 0].mean()


study = {"models": [logistic], "methods": [mle], "measures": [fit_to_truth, textbook]}
study |= {"sizes": [[4000, 400], [4000, 800]]}
replicates = int(sys.argv[1]) if sys.argv[1:] else 60
summary = rrsim.run(**study, replicates=replicates, figures=[], output="logistic_mle")

labels = {"alpha": "Inflation α", "sigma": "Spread σ", "textbook": "Textbook standard error"}
labels["rejection"] = "Size of the 5% test"
nulls = summary.query("group == 'inactive'")
table = rrsim.table(nulls, "p", values=list(labels), labels=labels)
print(table.to_markdown("logistic_mle.md"))
