"""Computing trials."""

import contextlib
import os
import time
import traceback
import warnings
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

from rrsim.interface.errors import NotInstalledError, OverwrittenError
from rrsim.interface.intervals import checked_intervals
from rrsim.interface.problem import call_guarded
from rrsim.interface.shared import Usage
from rrsim.interface.types import Floats
from rrsim.running.tasks import Step, Task
from rrsim.simulate.samples import Replicate, built, seed_global_state
from rrsim.storage.records import ORACLE, Trial

_MAX_MESSAGE = 2000


def failed_trial(step: Step, truth: Floats, seconds: float, failure: str, trace: str) -> Trial:
    """A trial without an answer."""
    values = np.vstack([truth, np.full((3, len(truth)), np.nan)])
    message = failure[:_MAX_MESSAGE].encode(errors="replace").decode()
    return Trial(step.key, step.replicate, values, seconds, message, trace)


def compute_trials(
    task: Task, starting: Callable[[Floats], None] = lambda _: None
) -> Iterator[Trial]:
    """As many of a task's trials as fit in its time, and at least one.

    `starting` is given each trial's truth, once its data are drawn and before its method runs.
    """
    deadline, current = time.monotonic() + task.seconds, None
    for step in task.steps:
        recipe = step.recipe
        if current != (recipe.matrix, step.replicate):
            current, replicate = (recipe.matrix, step.replicate), Replicate(recipe, step.replicate)
            paid: dict[Hashable, set[Hashable]] = defaultdict(set)
        built(recipe.method)
        starting(replicate.sample(recipe).truth)
        usage = replicate.shared.usage = Usage()
        trial = _run_method(step, replicate)
        account = paid[recipe.method.label, recipe.method.digest]
        owed = sum(replicate.shared.cost[key] for key in usage.keys - account)
        account |= usage.keys
        own = trial.seconds - usage.seconds
        yield trial._replace(seconds=own + owed, spent=(own, usage.seconds))
        if trial.error.startswith(OverwrittenError.__name__):
            current = None
        if time.monotonic() > deadline:
            return


def _run_method(step: Step, replicate: Replicate) -> Trial:
    """Whatever goes wrong in the method fails this trial alone."""
    recipe, sample = step.recipe, replicate.sample(step.recipe)
    method, problem = built(recipe.method), replicate.problem(recipe)
    if recipe.method.source.target == ORACLE and recipe.method.source.is_builtin:
        method = partial(method.given_support, support=sample.support)
    if not recipe.method.source.is_builtin:
        seed_global_state(recipe.seed, *recipe.cell, step.replicate, recipe.method.label)
        method = partial(call_guarded, method, identity=(recipe.method.label, recipe.method.digest))
    started = time.perf_counter()
    try:
        with _own_settings():
            answer = checked_intervals(method(problem), sample.targets)
    except NotInstalledError:
        raise
    except (Exception, SystemExit) as error:
        seconds, message = time.perf_counter() - started, f"{type(error).__name__}: {error}"
        failure = failed_trial(step, sample.truth, seconds, message, traceback.format_exc())
        return failure._replace(checksums=sample.checksums)
    values = np.vstack([sample.truth, np.array(list(answer)) / replicate.scale[sample.targets]])
    seconds = time.perf_counter() - started
    return Trial(step.key, step.replicate, values, seconds, checksums=sample.checksums)


@contextlib.contextmanager
def _own_settings() -> Iterator[None]:
    """Undo a method's `np.seterr`, warning filters and `chdir`, which could fail other trials."""
    filters, folder = list(warnings.filters), Path.cwd()
    try:
        with np.errstate():
            yield
    finally:
        # `catch_warnings` would also forget what has been shown, and repeat it in every trial.
        warnings.filters[:] = filters  # type: ignore[index]
        os.chdir(folder)
