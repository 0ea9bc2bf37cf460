"""One data set through `rrsim.infer`, on one core with warm kernels and nothing reused."""

import contextlib
import io
import time
import warnings
from collections.abc import Callable
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd

import rrsim

from .tools import Data, against, in_new_process, paper_data, peak_megabytes, seconds, unit

#: In U at (50, 100).
TARGETS: dict[str, float | None] = {
    "rr": 0.25,
    "rr_tuning_free": 0.5,
    "rr_published": 1.5,
    "dlasso": 0.3,
    "silm": 1.5,
    "blpr": 0.7,
    "hdi_shortcut": 1.6,
    "hdi": 12,
    "rr_plus": None,
}
#: The R packages' seconds, and U, as recorded with the reference outputs on another occasion.
_R_METHODS = ("U", "rr_published", "dlasso", "silm", "blpr", "hdi_shortcut", "hdi")
_R_SECONDS = {50: (0.04, 4.2, 0.74, 6.9, 9.0, 15.5, 87), 100: (0.09, 65, 5.4, 46, 15, 48, 122)}


def _infer(method: str, data: Data, *, everything: bool = False) -> None:
    targets = None if everything else data.targets
    rrsim.infer(data.X, data.y, method, targets, intercept=False, standardize=False)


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
    calls: dict[str, Callable[[Data], object]] = {name: partial(_infer, name) for name in TARGETS}
    if find_spec("hidimstat"):
        calls["hidimstat DesparsifiedLasso"] = _hidimstat
    original = dict(zip(_R_METHODS, _R_SECONDS[n], strict=True))
    original["rr"] = original["rr_published"]
    return pd.DataFrame(
        {
            "method": name,
            "ms": f"{1000 * taken:,.0f}" if taken > 0.01 else f"{1000 * taken:.1f}",
            "U": f"{units:.3g}",
            **({"target": against(units, TARGETS.get(name))} if n == 50 else {}),
            "times faster than R (estimate)": f"{original[name] / original['U'] / units:,.0f}"
            if name in original
            else "–",
        }
        for name, taken, units in _medians(calls, n, p, 7 if n == 50 else 3).itertuples(index=False)
    )


def _hidimstat(data: Data) -> None:
    with warnings.catch_warnings(), contextlib.redirect_stdout(io.StringIO()):
        warnings.simplefilter("ignore")
        import_module("hidimstat").DesparsifiedLasso(random_state=0).fit_importance(data.X, data.y)


def all_coordinates() -> pd.DataFrame:
    """The paper's Table 1: all 300 coefficients at (100, 300)."""
    return _medians({name: partial(_infer, name, everything=True) for name in TARGETS}, 100, 300, 3)


def _rr_at_size(n: int, p: int) -> tuple[float, float]:
    _infer("rr", paper_data(20, 30))
    return seconds(_infer, "rr", paper_data(n, p)), peak_megabytes()


def scaling() -> pd.DataFrame:
    """`rr` with six targets as n and p each grow tenfold."""
    sizes = [(50, 100), (500, 100), (50, 1000), (500, 1000), (5000, 100), (50, 10_000)]
    measured = np.array([in_new_process(_rr_at_size, n, p) for n, p in sizes])
    table = pd.DataFrame(sizes, columns=["n", "p"])
    return table.assign(
        **{
            "seconds": [f"{value:.3g}" for value in measured[:, 0]],
            "relative time": [f"{value:.0f}" for value in measured[:, 0] / measured[0, 0]],
            "peak MB": measured[:, 1].round().astype(int),
        }
    )


def _command(arguments: list[str]) -> tuple[float, float]:
    from rrsim.cli.main import main

    with (
        contextlib.redirect_stdout(io.StringIO()),
        contextlib.redirect_stderr(io.StringIO()) as log,
    ):
        started = time.perf_counter()
        status = main(arguments)
    if status:
        raise RuntimeError(log.getvalue())
    return time.perf_counter() - started, peak_megabytes()


def riboflavin(path: Path) -> pd.DataFrame:
    """`rrsim infer` with two threads on the riboflavin data, reading the file included."""
    data = pd.read_csv(path)
    genes = data.drop(columns="y").corrwith(data.y).abs().nlargest(10).index
    command = ["infer", str(path), "--response", "y", "--jobs", "2"]
    _infer("rr", paper_data(20, 30))  # compiles the kernels if need be
    cases = {
        "10 genes": [*command, "--targets", ",".join(genes)],
        f"all {data.shape[1] - 1:,}": command,
    }
    rows = [
        (name, *map(round, in_new_process(_command, arguments)))
        for name, arguments in cases.items()
    ]
    return pd.DataFrame(rows, columns=["targets", "seconds", "peak MB"])
