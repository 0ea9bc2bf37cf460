"""Spreading one analysis over threads. The kernels release the GIL, so the data are not copied."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from numbers import Integral
from typing import Any

import joblib
from threadpoolctl import ThreadpoolController

from rrsim.interface.checks import refuse
from rrsim.interface.progress import WATCHER, tracked


def worker_count(name: str, jobs: Any) -> int:
    """`jobs` as a count, with −1 for one per core."""
    if (
        isinstance(jobs, bool)
        or not isinstance(jobs, Integral)
        or not (jobs == -1 or 1 <= int(jobs) <= 10_000)
    ):
        refuse(name, "a whole number of at least 1, or -1 for one per core", jobs)
    return int(joblib.cpu_count()) if jobs == -1 else int(jobs)


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


@contextlib.contextmanager
def one_blas_thread() -> Iterator[None]:
    """Keep BLAS from competing with our own threads, and its rounding the same for any number."""
    with _controller().limit(limits=1):
        yield


def in_threads(
    jobs: int, function: Callable[[Any], Any], items: Sequence[Any], label: str
) -> list[Any]:
    """The function's results from `jobs` threads. Without a label, its own progress is shown."""
    with contextlib.ExitStack() as stack:
        results: Iterator[Any] = map(function, items)
        if jobs > 1 and len(items) > 1:
            stack.callback((pool := ThreadPoolExecutor(jobs)).shutdown, False, cancel_futures=True)
            watcher = None if label else WATCHER.get()

            def call(item: Any) -> Any:
                WATCHER.set(watcher)
                return function(item)

            results = pool.map(call, items)
        if label and len(items) > 1:
            # Each result is fetched in the loop, so that the time for the first one counts too.
            return [next(results) for _ in tracked(items, label)]
        return list(results)
