"""A sweep is one study, and each of its points is the study that it would be alone."""

import shutil
from pathlib import Path

import pandas as pd
import pytest
from helpers import TINY, code_blocks, commands, files_in, only_in_full, write
from pandas.testing import assert_frame_equal

import rrsim
from rrsim.config.request import Request
from rrsim.methods.steps.clime import ClimeDesign
from rrsim.running.tasks import make_tasks
from rrsim.running.trials import compute_trials

BASE = (*TINY, "methods=[rr,dlasso]", "invariances=[sign]")
DELTA = "methods.rr.delta"


def plan(*overrides, **options):
    return Request([*BASE, *overrides], **{"multirun": True} | options).plan()


def swept(*overrides, **options):
    return [point.values for point in plan(*overrides, **options).points]


@pytest.mark.parametrize(
    ("key", "values", "computed"),
    [
        (DELTA, [1, 100], 12),
        ("covariates.N1.correlation", [0, 0.5], 16),
        ("errors.N1.scale", [1, 2], 16),
        ("level", [0.8, 0.9], 16),
        ("seed", [1, 2], 16),
        ("errors", ["N1", "HN"], 16),
        ("sparsity", [4, 6], 16),
        ("replicates", [2, 3], 6),
        ("methods.rr.norm_draws", ["null", "5"], 12),
    ],
)
@only_in_full
def test_each_point_is_the_study_run_alone(cli, key, values, computed):
    status, output = cli("run", "-m", *BASE, f"{key}={','.join(map(str, values))}")
    assert status == 0
    assert f"0 stored, {computed} to compute" in output
    assert output.count("n, p, s") == output.count("to compute") == 1
    trials, summary = rrsim.load_trials("study"), rrsim.load_summary("study")
    for value in values:
        alone = rrsim.run(*BASE, f"{key}={value}", output="alone", quiet=True)
        expected = rrsim.load_trials("alone")
        assert_frame_equal(rrsim.load_trials(f"study/{key}={value}"), expected, check_exact=True)
        for rows, own in ((trials, expected), (summary, alone)):
            found = rows[rows[key] == value].reset_index(drop=True)
            assert_frame_equal(found[own.columns], own, check_dtype=False)
    assert not list(Path("study").rglob("*.pdf"))
    if key in (DELTA, "errors", "replicates"):  # an option, a group and a setting
        cli("report", "study")
        assert list(Path("study/figures").glob("curves_*_active.pdf"))


def test_adding_a_value_computes_only_what_it_changes(cli):
    cli("run", "-m", *BASE, f"{DELTA}=1,10")
    before = files_in("study")
    output = cli("run", "-m", *BASE, f"{DELTA}=1,10,100", "dry_run=true")[1]
    assert "in 3 points, 4 trials to do" in output
    assert output.count("Estimated time") == 1
    assert files_in("study") == before
    assert "12 stored, 4 to compute" in cli("run", "-m", *BASE, f"{DELTA}=1,10,100")[1]
    dlasso = rrsim.load_trials("study", timing=True).query("method == 'dlasso'")
    assert (
        dlasso.groupby("replicate").seconds.agg(["size", "nunique"]).values.tolist()
        == [[18, 1]] * 4
    )


def test_a_sweep_over_delta_walks_each_clime_path_once(monkeypatch):
    walks, path = [], ClimeDesign.paths
    monkeypatch.setattr(ClimeDesign, "paths", lambda *a, **k: walks.append(1) or path(*a, **k))
    studies = plan(f"{DELTA}=1,10,100").studies
    recipes = {key: recipe for study in studies for key, recipe in study.recipes.items()}
    tasks = make_tasks(dict.fromkeys(recipes, pd.Series([True]).to_numpy()), recipes, 1)
    assert sum(len(list(compute_trials(task))) for task in tasks) == 4
    assert len(walks) == 6


@only_in_full
def test_shards_dask_and_python_give_the_same_sweep(cli):
    command = ("run", "-m", *BASE, f"{DELTA}=1,10", "errors=N1,HN")
    cli(*command, "shard=1/2")
    assert "16 of 32 trials are still missing" in cli("report", "study")[1]
    cli(*command, "shard=2/2", "output=elsewhere", "backend=dask")
    shutil.copytree("elsewhere", "study", dirs_exist_ok=True)
    sweep = {DELTA: pd.Series([1, 10]), "errors": ["N1", "HN"]}
    base = [item for item in BASE if not item.startswith("errors")]
    summary = rrsim.run(base, sweep=sweep, figures=["heatmap"], output="python", quiet=True)
    assert_frame_equal(rrsim.load_trials("study"), rrsim.load_trials("python"), check_exact=True)
    assert_frame_equal(summary, rrsim.load_summary("python"), check_dtype=False)
    assert Path(f"python/{DELTA}=10_errors=HN/summary.csv").exists()
    assert Path("python/figures/heatmap_active.png").exists()


def test_range_and_glob():
    assert swept("level=range(0.5,1,0.125)") == [
        {"level": one} for one in (0.5, 0.625, 0.75, 0.875)
    ]
    assert swept("seed=1,1.0,1") == [{"seed": 1}]
    write("mine/methods/hdi_mine.yaml", "# @package methods.hdi_mine\n_target_: rrsim.methods.HDI")
    found = swept("methods=glob(hdi*,exclude=*cut)", folder=Path("mine"))
    assert found == [{"methods": "hdi"}, {"methods": "hdi_mine"}]


def test_an_experiment_can_hold_its_sweep():
    write("mine/experiment/mine.yaml", code_blocks("sweeps.md", "yaml")[0])
    options = {"folder": Path("mine"), "multirun": False}
    whole = Request(["experiment=mine"], **options).plan()
    key = "covariates.NT.correlation"
    assert [point.values[key] for point in whole.points] == [0, 0.2, 0.4, 0.6, 0.8]
    assert whole.output == Path("results/local/mine")
    for override, count in ((f"{key}=0.1", 0), (f"{key}=0.1,0.2", 2), ("seed=1,2", 10)):
        found = Request(["experiment=mine", override, "hydra.sweep.dir=out"], **options).plan()
        assert (len(found.points), found.output) == (count, Path("out"))
    with pytest.raises(rrsim.InputError, match=r"needs hydra\.mode: MULTIRUN"):
        Request(["experiment=mine", "hydra.mode=RUN"], **options).plan()


@pytest.mark.parametrize(
    ("override", "message"),
    [
        (f"{DELTA}=1,-1", f"above 0, not -1 (at {DELTA}=-1)"),
        ("methods.rr.detla=1,2", "did you mean 'delta'"),
        ("errors=N1,N9", "errors has no 'N9'"),
        ("seed=range(0)", "no values"),
        ("seed=range(1000000000)", "more than 10,000 points"),
        ("level=interval(0,1)", "cannot sweep"),
        ("seed=glob(*)", "cannot sweep"),
        ("timeout=1,2", "cannot be swept"),
        ("hydra/launcher=submitit_slurm", "shard=I/N"),
    ],
)
def test_every_point_is_checked_before_any_work(cli, override, message):
    status, output = cli("run", "-m", *BASE, override)
    assert (status, output.count("\n")) == (2, 1)
    assert message in output
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    "sweep", [{"seed": 1}, {"seed": "12"}, {"seed": []}, ["seed"], {"jobs": [1]}]
)
def test_a_bad_sweep_from_python_is_refused(sweep):
    with pytest.raises(rrsim.InputError, match=r"swe(ep|pt)"):
        rrsim.run(*BASE, sweep=sweep)


def test_verdicts_are_given_along_the_axis_and_allow_for_all_points(cli):
    write("mine.py", "def box(problem, width=50): return [[x] * 6 for x in (0, -width, width)]")
    command = ("compare", "mine.py:box", "-m", *TINY, "invariances=[sign]", "replicates=12")
    output = cli(*command, "errors.N1.scale=1,1000")[1]
    assert "not shown to hold its level: all with errors.N1.scale = 1." in output
    assert "beats / ties / loses" in output
    assert "all 2 comparisons" in output
    assert pd.read_csv("study/comparison.csv")["errors.N1.scale"].tolist() == [1] * 3 + [1000] * 3

    # The values of the method's own option are variants in one study, as they are without -m.
    cli(*command, "methods.box.width=1,2", "figures=[curves]")
    widths = rrsim.load_summary("study").groupby("method")["methods.box.width"].first()
    assert widths.dropna().to_dict() == {"box[width=1]": 1, "box[width=2]": 2}
    assert Path("study/figures/curves_methods.box.width_active.pdf").exists()


@pytest.mark.draws
def test_swept_values_stay_text(cli):
    values = ["../../up", "=1+1", "007", "<i>$\\frac$&"]

    def method(problem, note=""):
        return [[len(note) * x] * 6 for x in (0, -1, 1)]

    key = "methods.method.note"
    rrsim.run(*TINY, "invariances=[sign]", methods=[method], sweep={key: values}, quiet=True)
    assert [path.name for path in Path().iterdir()] == ["study"]
    assert len(list(Path("study").glob("*=*/manifest.json"))) == 4
    assert rrsim.load_summary("study")[key].unique().tolist() == values
    assert "\n'=1+1," in Path("study/summary.csv").read_text()
    assert cli("report", "study", "--format", "svg", "--where", f"{key}=007,{values[3]}")[0] == 0
    for name in ("report.html", f"figures/curves_{key}_active.svg"):
        assert "&lt;i&gt;$\\frac$&amp;" in Path("study", name).read_text()
    assert r"\textless{}i\textgreater{}\$" in Path("study/tables/methods.tex").read_text()


@pytest.mark.draws
@only_in_full
def test_the_guide_leads_to_its_figure(cli):
    write("mine/experiment/mine.yaml", code_blocks("sweeps.md", "yaml")[0])
    write("journal.mplstyle", code_blocks("sweeps.md", "text")[0])
    small = ("replicates=3", "sizes=[[20,24]]", "jobs=1", "figures=[]")
    for arguments in commands("sweeps.md"):
        status, output = cli(*arguments, *(small if arguments[0] == "run" else ()))
        assert status == 0, output
    assert Path("paper/figures/curves_covariates.NT.correlation_active.pdf").exists()
    namespace = {}
    for block in code_blocks("sweeps.md", "python"):
        exec(block.replace("replicates=200", f"overrides={small}"), namespace)
    assert Path("correlation.pdf").exists()


@pytest.mark.parametrize("functions", [("a.py:law", "b.py:law"), (lambda *_: 0, lambda *_: 1)])
def test_a_label_cannot_stand_for_two_functions_in_a_sweep(functions):
    with pytest.raises(rrsim.InputError, match="'mine' is no plain name of one function"):
        rrsim.run(sweep={"covariates": [{"mine": one} for one in functions]})


@pytest.mark.parametrize("function", ["a.py:law", lambda *_: 0])
def test_the_label_of_a_law_is_a_plain_name(function):
    with pytest.raises(rrsim.InputError, match=r"'a\.b' is no plain name of one function"):
        rrsim.run(covariates={"a.b": function})


@pytest.mark.parametrize("again", [{"methods.box.k": 3}, {"sweep": {"methods.box.k": [3, 4]}}])
def test_an_option_with_variants_cannot_be_set_as_well(again):
    write("my.py", "def box(problem, k=0): ...")
    with pytest.raises(rrsim.InputError, match="k is both set and swept"):
        rrsim.compare("my.py:box", "methods.box.k=1,2", **again)
