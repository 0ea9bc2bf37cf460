"""What was written for a release, or by it, keeps working."""

import hashlib
import json
import os
import shlex
import shutil
from functools import cache
from pathlib import Path
from types import ModuleType

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, assert_holds, only_in_full, require, write
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats

import rrsim
from rrsim.measures.pooling import target_counts

RELEASES = FIRST, SECOND, THIRD, FOURTH = "7f05932", "fe42894", "a5259aa", "053786b"


#: The changelog's upgrade steps, as they apply to the programs.
UPGRADES = {
    '"delta": 100}': '"delta": 100, "method": "rr"}',
    "model.set_params(lasso": 'model.set_params(method="rr", lasso',
    "--no-header --response 1": "--no-header --method rr --response 1",
    "--output whole.zip": "--output whole.zip --data width.txt",
    " --no-data": "",
}
#: The folders that have trials which must be computed again, and how many. Most are those of
#: `oracle`, `lasso_proj`, `rr_averaged` and `logistic_refit`.
OUTDATED = {
    (FIRST, "notebook"): 3,  # callables were hashed in another way
    (SECOND, "instances"): 3,
    (THIRD, "split"): 3,  # of 30 rows, and not those of 64
    (SECOND, "methods"): 6,
    **{(THIRD, name): 6 for name in ("methods", "averaged")},
    **{(THIRD, name): 3 for name in ("model", "contrasts")},
    (THIRD, "fixed"): 4,
    (FOURTH, "methods"): 6,
    (FOURTH, "averaged"): 3,
    (FOURTH, "logistic"): 9,
}


@cache
def pinned(release, name):
    """A release's `program` or `folders`."""
    path = DATA / f"release_{release}/{name}.py"
    module, text = ModuleType(name), path.read_text()
    for old, new in UPGRADES.items():
        text = text.replace(old, new)
    exec(compile(text, path, "exec"), vars(module))
    return module


def standardize(path):
    """Give a table's covariates Σx²/(n − 1) = 1, in which units no method's answer has changed."""
    table = pd.read_csv(path)
    X = table.drop(columns=["y", "site"])
    table.assign(**X / np.sqrt((X**2).sum() / (len(X) - 1))).to_csv(path, index=False)


def without_redefined(answers):
    """The spread is now about a line on the truth, and the oracle discovers among all columns."""
    if not isinstance(answers, dict):
        return answers
    redefined = ["empirical_sd", "empirical_sd_se", "group_empirical_sd_se"]
    if isinstance(answers.get("method"), list) and "oracle" in answers["method"]:
        redefined += ["fwer", "fdr"]
    return {key: without_redefined(one) for key, one in answers.items() if key not in redefined}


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
@only_in_full
def test_a_program_gives_the_released_answers(release, part, monkeypatch):
    split = shlex.split  # the programs give it paths, whose backslashes on Windows it would drop
    monkeypatch.setattr(shlex, "split", lambda line: split(line.replace(os.sep, "/")))
    name = part.__name__
    released = json.loads((DATA / f"release_{release}/answers.json").read_text())[name]
    scaled = DATA / f"release_{release}/standardized.json"
    if scaled.exists() and name in json.loads(scaled.read_text()):
        released = json.loads(scaled.read_text())[name]
        standardize("data.csv")
    answers = json.loads(json.dumps(part()))
    released = without_redefined(released)
    if name == "signatures":
        released[".infer"]["method"][2] = "'rr_averaged'"
        released[".infer"]["invariance"][2] = "None"
        released[".methods.ResidualRandomization"].get("method", [0] * 3)[2] = "'rr_averaged'"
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
    if name == "study_functions" and release == FIRST:  # one replicate has no error
        table = released["run"]
        for column in (key for key in table if key.endswith("_se")):
            pairs = zip(table[column], table["replicates"], strict=True)
            table[column] = [error if count > 1 else np.nan for error, count in pairs]
    if (release, name) == (FOURTH, "flags"):
        del released["pack"]["--no-data"]
    if name == "yes_or_no":  # these three columns are now all fitted, and not selected among
        for table in ("command", "function"):
            assert answers[table].keys() == released.pop(table).keys()
    if name == "handing_over":  # the trials differ too, as they keep no hash of a file left out
        answers["data"] = [one for one in answers["data"] if one.startswith("code/")]
    if name == "designs":  # the contrast is zero at times, so each of its rows has become two
        rows = pd.DataFrame(answers["contrasts"])
        assert rows.group.tolist() == ["active", "inactive"] * 2
        del released["contrasts"]
    if name == "signatures":  # no answer depends on these two, whose defaults have changed
        for option in ("jobs", "progress"):
            released[".infer"][option][2] = answers[".infer"][option][2]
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
@only_in_full
def test_a_released_command_computes_nothing_again_and_can_be_extended(release, name, capsys):
    """This also guards `results_version`: raise that of a law or method whose results change."""
    if name == "in_r":
        require(shutil.which("Rscript"), "R")
    run, places = (
        pinned(release, "folders").run,
        [x for x in studies(release) if x.parts[0] == name],
    )
    files, before = stored_files(name), [rrsim.load_trials(path, timing=True) for path in places]
    exhaustive = ["methods.hdi.patience=null"] if (release, name) == (FIRST, "methods") else []
    run(name, *exhaustive)
    messages = capsys.readouterr().err
    outdated = OUTDATED.get((release, name), 0)
    assert f", {outdated} to compute" in messages
    assert ("not used" in messages) == bool(outdated)
    assert files.items() <= stored_files(name).items()
    if outdated or name == "precision":  # there, `replicates` is only a limit
        return

    run(name, "replicates=7", *exhaustive)
    Path(name).rename("extended")
    run(name, "replicates=7", *exhaustive)
    for path, released in zip(places, before, strict=True):
        extended = rrsim.load_trials(Path("extended", *path.parts[1:]), timing=True)
        kept = extended[extended.replicate <= released.replicate.max()]
        released = released.drop(columns="uses_invariance")  # no release has stored that trait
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
        ("file", "neighbour.py", ("1.5", "2.5"), "Changed since the last run: methods.variant.", 6),
        (
            "config",
            "data.csv",
            (",0.", ",1."),
            "no longer come out the same with covariates.table",
            3,
        ),
    ],
)
def test_released_trials_are_not_used_after_an_edit(capsys, name, file, edit, changed, count):
    write(file, Path(file).read_text().replace(*edit))
    folders.run(name)
    messages = capsys.readouterr().err
    assert changed in messages
    assert f", {count} to compute" in messages


@pytest.mark.parametrize("release", [THIRD])
@pytest.mark.parametrize("folder", ["model", "extras"])
def test_a_released_standard_error_opens_on_the_scale_of_beta(release, folder):
    stored = pd.concat(map(pd.read_parquet, Path(folder).rglob("*.parquet")))
    stored = stored.query("method == 'chosen'").sort_values(["replicate", "slot"])
    trials = rrsim.load_trials(folder).query("method == 'chosen'")
    freedom = 20 - trials["columns"]
    assert_allclose(trials.upper - trials.estimate, stats.t.ppf(0.975, freedom) * trials.se)
    assert_allclose(trials.se * trials.extras_scale, stored.se)
    assert "column_scale" not in trials
    summary = rrsim.load_summary(folder).query("method == 'chosen'")
    assert summary.se.mean() == pytest.approx(trials.se.mean())


@pytest.mark.parametrize("release", [THIRD])
def test_released_trials_under_a_model_are_not_used_if_an_extra_was_in_other_units(release, capsys):
    """As if the method had called its `se` something else, which rrsim does not scale back."""
    for path in list(Path("model/trials").iterdir()):
        if "columns" in (table := pd.read_parquet(path)):
            content = table.assign(columns=table["columns"] * table.column_scale).to_parquet()
            path.unlink()
            path.with_stem(hashlib.sha256(content).hexdigest()[:24]).write_bytes(content)
    pinned(release, "folders").run("model")
    assert "3 stored, 6 to compute" in capsys.readouterr().err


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
    released = DATA / f"release_{FIRST}/folders/file"
    for name in ("summary.csv", "comparison.csv", "report.html", "tables/cells.tex"):
        assert Path("file/earlier-report", name).read_bytes() == (released / name).read_bytes()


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
