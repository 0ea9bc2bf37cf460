"""The time that a run says it has left."""

import itertools

import numpy as np
import pytest
from helpers import TINY

from rrsim.config.request import Request
from rrsim.running import supervisor, time_estimate
from rrsim.running.tasks import make_tasks
from rrsim.storage.records import Trial


def test_the_forecast_allows_for_compilation_and_for_dear_methods_with_few_replicates(monkeypatch):
    settings = ["methods=[rr,hdi]", "replicates=400", "+replicate_limits.hdi=20"]
    study, clock = Request([*TINY, *settings]).study(), [0.0]
    monkeypatch.setattr(time_estimate.time, "monotonic", lambda: clock[0])
    missing = {one.key: np.ones(one.replicates, bool) for one in study.series}
    forecast, costs, said = (
        time_estimate.Forecast(missing, study.recipes),
        {"rr": 0.1, "hdi": 3},
        [],
    )
    for task, compiling in zip(
        make_tasks(missing, study.recipes, 1), [60, *[0] * 999], strict=False
    ):
        spent = [costs[step.recipe.method.label] + compiling for step in task.steps]
        trials = [
            Trial(step.key, step.replicate, {}, own, spent=(own, 0.0))
            for step, own in zip(task.steps, spent, strict=True)
        ]
        clock[0] += sum(spent)
        said.append((clock[0], forecast.seconds_left(trials, 1)))
    assert said[0][1] is None
    for now, left in itertools.islice(said, 1, None):
        assert left == pytest.approx(clock[0] - now, abs=1e-6)


def test_workers_do_not_inherit_dasks_setting_for_memory(monkeypatch):
    monkeypatch.setenv("MALLOC_TRIM_THRESHOLD_", "65536")
    assert "MALLOC_TRIM_THRESHOLD_" not in supervisor._environment()
