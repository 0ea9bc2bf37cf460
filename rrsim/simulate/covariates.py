"""Covariate laws: functions of (rng, n, p) and their options that return X, (n, p).

>>> from rrsim.simulate import covariates
>>> covariates.normal(np.random.default_rng(0), 50, 100, correlation=0.8).shape
(50, 100)
"""

import math
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from scipy import special

from rrsim.interface.checks import number, whole_number
from rrsim.interface.types import Floats
from rrsim.simulate import _marginals

__all__ = [
    "block",
    "clustered",
    "decaying_precision",
    "equicorrelated",
    "factor",
    "gamma",
    "gamma_copula",
    "mixture",
    "normal",
    "student",
    "weibull",
]

Rng = np.random.Generator
Law = TypeVar("Law")


def _has(covariance: Callable[..., Any]) -> Callable[[Law], Law]:
    """Declare the covariance of a row, from p and the law's options. None means it has none."""

    def declare(law: Law) -> Law:
        vars(law)["covariance"] = covariance
        return law

    return declare


def _toeplitz(p: int, correlation: float) -> Floats:
    return np.asarray(float(correlation) ** np.abs(np.subtract.outer(range(p), range(p))))


def _blocks(p: int, correlation: float, size: int) -> Floats:
    blocks = np.arange(p) // size
    return np.asarray(correlation * (blocks[:, None] == blocks) + (1 - correlation) * np.eye(p))


def _weibull_variance(shape: float) -> float:
    return math.gamma(1 + 2 / shape) - math.gamma(1 + 1 / shape) ** 2


@_has(_toeplitz)
def normal(rng: Rng, n: int, p: int, correlation: float = 0.0) -> Floats:
    """Rows N(0, Σ) with Σ_ij = correlation^|i − j|."""
    number("correlation", correlation, -1, 1)
    X = rng.standard_normal((n, p))
    if correlation:
        for j in range(1, p):  # a stationary autoregression along each row
            X[:, j] = correlation * X[:, j - 1] + np.sqrt(1 - correlation**2) * X[:, j]
    return X


@_has(lambda p, shape: shape * np.eye(p))
def gamma(rng: Rng, n: int, p: int, shape: float = 1.0) -> Floats:
    """Independent Gamma(shape, 1) entries, less their mean."""
    return _marginals.gamma(rng, (n, p), shape)


def gamma_copula(rng: Rng, n: int, p: int, correlation: float = 0.8, shape: float = 1.0) -> Floats:
    """`normal` rows mapped to centred Gamma(shape, 1) margins."""
    latent = normal(rng, n, p, correlation)
    if number("shape", shape, 0) == 1:  # the exponential law has a closed-form quantile
        return np.asarray(-special.log_ndtr(-latent) - 1)
    return np.asarray(special.gammainccinv(shape, special.ndtr(-latent)) - shape)


@_has(lambda p, shift: (1 + shift**2) * np.eye(p))
def mixture(rng: Rng, n: int, p: int, shift: float = 2.0) -> Floats:
    """Independent entries ±shift + N(0, 1)."""
    return _marginals.two_points(rng, (n, p), shift) + rng.standard_normal((n, p))


@_has(lambda p, shape, **_: _weibull_variance(shape) * np.eye(p))
def weibull(rng: Rng, n: int, p: int, shape: float = 0.5, centred: bool = True) -> Floats:
    """Independent Weibull entries less their mean, or less 1 if not `centred`."""
    return _marginals.weibull(rng, (n, p), shape, centred)


@_has(lambda p, df: np.eye(p) if df > 2 else None)
def student(rng: Rng, n: int, p: int, df: float = 3.0) -> Floats:
    """Independent t entries, scaled to variance 1."""
    return _marginals.student(rng, (n, p), df)


@_has(_blocks)
def block(rng: Rng, n: int, p: int, correlation: float = 0.6, size: int = 10) -> Floats:
    """Standard normal columns, equally correlated within blocks of `size` neighbours."""
    number("correlation", correlation, 0, 1, closed=True)
    common = rng.standard_normal((n, p))[:, np.arange(p) // whole_number("size", size, 1)]
    own = rng.standard_normal((n, p))
    return np.asarray(np.sqrt(correlation) * common + np.sqrt(1 - correlation) * own)


def factor(rng: Rng, n: int, p: int, factors: int = 3, share: float = 0.5) -> Floats:
    """Standard normal columns that owe `share` of their variance to a few common factors."""
    number("share", share, 0, 1, closed=True)
    loadings = rng.standard_normal((whole_number("factors", factors, 1), p))
    common = rng.standard_normal((n, factors)) @ (loadings / np.linalg.norm(loadings, axis=0))
    return np.asarray(np.sqrt(share) * common + np.sqrt(1 - share) * rng.standard_normal((n, p)))


@_has(lambda p, **_: np.eye(p))
def clustered(rng: Rng, n: int, p: int, correlation: float = 0.5, cluster_size: int = 10) -> Floats:
    """Independent standard normal columns, whose rows are correlated within clusters."""
    whole_number("cluster_size", cluster_size, 2)
    return np.ascontiguousarray(block(rng, p, n, correlation, cluster_size).T)


@_has(lambda p, correlation: _blocks(p, correlation, p))
def equicorrelated(rng: Rng, n: int, p: int, correlation: float = 0.8) -> Floats:
    """Standard normal columns, any two of which have the same correlation."""
    return block(rng, n, p, correlation, p)


@_has(lambda p, decay, length: np.linalg.inv(_toeplitz(p, decay ** (1 / length))))
def decaying_precision(rng: Rng, n: int, p: int, decay: float = 0.4, length: float = 5.0) -> Floats:
    """Rows N(0, Σ) whose precision is (Σ⁻¹)_ij = decay^(|i − j|/length). Σ is not rescaled."""
    ratio = number("decay", decay, 0, 1) ** (1 / number("length", length, 0))
    X = rng.standard_normal((n, p))
    X[:, 1:] /= np.sqrt(1 - ratio**2)
    X[:, :-1] -= ratio * X[:, 1:]  # the precision's Cholesky factor has a bidiagonal inverse
    return X
