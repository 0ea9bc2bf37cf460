"""This checkout beside a git revision: on the same data, in turn, with one thread each."""

import contextlib
import os
import pickle
import subprocess
import sys
import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any, cast

import numpy as np
import pandas as pd

from rrsim.config.request import Request
from rrsim.simulate.samples import Replicate

from .tools import Data, paper_data

#: Calls a function of `timed.py` in the revision and then here, and returns both results.
Both = Callable[..., list[Any]]
_ROOT = Path(__file__).parents[2]
_METHODS = (
    *("rr", "rr_tuning_free", "rr_published", "rr_plus"),
    *("dlasso", "silm", "blpr", "hdi_shortcut", "hdi"),
)


@contextlib.contextmanager
def beside(revision: str) -> Iterator[Both]:
    """Install a revision in a temporary folder, and start a process for it and one for this."""
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
        archive, site = f"{folder}/rrsim.tar", f"{folder}/site"
        subprocess.run(
            ["git", "archive", "--prefix=rrsim/", "-o", archive, revision], cwd=_ROOT, check=True
        )
        install = ["-m", "pip", "install", "--quiet", "--no-deps", "--target", site, archive]
        subprocess.run([sys.executable, *install], check=True)
        threads = {f"{pool}_NUM_THREADS": "1" for pool in ("OMP", "OPENBLAS", "MKL")}
        processes = [
            stack.enter_context(
                subprocess.Popen(
                    [sys.executable, "-P", str(Path(__file__).with_name("timed.py"))],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    env=os.environ | threads | {"PYTHONPATH": path},
                )
            )
            for path in (site, "")
        ]

        def both(name: str, *arguments: Any) -> list[Any]:
            results = []
            for process in processes:
                requests, replies = cast(
                    tuple[IO[bytes], IO[bytes]], (process.stdin, process.stdout)
                )
                pickle.dump((name, arguments), requests)
                requests.flush()
                results.append(pickle.load(replies))
            return results

        for method in _METHODS:  # compile every kernel
            both("alone", method, *paper_data(20, 30))
        both("alone", "rr", *paper_data(20, 1100))
        yield both


def _row(work: str, before: float, now: float) -> dict[str, str]:
    times = {"revision: s": before, "now: s": now}
    return {
        "work": work,
        **{name: f"{one:.3g}" for name, one in times.items()},
        "faster by": f"{before / now:.2f}",
    }


def _bootstrap(both: Both, n: int, p: int) -> dict[str, str]:
    """One replicate of each of the paper's cells."""
    study = Request(["experiment=paper", "methods=[hdi]", f"sizes=[[{n},{p}]]"]).study()
    designs, times, shifts = defaultdict(list), np.zeros(2), []
    for recipe in study.recipes.values():
        designs[recipe.cell.design, recipe.cell.s].append(recipe)
    for recipes in designs.values():
        data = Replicate(recipes[0], 0)
        cells = [(data.sample(one).y, one.cell.invariance) for one in recipes]
        results = both("bootstrap", data.X, data.sample(recipes[0]).targets, cells)
        times += [taken for taken, _ in results]
        before, now = (np.array(ends) for _, ends in results)
        shifts += list((np.abs(now - before) / np.diff(before, axis=1)).mean(axis=(1, 2)))
    moved = f"{np.mean(shifts):.4f} ± {np.std(shifts, ddof=1) / np.sqrt(len(shifts)):.4f}"
    return _row(f"hdi's bootstrap, {len(shifts)} cells at ({n}, {p})", *times) | {
        "ends move by": moved
    }


def compared(revision: str, riboflavin: Path | None) -> pd.DataFrame:
    """Processor time. `ends move by` is a share of the interval's length, with the same draws."""
    large: list[tuple[str, str, Data]] = [
        ("rr, six targets at (1,000, 3,000)", "rr", paper_data(1000, 3000)),
        ("silm, six targets at (200, 1,000)", "silm", paper_data(200, 1000)),
    ]
    if riboflavin:
        table = pd.read_csv(riboflavin)
        table = (table - table.mean()) / table.std()
        X = table.drop(columns="y").to_numpy()
        large.append(
            ("rr, all riboflavin genes", "rr", Data(X, table.y.to_numpy(), list(range(X.shape[1]))))
        )
    with beside(revision) as both:
        rows = [_bootstrap(both, n, p) for n, p in ((50, 100), (100, 300))]
        rows += [_row(work, *both("alone", method, *data)) for work, method, data in large]
        for n, p, rounds in ((50, 100, 15), (100, 300, 3)):
            for method in _METHODS:
                times = [both("alone", method, *paper_data(n, p, seed)) for seed in range(rounds)]
                rows.append(_row(f"{method} at ({n}, {p})", *np.median(times, axis=0)))
    return pd.DataFrame(rows).fillna("")
