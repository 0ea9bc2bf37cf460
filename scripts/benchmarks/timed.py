"""A process that times what it is sent. All but `reading` suits any revision from format 3 on."""

import os
import pickle
import runpy
import subprocess
import sys
import time
import timeit
import warnings
from importlib import resources
from pathlib import Path
from subprocess import DEVNULL
from typing import Any

import numpy as np
import pandas as pd
import yaml

import rrsim
from rrsim.cli.data import read_data
from rrsim.cli.main import make_parsers


def alone(method: str, X: Any, y: Any, targets: Any, options: Any = ()) -> float:
    """The processor time of a method on one data set, with nothing reused."""
    entry = yaml.safe_load((resources.files("rrsim.conf") / f"methods/{method}.yaml").read_bytes())
    entry |= {key: value for key, value in dict(options).items() if key in entry}
    built = getattr(rrsim.methods, entry.pop("_target_").rpartition(".")[2])(**entry)
    started = time.process_time()
    built(rrsim.Problem(X, y, targets))
    return time.process_time() - started


def write(name: str, text: str) -> None:
    """Put a file where the commands run."""
    Path(name).write_text(text)


def command(line: str, environment: Any = ()) -> float:
    """How long a user waits for a command of rrsim's, or for Python with `-c`."""
    given = ["-c", line[3:]] if line.startswith("-c") else ["-m", "rrsim", *line.split()]
    started, settings = time.perf_counter(), os.environ | dict(environment)
    subprocess.run(
        [sys.executable, "-P", *given], stdout=DEVNULL, stderr=DEVNULL, check=True, env=settings
    )
    return time.perf_counter() - started


def script(*arguments: str) -> float:
    """How long a Python program takes."""
    started = time.perf_counter()
    subprocess.run([sys.executable, *arguments], stdout=DEVNULL, check=True)
    return time.perf_counter() - started


def _genes(n: int, p: int, family: str) -> tuple[Any, Any]:
    """Twelve common factors have half of each column's variance, and five columns have effects."""
    rng = np.random.default_rng(0)
    X = rng.standard_normal((n, 12)) @ rng.standard_normal((12, p)) / np.sqrt(12)
    X += rng.standard_normal((n, p))
    signal = X[:, :5].sum(axis=1)
    if family == "binomial":
        return X, 1.0 * (rng.random(n) < 1 / (1 + np.exp(-signal / 2)))
    return X, signal + rng.standard_normal(n)


def analysis(n: int, p: int, family: str, options: Any = ()) -> float:
    """How long `rrsim.infer` takes for all columns."""
    X, y = _genes(n, p, family)
    with warnings.catch_warnings(action="ignore"):
        started = time.perf_counter()
        rrsim.infer(X, y, family=family, adjust="bh", progress=False, **dict(options))
    return time.perf_counter() - started


def gram(n: int, p: int) -> float:
    """The time of forming XᵀX. The least of three leaves out a first wait for new memory."""
    X, _ = _genes(n, p, "gaussian")
    return min(timeit.repeat(lambda: X.T @ X, number=1, repeat=3))


def peak() -> float:
    """The most gigabytes that this process has held."""
    return float(
        runpy.run_path(str(Path(__file__).with_name("tools.py")))["peak_megabytes"]() / 1e3
    )


def reading(path: str, reader: str) -> float:
    """The time that "pandas" or "rrsim" takes to read a table whose response is y."""
    traits = rrsim.interface.Traits()
    arguments = make_parsers()["infer"].parse_args([path, "--response", "y"])
    started = time.perf_counter()
    pd.read_csv(path) if reader == "pandas" else read_data(arguments, traits, lambda _: None)
    return time.perf_counter() - started


def trials(line: str, folder: str) -> float:
    """The time of a command's trials, were each as long as the median of its series."""
    command(f"{line} output={folder}")
    stored = pd.concat(map(pd.read_parquet, Path(folder).rglob("*.parquet")))
    seconds = stored.drop_duplicates(["key", "replicate"]).groupby("key").seconds
    return float((seconds.median() * seconds.size()).sum())


if __name__ == "__main__":
    while sys.stdin.buffer.peek(1):  # type: ignore[union-attr]
        name, arguments = pickle.load(sys.stdin.buffer)
        pickle.dump(globals()[name](*arguments), sys.stdout.buffer)
        sys.stdout.buffer.flush()
