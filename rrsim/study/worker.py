"""Computing trials. This is all that runs on a worker."""

import contextlib
import pickle
import time
import traceback
from collections import defaultdict
from collections.abc import Hashable, Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from rrsim._design import Usage
from rrsim._errors import InputError
from rrsim._problem import checked_intervals
from rrsim._streams import stream
from rrsim._types import Floats
from rrsim.study.generate import Generators, Replicate
from rrsim.study.plan import Recipe, Series
from rrsim.study.tasks import Task

#: A task hands back what it has after this long, so that an interruption loses little.
_TASK_SECONDS = 20.0
_MAX_MESSAGE = 2000


class Trial(NamedTuple):
    """One method's answer in one cell and replicate."""

    key: str
    replicate: int
    values: Floats  #: (4, targets): truth, estimate, lower, upper
    seconds: float  #: with any shared work that this is the method's first trial to use
    error: str = ""
    traceback: str = ""


class Simulator:
    """Computes the trials of one recipe."""

    def __init__(self, recipe: Recipe) -> None:
        self.generators = Generators(recipe)
        self._recipe = recipe
        self._methods = {label: method.build() for label, method in recipe.methods.items()}

    def trials(self, task: Task) -> Iterator[Trial]:
        """The task's trials, one at a time."""
        for index, lacking in task.work:
            replicate = Replicate(self.generators, task.design, index)
            paid: dict[str, set[Hashable]] = defaultdict(set)
            for series in lacking:
                usage = replicate.shared.usage = Usage()
                trial = self.trial(replicate, series, index)
                owed = sum(replicate.shared.cost[key] for key in usage.keys - paid[series.method])
                paid[series.method] |= usage.keys
                yield trial._replace(seconds=trial.seconds - usage.seconds + owed)

    def trial(self, replicate: Replicate, series: Series, index: int) -> Trial:
        """Run one method. Whatever goes wrong in it fails this trial alone."""
        sample = replicate.sample(series.cell)
        if sample.names != series.targets:
            raise InputError(
                f"patterns.{series.cell.pattern} must name the same targets every time"
            )
        problem = replicate.problem(series.cell, series.method)
        values = np.full((4, len(sample.truth)), np.nan)
        values[0] = sample.truth
        if not self._recipe.methods[series.method].source.is_builtin:
            # Much third-party code draws from NumPy's global state. This makes it reproducible too.
            key = (self._recipe.seed, *series.cell, index, series.method)
            np.random.seed(stream(*key).integers(2**32))  # noqa: NPY002
        started = time.perf_counter()
        try:
            answer = checked_intervals(self._methods[series.method](problem), len(sample.truth))
        except (Exception, SystemExit) as error:
            message = f"{type(error).__name__}: {error}"[:_MAX_MESSAGE]
            message = message.encode(errors="replace").decode()
            seconds = time.perf_counter() - started
            return Trial(series.key, index, values, seconds, message, traceback.format_exc())
        values[1:] = np.array(list(answer)) / replicate.scale[sample.targets]
        return Trial(series.key, index, values, time.perf_counter() - started)


@contextlib.contextmanager
def trial_environment() -> Iterator[None]:
    """One BLAS thread, so that results do not depend on the machine's cores."""
    state = np.random.get_state()  # noqa: NPY002
    try:
        with threadpool_limits(1):
            yield
    finally:
        np.random.set_state(state)  # noqa: NPY002


@lru_cache(maxsize=1)
def _simulator(recipe: bytes) -> Simulator:
    return Simulator(pickle.loads(recipe))


def run_task(recipe: bytes, task: bytes) -> list[Trial]:
    """As many of a task's trials as fit in the time allowed, and at least one.

    The arguments are pickled so that Dask sends them with the task. It would otherwise park them
    on one worker, and lose them with it.
    """
    simulator, trials = _simulator(recipe), []
    deadline = time.monotonic() + _TASK_SECONDS
    with trial_environment():
        for trial in simulator.trials(pickle.loads(task)):
            trials.append(trial)
            if time.monotonic() > deadline:
                break
    return trials
