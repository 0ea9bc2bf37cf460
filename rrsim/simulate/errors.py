"""Error laws: functions of (rng, X) and their options that return ε, (n,).

X is the design before any scaling. A clustered law returns (ε, groups). Every law takes `scale`,
which multiplies ε.

>>> from rrsim.simulate import errors
>>> errors.heteroskedastic(np.random.default_rng(0), X, scale=2).shape
(50,)
"""

import numpy as np

from rrsim.interface.checks import number, whole_number
from rrsim.interface.types import Floats, Ints
from rrsim.simulate import _marginals

__all__ = [
    "cluster_effect",
    "cluster_scale",
    "contaminated",
    "gamma",
    "heteroskedastic",
    "mixture",
    "normal",
    "student",
    "weibull",
]

Rng = np.random.Generator


def _scaled(errors: Floats, scale: float) -> Floats:
    return number("scale", scale, 0) * errors


def normal(rng: Rng, X: Floats, scale: float = 1.0) -> Floats:
    """N(0, 1)."""
    return _scaled(rng.standard_normal(len(X)), scale)


def mixture(rng: Rng, X: Floats, shift: float = 2.0, scale: float = 1.0) -> Floats:
    """±shift + N(0, 1)."""
    return _scaled(_marginals.two_points(rng, len(X), shift) + normal(rng, X), scale)


def gamma(rng: Rng, X: Floats, shape: float = 1.0, scale: float = 1.0) -> Floats:
    """Gamma(shape, 1), less its mean."""
    return _scaled(_marginals.gamma(rng, len(X), shape), scale)


def weibull(
    rng: Rng, X: Floats, shape: float = 0.5, centred: bool = True, scale: float = 1.0
) -> Floats:
    """Weibull less its mean, or less 1 if not `centred`."""
    return _scaled(_marginals.weibull(rng, len(X), shape, centred), scale)


def student(rng: Rng, X: Floats, df: float = 3.0, scale: float = 1.0) -> Floats:
    """Student's t with variance 1. With `df` up to 2 it has no variance, and is not scaled."""
    return _scaled(_marginals.student(rng, len(X), df), scale)


def contaminated(
    rng: Rng, X: Floats, share: float = 0.1, spread: float = 5.0, scale: float = 1.0
) -> Floats:
    """N(0, spread²) with the chance `share`, and otherwise N(0, 1)."""
    errors, is_wide = normal(rng, X), rng.random(len(X)) < number("share", share, 0, 1, closed=True)
    return _scaled(np.where(is_wide, number("spread", spread, 0), 1) * errors, scale)


def heteroskedastic(rng: Rng, X: Floats, shift: float = 0.0, scale: float = 1.0) -> Floats:
    """±shift plus a normal draw with variance 2‖X_i‖²/p."""
    noise = np.sqrt(2 * np.mean(X**2, axis=1)) * normal(rng, X)
    return _scaled(_marginals.two_points(rng, len(X), shift) + noise, scale)


def _clusters(n: int, cluster_size: int) -> Ints:
    """Runs of neighbouring rows. The last is shorter if the size does not divide n."""
    return np.arange(n) // whole_number("cluster_size", cluster_size, 2)


def cluster_effect(
    rng: Rng, X: Floats, cluster_size: int = 10, effect: float = 1.0, scale: float = 1.0
) -> tuple[Floats, Ints]:
    """N(0, 1) plus a N(0, effect²) draw that the whole cluster shares."""
    groups = _clusters(len(X), cluster_size)
    shared = number("effect", effect, 0, closed=True) * rng.standard_normal(groups[-1] + 1)
    return _scaled(shared[groups] + normal(rng, X), scale), groups


def cluster_scale(
    rng: Rng, X: Floats, cluster_size: int = 10, spread: float = 0.75, scale: float = 1.0
) -> tuple[Floats, Ints]:
    """Normal with a log-normal standard deviation per cluster, and variance 1 overall."""
    groups = _clusters(len(X), cluster_size)
    log_scales = number("spread", spread, 0, 10, closed=True) * rng.standard_normal(groups[-1] + 1)
    return _scaled(np.exp(log_scales - spread**2)[groups] * normal(rng, X), scale), groups
