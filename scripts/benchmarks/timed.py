"""A process that times what it is sent. It uses released names only, so it suits any revision."""

import pickle
import sys
import time
from dataclasses import replace
from importlib import resources
from typing import Any

import numpy as np
import yaml

import rrsim


def alone(method: str, X: Any, y: Any, targets: Any) -> float:
    """The processor time of a method on one data set, with nothing reused."""
    entry = yaml.safe_load((resources.files("rrsim.conf") / f"methods/{method}.yaml").read_bytes())
    built = getattr(rrsim.methods, entry.pop("_target_").rpartition(".")[2])(**entry)
    started = time.process_time()
    built(rrsim.Problem(X, y, targets))
    return time.process_time() - started


def bootstrap(X: Any, targets: Any, cells: list[tuple[Any, str]]) -> tuple[float, list[Any]]:
    """The processor time of `hdi` in each cell once the work on X is done, and its intervals."""
    first = rrsim.Problem(X, cells[0][0], targets)
    rrsim.methods.HDI(draws=100)(first)
    started, ends = time.process_time(), []
    for seed, (y, invariance) in enumerate(cells):
        problem = replace(first, y=y, invariance=invariance, rng=np.random.default_rng(seed))
        ends.append(list(rrsim.methods.HDI()(problem))[1:])
    return time.process_time() - started, ends


if __name__ == "__main__":
    while sys.stdin.buffer.peek(1):  # type: ignore[union-attr]
        name, arguments = pickle.load(sys.stdin.buffer)
        pickle.dump(globals()[name](*arguments), sys.stdout.buffer)
        sys.stdout.buffer.flush()
