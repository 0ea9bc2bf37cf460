"""Fixed designs, the signal-to-noise ratio, other targets, and models."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, TINY, commands, only_in_full, outcomes_of, require, write
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import rrsim
from rrsim.config.request import Request
from rrsim.measures.summary import summarise
from rrsim.running.tasks import make_tasks
from rrsim.simulate import covariates, patterns
from rrsim.simulate.samples import Replicate
from rrsim.storage.records import Cell, Series

ONE_CELL = (*TINY, "invariances=[sign]")
BARE = tuple(one for one in TINY if not one.startswith(("covariates", "errors")))
CUBIC = f"models=[{ROOT}/docs/examples/misspecified.py:cubic]"
SETTINGS = {
    "fixed X": ["fixed=[X]"],
    "designs": ["fixed=[X,beta]", "designs=25", "patterns=[uniform]"],
    "snr": ["snr=0.5", "covariates=[ND]"],
    "all": ["targets=all", "patterns=[random]", "shuffle=true"],
    "contrasts": [
        "+contrasts.d={0:1,1:-1}",
        "+contrasts.e={9:2,20:1}",
        "shuffle=true",
        "covariates=[WB]",
    ],
}


def draws(*overrides, count=1):
    (recipe, *_) = Request([*ONE_CELL, *overrides]).study().recipes.values()
    replicates = [Replicate(recipe, index) for index in range(count)]
    return [(one, one.sample(recipe)) for one in replicates]


@pytest.mark.parametrize("name", SETTINGS)
@only_in_full
def test_the_oracle_covers(name):
    summary = rrsim.run(*ONE_CELL, *SETTINGS[name], methods=["oracle"], replicates=500, quiet=True)
    assert (np.abs(summary.coverage - 0.95) < 3.5 * summary.coverage_se).all()
    assert set(summary.group) == {"active", "inactive"}


@only_in_full
def test_a_trial_is_the_same_however_the_study_is_run(cli):
    settings = [
        "fixed=[X]",
        "designs=2",
        "snr=2",
        "targets=all",
        "shuffle=true",
        "methods=[rr_plus]",
    ]
    command = ["run", *ONE_CELL, *settings]
    assert "There are 2 draws of X" in cli(*command, "replicates=7", "output=whole")[1]
    cli(*command, "replicates=3")
    assert "4 trials to do" in cli(*command, "replicates=7", "dry_run=true")[1]
    cli(*command, "replicates=7", "shard=1/3", "backend=dask")
    cli(*command, "replicates=7", "jobs=2")
    trials = rrsim.load_trials("study")
    assert_frame_equal(trials, rrsim.load_trials("whole"), check_exact=True)
    assert (trials.design == trials.replicate % 2).all()
    assert "matches the stored" in cli("replay", "study", "--replicate", 5)[1]
    cli("run", "-m", *command[1:], "replicates=7", "snr=1,2", "output=swept")
    swept = rrsim.load_trials("swept").query("snr == 2").reset_index(drop=True)
    assert_frame_equal(swept[trials.columns], trials)


@pytest.mark.parametrize(("fixed", "betas"), [("[X]", 6), ("[X,beta]", 2)])
def test_what_is_fixed_stays(fixed, betas):
    found = draws(f"fixed={fixed}", "designs=2", "patterns=[uniform]", count=6)
    assert len({one.X.tobytes() for one, _ in found}) == 2
    assert len({sample.truth.tobytes() for _, sample in found}) == betas
    assert len({sample.y.tobytes() for _, sample in found}) == 6


def test_work_on_a_fixed_x_is_done_once(cli):
    write(
        "my.py",
        """
        def f(problem):
            problem.shared("log", lambda: open("log", "a").write("x"))
            return {"p_value": [0.5] * 6}
        """,
    )
    output = cli("run", *TINY, "methods=[my.py:f]", "fixed=[X]", "replicates=300")[1]
    assert "conditional on it" in output
    assert Path("log").read_text() == "x" * 4  # and checked for the 1st, 10th and 100th other y


@pytest.mark.parametrize("grouping", ["name", "pooled"])
def test_errors_match_the_spread_over_seeds_with_several_designs(grouping):
    cell, rows = Cell(9, 9, 1, "X", "E", "paper", "sign"), []
    series = Series(cell, "m", "m", 200, ("active_1", "active_2", "active_3"), (), grouping, 20)
    for seed in range(150):
        rng = np.random.default_rng(seed)
        estimate = rng.standard_normal((20, 1))[np.arange(200) % 20] + rng.standard_normal((200, 3))
        half = 1 + np.exp(estimate)
        values = {
            "truth": 0 * half + 1e-9,
            "estimate": estimate,
            "lower": estimate - half,
            "upper": estimate + half,
        }
        rows.append(summarise([outcomes_of(series, values)], 0.95)[:1])
    rows = pd.concat(rows)
    for name in ("coverage", "bias", "length_q50", "rmse"):
        assert np.sqrt(np.mean(rows[f"{name}_se"] ** 2)) == pytest.approx(rows[name].std(), rel=0.2)


@pytest.mark.parametrize("errors", ["N1", "HN", "N2"])
def test_snr_is_the_ratio_of_the_variances(errors):
    signals, noises = [], []
    for replicate, sample in draws("snr=3", f"errors=[{errors}]", "targets=all", count=300):
        signal = replicate.raw @ sample.truth
        signals.append(np.var(signal))
        noises.append(np.var(sample.y - signal))
    assert np.mean(signals) / np.mean(noises) == pytest.approx(3, rel=0.07)


def test_shuffling_hides_the_order_and_changes_no_answer():
    assert len({sample.places[0] for _, sample in draws("shuffle=true", count=40)}) == 6
    for name in ("plain", "shuffled"):
        rrsim.run(
            *ONE_CELL, methods=["oracle"], shuffle=name == "shuffled", output=name, quiet=True
        )
    assert_frame_equal(rrsim.load_trials("plain"), rrsim.load_trials("shuffled"))


@pytest.mark.draws
def test_all_targets_are_grouped_by_their_truth(cli):
    figures = "figures=[intervals,overview,zip]"
    settings = [
        "targets=all",
        "patterns=[random]",
        "methods=[rr_plus,oracle,dlasso]",
        "baseline=dlasso",
    ]
    assert cli("run", *ONE_CELL, *settings, figures)[0] == 0
    trials, summary = rrsim.load_trials("study"), rrsim.load_summary("study")
    assert ((trials.group == "active") == (trials.truth != 0)).all()
    hits = trials.eval("(lower <= truth) & (truth <= upper)")
    assert_allclose(
        summary.coverage,
        hits.groupby([trials.method, trials.group]).mean()[["rr_plus", "oracle", "dlasso"]],
    )
    assert summary.target_count.tolist() == [4, 20] * 3
    logs = np.log(summary.length_q50[:2]) @ [4 / 24, 20 / 24]
    assert pd.read_csv("study/tables/methods.csv").length[0].startswith(f"{np.exp(logs):.3f}")


@only_in_full
def test_a_contrast_of_one_coefficient_is_that_coefficient():
    def own(problem, contrasts):
        estimate = contrasts @ np.linalg.lstsq(problem.X, problem.y)[0]
        return (
            estimate,
            estimate - np.abs(contrasts).sum(axis=1),
            estimate + 1 / 0.1 * np.abs(contrasts).sum(axis=1),
        )

    methods = ["rr", "rr_plus", "lasso_proj", "silm", "hdi_shortcut", "oracle", own]
    options = {"methods": methods, "sizes": [[30, 20]], "covariates": ["WB"], "quiet": True}
    rrsim.run(*ONE_CELL, **options)
    rrsim.run(*ONE_CELL, contrasts={"twice": {4: 2}}, output="twice", **options)
    single = rrsim.load_trials("study").query("target == 'active_isolated'")
    columns = ["truth", "estimate", "lower", "upper"]
    twice = rrsim.load_trials("twice")
    assert_allclose(twice[columns[:2]], 2 * single[columns[:2]], rtol=1e-6)
    lengths = [(one.upper - one.lower).to_numpy() for one in (single, twice)]
    assert_allclose(lengths[1], 2 * lengths[0], rtol=0.15)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ("fixed=[beta]", "fixed must be [], [X] or [X,beta]"),
        ("designs=3", "needs 'fixed=[X]'"),
        ("snr=0", "snr must be"),
        ("snr=1 patterns=[uniform] sparsity=[0]", "snr has no meaning"),
        ("targets=some", "targets must be one of all"),
        ("+contrasts.d={0:1} methods=[rr,dlasso,rr_published]", "given to dlasso, rr_published"),
        ("+contrasts.d={0:1} methods=[my.py:Wider]", "cannot be given to Wider"),
        ("+contrasts.d={100:1} methods=[rr]", "below p = 100"),
        ("+contrasts.d={0:0}", "not zero"),
        ("+contrasts.d={0:1} targets=all", "cannot go with targets=all"),
        ("models=[my.py:model] fixed=[X]", "fixed has no meaning with models"),
        ("models=[my.py:model] errors=[N1]", "errors has no meaning with models"),
        ("models=[my.py:model] invariances=[cluster]", "models.model must return groups"),
        (
            "models=[my.py:model] models.model.fault=shape",
            "X must have shape (50, 100), not (100, 50)",
        ),
        ("models=[my.py:model] models.model.fault=absent", "y has values that are missing"),
        ("models=[my.py:model] models.model.fault=typo", "did you mean 'targets'"),
        ("models=[my.py:model] models.model.fault=far", "from 0 to 99, not 100"),
    ],
)
def test_what_has_no_meaning_is_refused_by_name(cli, overrides, message):
    write(
        "my.py",
        """
        import numpy as np
        from rrsim.methods import RR

        class Wider(RR):
            def __call__(self, problem): ...

        def model(rng, n, p, s, fault=""):
            X = rng.standard_normal((n, p))
            faults = {"shape": {"X": X.T}, "absent": {"y": np.nan * X[:, 0]}}
            faults |= {"typo": {"target": [0]}, "far": {"targets": [p]}}
            return {"X": X, "y": X[:, 0], "beta": np.zeros(p)} | faults.get(fault, {})
        """,
    )
    status, output = cli("run", *overrides.split())
    assert (status, output.count("\n")) == (2, 1)
    assert message in output


def test_the_new_laws_have_their_moments():
    rng, distance = np.random.default_rng(0), np.abs(np.subtract.outer(range(6), range(6)))
    assert_allclose(
        np.cov(covariates.equicorrelated(rng, 10**5, 6).T), 0.8 + 0.2 * np.eye(6), atol=0.02
    )
    precision = np.linalg.inv(np.cov(covariates.decaying_precision(rng, 10**5, 6).T))
    assert_allclose(precision, 0.4 ** (distance / 5), atol=0.02)
    for s in (0, 2, 6):
        beta, targets = patterns.uniform(rng, 6, s, 2, 2)
        assert beta.tolist() == [2] * s + [0] * (6 - s)
        assert all((beta[j] == 0) == name.startswith("inactive") for name, j in targets.items())


@pytest.mark.draws
@only_in_full
def test_a_model_can_be_swept_sharded_and_replayed(cli):
    command = ["run", "-m", *BARE, CUBIC, "models.cubic.strength=0,1", "methods=[rr,oracle]"]
    cli(*command, "shard=1/2", "backend=dask")
    assert cli(*command, "figures=[intervals,overview,zip,simultaneous]")[0] == 0
    summary, trials = rrsim.load_summary("study"), rrsim.load_trials("study")
    assert set(summary.model) == set(trials.model) == {"cubic"}
    assert set(summary.invariance) == {"exchangeable"}
    assert summary.query("method == 'rr'")[["target", "group", "signal"]].values.tolist() == [
        [name, group, signal * (group == "active")]
        for signal in (1, 4)
        for name, group in (("beta_0", "active"), ("beta_1", "inactive"))
    ]
    options = ["--model", "cubic", "--method", "rr", "--replicate", 1]
    assert "matches the stored" in cli("replay", "study/models.cubic.strength=1", *options)[1]


def test_callables_as_models_and_laws():
    def moving(rng, n, p, s):
        X, positions = rng.standard_normal((n, p)), rng.permutation(p)[:2]
        beta = np.eye(p)[positions[0]]
        return {"X": X, "y": X @ beta + rng.standard_normal(n), "beta": beta, "targets": positions}

    def wide(rng, n, p, width=2.0):
        return rng.uniform(-width, width, (n, p))

    def aligned(rng, p, s, X):
        return np.sign(X[0]) * (np.arange(p) < s), {"active": 0}

    def proportional(rng, X, beta=None):
        return np.abs(X @ beta) * rng.standard_normal(len(X))

    options = {"methods": ["oracle"], "quiet": True}
    assert rrsim.run(*BARE, models=[moving], **options).target.tolist() == ["target_1", "target_2"]
    laws = {"covariates": [wide, "N1"], "patterns": aligned, "errors": {"mine": proportional}}
    summary = rrsim.run(*BARE, sweep={"covariates.wide.width": [1, 2]}, **laws, **options)
    assert set(summary.covariates) == {"wide", "N1"}
    assert set(summary.errors) == {"mine"}
    assert not summary.failures.any()


def test_an_error_laws_own_option_called_beta_stays_its_own(cli):
    write(
        "mine/laws.py", "def f(rng, X, beta=2.0): return rng.standard_normal(len(X)) * float(beta)"
    )
    write("mine/errors/G.yaml", "# @package errors.G\n_target_: laws.py:f\ninvariances: [sign]")
    assert cli("run", "-cd", "mine", *TINY, "errors=[G]", "methods=[oracle]")[0] == 0


@only_in_full
def test_the_guide_runs(cli):
    require(shutil.which("Rscript"), "R")
    shutil.copytree(ROOT / "docs/examples", "docs/examples")
    for arguments in commands("designs.md"):
        status, output = cli(
            *arguments, "sizes=[[30,24]]", "replicates=10", "jobs=1", "figures=[]", "output=study"
        )
        assert status == 0, output
    trials = rrsim.load_trials("study")
    assert set(zip(trials.target, trials.truth, strict=True)) == {("treatment", 0.5)}
    assert trials.estimate.mean() == pytest.approx(0.5, abs=0.3)


def test_a_later_round_of_tasks_passes_over_the_designs_that_are_finished():
    study = Request([*TINY, "covariates=[N1,NT]", "fixed=[X]", "designs=2"]).study()
    missing = {one.key: np.full(4, one.cell.covariates == "NT") for one in study.series}
    steps = [step for task in make_tasks(missing, study.recipes, 2) for step in task.steps]
    assert len(steps) == sum(map(np.sum, missing.values()))
