"""Computing trials."""

import contextlib
import os
import time
import traceback
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, cast

import numpy as np

from rrsim.interface.answers import Answer, checked_answer
from rrsim.interface.clock import processor_seconds
from rrsim.interface.corrections import adjusted, is_family_wise, precision_for, refined
from rrsim.interface.errors import (
    NotInstalledError,
    OneClassError,
    OverwrittenError,
    SharedWorkError,
)
from rrsim.interface.messages import ignore_false_warnings
from rrsim.interface.problem import Method, call_guarded
from rrsim.interface.streams import seed_global_state
from rrsim.interface.traits import DEFAULT_DRAWS
from rrsim.interface.types import Floats
from rrsim.loading.component import Component, built, inputs_of, traits_of
from rrsim.loading.inputs import watched
from rrsim.loading.options import REQUIRED
from rrsim.running.stored_form import stored_form
from rrsim.running.tasks import Step, Task
from rrsim.simulate.samples import Replicate, Sample
from rrsim.storage.records import Trial

_MAX_MESSAGE = 2000
#: A task on a fixed X may take this many times as long again as its work on X has.
_PATIENCE = 30


def failed_trial(step: Step, truth: Floats, seconds: float, failure: str, trace: str) -> Trial:
    """A trial without an answer."""
    values = {"truth": truth}
    return Trial(
        step.key, step.replicate, values, seconds, _storable(failure), "", trace, (seconds, 0.0)
    )


def _storable(message: str) -> str:
    return message[:_MAX_MESSAGE].encode(errors="replace").decode()


def compute_trials(
    task: Task, starting: Callable[[Floats], None] = lambda _: None
) -> Iterator[Trial]:
    """As many of a task's trials as fit in its time, and at least one.

    `starting` is given each trial's truth, once its data are drawn and before its method runs.
    """
    deadline, current = time.monotonic() + task.seconds, None
    recipes = {step.key: step.recipe for step in task.steps}
    matrices, inputs = {key: one.matrix for key, one in recipes.items()}, {}
    for step in task.steps:
        recipe = step.recipe
        if step.key not in inputs:
            parts = recipe.components.items()
            inputs[step.key] = [
                (at, inputs_of(one)) for at, one in parts if not one.source.is_builtin
            ]
        started = time.perf_counter()
        if current != (matrix := (matrices[step.key], recipe.sampling.draw("X", step.replicate))):
            current, replicate = matrix, Replicate(recipe, step.replicate)
        replicate.move_to(step.replicate)
        sample, drawing = replicate.sample(recipe), time.perf_counter() - started
        method = built(recipe.method)
        starting(sample.truth)
        (account := replicate.shared.account).open()
        started = time.perf_counter()
        trial, seconds, warning = _run_method(method, step, replicate, sample)
        own = max(time.perf_counter() - started - account.seconds, 0.0)
        if recipe.sampling.fixed:  # the rest of the task would have to do that work again
            deadline += _PATIENCE * account.seconds
        files = [(at, *file) for at, one in inputs[step.key] for file in one.after_trial()]
        yield trial._replace(
            seconds=max(seconds - account.seconds + account.owed, 0.0),
            warning=warning,
            spent=(own, account.seconds + drawing),
            checksums=sample.checksums,
            inputs=frozenset(files),
        )
        if trial.error.startswith(OverwrittenError.__name__):
            current = None
        if time.monotonic() > deadline:
            return


def _asked(method: Any, component: Component, sample: Sample, replicate: Replicate) -> Method:
    """The method as a function of the problem alone, with what else it asks for."""
    contrasts = None if sample.contrasts is None else sample.contrasts.copy()
    if contrasts is not None and "contrasts" not in component.asks:
        return lambda problem: method.for_contrasts(problem, contrasts)
    if not component.asks:
        return cast(Method, method)
    if contrasts is None and component.asks.get("contrasts") is REQUIRED:
        contrasts = 1.0 * (sample.targets[:, None] == np.arange(len(sample.beta)))  # unit vectors
    given = component.given(contrasts=contrasts, support=sample.support.copy())
    return partial(method, **given, **replicate.facts_for_method(component.asks))


def _run_method(
    method: Any, step: Step, replicate: Replicate, sample: Sample
) -> tuple[Trial, float, str]:
    """The trial, its processor time and its warnings. Whatever goes wrong fails this one alone."""
    recipe, problem = step.recipe, replicate.problem(step.recipe, sample)
    method = _asked(method, recipe.method, sample, replicate)
    if not recipe.method.source.is_builtin:
        seed_global_state(recipe.seed, *recipe.cell, step.replicate, recipe.method.label)
        method = partial(call_guarded, method, identity=(recipe.method.label, recipe.method.digest))
    started = processor_seconds()
    try:
        with _own_settings() as caught, watched(recipe.method.source):
            if sample.family.classes and np.ptp(sample.y) == 0:
                raise OneClassError(f"y has only one class: it is {sample.y[0]:.0f} in every row")
            answer = _adjusted(checked_answer(method(problem), problem, sample.contrasts), step)
        trial = stored_form(step, answer, replicate, sample)
    except NotInstalledError:
        raise
    except SharedWorkError as error:
        raise SharedWorkError(f"{recipe.name(step.replicate)}: {error}") from error
    except (Exception, SystemExit) as error:
        message = f"{type(error).__name__}: {error}"
        trial = failed_trial(step, sample.truth, 0.0, message, traceback.format_exc())
    lines = [" ".join(f"{one.category.__name__}: {one.message}".split()) for one in caught]
    text = "\n".join(dict.fromkeys(lines))
    if len(text) > _MAX_MESSAGE:  # a part of a line would count as another warning
        text = text[:_MAX_MESSAGE].rsplit("\n", 1)[0]
    return trial, processor_seconds() - started, _storable(text)


def _adjusted(answer: Answer, step: Step) -> Answer:
    """The answer as `rrsim.infer` would give it with the study's `adjust`."""
    recipe = step.recipe
    if not recipe.adjust or answer.p_value is None or "p_adjusted" in answer.diagnostics:
        return answer
    may_draw = traits_of(recipe.method).draws == DEFAULT_DRAWS
    key = (recipe.seed, *recipe.cell, step.replicate, recipe.method.label) if may_draw else None
    final = refined(answer, 1, precision_for(recipe.adjust, len(answer.lower), recipe.cell.n, key))
    p_value = np.asarray(final.p_value)
    p_adjusted = p_value if is_family_wise(answer) else adjusted(p_value, recipe.adjust)
    given = final.given | {"p_adjusted"} if "p_value" in final.given else final.given
    return replace(final, diagnostics=final.diagnostics | {"p_adjusted": p_adjusted}, given=given)


@contextlib.contextmanager
def _own_settings() -> Iterator[list[Any]]:
    """Collect a method's warnings, and undo its `np.seterr`, warning filters and `chdir`."""
    folder = os.getcwd()  # noqa: PTH109
    try:
        with np.errstate(), warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", append=True)
            ignore_false_warnings()
            yield caught
    finally:
        os.chdir(folder)
