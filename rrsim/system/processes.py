"""Processes that make reports. Trials run on workers of their own; see `running/supervisor.py`."""

import contextlib
import gc
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar

import joblib

from rrsim.interface.progress import tracked

Result = TypeVar("Result")
#: Starting processes pays off for no more of them than this.
_MOST_JOBS = 4


def _start_worker(parent: int) -> None:
    """Leave Ctrl-C to the main process, and do not outlive it if it is killed."""

    def watch() -> None:
        if sys.platform == "win32":  # where an orphan keeps its parent's id
            multiprocessing.parent_process().join()
        else:
            while os.getppid() == parent:
                time.sleep(1)
        os._exit(1)

    gc.set_threshold(100_000)  # a figure is many objects, which would be gone over again and again
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


def _call_in(folder: Path, function: Callable[[Any], Result], item: Any) -> Result:
    """joblib keeps its processes, in which a relative path would lead to an earlier study."""
    with contextlib.chdir(folder):
        return function(item)


def in_parallel(
    function: Callable[[Any], Result],
    items: Sequence[Any],
    jobs: int | None,
    label: str,
) -> list[Result]:
    """The function's results, from up to `jobs` processes."""
    # A child of `multiprocessing` could not end until joblib's idle processes had, minutes later.
    is_alone = len(items) < 2 or multiprocessing.parent_process() is not None
    jobs = 1 if is_alone else min(jobs or joblib.cpu_count(), _MOST_JOBS)
    workers = {"inner_max_num_threads": 1, "initializer": _start_worker, "initargs": (os.getpid(),)}
    with joblib.parallel_config("loky", **workers):
        parallel = joblib.Parallel(jobs, batch_size=1, return_as="generator")
        calls = (joblib.delayed(_call_in)(Path.cwd(), function, item) for item in items)
        results = parallel(calls)
        return [next(results) for _ in tracked(items, label)] + list(results)  # which ends it
