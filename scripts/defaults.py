"""How `rrsim.infer` does with no options, on six designs under four kinds of noise.

Usage: python scripts/defaults.py RIBOFLAVIN.csv. It rewrites results/own_data/default.md, which
takes about twenty minutes on two cores.
"""

import itertools
import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import joblib
import numpy as np
import pandas as pd
from many_tests import quietly
from own_data import FOLDER
from rates import median
from scipy import special

import rrsim
from rrsim.interface import Floats
from rrsim.interface.streams import stream
from rrsim.report.formats import table_files, with_error
from rrsim.simulate import covariates

Rng = np.random.Generator
ACTIVE = [0, 3, 6]
#: The family-wise error needs all targets, which on wide designs only the first data sets get.
DATA_SETS, WITH_ALL_TARGETS = 1000, 250


def _genes(path: str) -> Floats:
    genes = pd.read_csv(path).select_dtypes("number").drop(columns="y")
    genes = genes[genes.var().nlargest(1000).index]
    return np.asarray((genes - genes.mean()) / genes.std())


def _treated(rng: Rng, p: int) -> Floats:
    return np.column_stack([rng.permutation(100) < 20, rng.standard_normal((100, p - 1))])


DESIGNS: dict[str, Callable[[Rng, Any], Floats]] = {
    "narrow": lambda rng, _: covariates.normal(rng, 100, 10, 0.5),
    "treated": lambda rng, _: _treated(rng, 20),
    "wide": lambda rng, _: covariates.normal(rng, 100, 300, 0.8),
    "treated and wide": lambda rng, _: _treated(rng, 150),
    "skewed": lambda rng, _: covariates.gamma(rng, 50, 100),
    "genes": lambda rng, genes: rng.permutation(genes, axis=1),
}
#: Each from a generator and the fan, which is a size for each row.
NOISES: dict[str, Callable[[Rng, Floats], Floats]] = {
    "normal": lambda rng, fan: rng.standard_normal(len(fan)),
    "lognormal": lambda rng, fan: (rng.lognormal(-0.5, 1, len(fan)) - 1) / np.sqrt(np.e - 1),
    "fan": lambda rng, fan: fan * rng.standard_normal(len(fan)),
    "skewed fan": lambda rng, fan: fan * (rng.exponential(1, len(fan)) - 1),
}


def draw(design: str, noise: str, index: int, genes: Any = None) -> tuple[Floats, Floats]:
    """X, and y = x₀ + x₃ + x₆ + ε."""
    rng = stream("defaults", design, noise, index)
    X = DESIGNS[design](rng, genes)
    fan = 0.3 + np.abs(X[:, 0] - X[:, 0].mean()) / X[:, 0].std()
    return X, X[:, ACTIVE].sum(axis=1) + NOISES[noise](rng, fan)


def hc3_length(X: Floats, y: Floats) -> float:
    """That of least squares with HC3 errors and the t quantile, for the first coefficient."""
    full = np.column_stack([X, np.ones(len(y))])
    inverse = np.linalg.pinv(full)
    residuals = (y - full @ (inverse @ y)) / (1 - np.einsum("ij,ji->i", full, inverse))
    error = np.linalg.norm(inverse[0] * residuals)
    return float(2 * special.stdtrit(len(y) - full.shape[1], 0.975) * error)


def _trial(design: str, noise: str, genes: Any, index: int) -> list[float]:
    X, y = draw(design, noise, index, genes)
    is_whole = index < WITH_ALL_TARGETS or X.shape[1] < len(y)
    asked = {"adjust": "holm"} if is_whole else {"targets": [0]}
    result = rrsim.infer(X, y, seed=index, **asked)
    lower, upper = result.lower[0], result.upper[0]
    errs = (result.p_adjusted.drop(ACTIVE) <= 0.05).any() if is_whole else np.nan
    anchor = hc3_length(X, y) if X.shape[1] < len(y) else np.nan
    return [lower <= 1 <= upper, upper - lower, anchor, errs]


def main(path: str) -> None:
    rows, genes = [], _genes(path)
    for design, noise in itertools.product(DESIGNS, NOISES):
        task = partial(
            joblib.delayed(quietly), _trial, design, noise, genes if design == "genes" else None
        )
        trials = pd.DataFrame(joblib.Parallel(-1)(map(task, range(DATA_SETS))), dtype=float)
        covers, length, anchor, errs = (trials[j] for j in trials)
        rows.append(
            {
                "design": design,
                "noise": noise,
                "coverage": with_error(covers.mean(), covers.sem()),
                "median length": median(length),
                "that of HC3": median(anchor),
                "FWER, holm": with_error(errs.mean(), max(errs.sem(), 1 / (errs.count() + 1))),
            }
        )
        print(*rows[-1].values(), sep="  ", flush=True)
    files = table_files("default", pd.DataFrame(rows))
    (FOLDER / "default.md").write_bytes(files["tables/default.md"])


if __name__ == "__main__":
    main(*sys.argv[1:])
