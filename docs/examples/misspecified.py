"""A response that is not linear in X. Intervals should then cover the best linear approximation."""

import numpy as np


def cubic(rng, n, p, s, strength=1.0):
    X = rng.standard_normal((n, p))
    y = X[:, 0] + strength * X[:, 0] ** 3 + rng.standard_normal(n)
    beta = np.r_[1 + 3 * strength, np.zeros(p - 1)]  # since E(x⁴) = 3
    return {"X": X, "y": y, "beta": beta, "targets": [0, 1]}
