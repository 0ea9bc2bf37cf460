"""A process that times what it is sent. It suits any revision from format 3 on."""

import os
import pickle
import subprocess
import sys
import time
from importlib import resources
from pathlib import Path
from subprocess import DEVNULL
from typing import Any

import pandas as pd
import yaml

import rrsim
from rrsim.cli.data import read_data
from rrsim.cli.main import make_parsers
from rrsim.interface import Traits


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


def reading(path: str, reader: str) -> float:
    """The time that "pandas" or "rrsim" takes to read a table whose response is y."""
    arguments = make_parsers()["infer"].parse_args([path, "--response", "y"])
    started = time.perf_counter()
    pd.read_csv(path) if reader == "pandas" else read_data(arguments, Traits(), lambda _: None)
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
