"""What was written for a release, or by it, keeps working."""

import importlib.util
import json
import os
import shlex
import shutil
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from helpers import DATA, assert_holds, require, write
from pandas.testing import assert_frame_equal

import rrsim
from rrsim.loading.objects import freeze
from rrsim.measures.pooling import target_counts

RELEASES = FIRST, SECOND, THIRD = "7f05932", "fe42894", "a5259aa"


@cache
def pinned(release, name):
    """A release's `program` or `folders`."""
    spec = importlib.util.spec_from_file_location(name, DATA / f"release_{release}/{name}.py")
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    return module


def studies(release):
    folders = DATA / f"release_{release}/folders"
    return sorted(path.parent.relative_to(folders) for path in folders.rglob("summary.csv"))


def of_each_release(items):
    """Pairs of a release and each of its items, for `parametrize`."""
    return [
        pytest.param(release, item, id=f"{release}-{getattr(item, '__name__', item)}")
        for release in RELEASES
        for item in items(release)
    ]


folders = pinned(FIRST, "folders")


@pytest.fixture(autouse=True)
def _inputs(_own_folder, request):
    release = getattr(request.node, "callspec", None) and request.node.callspec.params.get(
        "release"
    )
    for name in ("inputs", "folders"):
        shutil.copytree(DATA / f"release_{release or FIRST}" / name, ".", dirs_exist_ok=True)


def stored_files(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*.parquet")}


@pytest.mark.parametrize(
    ("release", "part"), of_each_release(lambda release: pinned(release, "program").PARTS)
)
def test_a_program_gives_the_released_answers(release, part, monkeypatch):
    split = shlex.split  # the programs give it paths, whose backslashes on Windows it would drop
    monkeypatch.setattr(shlex, "split", lambda line: split(line.replace(os.sep, "/")))
    name = part.__name__
    released = json.loads((DATA / f"release_{release}/answers.json").read_text())[name]
    answers = json.loads(json.dumps(part()))
    if name == "signatures":  # an argument that was required may gain a default
        for parameters in released.values():
            for key, one in parameters.items():
                if isinstance(one, list) and "_empty" in one[2]:
                    parameters[key] = one[:2]
        answers = {
            key: {
                name: one[: len(released[key][name])] if isinstance(one, list) else one
                for name, one in answers[key].items()
                if name in released[key]
            }
            for key in released
        }
    if name == "configs":  # `paper` runs what is shipped, which is more of hdi than it was
        limits = released["paper"]["replicate_limits"]["hdi"]
        limits.update(dict.fromkeys(limits, released["paper"]["replicates"]))
    if (release, name) == (FIRST, "study_commands"):  # the one column that differs between runs
        assert rrsim.load_trials("results/local/mine", timing=True).seconds.gt(0).all()
    assert_holds(released, answers, name)


@pytest.mark.parametrize(("release", "folder"), of_each_release(studies))
def test_a_released_folder_opens_whole(cli, release, folder):
    stored = rrsim.load_summary(folder)
    own = stored[stored.source == "run"] if "source" in stored else stored
    assert len(rrsim.load_trials(folder)) == (own.replicates * target_counts(own)).sum()
    assert cli("report", folder)[0] == 0
    assert_frame_equal(rrsim.load_summary(folder)[stored.columns], stored)


@pytest.mark.parametrize(
    ("release", "name"),
    of_each_release(lambda one: [x for x in pinned(one, "folders").NAMES if "shard" not in x]),
)
def test_a_released_command_computes_nothing_again_and_can_be_extended(release, name, capsys):
    """This also guards `results_version`: raise that of a law or method whose results change."""
    require(name != "in_r" or shutil.which("Rscript"), "R")
    run, places = (
        pinned(release, "folders").run,
        [x for x in studies(release) if x.parts[0] == name],
    )
    files, before = stored_files(name), [rrsim.load_trials(path, timing=True) for path in places]
    exhaustive = ["methods.hdi.patience=null"] if (release, name) == (FIRST, "methods") else []
    run(name, *exhaustive)
    messages = capsys.readouterr().err
    assert ", 0 to compute" in messages
    assert "not used" not in messages
    assert stored_files(name) == files

    run(name, "replicates=7", *exhaustive)
    Path(name).rename("extended")
    run(name, "replicates=7", *exhaustive)
    for path, released in zip(places, before, strict=True):
        extended = rrsim.load_trials(Path("extended", *path.parts[1:]), timing=True)
        kept = extended[extended.replicate <= released.replicate.max()]
        assert_frame_equal(
            kept.reset_index(drop=True)[released.columns], released, check_exact=True
        )
        fresh = rrsim.load_trials(path)
        columns = released.loc[:, :"error"].columns  # p-values and extras were not kept
        assert_frame_equal(extended[columns], fresh[columns], rtol=1e-6)


@pytest.mark.parametrize("release", RELEASES)
def test_a_released_shard_is_completed(release, capsys):
    pinned(release, "folders").run("shard", "shard=null")
    assert "4 stored, 4 to compute" in capsys.readouterr().err


def test_released_trials_of_hdi_are_not_mixed_with_those_of_its_patient_search(capsys):
    folders.run("methods")
    messages = capsys.readouterr().err
    assert "Changed since the last run: methods.hdi." in messages
    assert "24 stored, 3 to compute" in messages


def test_released_shards_of_two_pythons_combine(capsys):
    shutil.copytree("shard_312", "shard", dirs_exist_ok=True)
    folders.run("shard", "shard=null")
    assert "8 stored, 0 to compute" in capsys.readouterr().err
    assert (rrsim.load_summary("shard").replicates == 4).all()


@pytest.mark.parametrize(
    ("name", "file", "edit", "changed", "count"),
    [
        ("file", "neighbour.py", ("1.5", "2.5"), "methods.variant", 6),
        ("config", "data.csv", (",0.", ",1."), "covariates.table", 3),
    ],
)
def test_released_trials_are_not_used_after_an_edit(capsys, name, file, edit, changed, count):
    write(file, Path(file).read_text().replace(*edit))
    folders.run(name)
    messages = capsys.readouterr().err
    assert f"Changed since the last run: {changed}." in messages
    assert f", {count} to compute" in messages


def test_released_trials_of_a_notebook_function_are_taken_only_once(capsys):
    def run(method):
        rrsim.run(*folders.QUIET.split(), methods={"marginal": method}, output="notebook")
        return capsys.readouterr().err

    assert ", 3 to compute" in run(lambda problem: 2 * np.array(folders.marginal(problem)))
    assert ", 0 to compute" in run(folders.marginal)
    assert ", 3 to compute" in run(lambda problem: folders.marginal(problem))


def test_recomputing_a_released_folder_replaces_the_trials_of_its_shard(capsys):
    folders.run("subclass", "recompute=[Wider]", "shard=1/3")
    folders.run("subclass")
    assert "3 stored, 0 to compute" in capsys.readouterr().err
    released = rrsim.load_trials(DATA / f"release_{FIRST}/folders/subclass", timing=True)
    assert rrsim.load_trials("subclass", timing=True).seconds.ne(released.seconds).sum() == 6


def test_a_users_file_in_a_released_folder_is_safe(cli):
    mine = [write(f"file/{name}", "mine") for name in ("figures/overview.pdf", "tables/hdi.csv")]
    folders.run("file", "baseline=null")
    assert [path.read_text() for path in mine] == ["mine", "mine"]
    assert not Path("file/comparison.csv").exists()
    assert not Path("file/figures/comparison.pdf").exists()


def test_a_released_multirun_opens_as_one_study(cli):
    key = "covariates.NT.correlation"
    trials, summary = rrsim.load_trials("multirun"), rrsim.load_summary("multirun")
    assert summary[key].unique().tolist() == [0, 0.5, 0.9]
    point = trials[trials[key] == 0.5].drop(columns=key).reset_index(drop=True)
    assert_frame_equal(point, rrsim.load_trials(f"multirun/{key}=0.5"))
    for _ in range(2):
        assert cli("report", "multirun")[0] == 0
    assert Path(f"multirun/figures/curves_{key}_active.pdf").exists()
    assert_frame_equal(rrsim.load_summary("multirun")[summary.columns], summary)


def test_a_notebook_function_keeps_its_identity_when_what_it_uses_has_moved():
    assert freeze([rrsim.methods.randomize, rrsim.infer])[0][:16] == "e633e669600916c7"
