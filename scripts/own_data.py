"""The simulations behind docs/own-data.md, which take about five minutes on two cores.

Usage: python scripts/own_data.py. It rewrites the tables in results/own_data.
"""

import itertools
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import joblib
import numpy as np
import pandas as pd

from rrsim import Problem
from rrsim.interface import Floats
from rrsim.interface.streams import stream
from rrsim.methods import RR, RRPlus
from rrsim.methods.steps.randomize import UNDERCOVERS
from rrsim.report.formats import table_files, with_error
from rrsim.simulate import covariates, errors, patterns

FOLDER = Path("results/own_data")
LAWS: dict[str, Callable[..., Floats]] = {
    "N1": covariates.normal,
    "NT": partial(covariates.normal, correlation=0.8),
    "WB": covariates.weibull,
    "NF": covariates.factor,
}
SIZES = [
    (150, 50),
    (50, 100),
    (100, 150),
    (30, 200),
    (100, 300),
    (71, 500),
    (71, 2000),
    (200, 1000),
]
#: Each design matrix serves several responses. Errors treat a matrix as the unit.
DESIGNS, RESPONSES = 40, 10


def _design(law: str, n: int, p: int, index: int) -> tuple[np.random.Generator, Floats, Floats]:
    rng = stream("own data", law, n, p, index)
    X = LAWS[law](rng, n, p)
    return rng, X, np.sqrt(np.sum(X**2, axis=0) / (n - 1))


def _warned(law: str, n: int, p: int, index: int) -> list[dict[str, Any]]:
    """How often each method covers the active targets, and how often rr warns."""
    rng, X, scale = _design(law, n, p, index)
    base, rows = Problem(X / scale, X[:, 0], np.arange(1)), []
    for s in (4, 15):
        outcomes = []
        for _ in range(RESPONSES):
            beta, named = patterns.paper(rng, p, s)
            targets = np.array(list(named.values())[:3])
            problem = base.with_data(y=X @ beta + rng.standard_normal(n), targets=targets)
            truth, answers = (beta * scale)[targets], (RR()(problem), RRPlus()(problem))
            covered = [np.mean((one.lower <= truth) & (truth <= one.upper)) for one in answers]
            outcomes.append([*covered, answers[0].cautions[UNDERCOVERS]])
        means = dict(zip(("rr", "rr_plus", "warned"), np.mean(outcomes, axis=0), strict=True))
        rows.append({"n": n, "p": p, "covariates": law, "s": s, **means})
    return rows


def _contrasts(law: str, n: int, p: int, index: int) -> list[dict[str, Any]]:
    """How often rr_plus covers contrasts, alone and together, with s = 4 and `HN` errors."""
    rng, X, scale = _design(law, n, p, index)
    unit, outcomes = np.eye(7, p), []
    base = Problem(X / scale, X[:, 0], np.arange(1, 7), invariance="sign")
    contrasts = np.array([unit[0] - unit[1], unit[4] + unit[5], unit[[0, 1, 2, 4]].sum(axis=0)])
    for _ in range(RESPONSES):
        beta = patterns.paper(rng, p, 4)[0]
        problem = base.with_data(y=X @ beta + errors.heteroskedastic(rng, X))
        truth, together = beta * scale, RRPlus(simultaneous=True)
        answers = [one.for_contrasts(problem, contrasts) for one in (RRPlus(), together)]
        pairs = [(one, contrasts @ truth) for one in answers] + [(together(problem), truth[1:7])]
        alone, joint, band = ((one.lower <= own) & (own <= one.upper) for one, own in pairs)
        outcomes.append([*alone, joint.all(), band.all()])
    names = (
        "β₀ − β₁",
        "β₄ + β₅",
        "sum of the active",
        "these three at once",
        "six targets at once",
    )
    return [
        {"n": n, "p": p, "covariates": law}
        | dict(zip(names, np.mean(outcomes, axis=0), strict=True))
    ]


def _simulate(function: Callable[..., Any], settings: Any) -> pd.DataFrame:
    jobs = [
        joblib.delayed(function)(law, *size, i) for size, law in settings for i in range(DESIGNS)
    ]
    return pd.DataFrame(itertools.chain(*joblib.Parallel(-1)(jobs)))


def _means(rows: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    grouped = rows.groupby(keys, sort=False)
    return grouped.agg(lambda values: with_error(values.mean(), values.sem())).reset_index()


def main() -> None:
    keys = ["n", "p", "covariates", "s"]
    warned = _simulate(_warned, itertools.product(SIZES, LAWS))
    settings = warned.groupby(keys).mean()
    bands = pd.cut(
        settings.rr,
        [0, 0.85, 0.93, 1.01],
        right=False,
        labels=["under 0.85", "0.85 to 0.93", "0.93 or more"],
    )
    calibration = pd.DataFrame(
        {
            "rr covers": band,
            "settings": len(own),
            "data sets with a warning": with_error(own.warned.mean(), _error(warned, own, keys)),
            "range over the settings": f"{own.warned.min():.2f} to {own.warned.max():.2f}",
        }
        for band, own in settings.groupby(bands, observed=True)
    )
    every = _means(warned, keys)
    contrasts = _simulate(
        _contrasts, itertools.product([(50, 100), (100, 300), (71, 2000)], ["N1", "NT"])
    )
    tables = {
        "settings": every,
        "wide": every.query(
            "s == 4 and p in (100, 300, 1000, 2000) and covariates in ('N1', 'NT')"
        ),
        "warning": calibration,
        "contrasts": _means(contrasts, keys[:3]),
    }
    FOLDER.mkdir(exist_ok=True)
    for name, table in tables.items():
        (FOLDER / f"{name}.md").write_bytes(table_files(name, table)[f"tables/{name}.md"])


def _error(rows: pd.DataFrame, chosen: pd.DataFrame, keys: list[str]) -> float:
    """Of the mean share of warnings over some settings. Those that differ in s share their X."""
    errors = rows.groupby(keys).warned.sem()[chosen.index]
    return float(np.linalg.norm(errors.groupby(keys[:3]).sum()) / len(chosen))


if __name__ == "__main__":
    main()
