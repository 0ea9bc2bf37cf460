"""What users wait for. A git revision can take turns with this checkout."""

import contextlib
import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any, cast

import numpy as np
import pandas as pd

from .tools import paper_data, toeplitz_data

#: Calls a function of `timed.py` in the revision, if any, and then here, and returns the results.
Each = Callable[..., list[Any]]
#: Each has the work, its seconds in the revision and here, and perhaps a dict of further columns.
Rows = Iterator[tuple[Any, ...]]
#: The columns that are about the revision.
COMPARED = ["revision: s", "faster by"]
_METHODS = (
    "rr",
    "rr_published",
    "rr_plus",
    "rr_averaged",
    "dlasso",
    "silm",
    "blpr",
    "hdi_shortcut",
    "hdi",
)
_ENTRY = "methods=[] +methods.instant._target_=instant.py:instant"
_SWEEP = f"run -m {_ENTRY} covariates=[NT] errors=[N1] replicates=100"
_INSTANT = """
def instant(problem):
    estimate = problem.rng.standard_normal(len(problem.targets))
    return estimate, estimate - 2, estimate + 2
"""


def _installed(revision: str, folder: str) -> str:
    if Path(revision).is_dir():
        return str(Path(revision).resolve())
    archive, site = f"{folder}/rrsim.tar", f"{folder}/site"
    export = ["git", "archive", "--prefix=rrsim/", "-o", archive, revision]
    subprocess.run(export, cwd=Path(__file__).parents[2], check=True)
    install = ["-m", "pip", "install", "--quiet", "--no-deps", "--target", site, archive]
    subprocess.run([sys.executable, *install], check=True)
    return site


@contextlib.contextmanager
def _processes(revision: str | None) -> Iterator[Each]:
    """A process for each version, with one thread and a working folder of its own."""
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
        threads = {f"{pool}_NUM_THREADS": "1" for pool in ("OMP", "OPENBLAS", "MKL")}
        processes = [
            stack.enter_context(
                subprocess.Popen(
                    [sys.executable, "-P", str(Path(__file__).with_name("timed.py"))],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    cwd=tempfile.mkdtemp(dir=folder),
                    env=os.environ | threads | {"PYTHONPATH": path, "PYTHONDONTWRITEBYTECODE": ""},
                )
            )
            for path in ([_installed(revision, folder), ""] if revision else [""])
        ]

        def each(name: str, *arguments: Any, only: str = "") -> list[Any]:
            results = []
            for process in {"here": processes[-1:], "revision": processes[:-1]}.get(
                only, processes
            ):
                requests, replies = cast(
                    tuple[IO[bytes], IO[bytes]], (process.stdin, process.stdout)
                )
                pickle.dump((name, arguments), requests)
                requests.flush()
                results.append(pickle.load(replies))
            return results

        yield each


def _median(each: Each, lines: list[str]) -> Any:
    return np.median([each("command", line) for line in lines], axis=0)


def _rerun(each: Each) -> Rows:
    each("write", "instant.py", _INSTANT)
    ten = f"{_SWEEP} seed=range(10)"
    yield "A sweep of 10 points", _median(each, [f"{ten} output=ten{i}" for i in range(3)])
    yield "The same again, with nothing to compute", _median(each, [f"{ten} output=ten0"] * 3)
    yield (
        "A new one with figures=[]",
        _median(each, [f"{ten} figures=[] output=bare{i}" for i in range(3)]),
    )


def _cheap(each: Each) -> Rows:
    each("write", "cheap.py", Path(__file__).with_name("cheap.py").read_text("utf-8"))
    study = "run models=[cheap.py:linear] methods=[cheap.py:least_squares] sizes=[[120,10]] jobs=2"
    loops, runs = [], []
    for i in range(3):
        loops += each("script", "cheap.py", "100000", only="here")
        runs.append(each("command", f"{study} replicates=100000 figures=[] output=cheap{i}"))
    ratio = np.median(np.array(runs)[:, -1] / loops)
    yield "A plain joblib loop", [np.median(loops)]
    yield "rrsim run", np.median(runs, axis=0), {"times the loop": f"{ratio:.1f}"}


def _genes(each: Each) -> Rows:
    """The widest analysis comes first, so that the peak of memory is its own."""
    each("analysis", 100, 1600, "gaussian")  # which compiles the kernels
    one_core, widest = {"jobs": 1}, (200, 20_000, "gaussian")
    times = [each("analysis", *widest, one_core, only="here")]
    (peak,), grams = each("peak", only="here"), []
    for _ in range(2):
        grams += each("gram", *widest[:2], only="here")
        times.append(each("analysis", *widest, one_core, only="here"))
    further = {"times XᵀX": f"{np.median(times) / np.mean(grams):.1f}", "GB": f"{peak:.2f}"}
    yield "(200, 20,000) on one core", np.median(times, axis=0), further
    yield "The same on two", each("analysis", *widest, only="here")
    each("analysis", 100, 1600, "binomial")
    for n, family in ((200, "gaussian"), (200, "binomial"), (2000, "gaussian")):
        work = f"({n:,}, 2,000){', yes or no,' * (family == 'binomial')} on one core"
        for name, options in ((work, one_core), ("The same on two", {})):
            times = [each("analysis", n, 2000, family, options) for _ in range(3)]
            yield name, np.median(times, axis=0)


def _reports(each: Each) -> Rows:
    each("write", "instant.py", _INSTANT)
    for cells, sparsity in ((48, [4]), (480, range(4, 14))):
        study = f"run {_ENTRY} sparsity=[{','.join(map(str, sparsity))}] replicates=20"
        for shard in (1, 2):  # shards draw nothing
            each("command", f"{study} shard={shard}/2 output=cells{cells}")
        yield (
            f"rrsim report on {cells} cells",
            _median(each, [f"report cells{cells} --output report{cells}_{i}" for i in range(3)]),
        )


def _backends(each: Each) -> Rows:
    study = "run covariates=[NT] errors=[N1] methods=[rr,dlasso] sizes=[[100,300]] replicates=20"
    for name, backend in (("local workers", "loky"), ("Dask", "dask")):
        line = f"{study} jobs=1 figures=[] backend={backend}"
        yield f"80 trials at (100, 300) on {name}", each("trials", line, backend)


def _nodewise(each: Each) -> Rows:
    for method in ("lasso_proj", "silm"):
        each("alone", method, *paper_data(20, 30))
    each("alone", "lasso_proj", *paper_data(20, 1100))
    times = [each("alone", "lasso_proj", *toeplitz_data(seed)) for seed in range(3)]
    yield "lasso_proj, all coefficients at (100, 500), Toeplitz 0.8", np.median(times, axis=0)
    for p in (700, 1400):
        times = [each("alone", "lasso_proj", *toeplitz_data(seed, 90, p)) for seed in range(5)]
        yield f"The same at (90, {p:,})", np.median(times, axis=0)
    wide = paper_data(100, 2000)
    yield "lasso_proj at (100, 2,000)", each("alone", "lasso_proj", *wide, only="here")
    for method in ("lasso_proj", "silm"):
        times = each("alone", method, *(data := paper_data(200, 2000)))
        yield f"{method} at (200, 2,000)", times
        sampled = each("alone", method, *data, {"nodewise_columns": 100}, only="here")
        yield "The same with nodewise_columns=100", times[:-1] + sampled


def _first_call(each: Each) -> Rows:
    """A first call has no compiled kernels. Python's own bytecode is there already."""
    each("write", "instant.py", _INSTANT)
    for name, (X, y, _) in {"small": paper_data(60, 7), "wide": paper_data(50, 100)}.items():
        each("write", name, pd.DataFrame(X).add_prefix("x").assign(y=y).to_csv(index=False))
    for line in ("-c import pandas, scipy.stats", "--help"):
        yield f"python {line}" if "import" in line else f"rrsim {line}", _median(each, [line] * 9)
    infer = "--response y --method rr_averaged"
    readme = (
        "run methods=[rr_plus,silm,instant.py:instant] covariates=[NT] errors=[N1] replicates=200"
    )
    for work, line in {
        "rrsim infer at (60, 7)": f"infer small {infer} --output small{{}}.csv",
        "rrsim infer at (50, 100)": f"infer wide {infer} --output wide{{}}.csv",
        "The README's rrsim run": f"{readme} output=readme{{}}",
    }.items():
        times = [
            [
                each("command", line.format(f"{i}{call}"), {"NUMBA_CACHE_DIR": f"{work}{i}"})
                for call in "ab"
            ]
            for i in range(3)
        ]
        yield from zip(
            (f"{work}, first", "The same, second"), np.median(times, axis=0), strict=True
        )


def riboflavin(path: Path, each: Each) -> Rows:
    """Commands on both cores, with reading the file included."""
    for reader in ("pandas", "rrsim"):
        times = [each("reading", str(path), reader) for _ in range(9)]
        yield f"Reading it with {reader}", np.median(times, axis=0)
    command = f"infer {path} --response y --method"
    yield (
        "Two genes by rr_averaged",
        _median(each, [f"{command} rr_averaged --targets YXLD_at,YOAB_at"] * 3),
    )
    for method in ("rr_averaged", "rr_plus"):
        yield (
            f"All genes by {method}, with bh",
            _median(each, [f"{command} {method} --adjust bh"] * 3),
        )


def _methods(each: Each) -> Rows:
    for method in _METHODS:
        each("alone", method, *paper_data(20, 30))
        for n, p, rounds in ((50, 100, 9), (100, 300, 3)):
            times = [each("alone", method, *paper_data(n, p, seed)) for seed in range(rounds)]
            yield f"{method} at ({n}, {p})", np.median(times, axis=0)


#: The sections of the benchmark that this module makes.
SECTIONS = {
    "cheap": _cheap,
    "genes": _genes,
    "rerun": _rerun,
    "reports": _reports,
    "backends": _backends,
    "nodewise": _nodewise,
    "first_call": _first_call,
    "methods": _methods,
}


def measured(section: Callable[[Each], Rows], revision: str | None) -> pd.DataFrame:
    """A section's rows, beside a git revision or a folder in which one is installed."""
    with _processes(revision) as each:
        rows = [
            {"work": work, "seconds": f"{now:.3g}"}
            | dict(*further)
            | {
                name: f"{value:.3g}"
                for one in before
                for name, value in zip(COMPARED, (one, one / now), strict=True)
            }
            for work, (*before, now), *further in section(each)
        ]
    return pd.DataFrame(rows).fillna("")
