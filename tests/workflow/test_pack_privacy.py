"""An archive has what its author names, and nothing else of the machine. Secrets are made up."""

import io
import json
import os
import re
import shlex
import shutil
import sys
import tracemalloc
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import TINY, files_in, require, write
from pandas.testing import assert_frame_equal
from scipy.stats import loguniform
from sklearn.feature_selection import SelectKBest, f_regression
from sklearn.linear_model import Lasso, LassoCV
from sklearn.model_selection import GridSearchCV, KFold, RandomizedSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

import rrsim
from rrsim.loading.description import describe, made
from rrsim.workflow.paths import Places, Project

pytestmark = pytest.mark.own_workers
needs_links = pytest.mark.skipif(os.name == "nt", reason="makes symbolic links")
SMALL = (*TINY, "invariances=[sign]")
METHOD = """
    import os, warnings
    from pathlib import Path

    # The first version read "patients.csv".
    def box(problem):
        vault = Path(os.environ.get("VAULT", "nowhere"))
        for file in (vault / ".netrc", Path(".env")):
            if file.exists():
                file.read_text()
        with open("log.txt", "a") as log:
            log.write("called")
        warnings.warn(f"cc -L{vault}/lib -I{vault}/include in {os.getcwd()}")
        if problem.rng.random() < 0.3:
            raise OSError(f"cannot load '{vault}/grant {'_X7'.lower()}/draft {'_X7'.lower()}.so'")
        centre, width = problem.y[:6], float(Path("data/width.txt").read_text())
        return centre, centre - width, centre + width
"""


@pytest.fixture
def author(tmp_path, monkeypatch):
    write("vault_x7/.netrc", "password hunter2_x7")
    for name, text in {
        "my.py": METHOD,
        ".env": "TOKEN=token_x7",
        "patients.csv": "name\npatient_x7",
        "data/width.txt": "2",
    }.items():
        write(f"author_x7/work/{name}", text)
    monkeypatch.setenv("VAULT", str(tmp_path / "vault_x7"))
    monkeypatch.chdir(tmp_path / "author_x7/work")
    return tmp_path


def everything_in(path):
    """Every name, byte and stored text of an archive."""
    found = [Path(path).read_bytes()]
    with zipfile.ZipFile(path) as archive:
        for name in archive.namelist():
            found.append(content := archive.read(name))
            if name.endswith(".parquet"):
                found.append(pd.read_parquet(io.BytesIO(content)).to_csv().encode())
    return b"".join(found).decode(errors="replace")


def names_in(path):
    with zipfile.ZipFile(path) as archive:
        return {name for name in archive.namelist() if re.match(r"code/.*[^/]$", name)}


def hand_over(top, monkeypatch):
    shutil.unpack_archive("study.zip", top / "referee/study")
    monkeypatch.chdir(top / "referee/study")
    monkeypatch.delenv("VAULT")
    shutil.rmtree(top / "author_x7")
    shutil.rmtree(top / "vault_x7")


def test_an_archive_has_no_secret_and_reruns_to_the_same_trials(cli, author, monkeypatch):
    method = f"methods=[{Path('my.py').resolve()}:box,rr]"
    assert cli("run", *SMALL, method, "replicates=8", "figures=[intervals]")[0] == 0
    trials = rrsim.load_trials("study")
    assert trials.error.str.contains("vault_x7").any()

    output = cli("pack", "study")[1]
    assert names_in("study.zip") == {"code/my.py"}
    assert re.findall("--data .*", output) == ["--data .env", "--data data/width.txt"]
    assert ".netrc" in output
    assert "- `code/data/width.txt`" in everything_in("study.zip")

    assert cli("pack", "study", *shlex.split(re.findall("--data .*", output)[1]))[0] == 0
    assert names_in("study.zip") == {"code/my.py", "code/data/width.txt"}
    found = everything_in("study.zip")
    for secret in ("_x7", author.name, sys.prefix):
        assert secret not in found
    assert found.count(".netrc") == 1  # in the author's own code
    assert "-L<path" in found

    hand_over(author, monkeypatch)
    assert "16 stored, 0 to compute" in cli("run", ".", "jobs=1")[1]
    assert "0 stored, 16 to compute" in cli("run", ".", "jobs=1", "output=../again")[1]
    again, messages = rrsim.load_trials("../again"), ["error", "warning"]
    assert_frame_equal(again.drop(columns=messages), trials.drop(columns=messages))
    assert again.error.ne("").equals(trials.error.ne(""))


def test_a_folder_goes_in_without_its_hidden_files_and_the_study_itself(cli, author):
    cli("run", *SMALL, "methods=[my.py:box]")
    for _ in range(2):  # the second time, the archive is in that folder too
        assert "--data .env" in cli("pack", "study", "--data", ".")[1]
        names = {"my.py", "patients.csv", "log.txt", "data/width.txt"}
        assert names_in("study.zip") == {f"code/{name}" for name in names}
    assert "neither a file nor a folder" in cli("pack", "study", "--data", "dtaa")[1]


def test_what_a_comment_in_r_names_stays_out(cli, author):
    require(shutil.which("Rscript"), "R")
    write("keys.R", "key <- 'key_x7'")
    write(
        "my.R",
        """
        # source("keys.R") and read.csv('patients.csv') don't run
        width <- "data/width.txt"
        box <- function(problem) list(estimate = 0 * problem$targets + nchar("#"), w = scan(width))
        """,
    )
    cli("run", *SMALL, "methods=[my.R:box]")
    assert re.findall("--data .*", cli("pack", "study")[1]) == ["--data data/width.txt"]
    assert names_in("study.zip") == {"code/my.R"}


@needs_links
@pytest.mark.parametrize("named", ["data", "data/width.txt", "../../vault_x7/real_x7.txt"])
def test_a_linked_file_goes_in_under_the_name_that_the_code_opens(cli, author, monkeypatch, named):
    Path("data/width.txt").rename(author / "vault_x7/real_x7.txt")
    Path("data/width.txt").symlink_to(author / "vault_x7/real_x7.txt")
    Path("data/circle").symlink_to(".")
    cli("run", *SMALL, "methods=[my.py:box]")
    cli("pack", "study", "--data", named)
    assert "_x7" not in everything_in("study.zip")
    hand_over(author, monkeypatch)
    assert Path("code/data/width.txt").read_text() == "2"
    assert "4 stored, 1 to compute" in cli("run", ".", "jobs=1", "replicates=5")[1]


def test_tables_outside_the_project_are_named_nowhere(cli, author):
    paths = [author / f"vault_x7/cohort_x7 {i}.csv" for i in (1, 2)]
    for seed, path in enumerate(paths):
        pd.DataFrame(np.random.default_rng(seed).random((30, 30))).add_prefix("g").to_csv(path)
    sweep = {"covariates.table.path": [str(paths[0]), os.path.relpath(paths[1])]}
    rrsim.run(*SMALL, "covariates=[table]", methods=["rr"], sweep=sweep, quiet=True)
    assert "covariates.table.path was a path outside the project" in cli("pack", "study")[1]
    assert "_x7" not in everything_in("study.zip")
    shutil.unpack_archive("study.zip", "theirs")
    theirs, ours = rrsim.load_summary("theirs"), rrsim.load_summary("study")
    assert theirs["covariates.table.path"].nunique() == 2
    assert theirs.length_q50.equals(ours.length_q50)


def test_a_path_in_a_label_is_refused(cli, author):
    write("two.py", "def m(problem, path=''): return {'support': []}")
    cli("run", *SMALL, "methods=[two.py:m]", "methods.m.path=/srv/a_x7,/srv/b_x7", "-m")
    assert cli("pack", "study")[0] == 2
    assert not Path("study.zip").exists()


@pytest.mark.skipif(os.name == "nt", reason="its project has a POSIX path")
@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("ld -L/opt/x/lib -isystem/opt/y/z failed", "ld -L<path 1> -isystem<path 2> failed"),
        ("-Wl,-rpath,/opt/x/lib PATH=/a/b:/c/d", "-Wl,-rpath,<path 1> PATH=<path 2>:<path 3>"),
        ("no '/mnt/My Data/a b.csv' here", "no '<path 1>' here"),
        ("no ‘/mnt/My Data/a b.csv’ here", "no ‘<path 1>’ here"),
        ("in /Users/Jo Ann Li/x.py:3: bad", "in <path 1>:3: bad"),
        (r"at C:\Users\Jo Li\x.py or \\server\share\x", "at <path 1> or <path 2>"),
        (r"'C:\\Users\\jo\\x.csv'", "'<path 1>'"),
        (r"b'failed\n/home/jo/x.so'", r"b'failed\n<path 1>'"),
        ("sqlite:////srv/x.db ~/x.csv ../other/x.csv", "sqlite:<path 1> <path 2> <path 3>"),
        ("/srv/work/a.py -L/srv/work/lib -L/srv/work2/lib", "./a.py -L./lib -L<path 1>"),
        ("/srv/work/../other/x.csv", "<path 1>"),
        ("n/p = 1/2, (a+b)/c, x /n, a / b, data/x.csv, https://example.org/a/b", None),
    ],
)
def test_any_absolute_path_is_hidden(text, expected):
    assert Places(Project(Path("/srv/work"), []), [], []).hidden(text) == (expected or text)


ESTIMATORS = {
    "plain": LassoCV(cv=KFold(3, shuffle=True, random_state=1), alphas=np.logspace(-1, 0, 4)),
    "piped": make_pipeline(
        StandardScaler(), SelectKBest(f_regression, k=8), Lasso(np.float64(0.1))
    ),
    "grid": GridSearchCV(
        make_pipeline(StandardScaler(), Lasso()), {"lasso__alpha": (0.1, 1)}, cv=2
    ),
    "random": RandomizedSearchCV(Lasso(), {"alpha": loguniform(0.1, 1)}, n_iter=2, cv=2),
}


def test_estimators_are_rerun_from_the_archive(cli, author, monkeypatch):
    sweep = {"methods.piped.lasso__alpha": [0.1, 0.3]}
    rrsim.run(*SMALL, "replicates=2", methods=ESTIMATORS, sweep=sweep, quiet=True)
    trials = rrsim.load_trials("study")
    assert "cannot be computed" not in cli("pack", "study")[1]
    hand_over(author, monkeypatch)
    pinned = dict(re.findall(r"(?m)^([\w-]+)==(.+)", Path("requirements.txt").read_text()))
    assert pinned.keys() >= {"scikit-learn", "matplotlib", "omegaconf", "threadpoolctl"}
    assert not pinned.keys() & {"rrsim", "pytest"}
    np.random.seed(1)  # noqa: NPY002 (SciPy's laws refer to this generator)
    output = cli("run", ".", "jobs=1")[1]
    assert "10 stored, 0 to compute" in output
    assert "  sklearn.model_selection.GridSearchCV\n" in output
    assert cli("run", ".", "jobs=1", "output=../again")[0] == 0
    assert_frame_equal(rrsim.load_trials("../again"), trials)
    assert not trials.error.any()


def test_an_estimator_is_described_exactly_or_not_at_all():
    class Own(Lasso): ...

    described = json.loads(json.dumps(describe(ESTIMATORS["piped"])))
    assert repr(made(described)) == repr(ESTIMATORS["piped"])
    assert describe(Own()) is None
    assert describe(make_pipeline(FunctionTransformer(lambda X: X), Lasso())) is None
    assert describe(make_pipeline(StandardScaler().set_output(transform="pandas"), Lasso())) is None


def test_the_users_package_is_code_and_a_clone_of_rrsim_is_not(cli):
    write("rrsim/simulate/covariates.py", "")
    write("mine/fits.py", "def empty(problem): return {'support': []}")
    write("conf/methods/own.yaml", "# @package methods.own\n_target_: mine.fits.empty")
    assert cli("run", *SMALL, "-cd", "conf", "methods=[own]")[0] == 0
    cli("pack", "study")
    assert names_in("study.zip") == {"code/mine/fits.py"}


def test_a_large_file_is_never_held_in_memory(cli):
    cli("run", *SMALL, "methods=[rr]")
    with Path("large.bin").open("wb") as file:
        file.truncate(2**26)
    cli("pack", "study")  # for the imports
    tracemalloc.start()
    status, _ = cli("pack", "study", "--data", "large.bin")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (status, "code/large.bin" in names_in("study.zip")) == (0, True)
    assert peak < 2**24


@pytest.mark.parametrize("kind", ["other", "text", "edited", "named"])
def test_only_its_own_archive_is_replaced(cli, kind):
    cli("run", *SMALL, "methods=[rr]")
    if kind in ("edited", "named"):
        assert [cli("pack", "study")[0] for _ in range(2)] == [0, 0]
    if kind == "text":
        write("study.zip", "mine")
    elif kind != "named":
        with zipfile.ZipFile("study.zip", "a") as archive:
            archive.writestr("interviews.txt", "mine")
    before = files_in(".")
    assert cli("pack", "study", *(["--data", "study.zip"] if kind == "named" else []))[0] == 2
    assert files_in(".") == before
