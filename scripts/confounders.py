"""How `rrsim.infer` does with many weak confounders, with factors, and with a quiet treated group.

Usage: python scripts/confounders.py. It rewrites results/own_data/confounders.md,
binary_confounders.md and quiet_group.md, in about ten minutes on two cores.
"""

import itertools
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from defaults import NOISES, hc3_length
from rates import Rng, ends_of_first, rates, write_table
from scipy import special

from rrsim.interface import Floats

#: X, y, and the true coefficient of the first column.
Data = tuple[Any, Floats, float]


def weak(p: int, count: int, rng: Rng, agreement: float = 1.0, n: int = 100) -> Data:
    """x₀ and y each are noise plus a sum of `count` columns, whose weights agree this much."""
    X = rng.standard_normal((n, p))
    confounders = X[:, np.linspace(1, p - 1, count).astype(int)] / np.sqrt(count)
    for_x = np.ones(count) if agreement == 1 else rng.standard_normal(count)
    for_y = agreement * for_x + np.sqrt(1 - agreement**2) * rng.standard_normal(count)
    X[:, 0] += confounders @ for_x
    return X, confounders @ for_y + rng.standard_normal(n), 0.0


def guide(rng: Rng) -> Data:
    """The model of docs/guide.md at γ = 0.25."""
    X = rng.standard_normal((100, 200))
    X[:, 0] += 0.25 * X[:, 1:5].sum(axis=1)
    return X, 0.5 * X[:, 0] - 0.3 * X[:, 1:5].sum(axis=1) + rng.standard_normal(100), 0.5


def _drawn(rng: Rng, odds: Floats) -> Floats:
    return np.asarray(1.0 * (rng.random(len(odds)) < special.expit(odds)))


def propensity(n: int, p: int, weight: float, rng: Rng, intercept: float = 0.0) -> Data:
    """x₀ and y are 0 or 1, with the same dependence on all the other columns."""
    X = rng.standard_normal((n, p))
    odds = weight * X[:, 1:].sum(axis=1)
    X[:, 0] = _drawn(rng, odds)
    return X, _drawn(rng, odds + intercept), 0.0


def factor(family: str, levels: int, p: int, is_target: bool, rng: Rng) -> Data:
    """240 rows in equally many levels. The target is a level, or a column that they confound."""
    level = np.arange(240) % levels
    effects = np.r_[-1, 0, 0.7 * rng.standard_normal(levels - 2) + 0.5]
    X = pd.DataFrame(rng.standard_normal((240, p))).add_prefix("x")
    X["x0"] += effects[level]
    X.insert(0 if is_target else p, "arm", pd.Categorical(level))
    y = _drawn(rng, effects[level]) if family == "binomial" else rng.normal(effects[level])
    return X, y, 1.0 if is_target else 0.0


def _factors(family: str, shapes: list[tuple[int, int]]) -> dict[str, Callable[[Rng], Data]]:
    return {
        f"{what} {levels} levels, beside {p} columns": partial(factor, family, levels, p, is_target)
        for (levels, p), (what, is_target) in itertools.product(
            shapes, {"one of": True, "confounded by": False}.items()
        )
    }


LINEAR: dict[str, Callable[[Rng], Data]] = {
    **{
        f"p = {p}, {count or 'all'} confound": partial(weak, p, count or p - 1)
        for p, count in [(80, 0), *itertools.product((81, 120, 200), (0, 10))]
    },
    "p = 120, both signs, correlation 0.6": partial(weak, 120, 119, agreement=0.6),
    "p = 120, both signs, correlation −0.9": partial(weak, 120, 119, agreement=-0.9),
    "p = 400, all confound": partial(weak, 400, 399),
    "the guide's model, γ = 0.25": guide,
    **_factors("gaussian", [(20, 200)]),
}
BINARY: dict[str, Callable[[Rng], Data]] = {
    **{
        f"n = {n}, p = {p}, c = {weight}": partial(propensity, n, p, weight)
        for n, p, weight in [
            *((300, 31, 0.22), (300, 40, 0.2), (1000, 120, 0.1)),
            *((300, 65, 0.15), (300, 80, 0.15), (300, 300, 0.07)),
        ]
    },
    "n = 600, p = 60, c = 0.15, rare cases": partial(propensity, 600, 60, 0.15, intercept=-3),
    **_factors("binomial", [(24, 2), (24, 100)]),
}


def trial(draw: Callable[[Rng], Data], family: str, rng: Rng) -> dict[str, float]:
    """Whether the interval covers, and its length."""
    return ends_of_first(rng, *draw(rng), family=family)


def quiet_group(treated: int, size: float, noise: str, rng: Rng) -> dict[str, float]:
    """Of 100 rows with five columns, the treated ones have noise of this size."""
    X = np.column_stack([np.arange(100) < treated, rng.standard_normal((100, 4))])
    y = X[:, 0] + X[:, 3] + np.where(X[:, 0], size, 1) * NOISES[noise](rng, np.ones(100))
    return ends_of_first(rng, X, y, 1.0) | {"that of HC3": hc3_length(X, y)}


def main(seed: str = "reported", count: int = 1000) -> dict[str, list[dict[str, str]]]:
    """The rows of each table."""
    row, tables = partial(rates, seed=seed, count=count), {}
    tables["quiet_group"] = [
        row(
            {"treated rows": str(treated), "their noise": f"{size} × {noise}"},
            partial(quiet_group, treated, size, noise),
        )
        for treated, size, noise in itertools.product(
            (10, 20), (0.2, 0.5, 1), ("normal", "lognormal")
        )
    ]
    for name, family, designs in (
        ("binary_confounders", "binomial", BINARY),
        ("confounders", "gaussian", LINEAR),
    ):
        tables[name] = [
            row({"design": label}, partial(trial, draw, family)) for label, draw in designs.items()
        ]
    return tables


if __name__ == "__main__":
    for name, found in main().items():
        write_table(name, found)
