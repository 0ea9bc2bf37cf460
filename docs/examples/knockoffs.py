"""Model-X knockoffs control the false discovery rate. After Candès, Fan, Janson and Lv (2018)."""

import sys

import numpy as np
from scipy import stats
from sklearn.linear_model import LassoCV

import rrsim

RATE = 0.1


def autoregressive(rng, n, p, s, amplitude=3.0):
    """The columns have variance 1, so the coefficients are the amplitude over √n."""
    Sigma = 0.3 ** abs(np.subtract.outer(range(p), range(p)))
    X, beta = rng.multivariate_normal(np.zeros(p), Sigma, n, method="cholesky"), np.zeros(p)
    beta[rng.choice(p, s, replace=False)] = rng.choice([-1, 1], s) * amplitude / np.sqrt(n)
    return {"X": X, "y": X @ beta + rng.standard_normal(n), "beta": beta, "Sigma": Sigma}


def knockoffs(problem, Sigma):
    """Equicorrelated Gaussian knockoffs, differences of Lasso coefficients, and knockoff+."""
    X, (n, p) = problem.X, problem.X.shape
    gap = 0.999 * min(1, 2 * np.linalg.eigvalsh(Sigma)[0])
    pull = gap * np.linalg.inv(Sigma)
    root = np.linalg.cholesky(gap * (2 * np.eye(p) - pull))
    both = np.c_[X, X - X @ pull + problem.rng.standard_normal((n, p)) @ root.T]
    order = problem.rng.permutation(2 * p)  # so that the solver cannot favour the originals
    penalties = abs(both.T @ problem.y).max() / n * np.geomspace(1, 0.05, 15)
    fit = LassoCV(alphas=penalties, cv=5, fit_intercept=False).fit(both[:, order], problem.y)
    sizes = abs(fit.coef_[np.argsort(order)])
    W = sizes[:p] - sizes[p:]
    safe = [t for t in abs(W[W != 0]) if 1 + sum(-t >= W) <= RATE * sum(t <= W)]
    return {"support": min(safe, default=np.inf) <= W}


def marginal(problem):
    """Benjamini and Hochberg's rule on the tests of each column's correlation with y."""
    p_values = stats.pearsonr(problem.X, problem.y[:, None], axis=0).pvalue
    return {"support": stats.false_discovery_control(p_values) <= RATE}


study = {"models": [autoregressive], "methods": [knockoffs, marginal], "sizes": [[300, 100]]}
study |= {"sparsity": [20], "sweep": {"models.autoregressive.amplitude": [2, 2.5, 3, 3.5, 4, 5]}}
replicates = int(sys.argv[1]) if sys.argv[1:] else 300
summary = rrsim.run(**study, replicates=replicates, figures=[], output="knockoffs")

labels = {"knockoffs": "Knockoffs", "marginal": "Marginal tests", "tpr": "Power"}
look = {"labels": labels, "xlabel": "Amplitude of the coefficients", "width": 6}
figure = rrsim.plot(summary, "curves", measures=["tpr", "fdr"], **look)
figure.axes[1].axhline(RATE, color="black", linewidth=0.8)
figure.savefig("knockoffs.png", dpi=200)
