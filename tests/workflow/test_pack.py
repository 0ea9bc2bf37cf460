"""A study that is packed, moved and run again by someone else."""

import re
import shlex
import shutil
import sys
import zipfile
from pathlib import Path

import pandas as pd
import pytest
from helpers import TINY, require, write
from pandas.testing import assert_frame_equal

import rrsim

METHOD = """
    import scipy
    from pathlib import Path
    from helper import width

    def box(problem):
        if problem.rng.random() < 0.3:
            raise ValueError(f"bad luck in {__file__}")
        centre = problem.y[: len(problem.targets)]
        return centre, centre - width(), centre + width()
"""
MODEL = """
    library(stats)
    drawn <- function(n, p) {
      X <- matrix(rnorm(n * p), n)
      list(X = X, y = rnorm(n) + read.csv("shift.csv")$shift, beta = numeric(p), targets = 1)
    }
"""
BARE = ("sizes=[[20,24]]", "replicates=8", "jobs=1", "figures=[]")


@pytest.fixture
def project(tmp_path, monkeypatch):
    write("author/work/lib/my.py", METHOD + "\n    def low(trial): return trial.lower\n")
    write("author/work/lib/helper.py", "def width(): return float(open('../' + 'w').read())")
    write("author/w", "2")
    monkeypatch.chdir(tmp_path / "author/work")
    return tmp_path


def unpacked(project, monkeypatch):
    """The archive's content, in another folder and without the original."""
    with zipfile.ZipFile("study.zip") as archive:
        archive.extractall(project / "referee/study")
    monkeypatch.chdir(project / "referee")
    shutil.rmtree(project / "author")
    for path in (one for one in Path("study").rglob("*") if one.is_file()):
        content = path.read_bytes()
        if path.suffix == ".parquet":
            content += pd.read_parquet(path).to_csv().encode()
        for secret in (project.name, "author/", sys.prefix):
            assert secret.encode() not in content.replace(b"\\", b""), path


def test_a_packed_study_is_replayed_extended_and_recomputed(cli, project, monkeypatch):
    require(shutil.which("Rscript"), "R")
    write("model.R", MODEL)
    write("shift.csv", "shift\n3\n")
    given = f"methods=[{project}/author/work/lib/my.py:box,rr]", "models=[model.R:drawn]"
    assert cli("run", *BARE, *given, "measures=[lib/my.py:low]", "output=mine")[0] == 0
    trials = rrsim.load_trials("mine").drop(columns="error")
    output = cli("pack", "mine", "--output", "study.zip", "--data", "shift.csv", "--data=../w")[1]
    for name in ("work/lib/my.py", "work/lib/helper.py", "work/model.R", "work/shift.csv", "w"):
        assert f"  code/{name}\n" in output
    unpacked(project, monkeypatch)
    assert "scipy==" in Path("study/requirements.txt").read_text()
    assert "low" in rrsim.load_summary("study")

    monkeypatch.chdir("study")
    readme = Path("README.md").read_text("utf-8")
    assert re.search(r"needs R \d.*stats \d", readme)
    report, replay, run, anew = (shlex.split(one) for one in re.findall("(?m)^rrsim (.*)", readme))
    assert cli(*report)[0] == 0
    assert re.search("This matches the stored trial|bad luck", cli(*replay)[1])
    assert "matches" in cli("replay", ".", "--method", "rr", "--replicate", 3)[1]
    output = cli(*run, "replicates=10", "jobs=1")[1]
    assert re.search(r"About to run this code:\n(  .*\n){3}", output)
    assert "16 stored, 4 to compute" in output
    assert "0 stored, 16 to compute" in cli(*anew, "replicates=8", "jobs=1")[1]
    assert_frame_equal(rrsim.load_trials("../again").drop(columns="error"), trials)
    write("code/w", "3")
    assert "w has changed" in cli(*run, "jobs=1")[1]


def test_a_sweep_is_packed_without_its_data_and_with_a_notebooks_trials(cli, project, monkeypatch):
    def notebook(problem):
        return {"support": [0]}

    methods, sweep = ["lib/my.py:box", notebook], {"sizes": [[[20, 24]], [[40, 24]]]}
    rrsim.run(*TINY[1:], methods=methods, sweep=sweep, quiet=True)
    output = cli("pack", "study")[1]
    assert "methods.notebook was passed to rrsim.run as an object" in output
    assert f"neither has nor names:\n  {project / 'author/w'}\n" in output
    summary = rrsim.load_summary("study")
    unpacked(project, monkeypatch)
    assert not list(Path("study").rglob("w"))
    assert_frame_equal(rrsim.load_summary("study"), summary)
    assert "as an object" in cli("run", "study")[1]

    write("study/w", "2")
    chosen = ["--n", "40", "--method", "box", "--invariance", "sign", "--replicate", "1"]
    assert re.search("This matches|bad luck", cli("replay", "study", *chosen)[1])
    output = cli("run", "study", "methods=[box,dlasso]", "replicates=5", "jobs=1")[1]
    assert "16 stored, 24 to compute" in output
    assert "which points" in cli("run", "study", "sizes=[[30,24]]")[1]


@pytest.mark.parametrize("moved", ["project", "folder and file"])
def test_a_moved_study_finds_its_files(cli, tmp_path, monkeypatch, moved):
    write("old/my.py", "def box(problem, width=1): return [[x] * 6 for x in (0, -width, width)]")
    monkeypatch.chdir("old")
    cli("compare", "my.py:box", *TINY, "output=results/one", "methods.box.width=1,2")
    monkeypatch.chdir(tmp_path)
    Path("old").rename("new")
    folder = Path("new/results/one")
    if moved != "project":
        folder = folder.rename("alone")
        Path("new/my.py").rename("alone/my.py")
    chosen = ["--method", "box[width=2]", "--invariance", "sign", "--replicate", "0"]
    assert "This matches" in cli("replay", folder, *chosen)[1]
    output = cli("run", folder, "jobs=1")[1]
    assert "24 stored, 0 to compute" in output
    assert "box[width=2] beats rr" in output


def test_a_binomial_study_runs_again_with_another_intercept(cli):
    cli("run", *BARE, "family=binomial", "covariates=[N1]", "methods=[oracle]", "output=study")
    assert "8 stored, 0 to compute" in cli("run", "study", "jobs=1")[1]
    assert "0 stored, 8 to compute" in cli("run", "study", "intercept=1", "jobs=1")[1]
    assert "neither a study's folder" in cli("run", "stduy")[1]
