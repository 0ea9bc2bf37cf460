"""One data set through `rrsim.infer`, on one core with warm kernels and nothing reused."""

import contextlib
import io
import tempfile
import warnings
from collections.abc import Callable
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import rrsim
from rrsim.loading.methods import load_method
from rrsim.report.formats import with_error

from .tools import Data, in_new_process, paper_data, peak_megabytes, seconds, toeplitz_data, unit

#: Those of the paper's Table 1, and then the others.
_TABLE_1 = ("rr", "rr_tuning_free", "rr_published", "dlasso", "silm", "blpr", "hdi_shortcut", "hdi")
METHODS = (*_TABLE_1, "rr_plus", "rr_averaged", "lasso_proj", "ridge_proj", "double_selection")
_NOTHING_IN_R = "nothing <- function(problem) list(estimate = 1:6, lower = 1:6, upper = 1:6)"


def _infer(method: str, data: Data, *, everything: bool = False, **options: Any) -> None:
    targets = None if everything else data.targets
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rrsim.RRSimWarning)
        rrsim.infer(
            data.X,
            data.y,
            method,
            targets,
            intercept=False,
            standardize=False,
            jobs=1,
            progress=False,
            **options,
        )


def _medians(
    calls: dict[str, Callable[[Data], object]], n: int, p: int, rounds: int
) -> pd.DataFrame:
    """Median seconds and U over data sets. U is timed anew beside each call, as speeds drift."""
    rows = []
    for call in calls.values():
        call(paper_data(20, 30))
    unit(paper_data(20, 30))
    for seed in range(rounds):
        data = paper_data(n, p, seed)
        for name, call in calls.items():
            reference, own = unit(data), seconds(call, data)
            rows.append((name, own, own / reference))
    table = pd.DataFrame(rows, columns=["method", "seconds", "units"])
    return table.groupby("method", sort=False, as_index=False).median()


def methods(n: int, p: int) -> pd.DataFrame:
    """Each method with six targets and 1,000 draws, and hidimstat's if it is installed."""
    calls: dict[str, Callable[[Data], object]] = {name: partial(_infer, name) for name in METHODS}
    if find_spec("hidimstat"):
        calls["hidimstat DesparsifiedLasso"] = _hidimstat
    return pd.DataFrame(
        {
            "method": name,
            "ms": f"{1000 * taken:,.0f}" if taken > 0.01 else f"{1000 * taken:.1f}",
            "U": f"{units:.3g}",
        }
        for name, taken, units in _medians(calls, n, p, 7 if n == 50 else 3).itertuples(index=False)
    )


def call_to_r() -> pd.DataFrame:
    """The round trip to a method in R that computes nothing, at (50, 100)."""
    X, y, targets = paper_data(50, 100)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "my.R").write_text(_NOTHING_IN_R)
        method = load_method(f"{folder}/my.R:nothing", {})
        times = [seconds(method, rrsim.Problem(X, y, np.array(targets))) for _ in range(500)]
    return pd.DataFrame({"ms a call": [f"{1000 * np.mean(times[10:]):.2f}"]})


def _hidimstat(data: Data) -> None:
    with warnings.catch_warnings(), contextlib.redirect_stdout(io.StringIO()):
        warnings.simplefilter("ignore")
        import_module("hidimstat").DesparsifiedLasso(random_state=0).fit_importance(data.X, data.y)


def beside_hidimstat() -> pd.DataFrame:
    """`lasso_proj` and hidimstat's version of it, as medians over seven data sets."""
    calls: list[Callable[[Data], object]] = [partial(_infer, "lasso_proj"), _hidimstat]
    rows = []
    for size in ((50, 100), (100, 300), (100, 500), (100, 1000)):
        times = [[seconds(call, toeplitz_data(seed, *size)) for call in calls] for seed in range(8)]
        own, peer = np.median(times[1:], axis=0)
        rows.append((str(size), *map("{:.3g}".format, (own, peer, peer / own))))
    return pd.DataFrame(rows, columns=["size", "lasso_proj: s", "hidimstat: s", "faster by"])


def sampled_columns() -> pd.DataFrame:
    """How far `nodewise_columns=100` moves the ends of intervals, as a share of their length."""
    rows = []
    for method in (rrsim.methods.LassoProjection, rrsim.methods.SILM):
        shifts = []
        for X, y, targets in map(toeplitz_data, range(12)):
            full, some = (
                np.array(
                    list(method(nodewise_columns=count)(rrsim.Problem(X, y, np.array(targets))))
                )[1:]
                for count in (None, 100)
            )
            shifts.append(np.mean(np.abs(some - full) / np.diff(full, axis=0)))
        moved = with_error(float(np.mean(shifts)), np.std(shifts, ddof=1) / np.sqrt(len(shifts)))
        rows.append((method.__name__, moved, f"{max(shifts):.3f}"))
    return pd.DataFrame(rows, columns=["method", "mean", "in the worst data set"])


def all_coordinates() -> pd.DataFrame:
    """The paper's Table 1: all 300 coefficients at (100, 300)."""
    return _medians({name: partial(_infer, name, everything=True) for name in METHODS}, 100, 300, 3)


def _at_size(method: str, n: int, p: int) -> str:
    _infer(method, paper_data(20, 30))
    options = {"penalty": 1.5} if method == "dlasso" else {}  # its own fits (50, 1000) exactly
    return (
        f"{seconds(_infer, method, paper_data(n, p), **options):.2g} s, {peak_megabytes():.0f} MB"
    )


def scaling() -> pd.DataFrame:
    """Time and peak memory with six targets as n or p grows tenfold, each in a new process."""
    sizes = [(50, 100), (500, 100), (50, 1000)]
    return pd.DataFrame(
        {"method": method} | {str(size): in_new_process(_at_size, method, *size) for size in sizes}
        for method in METHODS
    )


def widening() -> pd.DataFrame:
    """`rr` with six targets and ten times the columns, as medians over data sets."""
    _infer("rr", paper_data(20, 30))
    _infer("rr", paper_data(20, 1100))
    times = [
        [seconds(_infer, "rr", paper_data(100, p, seed)) for p in (300, 3000)] for seed in range(9)
    ]
    narrow, wide = np.median(times, axis=0)
    row = {"(100, 300): s": narrow, "(100, 3000): s": wide, "ratio": wide / narrow}
    return pd.DataFrame([row]).map("{:.3g}".format)
