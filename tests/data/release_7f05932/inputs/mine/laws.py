import numpy as np


def uniform(rng, n, p, width=1.0):
    return rng.uniform(-width, width, (n, p))


def laplace(rng, X):
    return rng.laplace(size=len(X))


def last(rng, p, s):
    return np.r_[np.zeros(p - s), np.full(s, 3.0)], {"active_last": p - 1, "inactive_first": 0}
