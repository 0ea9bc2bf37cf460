"""Sparsity patterns: functions of (rng, p, s) and their options that return (β, targets).

`targets` maps a name to a position. The names must be the same in every replicate. If each starts
with "active" or "inactive", that is its group even where the signal is zero.

>>> from rrsim.simulate import patterns
>>> beta, targets = patterns.paper(np.random.default_rng(0), 100, 4)
>>> beta.shape, targets["active_isolated"]
((100,), 4)
"""

import numpy as np

from rrsim.interface.checks import flag, number, refuse
from rrsim.interface.types import Floats
from rrsim.simulate import _marginals

__all__ = ["decaying", "paper", "random", "uniform"]

Rng = np.random.Generator
Pattern = tuple[Floats, dict[str, int]]


def _require_fit(s: int, p: int, smallest: int) -> None:
    if not smallest <= s <= p - 3:
        refuse("sparsity", f"from {smallest} to p − 3 = {p - 3} at p = {p}", s)


def _signals(rng: Rng, s: int, signal: float) -> Floats:
    return _marginals.two_points(rng, s, number("signal", signal, 0, closed=True))


def paper(rng: Rng, p: int, s: int, signal: float = 1.0, all_targets: bool = False) -> Pattern:
    """±signal at positions 0 … s − 2 and s, with targets named for their neighbours.

    With `all_targets`, every other coefficient is a target too.
    """
    _require_fit(s, p, 4)
    active = [*range(s - 1), s]
    beta = np.zeros(p)
    beta[active] = _signals(rng, s, signal)
    targets = {
        "active_isolated": s,
        "active_adjacent": s - 2,
        "active_sandwiched": s - 3,
        "inactive_isolated": s + 2,
        "inactive_adjacent": s + 1,
        "inactive_sandwiched": s - 1,
    }
    if flag("all_targets", all_targets):
        others = sorted(set(range(p)) - set(targets.values()))
        targets |= {f"{'active' if j in active else 'inactive'}_{j}": j for j in others}
    return beta, targets


def random(rng: Rng, p: int, s: int, signal: float = 1.0) -> Pattern:
    """±signal at random positions. The targets are up to three of them, and three of the rest."""
    _require_fit(s, p, 0)
    positions = rng.permutation(p).tolist()
    beta = np.zeros(p)
    beta[positions[:s]] = _signals(rng, s, signal)
    targets = {f"active_{i + 1}": j for i, j in enumerate(positions[: min(s, 3)])}
    return beta, targets | {f"inactive_{i + 1}": j for i, j in enumerate(positions[s : s + 3])}


def decaying(rng: Rng, p: int, s: int, signal: float = 2.0, decay: float = 1.0) -> Pattern:
    """±signal/(j + 1)^decay at positions j = 0 … s − 1."""
    _require_fit(s, p, 3)
    beta = np.zeros(p)
    sizes = np.arange(1.0, s + 1) ** -number("decay", decay, 0, closed=True)
    beta[:s] = _signals(rng, s, signal) * sizes
    targets = {
        "active_largest": 0,
        "active_middle": s // 2,
        "active_smallest": s - 1,
        "inactive_next": s,
        "inactive_near": s + 1,
        "inactive_far": p - 1,
    }
    return beta, targets


def uniform(rng: Rng, p: int, s: int, low: float = 0.0, high: float = 2.0) -> Pattern:
    """The first s from U[low, high]. The targets are up to three of them, and three of the rest."""
    beta = np.zeros(p)
    beta[:s] = rng.uniform(number("low", low), number("high", high, low, closed=True), s)
    targets = {f"active_{j + 1}": j for j in range(min(s, 3))}
    return beta, targets | {f"inactive_{j - s + 1}": j for j in range(s, min(s + 3, p))}
