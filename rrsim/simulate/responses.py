"""Laws of a response that is not Xβ plus noise. In a study, one takes the place of the errors."""

import numpy as np
from scipy.special import expit

from rrsim.interface.checks import number
from rrsim.interface.types import Floats


def binomial(rng: np.random.Generator, X: Floats, beta: Floats, intercept: float = 0.0) -> Floats:
    """1 with the probability 1/(1 + exp(−intercept − Xβ)), and otherwise 0."""
    chances = expit(number("intercept", intercept) + X @ beta)
    return np.asarray(rng.random(len(X)) < chances, float)
