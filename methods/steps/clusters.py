"""Clustered errors: removing cluster means, and the Cluster-Lasso.

Belloni, Chernozhukov, Hansen and Kozbur (2016), "Inference in high-dimensional panel models with an
application to gun control", as restated in the supplement of the residual randomization paper.
"""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from rrsim.interface import Bools, DegenerateFitError, Floats, Ints, Problem

from .actions import cluster_labels
from .lasso import lasso_design, without_columns
from .units import column_units

_SLACK = 1.1
_MAX_UPDATES = 15


def cluster_sums(values: Floats, groups: Ints) -> Floats:
    """The sum of the rows in each cluster."""
    sums = np.zeros((groups.max() + 1, *values.shape[1:]))
    np.add.at(sums, groups, values)
    return sums


def demeaned(values: Floats, groups: Ints) -> Floats:
    """Each row less its cluster's mean; exactly zero where only rounding error is left."""
    sizes = np.bincount(groups)[groups]
    result = values - (cluster_sums(values, groups)[groups].T / sizes).T
    return np.asarray(result * (np.abs(result).max(axis=0) > 1e-12 * np.abs(values).max(axis=0)))


def within_clusters(problem: Problem) -> Problem:
    """Under the cluster invariance, remove the cluster means from X and y.

    Any effect that a cluster's rows share goes with them. The same is done for independent
    clusters, if every target varies within them.

    Parameters
    ----------
    problem : Problem

    Returns
    -------
    Problem
        The same one, under any other invariance.

    Examples
    --------
    >>> clustered = rrsim.Problem(X, y, [0], invariance="cluster", groups=np.arange(50) // 10)
    >>> bool(abs(rrsim.methods.within_clusters(clustered).y[:10].sum()) < 1e-12)
    True
    """
    if not _is_within(problem):
        return problem
    groups = cluster_labels(problem)
    if np.bincount(groups).max() < 2:
        raise DegenerateFitError("every cluster has a single row, so nothing can be exchanged")
    key, y = ("within clusters", groups.tobytes()), demeaned(problem.y, groups)
    X = problem.shared(key, lambda: demeaned(problem.X, groups))
    if X is None:
        return problem.with_data(y=y)
    within = problem.with_data(X=X, y=y, streams="within")
    if problem.invariance == "independent_clusters":  # the intercept has gone with the means
        within = replace(within, absorbed=0)
    within.shared(key, lambda: None)  # a second call then finds that this X needs no change
    column_units(within, column_units(problem))
    return within


def rows_less_clusters(problem: Problem) -> int:
    """The dimensions that `within_clusters` leaves."""
    return len(problem.y) - (len(np.unique(cluster_labels(problem))) if _is_within(problem) else 0)


def varies_within(problem: Problem) -> Bools:
    """Which columns differ between two rows of some cluster."""
    groups = cluster_labels(problem)
    return np.asarray(problem.shared(groups.tobytes(), lambda: demeaned(problem.X, groups).any(0)))


def _is_within(problem: Problem) -> bool:
    if problem.invariance != "independent_clusters":
        return problem.invariance == "cluster"
    settled: bool | None = problem.shared("is within", lambda: None)
    return bool(varies_within(problem)[problem.targets].all()) if settled is None else settled


def without_controls(problem: Problem) -> Problem:
    """For independent clusters, where what the controls leave differs within and between them."""
    if not len(problem.controls):
        return problem
    (rest, basis), is_within = without_columns(problem, problem.controls), _is_within(problem)
    # A control can make a column vary within clusters, which changes nothing about its estimate.
    rest.shared("is within", lambda: is_within)
    rest.shared(("within clusters", cluster_labels(problem).tobytes()), lambda: None)
    absorbed_basis(rest, np.hstack([absorbed_basis(problem), basis]))
    column_units(rest, column_units(problem))
    return replace(rest, controls=np.zeros(0, int))


def absorbed_basis(problem: Problem, given: Floats | None = None) -> Floats:
    """For independent clusters: the directions that X and y have lost, besides any cluster means.

    That is the intercept's, unless a new problem is `given` others.
    """
    n, count = len(problem.y), problem.absorbed
    intercept = np.full((n, min(count, 1)), n**-0.5)
    return problem.shared(("absorbed", count), lambda: intercept if given is None else given)


def cluster_lasso(problem: Problem) -> Floats:
    """The Lasso with a penalty loading per column that allows for dependence within clusters.

    Parameters
    ----------
    problem : Problem
        It must have groups. Under the cluster invariance, the fit is `within_clusters`.

    Returns
    -------
    ndarray of shape (p,)

    Examples
    --------
    >>> clustered = rrsim.Problem(X, y, [0], invariance="cluster", groups=np.arange(50) // 2)
    >>> rrsim.methods.cluster_lasso(clustered).shape
    (100,)
    """
    problem = within_clusters(problem)
    X, y, groups = problem.X, problem.y, cluster_labels(problem)
    n, p = X.shape
    design = lasso_design(problem, intercept=False)
    penalty = _SLACK * -ndtri(0.1 / np.log(max(p, n)) / (2 * p)) / np.sqrt(n)

    def fit(residuals: Floats) -> Floats:
        loadings = np.linalg.norm(cluster_sums(X * residuals[:, None], groups), axis=0) / np.sqrt(n)
        return design.weighted_fit(y, penalty * loadings)

    coefficients, selected = fit(y), np.zeros(p, dtype=bool)
    for _ in range(_MAX_UPDATES):
        if np.array_equal(selected, coefficients != 0):
            break
        selected = coefficients != 0
        coefficients = fit(y - X[:, selected] @ np.linalg.lstsq(X[:, selected], y)[0])
    return coefficients
