"""Data, clocks and the unit of time that the benchmarks share."""

import contextlib
import io
import multiprocessing
import resource
import sys
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from rrsim.interface.types import Floats
from rrsim.simulate import covariates, patterns

Result = TypeVar("Result")


class Data(NamedTuple):
    """One data set with the paper's six targets."""

    X: Floats
    y: Floats
    targets: list[int]


def paper_data(n: int, p: int, seed: int = 0) -> Data:
    """N1 covariates and errors at s = 4, with the columns scaled as in a study."""
    rng = np.random.default_rng(seed)
    X = covariates.normal(rng, n, p)
    beta, targets = patterns.paper(rng, p, 4)
    y = X @ beta + rng.standard_normal(n)
    return Data(X / np.sqrt(np.sum(X**2, axis=0) / (n - 1)), y, list(targets.values()))


def toeplitz_data(seed: int, n: int = 100, p: int = 500) -> Data:
    """All coefficients, with neighbouring columns correlated at 0.8."""
    rng = np.random.default_rng(seed)
    X = covariates.normal(rng, n, p, 0.8)
    y = X[:, :3].sum(axis=1) + rng.standard_normal(n)
    return Data(X / X.std(axis=0), y, list(range(p)))


def seconds(function: Callable[..., object], *arguments: Any, **options: Any) -> float:
    """The time of one call."""
    started = time.perf_counter()
    function(*arguments, **options)
    return time.perf_counter() - started


def unit(data: Data) -> float:
    """U: the time of scikit-learn's cross-validated Lasso on the same data."""
    from sklearn.linear_model import LassoCV

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return seconds(LassoCV(cv=10, eps=0.01).fit, data.X, data.y)


def peak_megabytes() -> float:
    """The most memory that this process has held."""
    if sys.platform == "linux":  # ru_maxrss would include the peak of the parent, from before exec
        status = Path("/proc/self/status").read_text()
        return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def in_new_process(function: Callable[..., Result], *arguments: Any) -> Result:
    """Call a function in a process of its own, so that its peak memory is its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def report_cost(folder: Path) -> tuple[float, float]:
    """The seconds and peak megabytes of `rrsim report`. This file imports little besides."""
    from rrsim.cli.main import main

    with contextlib.redirect_stdout(io.StringIO()):
        return seconds(main, ["report", str(folder)]), peak_megabytes()
