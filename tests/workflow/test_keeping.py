"""No command overwrites one of its inputs, and none forgets a study by failing."""

import os
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import TINY, files_in, write
from pandas.testing import assert_frame_equal

import rrsim
from rrsim.running.run import Run

CODE = """
    import numpy as np

    def empty(rng, n, p):
        X, y = rng.random((n, p)), rng.normal(size=n)
        return {"X": X, "y": y, "beta": np.zeros(p), "targets": [0]}

    def coin(problem):
        return problem.y[:1], problem.y[:1], [9]

    def sure(problem):
        return [0], [-1], [1]

    def weighted(problem, path="weights.csv"):
        return [np.loadtxt(path) + np.zeros(len(problem.targets)) + shift for shift in (0, -1, 1)]

    def broken(trial):
        return 1 / 0
"""
COIN = ("run", "sizes=[[8,8]]", "models=[my.py:empty]", "methods=[my.py:coin]", *TINY[4:])
TABLE = ("run", *TINY, "covariates=[table]", "covariates.table.path=data.csv")


@pytest.fixture(autouse=True)
def _files(_own_folder):
    write("my.py", CODE)
    write("weights.csv", "1")
    table = pd.DataFrame(np.random.default_rng(0).random((30, 30))).add_prefix("g")
    table.to_csv("data.csv", index=False)


def assert_refused(cli, *command):
    before = files_in(".")
    status, output = cli(*command)
    assert status == 2, output
    assert files_in(".") == before
    return output


def test_an_output_that_is_an_input_is_refused(cli):
    assert cli(*TABLE, "methods=[my.py:weighted]", "invariances=[sign]")[0] == 0
    os.link("data.csv", "linked.csv")
    write("other.csv", "2")
    infer = ("infer", "data.csv", "--response", "g0", "--method", "my.py:weighted")
    for name in ("data.csv", "linked.csv", "weights.csv"):
        assert "overwritten" in assert_refused(cli, *infer, "--output", name)
    assert_refused(cli, *infer, "--output", "my.py")
    assert_refused(cli, *infer, "--option", "path=other.csv", "--output", "other.csv")
    for name in ("data.csv", "linked.csv", "weights.csv", "study/summary.csv"):
        assert "overwritten" in assert_refused(cli, "table", "study", "--output", name)
        replay = ("replay", "study", "--replicate", 0, "--save", name)
        assert "overwritten" in assert_refused(cli, *replay)
    assert "another study" in assert_refused(cli, "report", "--output", "study", "--methods", "rr")
    assert cli("table", "study", "--output", "other.csv")[0] == 0


def test_a_run_does_not_replace_the_table_that_it_draws_from(cli):
    cli("run", *TINY, "methods=[rr]", "covariates=[N1,NT]")
    shutil.copy("data.csv", "study/tables/kept.csv")
    assert cli(*TABLE, "methods=[rr]", "covariates.table.path=study/tables/kept.csv")[0] == 0
    drawing = "sizes=[[6,8]]", "covariates.table.path=study/summary.csv"
    texts = rrsim.load_summary("study").select_dtypes(exclude="number").columns.tolist()
    empty = rrsim.load_summary("study").dropna(axis=1).columns
    excluded = [
        name for name in pd.read_csv("study/summary.csv") if name in texts or name not in empty
    ]
    exclude = f"covariates.table.exclude=[{','.join(excluded)}]"
    assert "overwritten" in assert_refused(cli, *TABLE, "methods=[rr]", *drawing, exclude)


@pytest.mark.parametrize("sweep", [(), ("-m", "seed=1,2")])
def test_a_summary_without_trials_is_kept(cli, sweep):
    cli(*COIN, *sweep, "replicates=30")
    for folder in list(Path("study").rglob("trials")):
        shutil.rmtree(folder)
    for again in ((*COIN, *sweep), COIN, (*COIN, "shard=1/2"), ("run", "study")):
        assert "the only record" in assert_refused(cli, *again, "replicates=5")
    assert cli("pack", "study")[0] == 0
    shutil.unpack_archive("study.zip", "theirs")
    assert set(rrsim.load_summary("theirs").replicates) == {30}


@pytest.mark.parametrize(
    "slip",
    [
        ["+precision.coverge=0.03"],
        ["+precision.coverge=0.03", "methods=[my.py:coin,my.py:sure]", "recompute=[coin]"],
        ["+precision.l2_error=0.03", "seed=1"],
        ["replicates=5", "measures=[my.py:broken]"],
        ["precision=0.03", "measures=[my.py:broken]"],
    ],
)
def test_a_refused_command_leaves_the_folder_as_it_was(cli, slip):
    cli(*COIN, "precision=0.03")
    assert_refused(cli, *COIN, *slip)
    assert rrsim.load_summary("study").replicates.item() > 270


@pytest.fixture
def interrupted(cli, monkeypatch):
    """Run a command, and press Ctrl-C after the first round that computes trials."""

    def run(*command):
        compute = Run.compute

        def stopping(run, *arguments, **options):
            compute(run, *arguments, **options)
            if run.computed:
                raise KeyboardInterrupt

        with monkeypatch.context() as patch:
            patch.setattr(Run, "compute", stopping)
            assert cli(*command)[0] == 130

    return run


@pytest.mark.parametrize(
    "change",
    [
        ["precision=0.03", "methods=[my.py:coin,my.py:sure]"],
        ["precision=0.03", "seed=1"],
        ["replicates=5", "methods=[my.py:sure]"],
        ["replicates=5", "-m", "seed=1,2"],
    ],
)
def test_an_interrupted_command_never_makes_a_study_smaller(cli, interrupted, change):
    cli(*COIN, "precision=0.03")
    before = rrsim.load_summary("study")
    interrupted(*COIN, *change)
    assert_frame_equal(rrsim.load_summary("study"), before)
    output = cli(*COIN, *change)[1]
    assert ", 0 to compute" in output  # its trials were kept all the same
    assert not rrsim.load_summary("study").equals(before)


def test_an_interrupted_sweep_keeps_the_points_that_it_leaves_out(cli, interrupted):
    cli(*COIN, "-m", "seed=1,2", "replicates=5")
    interrupted(*COIN, "-m", "seed=2,3", "replicates=5")
    assert rrsim.load_summary("study").seed.tolist() == [1, 2]
    interrupted(*COIN, "-m", "seed=1,2,3,4", "replicates=5")
    assert rrsim.load_summary("study").seed.tolist() == [1, 2, 3, 4]


def test_a_study_says_that_it_has_not_reached_its_precision(cli, interrupted):
    cli(*COIN, "precision=0.03")
    interrupted(*COIN, "precision=0.015")
    with pytest.warns(rrsim.RRSimWarning, match="not yet reached"):
        summary = rrsim.load_summary("study")
    assert (summary.replicates.item(), summary.short_of_precision.item()) == (400, True)
    sentence = "The precision is not yet reached, after 400 replicates"
    assert sentence in cli("report", "study")[1]
    assert sentence in Path("study/report.html").read_text("utf-8")
    assert sentence in cli("table", "study")[1]
    for path in Path("study/tables").iterdir():
        assert "precision not reached" in path.read_text("utf-8")

    assert "reached" not in cli(*COIN, "precision=0.015")[1]
    assert "short_of_precision" not in rrsim.load_summary("study")
