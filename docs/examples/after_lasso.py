"""Intervals for the columns that the Lasso selects. After Lee, Sun, Sun and Taylor (2016)."""

import sys

import numpy as np
from scipy.optimize import brentq
from scipy.special import log_ndtr
from sklearn.linear_model import Lasso

import rrsim


def orthonormal(rng, n, p, s, signal=1.0):
    X, beta = np.linalg.qr(rng.standard_normal((n, p)))[0], signal * (np.arange(p) < s)
    return {"X": X, "y": X @ beta + rng.standard_normal(n), "beta": beta, "sigma": 1.0}


def selected(problem, penalty):
    lasso = Lasso(penalty / len(problem.y), fit_intercept=False)
    return lasso.fit(problem.X, problem.y).coef_ != 0


def usual(problem, sigma, penalty=2.0):
    """Least squares on the selected columns, as if they had been chosen beforehand."""
    reported = selected(problem, penalty)
    estimate = np.where(reported, problem.X.T @ problem.y, np.nan)
    return {"estimate": estimate, "se": sigma, "reported": reported}


def mean_with_tail(z, bound, tail):
    """The mean at which a unit normal beyond `bound` exceeds z with the chance `tail`."""

    def excess(mean):
        return log_ndtr(mean - z) - log_ndtr(mean - bound) - np.log(tail)

    return brentq(excess, bound - 10 - 10 / (z - bound), z + 10)


def truncated(problem, sigma, penalty=2.0):
    """Given the selection and its signs, each estimate is normal, and cut off at the penalty."""
    answer, tails = usual(problem, sigma, penalty), (1 + np.array([-1, 1]) * problem.level) / 2
    ends = np.full((len(problem.targets), 2), np.nan)
    for j in np.flatnonzero(answer["reported"]):
        z = answer["estimate"][j] / sigma
        means = [mean_with_tail(abs(z), penalty / sigma, tail) for tail in tails]
        ends[j] = np.sort(np.sign(z) * sigma * np.array(means))
    return {"lower": ends[:, 0], "upper": ends[:, 1], "reported": answer["reported"]}


study = {"models": [orthonormal], "methods": [usual, truncated], "sizes": [[100, 50]]}
study |= {"sparsity": [5], "sweep": {"models.orthonormal.signal": [0.5, 1, 2, 3, 4, 5]}}
replicates = int(sys.argv[1]) if sys.argv[1:] else 4000
summary = rrsim.run(**study, replicates=replicates, figures=[], output="after_lasso")

labels = {"usual": "Usual intervals", "truncated": "Truncated normal"}
look = {"labels": labels, "xlabel": "Size of the coefficients", "width": 6.5}
shown = ["selective_coverage", "fcr"]
rrsim.plot(summary, "curves", measures=shown, **look).savefig("after_lasso.png", dpi=200)
