"""A long call shows its progress and the time left. The clock here is not the real one."""

import itertools
import re
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import standard_design

import rrsim
from rrsim.interface import tracked
from rrsim.system.watching import watching


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=1.0)
    clock.monotonic = lambda: clock.now
    for module in ("watching", "terminal"):
        monkeypatch.setattr(f"rrsim.system.{module}.time", clock)
    return clock


def wait(clock, label, count, seconds):
    for _ in tracked(range(count), label):
        clock.now += seconds


def test_the_time_left_follows_from_the_pace(clock, capsys):
    with watching():
        wait(clock, "quick", 4, 0.5)
        wait(clock, "slow", 30, 2)
    assert capsys.readouterr().err.splitlines() == [
        "slow: 1 of 30, about 58 s left",
        "slow: 17 of 30, about 26 s left",
    ]


def test_only_the_outermost_loop_is_shown_and_an_inner_call_keeps_the_silence(clock, capsys):
    with watching():
        for _ in tracked("abc", "outer"):
            wait(clock, "inner", 5, 1)
    with watching(False), watching():
        wait(clock, "silent", 5, 10)
    wait(clock, "unwatched", 5, 10)
    assert capsys.readouterr().err.splitlines() == ["outer: 1 of 3, about 10 s left"]


@pytest.mark.parametrize(("progress", "is_shown"), [(None, True), (False, False)])
@pytest.mark.parametrize("jobs", [1, 2])
def test_a_long_infer_shows_its_steps(clock, capsys, jobs, progress, is_shown):
    clock.monotonic = itertools.count(1.0).__next__
    X, y = standard_design("normal", 0)
    X = np.hstack([X, np.random.default_rng(0).standard_normal((len(y), 250))])
    rrsim.infer(X, y, progress=progress, jobs=jobs)
    shown = re.findall(
        r"^(.+): \d+ of \d+, about \d+ \w+ left", capsys.readouterr().err, re.MULTILINE
    )
    assert {"drawing models", "nodewise Lasso"} <= set(shown) if is_shown else not shown


def test_a_short_call_is_silent(clock, capsys):
    rrsim.infer(*standard_design("normal", 0))
    assert capsys.readouterr().err == ""
