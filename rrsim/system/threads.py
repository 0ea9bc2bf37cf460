"""Spreading one analysis over threads. The kernels release the GIL, so the data are not copied."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from numbers import Integral
from typing import Any, TypeVar

import joblib
from threadpoolctl import ThreadpoolController

from rrsim.interface.checks import refuse
from rrsim.system.terminal import Terminal

Item = TypeVar("Item")
Result = TypeVar("Result")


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


@dataclass(frozen=True)
class ThreadMapper:
    """A `Mapper` with `jobs` threads, which shows its progress if asked."""

    jobs: int = 1
    progress: bool = False

    def __call__(
        self, function: Callable[[Item], Result], items: Sequence[Item], label: str
    ) -> list[Result]:
        results: Iterator[Result] = map(function, items)
        if self.jobs > 1 and len(items) > 1:
            parallel = joblib.Parallel(self.jobs, backend="threading", return_as="generator")
            results = parallel(joblib.delayed(function)(item) for item in items)
        if not self.progress:
            return list(results)
        done = []
        with Terminal().progress(label) as progress:
            for result in results:
                done.append(result)
                progress(len(done), len(items))
        return done
