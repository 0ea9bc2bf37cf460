"""Quick trials are reported many at a time, and keep every guarantee."""

import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import write

import rrsim
from rrsim.interface.streams import seed_global_state, stream
from rrsim.running.parcels import Parcel
from rrsim.running.tasks import _batches
from rrsim.storage.records import Trial

USUAL = {"models": ["my.py:model"], "sizes": [[6, 3]], "figures": [], "quiet": True}
CODE = """
    import os, time

    def model(rng, n, p):
        X = rng.standard_normal((n, p))
        return {"X": X, "y": X[:, 0] + rng.standard_normal(n), "beta": [1, 0, 0]}

    def plain(problem):
        return {"estimate": problem.y[:3], "se": 1, "first": problem.y[0]}

    def fragile(problem, hangs=False):
        if 2.0 < problem.y[0] < 2.04:
            time.sleep(60) if hangs else os._exit(3)
        return plain(problem)
"""


@pytest.mark.parametrize("settings", [(), ("methods.fragile.hangs=true", "timeout=0.5")])
def test_a_crash_or_a_hang_costs_just_its_own_trial(settings):
    write("my.py", CODE)
    methods = ["my.py:plain", "my.py:fragile"]
    rrsim.run(*settings, methods=methods, replicates=600, jobs=1, output="study", **USUAL)
    trials = rrsim.load_trials("study").drop_duplicates(["method", "replicate"])
    plain, fragile = (
        trials[trials.method == one].set_index("replicate") for one in ("plain", "fragile")
    )
    is_fatal = plain["first"].between(2.0, 2.04)
    assert is_fatal.any()
    assert (fragile.error != "").equals(is_fatal)
    assert fragile.truth.equals(plain.truth)
    assert fragile.estimate[~is_fatal].equals(plain.estimate[~is_fatal])


def test_the_size_of_a_task_changes_no_trial(monkeypatch):
    write("my.py", CODE)
    rrsim.run(methods=["my.py:plain"], replicates=900, jobs=2, output="large", **USUAL)
    monkeypatch.setattr("rrsim.running.tasks._QUICK_TASK_SECONDS", 0)
    rrsim.run(methods=["my.py:plain"], replicates=900, jobs=1, output="small", **USUAL)
    pd.testing.assert_frame_equal(*map(rrsim.load_trials, ("large", "small")), check_exact=True)


@pytest.mark.parametrize(("cost", "largest"), [(np.inf, 25), (1.0, 25), (0.001, 300)])
def test_only_quick_trials_get_large_tasks(cost, largest):
    batches = list(_batches(np.arange(10_000), ["key"], 2, lambda _: cost))
    assert np.array_equal(np.concatenate(batches), np.arange(10_000))
    assert (len(batches[0]), max(map(len, batches))) == (1, largest)


def test_a_parcel_keeps_its_trials():
    values = {"truth": np.array([1.0, np.nan]), "whole": np.array(3.0), "scaled": np.float64(2)}
    lists = {"beta_positions": np.array([2**60]), "beta_values": np.zeros(0)}
    trials = [
        Trial("a", 0, values, 0.5, lists=lists),
        Trial("b", 7, {"truth": np.ones(1)}, 0, "no"),
    ]
    found = list(pickle.loads(pickle.dumps(Parcel.of(trials))).trials())
    np.testing.assert_equal(found, trials)
    assert [one.entry_kinds for one in found] == [one.entry_kinds for one in trials]
    assert found[0].lists["beta_positions"].dtype.kind == "i"
    assert not list(Parcel.of([]).trials())


def test_the_global_generator_is_seeded_by_its_streams_first_number():
    seed_global_state(1, "any")
    expected = np.random.RandomState(stream(1, "any").integers(2**32)).random()
    assert np.random.random() == expected  # noqa: NPY002
