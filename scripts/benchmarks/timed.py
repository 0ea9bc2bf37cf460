"""A process that times what it is sent. It uses released names only, so it suits any revision."""

import contextlib
import ctypes
import os
import pickle
import subprocess
import sys
import time
from importlib import resources
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

import rrsim

_ADOPT_ORPHANS = 36  # Linux's PR_SET_CHILD_SUBREAPER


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
    """The processor time of a command and of every process that it starts."""
    ctypes.CDLL(None).prctl(_ADOPT_ORPHANS, 1, 0, 0, 0)
    before, arguments = os.times(), [sys.executable, "-P", "-m", "rrsim", *line.split()]
    subprocess.run(arguments, capture_output=True, check=True, env=os.environ | dict(environment))
    with contextlib.suppress(ChildProcessError):
        while True:
            os.wait()
    return sum(os.times()[2:4]) - sum(before[2:4])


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
