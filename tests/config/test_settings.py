import functools
import os
import subprocess
import sys
from pathlib import Path

import hydra
import numpy as np
import pandas as pd
import pytest
import yaml
from helpers import TINY, only_in_full, write
from hydra.core.utils import JobRuntime

import rrsim
from rrsim.config.compose import available
from rrsim.config.request import Request


def cells(*overrides):
    return {series.cell for series in Request(overrides).study().series}


def test_an_experiments_options_go_with_the_law_that_is_left_out():
    overrides = "experiment=dezeure2015", "covariates=[NE]"
    assert {cell.covariates for cell in cells(*overrides)} == {"NE"}
    kept = Request([overrides[0], "covariates=[NT]"]).study().config["covariates"]
    assert kept["NT"]["correlation"] == 0.9
    with pytest.raises(rrsim.InputError, match=r"covariates\.NT"):
        cells(*overrides, "covariates.NT.correlation=0.5")


def test_the_default_and_the_paper_have_their_cells():
    study = Request().study()
    assert len(cells()) == 48
    assert {(one.method, one.replicates) for one in study.series} == {
        ("rr", 100),
        ("dlasso", 100),
        ("silm", 100),
    }
    paper = Request(["experiment=paper"]).study().series
    assert len({one.cell for one in paper}) == 192
    assert {one.replicates for one in paper} == {1000}


@pytest.mark.parametrize(
    ("limit", "expected"),
    [("hdi=20", {(50, 20), (100, 20)}), ("hdi.n100_p300=20", {(50, 1000), (100, 20)})],
)
def test_the_papers_hdi_can_be_limited(limit, expected):
    series = Request(["experiment=paper", f"replicate_limits.{limit}"]).study().series
    assert {(one.cell.n, one.replicates) for one in series if one.method == "hdi"} == expected


@pytest.mark.parametrize("experiment", available("experiment"))
def test_every_experiment_is_valid(experiment):
    assert Request([f"experiment={experiment}"]).study().config["name"] == experiment


def test_misspecified_cells_run_only_on_request():
    base = ["covariates=[N1]", "errors=[HN]"]
    assert {cell.invariance for cell in cells(*base)} == {"sign"}
    assert len(cells(*base, "misspecified=true")) == 2


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("covariates=[N3]", "covariates has no 'N3'"),
        ("experiment=papre", "did you mean 'paper'"),
        ("replicats=3", "did you mean 'replicates'"),
        ("+colour=red", "unknown setting colour"),
        ("methods.rr.detla=3", "methods.rr has delta"),
        ("methods.hdi.draws=3", "methods has rr, dlasso, silm"),
        ("+methods.rr.detla=3", "detla is not an option"),
        ("methods.rr.delta=-1", "methods.rr.delta must be a finite number above 0"),
        ("methods.rr.draws=many", "methods.rr.draws must be a whole number"),
        ("covariates.NT.correlation=1", "covariates.NT: correlation must be"),
        ("errors.HN.scale=0", "errors.HN: scale must be"),
        ("covariates=[table]", "covariates.table.path needs a value"),
        ("replicates=0", "replicates must be"),
        ("replicates=1.5", "replicates must be"),
        ("replicates=1,2", "--multirun"),
        ("+replicate_limits.hid=5", "a key of replicate_limits must be one of rr"),
        ("level=95", "level must be"),
        ("seed=-1", "seed must be"),
        ("jobs=0", "jobs must be"),
        ("sizes=[50,100]", "[n, p] pairs"),
        ("sizes=[[100000,100000]]", "GB of memory"),
        ("sparsity=[98]", "from 4 to p − 3 = 97"),
        ("sparsity=[]", "at least one"),
        ("methods=[]", "at least one"),
        ("invariances=[cluster]", "no valid cell"),
        ("invariances=[signs]", "one of exchangeable, sign, cluster"),
        ("shard=0/2", "I from 1"),
        ("scheduler=tcp://127.0.0.1:1", "needs backend=dask"),
        ("baseline=hdi", "baseline must be"),
        ("level=${nothing}", "nothing"),
        ("covariates=[N1", "cannot read"),
        ("name=null", "name is empty"),
        ("seed=" + "[" * 3000 + "]" * 3000, "nested too deeply"),
        ("seed=" + "[" * 150 + "]" * 150, "nested too deeply"),
        ("--frobnicate", "unrecognized"),
    ],
    ids=lambda text: text[:30],
)
def test_bad_settings_are_refused_in_one_line_before_any_work(cli, override, message):
    status, output = cli("run", override)
    assert status == 2
    assert message in output
    assert output.count("\n") == 1
    assert not list(Path().iterdir())


def test_own_laws_and_patterns_come_from_the_users_folder(cli):
    write(
        "mine/laws.py",
        """
        import numpy as np
        def uniform(rng, n, p, width=1.0):
            return rng.uniform(-width, width, (n, p))
        def laplace(rng, X):
            return rng.laplace(size=len(X))
        def last(rng, p, s):
            return np.r_[np.zeros(p - s), np.full(s, 3.0)], {"active_last": p - 1}
        """,
    )
    write(
        "mine/covariates/U.yaml", "# @package covariates.U\n_target_: laws.py:uniform\nwidth: 1.0"
    )
    write("mine/errors/L.yaml", "# @package errors.L\n_target_: laws.laplace\ninvariances: [sign]")
    write("mine/patterns/last.yaml", "# @package patterns.last\n_target_: laws.py:last")
    choices = [
        "covariates=[U]",
        "errors=[L]",
        "patterns=[last]",
        "covariates.U.width=2",
        "methods=[rr]",
    ]
    assert cli("run", "--config-dir", "mine", *TINY, *choices, "jobs=2")[0] == 0
    trials = rrsim.load_trials("study")
    assert trials[
        ["covariates", "errors", "invariance", "target", "truth"]
    ].drop_duplicates().values.tolist() == [["U", "L", "sign", "active_last", 3.0]]
    assert "matches the stored" in cli("replay", "study", "--replicate", 1)[1]

    write("mine/covariates/V.yaml", "_target_: laws.py:uniform")
    assert "# @package covariates.NAME" in cli("run", "--config-dir", "mine", "covariates=[V]")[1]


def test_a_study_on_the_users_table_notices_an_edit_to_it(cli):
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(40, 30))).add_prefix("g")
    table.to_csv("my genes.csv", index=False)
    command = [
        "run",
        *TINY,
        "covariates=[table]",
        "covariates.table.path=my genes.csv",
        "methods=[rr]",
    ]
    assert cli(*command)[0] == 0
    assert "0 to compute" in cli(*command)[1]
    (table**3).to_csv("my genes.csv", index=False)
    assert "Changed since the last run: covariates.table" in cli(*command)[1]


def test_dry_run_counts_what_is_left_and_writes_nothing(cli):
    cli("run", *TINY)
    before = sorted(Path().rglob("*"))
    status, output = cli("run", *TINY, "replicates=10", "dry_run=true")
    assert status == 0
    assert "2 cells, 36 trials to do" in output
    assert "Estimated time" in output
    assert sorted(Path().rglob("*")) == before


def config(cli, *arguments):
    status, output = cli("run", "--cfg", "job", *arguments)
    assert status == 0, output
    return yaml.safe_load(output)


@pytest.mark.parametrize("folder", [("--config-dir", "mine"), ("hydra.searchpath=[mine]",)])
def test_the_users_file_wins_over_a_built_in_one(cli, folder):
    entry = "_target_: rrsim.simulate.covariates.normal\ncorrelation: 0.3"
    write("mine/covariates/NT.yaml", f"# @package covariates.NT\n{entry}")
    write("mine/experiment/quick.yaml", "# @package _global_\nreplicates: 7")
    write("mine/config.yaml", "of: another application")
    found = config(cli, *folder)
    assert (found["covariates"]["NT"]["correlation"], found["replicates"]) == (0.3, 7)
    assert config(cli)["covariates"]["NT"]["correlation"] == 0.8


def test_the_users_method_wins_the_label_of_a_built_in_one(cli):
    write("mine.py", "def silm(problem): return [[0] * 6] * 3")
    assert cli("compare", "mine.py:silm", *TINY, "methods=[silm,dlasso]")[0] == 0
    lengths = rrsim.load_summary("study").groupby("method").length_q50.max()
    assert lengths.silm == 0 < lengths.dlasso


def test_hydras_run_folder_is_the_output(cli):
    write("mine/experiment/e.yaml", "# @package _global_\nhydra: {run: {dir: 'out/${seed}'}}")
    assert config(cli, "hydra.run.dir=my runs/1", "hydra.job.chdir=false")["output"] == "my runs/1"
    assert config(cli, "-cd", "mine", "experiment=e", "seed=4")["output"] == "out/4"
    assert config(cli, "-cd", "mine", "experiment=e", "output=here")["output"] == "here"
    assert "only one of them" in cli("run", "hydra.run.dir=a", "output=b")[1]


@pytest.mark.parametrize(
    ("override", "setting", "message"),
    [
        ("hydra.job.chdir=true", "hydra: {job: {chdir: true}}", "hydra.job.chdir"),
        ("hydra.verbose=true", "hydra: {verbose: true}", "hydra.verbose"),
        ("+hydra.job.env_set.A=1", "hydra: {job: {env_set: {A: '1'}}}", "hydra.job.env_set"),
        ("hydra.sweep.subdir=a", "hydra: {sweep: {subdir: a}}", "hydra.sweep.subdir"),
        ("hydra.runtime.cwd=a", "hydra: {searchpath: [a]}", "hydra."),
        ("hydra/launcher=submitit_slurm", "defaults: [override /hydra/launcher: x]", "shard=I/N"),
    ],
)
def test_other_settings_of_hydras_are_refused(cli, override, setting, message):
    write("mine/experiment/e.yaml", f"# @package _global_\n{setting}")
    for arguments in ([override], ["-cd", "mine", "experiment=e"]):
        status, output = cli("run", "--cfg", "job", *arguments)
        assert status == 2
        assert message in output


def swept(cli, key, *arguments):
    status, output = cli("run", "--cfg", "job", "-m", *arguments)
    assert status == 0, output
    return [functools.reduce(dict.get, key.split("."), one) for one in yaml.safe_load_all(output)]


@pytest.mark.parametrize(
    ("sweep", "values"),
    [
        ("sort(range(0,0.9,0.4),reverse=true)", [0.8, 0.4, 0]),
        ("sort(sweep=range(8,0,-3))", [2, 5, 8]),
        ("sort(3,1,2)", [1, 2, 3]),
    ],
)
def test_sorting_a_sweep_keeps_its_values(cli, sweep, values):
    assert swept(cli, "seed", f"seed={sweep}") == values


def test_paths_can_be_swept_unless_one_file_has_the_whole_name(cli):
    key, table = "covariates.table.path", "covariates=[table]"
    assert swept(cli, key, table, f"{key}=a b.csv,é.csv") == ["a b.csv", "é.csv"]
    write("a,b.csv", "")
    assert swept(cli, key, table, f"{key}=a,b.csv") == ["a,b.csv"]


@pytest.mark.parametrize(
    ("sweep", "message"),
    [
        ("jobs=1,2", "cannot be swept"),
        ("backend=loky,dask", "cannot be"),
        ("seed=range(0,1,0)", "0"),
    ],
)
def test_a_sweep_that_has_no_meaning_is_refused(cli, sweep, message):
    status, output = cli("run", "-m", sweep)
    assert (status, message in output) == (2, True)


def test_a_word_with_an_accent_needs_no_quotes(cli):
    assert config(cli, "name=étude n°1")["output"] == "results/local/étude n°1"
    assert swept(cli, "name", "name=été,b") == ["été", "b"]


@pytest.mark.parametrize("above", ["---\n", "\ufeff", "# Mine.\r\n\r\n---\r\n"])
def test_an_experiment_may_have_more_above_its_package(cli, above):
    write("mine/experiment/e.yaml", "").write_bytes(f"{above}# @package _global_\nseed: 7".encode())
    assert config(cli, "-cd", "mine", "experiment=e")["seed"] == 7


@pytest.mark.parametrize(
    ("content", "message"),
    [("name:", "name is empty"), ("seed: " + "[" * 3000, "too deeply")],
    ids=len,
)
def test_a_faulty_experiment_is_refused_in_one_line(cli, content, message):
    write("mine/experiment/e.yaml", f"# @package _global_\n{content}")
    status, output = cli("run", "-cd", "mine", "experiment=e")
    assert (status, output.count("\n"), message in output) == (2, 1, True)


@only_in_full
def test_an_experiment_with_accents_runs_under_an_ascii_locale():
    write("mine/experiment/e.yaml", "").write_bytes("# @package _global_\nname: étude".encode())
    locale = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    command = ["run", "-cd", "mine", "experiment=e", *TINY[:-1], "methods=[dlasso]"]
    subprocess.run([sys.executable, "-m", "rrsim", *command], env=os.environ | locale, check=True)
    assert "étude" in Path("results/local/étude/report.html").read_text("utf-8")


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16"])
def test_a_yaml_file_in_another_encoding_is_named(cli, encoding):
    path = write("mine/errors/odd.yaml", "")
    path.write_text("# @package errors.odd\n# Müller's\n_target_: laws.py:odd\n", encoding)
    status, output = cli("run", "-cd", "mine", *TINY, "errors=[odd]")
    assert (status, "odd.yaml is not in UTF-8" in output) == (2, True)


def test_a_program_that_uses_hydra_keeps_its_job_name_and_version_base():
    with hydra.initialize_config_dir(str(Path.cwd()), "theirs", version_base="1.2"):
        Request(TINY).configs()
        assert (JobRuntime().get("name"), str(hydra.version.getbase())) == ("theirs", "1.2")
