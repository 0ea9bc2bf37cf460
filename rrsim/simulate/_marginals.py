"""Univariate laws that serve both covariates and errors."""

import math

import numpy as np

from rrsim.interface.checks import flag, number
from rrsim.interface.types import Floats

Size = int | tuple[int, int]


def gamma(rng: np.random.Generator, size: Size, shape: float) -> Floats:
    """Gamma(shape, 1), less its mean."""
    return rng.standard_gamma(number("shape", shape, 0), size) - shape


def weibull(rng: np.random.Generator, size: Size, shape: float, centred: bool) -> Floats:
    """Weibull(shape, scale 1), less its mean Γ(1 + 1/shape), or else less Γ(2) = 1."""
    number("shape", shape, 0.05, closed=True)
    return rng.weibull(shape, size) - (math.gamma(1 + 1 / shape) if flag("centred", centred) else 1)


def two_points(rng: np.random.Generator, size: Size, shift: float) -> Floats:
    """±shift with equal chance."""
    return number("shift", shift, 0, closed=True) * (2.0 * rng.integers(2, size=size) - 1)


def student(rng: np.random.Generator, size: Size, df: float) -> Floats:
    """Student's t, scaled to variance 1 if it has a variance."""
    return rng.standard_t(number("df", df, 0), size) * (math.sqrt((df - 2) / df) if df > 2 else 1)
