"""Stored trials are used again exactly when they would come out the same."""

import importlib
from collections import namedtuple
from pathlib import Path

import numpy as np
import pytest
from helpers import TINY, files_in, write
from pandas.testing import assert_frame_equal

import rrsim
from rrsim.config.request import Request
from rrsim.methods import RR
from rrsim.simulate.recipe import Sampling

READER = """
    from pathlib import Path
    import numpy as np
    import pyarrow  # which opens a file unseen by Python, and so leaves it to the spot check

    def box(problem):
        centre = problem.rng.normal(size=len(problem.targets))
        width = float(pyarrow.OSFile("width.txt").read())
        return centre, centre - width, centre + width

    def law(rng, X):
        return rng.normal(0, float(pyarrow.OSFile("width.txt").read()), len(X))

    def unseeded(problem):
        return np.sort(np.random.default_rng().normal(size=(3, 6)), axis=0)[[1, 0, 2]]

    calls = []

    def stateful(problem):
        calls.append(1)
        return np.zeros(6), np.zeros(6), np.full(6, len(calls))

    def hungry(problem):
        if problem.rng.random() < 0.5 and Path("small machine").exists():
            raise MemoryError
        return box(problem)
"""
MORE = """
    import numpy as np
    from reader import box

    def partly(problem):
        estimate, lower, upper = box(problem)
        return estimate, estimate - 1, upper if problem.rng.random() < 0.2 else estimate + 1

    def plain(problem):
        return np.zeros(6), np.zeros(6), np.full(6, np.std(problem.y))
"""
BOX = ("compare", "reader.py:box", *TINY)


@pytest.fixture(autouse=True)
def _files(_own_folder):
    write("reader.py", READER.replace('"width.txt"', '"width" + ".txt"'))  # so no text names it
    write("more.py", MORE)
    write("width.txt", "1")


def assert_as_if_fresh(cli, *command):
    assert cli(*command, "output=fresh")[0] == 0
    assert_frame_equal(rrsim.load_trials("study"), rrsim.load_trials("fresh"), check_exact=True)


def test_keys_are_the_same_in_every_release_and_on_every_python():
    """If this fails, stored studies would be computed again."""
    write("reader.py", READER)
    overrides = [*TINY, "methods=[rr]", "methods.rr.delta=5", "invariances=[sign]"]
    study = Request(overrides, own={"box": "reader.py:box"}).study()
    assert [one.key for one in study.series] == ["b9f58afed97c4cc3", "cec71b2d7a773452"]


def test_a_new_setting_changes_no_key_while_it_has_its_default(monkeypatch):
    (old, *_) = Request([*TINY, "snr=2"]).study().recipes.values()
    key, defaults = old.key, (*Sampling._field_defaults.values(), 0)
    later = namedtuple("Sampling", [*Sampling._fields, "lag"], defaults=defaults)
    monkeypatch.setattr("rrsim.simulate.recipe.Sampling", later)
    assert old._replace(sampling=later(*old.sampling)).key == key
    assert old._replace(sampling=later(*old.sampling, 1)).key != key


def test_a_new_option_of_a_built_in_method_keeps_its_key():
    old, new = (Request([*TINY, *extra]).study() for extra in (["~methods.rr.draws"], []))
    assert old.series == new.series


def test_a_new_results_version_reaches_a_subclass_and_nothing_else(monkeypatch):
    write("child.py", "from rrsim.methods import RR\nclass Child(RR): ...")
    request = Request([*TINY, "methods=[rr,dlasso]"], own={"Child": "child.py:Child"})
    before = request.study().series
    monkeypatch.setattr(RR, "results_version", 2, raising=False)
    assert {one.method for one in set(request.study().series) - set(before)} == {"rr", "Child"}


def test_a_changed_data_file_recomputes_its_method_alone(cli):
    cli(*BOX)
    assert "16 stored, 0 to compute" in cli(*BOX)[1]
    write("width.txt", "1.001")
    before = files_in("study")
    assert "8 trials to do" in cli(*BOX, "dry_run=true")[1]
    assert files_in("study") == before
    output = cli(*BOX, "replicates=3")[1]
    assert "no longer come out the same with methods.box" in output
    assert "6 stored, 6 to compute" in output
    assert "14 stored, 2 to compute" in cli(*BOX)[1]
    assert_as_if_fresh(cli, *BOX)


def test_a_changed_law_recomputes_its_cells_alone(cli):
    write("mine/errors/W.yaml", "# @package errors.W\n_target_: reader.py:law\ninvariances: [sign]")
    command = ("run", "-cd", "mine", *TINY, "errors=[N1,W]", "methods=[rr,dlasso]")
    cli(*command)
    write("width.txt", "3")
    output = cli(*command)[1]
    assert "the same with errors.W:" in output
    assert "16 stored, 8 to compute" in output
    assert_as_if_fresh(cli, *command)


def test_a_known_change_retires_the_methods_trials_in_every_cell(cli):
    grid = (*BOX, "covariates=[N1,NT]", "errors=[N1,N2]", "invariances=[sign]", "baseline=null")
    cli(*grid)
    write("width.txt", "2")
    assert "All 16 in the folder" in cli(*grid, "covariates=[N1]", "errors=[N1]")[1]
    assert "no longer" not in cli(*grid, "covariates=[NT]", "errors=[N2]")[1]
    assert "8 stored, 8 to compute" in cli(*grid)[1]
    assert_as_if_fresh(cli, *grid)


def test_a_known_change_reaches_the_points_of_a_sweep_that_are_left_out(cli):
    cli(*BOX, "-m", "seed=1,2,3", "baseline=null")
    write("width.txt", "2")
    cli(*BOX, "-m", "seed=1,2", "baseline=null")
    assert [len(rrsim.load_trials(f"study/seed={seed}")) for seed in (2, 3)] == [48, 0]


@pytest.mark.parametrize("second", ["errors=[N1,W]", "errors=[W]"])
def test_a_changed_law_leaves_a_users_method_its_other_cells(cli, second):
    write("mine/errors/W.yaml", "# @package errors.W\n_target_: reader.py:law\ninvariances: [sign]")
    command = ("compare", "more.py:plain", "-cd", "mine", *TINY, "errors=[N1,W]", "baseline=null")
    cli(*command)
    write("width.txt", "3")
    output = cli(*command, second)[1]
    assert "the same with errors.W:" in output
    assert ", 4 to compute" in output
    assert "12 stored, 0 to compute" in cli(*command)[1]
    assert_as_if_fresh(cli, *command)


@pytest.mark.parametrize("seed", range(3))
def test_a_change_to_a_fifth_of_the_trials_is_noticed(cli, seed):
    command = (
        "compare",
        "more.py:partly",
        *TINY,
        "replicates=100",
        "baseline=null",
        f"seed={seed}",
    )
    cli(*command)
    write("width.txt", "2")
    assert "0 stored, 200 to compute" in cli(*command)[1]


def test_a_method_that_no_longer_runs_loses_no_trials(cli):
    cli(*BOX)
    Path("width.txt").unlink()
    before = files_in("study")
    status, output = cli(*BOX)
    assert status == 1
    assert "FileNotFoundError" in output
    assert files_in("study") == before


@pytest.mark.parametrize("name", ["unseeded", "stateful"])
def test_a_method_that_is_not_reproducible_is_named_and_can_still_be_resumed(cli, name):
    cli("compare", f"reader.py:{name}", *TINY)
    output = cli("compare", f"reader.py:{name}", *TINY, "replicates=5")[1]
    assert f"methods.{name} is not reproducible" in output
    assert "16 stored, 4 to compute" in output


def test_recompute_replaces_a_methods_trials_shard_by_shard(cli):
    command = ("compare", "reader.py:unseeded", *TINY)
    cli(*command)
    before = rrsim.load_trials("study", timing=True)
    for shard, share in (("1/2", 0.5), ("2/2", 1)):
        assert ", 4 to compute" in cli(*command, "recompute=[unseeded]", f"shard={shard}")[1]
        changed = rrsim.load_trials("study", timing=True).seconds.ne(before.seconds)
        assert changed.groupby(before.method).mean().to_dict() == {"rr": 0, "unseeded": share}
    assert "recompute must be one of rr, unseeded" in cli(*command, "recompute=[silm]")[1]


def test_failures_are_tried_again_only_on_request(cli):
    command = ("compare", "reader.py:hungry", *TINY)
    marker = write("small machine", "")
    cli(*command)
    failures = rrsim.load_summary("study").failures.sum() // 6
    marker.unlink()
    assert failures
    assert ", 0 to compute" in cli(*command)[1]
    assert f", {failures} to compute" in cli(*command, "retry_failures=true")[1]
    assert_as_if_fresh(cli, *command)
    marker.touch()  # a check that runs out of memory proves nothing
    assert ", 0 to compute" in cli(*command)[1]


def test_a_setting_in_the_users_module_is_noticed(monkeypatch, tmp_path):
    write("my_settings.py", "K = 1")
    monkeypatch.syspath_prepend(tmp_path)
    module = importlib.import_module("my_settings")

    def method(problem):
        return np.zeros(6), np.zeros(6), np.full(6, module.K)

    first = rrsim.run(*TINY, methods=[method], quiet=True).length_q50
    module.K = 5
    np.testing.assert_allclose(rrsim.run(*TINY, methods=[method], quiet=True).length_q50, 5 * first)
