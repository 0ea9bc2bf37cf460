"""How `rrsim.infer` does with groups and no other option, in both families.

Usage: python scripts/clusters.py. It rewrites results/own_data/clusters.md, panels.md and
binary_clusters.md, in about five minutes on two cores.
"""

import itertools
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from rates import Rng, ends_of_first, rates, write_table
from scipy import special

import rrsim
from rrsim.interface import Floats, Ints
from rrsim.methods import square_root_lasso

KINDS = ("plain", "serial", "slopes", "treated", "by cluster")
#: The number of clusters, their rows, and p.
SHAPES = ((30, 10, 5), (12, 8, 5), (20, 2, 5), (25, 6, 200))


class Data(NamedTuple):
    """The target is the first column."""

    X: Floats
    y: Floats
    groups: Ints
    truth: float = 1.0


def _serial(rng: Rng, groups: Ints, correlation: float = 0.8) -> Floats:
    values = rng.standard_normal(len(groups))
    for i in np.flatnonzero(groups[1:] == groups[:-1]) + 1:
        values[i] = correlation * values[i - 1] + np.sqrt(1 - correlation**2) * values[i]
    return values


def _shared(rng: Rng, groups: Ints) -> Floats:
    return np.asarray(rng.standard_normal(groups.max() + 1)[groups])


def _some_clusters(rng: Rng, groups: Ints, count: int) -> Floats:
    return 1.0 * (rng.permutation(groups.max() + 1) < count)[groups]


def clustered(kind: str, sizes: list[int], p: int, rng: Rng) -> Data:
    """y = x₀ + x₃ + 0.7u + ε, with a standard normal u for each cluster."""
    groups = np.repeat(np.arange(len(sizes)), sizes)
    X, noise = rng.standard_normal((len(groups), p)), rng.standard_normal(len(groups))
    if kind == "serial":
        X[:, 0], noise[:] = _serial(rng, groups), _serial(rng, groups)
    if kind == "slopes":
        noise += 0.5 * _shared(rng, groups) * X[:, 0]
    if kind == "treated":
        X[:, 0] = rng.permutation(len(groups)) < len(groups) / 5
        noise *= 1 + X[:, 0]
    if kind == "by cluster":
        X[:, 0] = _some_clusters(rng, groups, len(sizes) // 2)
    return Data(X, X[:, 0] + X[:, 3] + 0.7 * _shared(rng, groups) + noise, groups)


def anchor_length(X: Floats, y: Floats, groups: Ints) -> float:
    """That of least squares with CR2 errors, straight from the formulas.

    A wide X keeps the columns that a square-root Lasso selects for y or for the target.
    """
    members = 1.0 * (groups[:, None] == np.unique(groups))
    centring = np.eye(len(y)) - members @ np.linalg.pinv(members)
    if np.allclose(centring @ X[:, 0], 0):
        centring = np.eye(len(y)) - 1 / len(y)
    X, y = centring @ X, centring @ y
    if X.shape[1] > len(y):
        fits = [
            square_root_lasso(rrsim.Problem(X[:, 1:], one, np.arange(1))) for one in (y, X[:, 0])
        ]
        X = X[:, np.r_[True, np.any(fits, axis=0)]]
    inverse = np.linalg.pinv(X)
    leaving, adjusted = centring - X @ inverse, np.zeros(members.shape)
    for cluster, rows in enumerate(members.T > 0):
        values, vectors = np.linalg.eigh(leaving[np.ix_(rows, rows)])
        roots = np.where(values > 1e-9, values, np.inf) ** -0.5
        adjusted[rows, cluster] = vectors * roots @ vectors.T @ inverse[0, rows]
    covariance = adjusted.T @ leaving @ adjusted
    freedom = np.trace(covariance) ** 2 / np.sum(covariance**2)
    return float(2 * special.stdtrit(freedom, 0.975) * np.linalg.norm(y @ leaving @ adjusted))


def _staggered(rng: Rng, treated: int = 20) -> Data:
    """Thirty units over twelve periods, with a column for each period, and random walks."""
    groups, period = np.divmod(np.arange(360), 12)
    start = np.where(rng.permutation(30) < treated, rng.integers(2, 11, 30), 12)
    X = np.column_stack([period >= start[groups], period[:, None] == np.arange(1, 12)]) * 1.0
    noise = rng.standard_normal((30, 12)).cumsum(axis=1).ravel() / 2
    return Data(X, X[:, 0] + period / 4 - start[groups] / 3 + noise, groups)


def _growth(rng: Rng) -> Data:
    """Twenty subjects with their own slopes. The target is the treatment's effect on the slope."""
    groups, age = np.divmod(np.arange(120), 6)
    treated = _some_clusters(rng, groups, 8)
    noise = _shared(rng, groups) + (0.3 + 0.3 * treated) * _shared(rng, groups) * age
    X = np.column_stack([treated * age, treated, age])
    return Data(X, X.sum(axis=1) + noise + rng.standard_normal(120), groups)


def _between(count: int, treated: int, p: int, of_clusters: int, rng: Rng) -> Data:
    """Some clusters of eight rows are treated, and some other columns belong to the clusters."""
    groups = np.arange(8 * count) // 8
    X = rng.standard_normal((len(groups), p))
    X[:, 0] = _some_clusters(rng, groups, treated)
    for column in range(1, 1 + of_clusters):
        X[:, column] = _shared(rng, groups)
    y = X[:, 0] + X[:, 3] + _shared(rng, groups) + rng.standard_normal(len(groups))
    return Data(X, y, groups)


def _all_serial(rng: Rng) -> Data:
    groups = np.arange(150) // 6
    X = np.column_stack([_serial(rng, groups) + _shared(rng, groups) for _ in range(200)])
    return Data(X, X[:, 0] + X[:, 3] + _shared(rng, groups) + _serial(rng, groups), groups)


_UNEQUAL = [2, 3, 4, 5, 6] * 4 + [15, 25, 40, 80]
PANELS: dict[str, Callable[[Rng], Data]] = {
    **{
        f"24 clusters of 2 to 80 rows, {one}": partial(clustered, one, _UNEQUAL, 5) for one in KINDS
    },
    "4 clusters, slopes": partial(clustered, "slopes", [20] * 4, 5),
    "staggered, 20 of 30 treated": _staggered,
    "staggered, 3 of 30 treated": partial(_staggered, treated=3),
    "growth curves": _growth,
    "2 of 20 clusters treated": partial(_between, 20, 2, 5, 0),
    "2 of 20 clusters treated, p = 200": partial(_between, 20, 2, 200, 0),
    "10 of 20 treated, 10 columns of clusters": partial(_between, 20, 10, 12, 10),
    "the same, p = 200": partial(_between, 20, 10, 200, 10),
    "200 serial columns": _all_serial,
}


def binary(by_cluster: bool, effect: float, spread: float, p: int, rng: Rng) -> Data:
    """25 clusters of 12 rows, each with a normal effect on the log odds."""
    groups = np.arange(300) // 12
    X = rng.standard_normal((300, p))
    X[:, 0] = _some_clusters(rng, groups, 12) if by_cluster else X[:, 0]
    odds = effect * X[:, 0] + 0.5 * X[:, 3] - 0.5 + spread * _shared(rng, groups)
    return Data(X, 1.0 * (rng.random(300) < special.expit(odds)), groups, effect)


def trial(draw: Callable[[Rng], Data], rng: Rng, family: str = "gaussian") -> dict[str, float]:
    """Whether the interval covers, and its length."""
    X, y, groups, truth = draw(rng)
    return ends_of_first(rng, X, y, truth, groups=groups, family=family)


def _beside_anchor(draw: Callable[[Rng], Data], rng: Rng) -> dict[str, float]:
    data = draw(rng)
    return trial(lambda _: data, rng) | {"that of CR2": anchor_length(*data[:3])}


def main(seed: str = "reported", count: int = 1000) -> dict[str, list[dict[str, str]]]:
    """The rows of each table."""
    row = partial(rates, seed=seed, count=count)
    tables: dict[str, list[dict[str, str]]] = {"clusters": [], "panels": [], "binary_clusters": []}
    for (clusters, rows, p), kind in itertools.product(SHAPES, KINDS):
        labels = {"clusters × rows, p": f"{clusters} × {rows}, {p}", "kind": kind}
        draw = partial(clustered, kind, [rows] * clusters, p)
        tables["clusters"].append(row(labels, partial(_beside_anchor, draw)))
    for name, own in PANELS.items():
        tables["panels"].append(row({"design": name}, partial(trial, own)))
    settings = [*itertools.product((0, 1), (0.7, 1.5), [5]), (1, 1, 100)]
    for by_cluster, (effect, spread, p) in itertools.product((False, True), settings):
        labels = {"x₀ varies": "between clusters" if by_cluster else "within clusters", "p": str(p)}
        labels |= {"its effect": str(effect), "sd of the clusters' effects": str(spread)}
        draw = partial(binary, by_cluster, effect, spread, p)
        tables["binary_clusters"].append(row(labels, partial(trial, draw, family="binomial")))
    return tables


if __name__ == "__main__":
    for name, found in main().items():
        write_table(name, found)
