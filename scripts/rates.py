"""The coverage and the median length of `rrsim.infer` over simulated data sets."""

from collections.abc import Callable, Mapping
from typing import Any

import joblib
import numpy as np
import pandas as pd
from many_tests import quietly
from own_data import FOLDER

import rrsim
from rrsim.interface import Floats
from rrsim.interface.streams import stream
from rrsim.measures.reducers import quantile
from rrsim.report.formats import to_markdown, with_error

Rng = np.random.Generator


def ends_of_first(rng: Rng, X: Any, y: Floats, truth: float, **options: Any) -> dict[str, float]:
    """Whether the first target's interval covers, and its length."""
    result = rrsim.infer(X, y, targets=[0], seed=int(rng.integers(2**31)), **options).iloc[0]
    covers = result.lower <= truth <= result.upper
    return {"coverage": covers, "median length": result.upper - result.lower}


def median(values: pd.Series) -> str:
    """With its Monte Carlo standard error."""
    with np.errstate(all="ignore"):
        (value,), deviations = quantile(0.5)(values.to_numpy()[:, None, None])
    return with_error(value, float(np.linalg.norm(deviations)))


def rates(
    labels: Mapping[str, str], trial: Callable[[Rng], dict[str, float]], seed: str, count: int
) -> dict[str, str]:
    """A row of a table: the mean of the trials' coverage, and the median of all else."""
    streams = (stream(seed, *labels.values(), index) for index in range(count))
    trials = joblib.Parallel(-1)(joblib.delayed(quietly)(trial, rng) for rng in streams)
    row = dict(labels)
    for name, values in pd.DataFrame(trials, dtype=float).items():
        error = max(values.sem(), 1 / (count + 1)) if name == "coverage" else None
        row[name] = median(values) if error is None else with_error(values.mean(), error)
    print(*row.values(), sep="  ", flush=True)
    return row


def write_table(name: str, rows: list[dict[str, str]]) -> None:
    """Into results/own_data."""
    (FOLDER / f"{name}.md").write_text(to_markdown(pd.DataFrame(rows)), "utf-8")
