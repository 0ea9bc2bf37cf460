"""A variant of RR with scores of its own: ridge residuals in place of CLIME's."""

import numpy as np

from rrsim.methods import group_actions, randomize, square_root_lasso


def ridge_scores(problem, penalty):
    """What is left of each target's column after ridge regression on the others, (targets, n)."""
    X, n = problem.X, len(problem.X)
    columns = X[:, problem.targets]
    # Up to its scale, the residual is the same whether or not the column is among the regressors.
    residuals = np.linalg.solve(X @ X.T / n + penalty * np.eye(n), columns)
    return (n * residuals / np.sum(residuals * columns, axis=0)).T


def rr_ridge(problem, penalty=0.1):
    coefficients = square_root_lasso(problem)
    key = (penalty, tuple(problem.targets))  # the scores depend on X and on these, but not on y
    scores = problem.shared(key, lambda: ridge_scores(problem, penalty))
    actions = group_actions(problem)
    return randomize(problem, coefficients, scores, actions)
