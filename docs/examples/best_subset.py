"""Best subset, forward stepwise or the Lasso? After Hastie, Tibshirani and Tibshirani (2020)."""

import sys
from itertools import combinations

import numpy as np
from sklearn.linear_model import lasso_path

import rrsim


def toeplitz(rng, n, p, snr=1.0):
    Sigma, beta = 0.35 ** abs(np.subtract.outer(range(p), range(p))), 1.0 * (np.arange(p) < 5)
    X = rng.multivariate_normal(np.zeros(p), Sigma, 2 * n, method="cholesky")
    y = X @ beta + rng.normal(0, np.sqrt(beta @ Sigma @ beta / snr), 2 * n)
    facts = {"Sigma": Sigma, "X_validation": X[n:], "y_validation": y[n:]}
    return {"X": X[:n], "y": y[:n], "beta": beta} | facts


def best_of(fits, X, y):
    return {"coefficients": min(fits, key=lambda fit: np.sum((y - X @ fit) ** 2))}


def least_squares(problem, subsets):
    """The best fit on any of these subsets of the columns, which are of one size."""
    X, subsets, fit = problem.X, np.array(list(subsets)), np.zeros(problem.X.shape[1])
    gram, moments = (X.T @ X)[subsets[:, :, None], subsets[:, None]], (X.T @ problem.y)[subsets]
    solutions = np.linalg.solve(gram, moments[..., None])[..., 0]
    best = np.argmax(np.sum(solutions * moments, axis=1))
    fit[subsets[best]] = solutions[best]
    return fit


def subset(problem, X_validation, y_validation):
    p = problem.X.shape[1]
    fits = [least_squares(problem, combinations(range(p), size)) for size in range(1, p + 1)]
    return best_of([np.zeros(p), *fits], X_validation, y_validation)


def stepwise(problem, X_validation, y_validation):
    fits = [np.zeros(problem.X.shape[1])]
    while len(others := np.flatnonzero(fits[-1] == 0)):
        fits.append(least_squares(problem, ([*np.flatnonzero(fits[-1]), j] for j in others)))
    return best_of(fits, X_validation, y_validation)


def lasso(problem, X_validation, y_validation):
    X, y = problem.X / problem.X.std(axis=0), problem.y  # as glmnet scales them
    path = lasso_path(X, y, alphas=abs(X.T @ y).max() / len(y) * np.geomspace(1, 1e-4, 50))[1]
    return best_of(path.T / problem.X.std(axis=0), X_validation, y_validation)


def risk(trial, Sigma):
    error = trial.coefficients - trial.beta
    return error @ Sigma @ error / (trial.beta @ Sigma @ trial.beta)


study = {"models": [toeplitz], "methods": [subset, stepwise, lasso], "measures": [risk]}
study |= {"sizes": [[100, 10]], "sweep": {"models.toeplitz.snr": [0.05, 0.14, 0.42, 1.22, 2.5, 6]}}
replicates = int(sys.argv[1]) if sys.argv[1:] else 1000
summary = rrsim.run(**study, replicates=replicates, figures=[], output="best_subset")
labels = {"subset": "Best subset", "stepwise": "Forward stepwise", "lasso": "Lasso"}
labels |= {"risk": "Relative risk", "support_size": "Non-zero coefficients"}
look = {"labels": labels, "xlabel": "Signal-to-noise ratio", "width": 6}
figure = rrsim.plot(summary, "curves", measures=["risk", "support_size"], **look)
figure.savefig("best_subset.png", dpi=200)
