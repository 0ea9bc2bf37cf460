"""Spreading one analysis over threads. The kernels release the GIL, so the data are not copied."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from numbers import Integral
from typing import Any

import joblib
from threadpoolctl import ThreadpoolController

from rrsim.interface.checks import refuse
from rrsim.system.terminal import Terminal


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
    jobs: int, shown: bool, function: Callable[[Any], Any], items: Sequence[Any], label: str
) -> list[Any]:
    """The function's results from `jobs` threads, whose progress may be `shown` under a label."""
    results: Iterator[Any] = map(function, items)
    if jobs > 1 and len(items) > 1:
        parallel = joblib.Parallel(jobs, backend="threading", return_as="generator")
        results = parallel(map(joblib.delayed(function), items))
    if not shown:
        return list(results)
    done = []
    with Terminal().progress(label) as progress:
        for result in results:
            done.append(result)
            progress(len(done), len(items))
    return done
