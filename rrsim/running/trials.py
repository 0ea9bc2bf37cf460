"""Computing trials."""

import contextlib
import os
import time
import traceback
import warnings
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from rrsim.interface.answers import RESULTS, checked_answer, is_named
from rrsim.interface.corrections import (
    DEFAULT_DRAWS,
    adjusted,
    is_family_wise,
    precision_for,
    refined,
)
from rrsim.interface.errors import DegenerateFitError, NotInstalledError, OverwrittenError
from rrsim.interface.intervals import Intervals
from rrsim.interface.problem import call_guarded
from rrsim.interface.shared import Usage
from rrsim.interface.types import Floats
from rrsim.measures.names import is_taken
from rrsim.running.tasks import Step, Task
from rrsim.simulate.samples import Replicate, built, seed_global_state
from rrsim.storage.records import ORACLE, Trial

_MAX_MESSAGE = 2000


def failed_trial(step: Step, truth: Floats, seconds: float, failure: str, trace: str) -> Trial:
    """A trial without an answer."""
    values = {"truth": truth}
    return Trial(step.key, step.replicate, values, seconds, _storable(failure), traceback=trace)


def _storable(message: str) -> str:
    return message[:_MAX_MESSAGE].encode(errors="replace").decode()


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
        with _own_settings() as caught:
            returned = method(problem)
            answer = _adjusted(checked_answer(returned, sample.targets), step)
            values = _values(answer, replicate.scale[sample.targets], is_named(returned))
        trial = Trial(step.key, step.replicate, {"truth": sample.truth} | values, 0.0)
    except NotInstalledError:
        raise
    except (Exception, SystemExit) as error:
        message = f"{type(error).__name__}: {error}"
        trial = failed_trial(step, sample.truth, 0.0, message, traceback.format_exc())
    lines = dict.fromkeys(
        " ".join(f"{one.category.__name__}: {one.message}".split()) for one in caught
    )
    seconds, warning = time.perf_counter() - started, _storable("\n".join(lines))
    return trial._replace(seconds=seconds, warning=warning, checksums=sample.checksums)


def _adjusted(answer: Intervals, step: Step) -> Intervals:
    """The answer as `rrsim.infer` would give it with the study's `adjust`."""
    recipe = step.recipe
    if not recipe.adjust or answer.p_value is None or "p_adjusted" in answer.diagnostics:
        return answer
    may_draw = getattr(built(recipe.method), "draws", DEFAULT_DRAWS) == DEFAULT_DRAWS
    key = (recipe.seed, *recipe.cell, step.replicate, recipe.method.label) if may_draw else None
    final = refined(answer, 1, precision_for(recipe.adjust, len(answer.lower), recipe.cell.n, key))
    p_value = np.asarray(final.p_value)
    p_adjusted = p_value if is_family_wise(answer) else adjusted(p_value, recipe.adjust)
    return replace(final, diagnostics=final.diagnostics | {"p_adjusted": p_adjusted})


def _values(answer: Intervals, scale: Floats, refusing: bool) -> dict[str, Floats]:
    """What is stored. A diagnostic whose name is taken gets another, but an extra is refused."""
    values = dict(zip(RESULTS, np.array(list(answer)) / scale, strict=False))
    if answer.p_value is not None:
        values["p_value"] = answer.p_value
    for name, extra in answer.diagnostics.items():
        taken = name != "p_adjusted" and is_taken(name, answer.diagnostics)
        if taken and refusing:
            raise DegenerateFitError(f"rrsim has a column {name!r} already; rename that extra")
        values[f"{name}_diagnostic" if taken else name] = extra
    return values | ({"column_scale": scale} if values.keys() - set(RESULTS) else {})


@contextlib.contextmanager
def _own_settings() -> Iterator[list[Any]]:
    """Collect a method's warnings, and undo its `np.seterr`, warning filters and `chdir`."""
    folder = Path.cwd()
    try:
        with np.errstate(), warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", append=True)
            yield caught
    finally:
        os.chdir(folder)
