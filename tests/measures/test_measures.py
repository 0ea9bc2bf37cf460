"""What a method may return, and the measures of it: built in, and a user's."""

import shutil
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, TINY, code_blocks, commands, only_in_full, require, write
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import rrsim
from rrsim.interface.corrections import adjusted
from rrsim.measures.pooling import pool
from rrsim.report.gather import gather
from rrsim.storage.sweep import Studies

ONE_CELL = (*TINY, "invariances=[sign]")
MINE = """
    import warnings
    import numpy as np
    from scipy import stats

    def t_test(problem, columns=7):
        X = problem.X[:, :columns]
        estimate, (squares,), *_ = np.linalg.lstsq(X, problem.y)
        se = np.sqrt(squares / (len(X) - columns) * np.diag(np.linalg.inv(X.T @ X)))
        p_value = 2 * stats.t.sf(np.abs(estimate / se), len(X) - columns)
        if problem.y[0] > 0:
            warnings.warn("a <large> first row")
        return {"p_value": p_value[problem.targets], "se": se[problem.targets], "selected": columns}

    def sign_error(trial):
        return np.sign(trial.estimate) != np.sign(trial.truth)

    def smallest_p(trial):
        return trial.p_value.min()
"""


@pytest.fixture(autouse=True)
def _mine(_own_folder):
    write("my.py", MINE)


@pytest.mark.draws
def test_a_test_without_intervals_is_studied_beside_rr(cli):
    settings = [
        "replicates=300",
        "figures=[intervals,overview,zip]",
        "methods=[rr,oracle,my.py:t_test]",
    ]
    status, output = cli("run", *ONE_CELL, *settings)
    assert status == 0
    assert "t_test beats rr in 1 of 1" in output
    assert "UserWarning: a <large> first row" in output
    trials, summary = rrsim.load_trials("study"), rrsim.load_summary("study")
    assert trials.p_value.notna().all()
    assert trials.groupby("method")["lambda"].count().gt(0).tolist() == [False, True, False]
    own, rows = (one[one.method == "t_test"] for one in (trials, summary))
    assert rows[["coverage", "mean_length", "bias", "power", "score"]].isna().all(axis=None)
    assert rows.warnings.iloc[0] == own.warning.ne("").sum() / 6 > 100

    own = own.assign(rejects=own.p_value <= 0.05, false=(own.p_value <= 0.05) & (own.truth == 0))
    targets, replicates = own.groupby("target", sort=False), own.groupby("replicate")
    assert_allclose(rows.rejection, targets.rejects.mean())
    assert_allclose(rows[["se", "se_se"]], targets.se.agg(["mean", "sem"]))
    assert_allclose(rows.fwer, replicates.false.any().mean())
    shares = replicates.false.sum() / replicates.rejects.sum().clip(lower=1)
    assert_allclose(rows[["fdr", "fdr_se"]].iloc[0], [shares.mean(), shares.sem()])
    assert (rows.selected == 7).all()
    size = rows[rows.group == "inactive"]
    assert size.rejection.mean() == pytest.approx(0.05, abs=3 * size.group_rejection_se.iloc[0])
    lengths = (
        trials.query("method == 'rr'").eval("length = upper - lower").groupby("target", sort=False)
    )
    assert_allclose(summary.mean_length[:6], lengths.length.mean())


@pytest.mark.draws
def test_a_sweep_of_tests_alone_has_its_report(cli):
    command = ["run", "-m", *ONE_CELL, "figures=[intervals,overview,zip,simultaneous]"]
    assert cli(*command, "methods=[my.py:t_test]", "errors.N1.scale=1,2")[0] == 0
    assert {path.name[:6] for path in Path("study/figures").iterdir()} == {"curves"}
    with pytest.raises(rrsim.InputError, match="no rows with intervals"):
        rrsim.plot(rrsim.load_summary("study"), "overview")


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        ({"estimate": 0.0, "lower": 0.0}, "both lower and upper, or neither"),
        ({"p_value": np.nan}, "p_value contains NaN"),
        ({"p_adjusted": 2.0}, "from 0 to 1"),
        ({"p_value": 0.5, "fit": "lasso"}, "fit must be real numbers"),
    ],
)
def test_a_faulty_answer_is_refused(answer, message):
    def method(problem):
        return {name: [value] * 6 for name, value in answer.items()}

    with pytest.raises(rrsim.StudyError, match=message):
        rrsim.run(*ONE_CELL, methods=[method], quiet=True)


def test_a_diagnostic_whose_name_is_taken_is_still_kept():
    def method(problem):
        return rrsim.Intervals(*np.zeros((3, 6)), diagnostics={"score": np.ones(6)})

    assert (rrsim.run(*ONE_CELL, methods=[method], quiet=True).score_diagnostic == 1).all()


def test_infer_takes_a_test_with_its_own_adjustment(cli):
    write("own.py", "def f(problem): return {'p_adjusted': [0.01, 0.5], 'k': 3}")
    command = ["infer", DATA / "cases/total_row.csv", "--response", "y", "--targets", "x0,x1"]
    assert "1 of 2 have p_adjusted" in cli(*command, "--method", "own.py:f", "--adjust", "bh")[1]


@pytest.mark.parametrize("rule", ["holm", "bh", "by"])
def test_adjust_gives_finer_p_values_and_keeps_a_methods_own(rule):
    def own(problem):
        return {"p_value": np.zeros(6), "p_adjusted": np.ones(6)}

    methods = ["rr_plus", "my.py:t_test", own]
    options = {"sizes": [[60, 40]], "adjust": rule, "level": 0.99, "quiet": True}
    summary = rrsim.run(*ONE_CELL, methods=methods, **options)
    trials = rrsim.load_trials("study")
    for (method, _), rows in trials.groupby(["method", "replicate"]):
        expected = np.ones(6) if method == "own" else adjusted(rows.p_value.to_numpy(), rule)
        assert_allclose(rows.p_adjusted, expected)
    assert trials[trials.method == "rr_plus"].p_value.min() < 2 / 1001
    rejects = trials.p_adjusted.le(0.01).groupby([trials.method, trials.target], sort=False)
    assert_allclose(summary.rejection, rejects.mean())


def test_adjust_says_so_if_a_method_has_no_p_values(cli):
    write("box.py", "def box(problem): return [[0] * 6, [-1] * 6, [1] * 6]")
    assert "box gives no p-values" in cli("run", *ONE_CELL, "methods=[box.py:box]", "adjust=bh")[1]


def test_each_name_of_one_function_says_why_it_is_empty(capsys):
    def spread(trial):
        return trial.se

    rrsim.run(*ONE_CELL, methods=["dlasso"], measures={"first": spread, "second": spread})
    output = "".join(capsys.readouterr())
    assert "first is empty for trials that have no se" in output
    assert "second is empty for trials that have no se" in output


def test_a_users_measure_is_the_same_however_it_is_named(cli):
    command = ["compare", "my.py:t_test", *ONE_CELL, "methods=[dlasso]", "replicates=20"]
    cli(*command)
    loaded = rrsim.load_summary("study", measures=["my.py:sign_error", "my.py:smallest_p"])
    trials = rrsim.load_trials("study").query("method != 't_test'")
    wrong = (np.sign(trials.estimate) != np.sign(trials.truth)).groupby(
        [trials.method, trials.target], sort=False
    )
    assert_allclose(loaded[["sign_error", "sign_error_se"]][:12], wrong.agg(["mean", "sem"]))
    assert loaded.sign_error[12:].isna().all()  # a test has no estimate
    assert loaded.smallest_p.notna().all()

    output = cli("report", "study", "--measures", "my.py:sign_error,my.py:smallest_p")[1]
    assert "sign_error is empty for trials that have no estimate" in output
    assert_frame_equal(rrsim.load_summary("study"), loaded, check_dtype=False)
    output = cli(*command, "measures=[my.py:sign_error,seconds]")[1]
    assert ", 0 to compute" in output
    assert "sign_error" in Path("study/tables/measures.csv").read_text()
    summary = rrsim.load_summary("study")
    assert_allclose(summary.sign_error, loaded.sign_error)
    assert summary.seconds.gt(0).all()
    paired = pd.read_csv("study/comparison.csv").query("method == 'dlasso' and targets == 'all'")
    means = loaded.groupby("method").sign_error.mean()
    assert_allclose(paired.sign_error_difference, means.dlasso - means.rr, atol=1e-12)


def test_any_measure_can_be_drawn():
    def width(trial):
        return trial.upper - trial.lower

    sweep = {"errors.N1.scale": [1, 2]}
    summary = rrsim.run(*ONE_CELL, methods=["dlasso"], measures=[width], sweep=sweep, quiet=True)
    rows = summary[summary.group == "active"].rename(columns={"errors.N1.scale": "signal_to_noise"})
    figure = rrsim.plot(rows, "curves", measures=["width", "mean_length", "rmse"])
    drawn = [axes.lines[0].get_ydata() for axes in figure.axes]
    means = rows.groupby("signal_to_noise")[["mean_length", "mean_length", "rmse"]].mean()
    assert_allclose(drawn, means.T)
    assert figure.axes[0].get_xlabel() == "signal_to_noise"


def test_a_report_runs_no_code_that_the_folder_names_and_keeps_its_figures(cli):
    cli("run", *ONE_CELL, "methods=[rr,dlasso]", "baseline=rr", "measures=[my.py:sign_error]")
    before = rrsim.load_summary("study"), pd.read_csv("study/comparison.csv")
    write("my.py", "open('ran', 'w')")
    assert cli("report", "study")[0] == 0
    assert not Path("ran").exists()
    assert_frame_equal(rrsim.load_summary("study"), before[0], check_like=True)
    assert_frame_equal(pd.read_csv("study/comparison.csv"), before[1], check_like=True)


@pytest.mark.parametrize(
    ("code", "message", "stored"),
    [
        ("def coverage(trial): return 1", "cannot be called 'coverage'", False),
        ("def f(trial, other): return 1", "other needs a value", False),
        ("def f(trial): return [1, 2]", "one for each target, not the shape (2,)", True),
        ("def f(trial): pass", "not nothing", True),
        ("def f(trial): return 1 / 0", "f failed for rr in replicate 0 of (20, 24)", True),
    ],
)
def test_a_faulty_measure_is_named(cli, code, message, stored):
    write("bad.py", code)
    name = code[4:].partition("(")[0]
    status, output = cli("run", *ONE_CELL, "methods=[rr]", f"measures=[bad.py:{name}]")
    assert (status, message in output, Path("study/trials").exists()) == (2, True, stored)


def test_pooled_errors_are_those_of_the_trials_with_every_target_alike():
    write("mine/many.py", "def many(rng, p, s): return [1] + [0] * (p - 1), TARGETS")
    with Path("mine/many.py").open("a") as file:
        file.write("\nTARGETS = {'active': 0} | {f'inactive_{j}': j for j in range(1, 20)}")
    write("mine/patterns/many.yaml", "# @package patterns.many\n_target_: many.py:many")
    laws = {"errors": ["N1", "N2", "HN"], "patterns": ["paper", "many"], "replicates": 40}
    rrsim.run(*ONE_CELL, methods=["dlasso", "oracle"], config_dir="mine", quiet=True, **laws)
    results, trials = gather(Studies.read(Path("study"))), rrsim.load_trials("study")
    trials = trials.eval("hit = (lower <= truth) & (truth <= upper) \n length = upper - lower")
    rows = pool(results.summary, ["method"], ["coverage", "mean_length"], results.pairing)
    means = trials.groupby(["method", "replicate"])[["hit", "length"]].mean().groupby("method")
    assert_allclose(rows[["coverage", "mean_length"]], means.mean())
    assert_allclose(rows[["coverage_se", "mean_length_se"]], means.sem(), rtol=0.02)
    assert (pool(results.summary, ["method"], ["coverage"]).coverage_se >= rows.coverage_se).all()


def test_the_error_of_the_rankings_length_is_that_of_the_bootstrap():
    rrsim.run(
        *ONE_CELL, methods=["dlasso", "oracle"], errors=["N1", "N2"], replicates=200, quiet=True
    )
    trials = rrsim.load_trials("study").eval("length = upper - lower")
    lengths = trials.pivot(
        index="replicate", columns=["method", "errors", "target"], values="length"
    )
    rows = np.random.default_rng(0).integers(200, size=(500, 200))
    logs = [
        np.log(np.median(lengths[one].to_numpy()[rows], axis=1)) for one in ("dlasso", "oracle")
    ]
    ratios = np.exp(np.mean(logs[0] - logs[1], axis=1))
    text = pd.read_csv("study/tables/ranking.csv").set_index("method").length["dlasso"]
    value, error = map(float, text.split(" ± "))
    assert (value, error) == (
        pytest.approx(ratios.mean(), rel=0.02),
        pytest.approx(ratios.std(), rel=0.35),
    )


@only_in_full
def test_shards_and_dask_keep_extras_and_warnings(cli):
    command = ["run", *ONE_CELL, "methods=[rr,my.py:t_test]", "adjust=holm", "replicates=6"]
    cli(*command, "output=whole")
    cli(*command, "shard=1/2", "backend=dask")
    assert "6 stored, 6 to compute" in cli(*command)[1]
    assert_frame_equal(rrsim.load_trials("study"), rrsim.load_trials("whole"), check_exact=True)


def test_several_methods_of_ones_own_go_on_the_command_line(cli):
    write("other.py", MINE)
    assert cli("compare", "my.py:t_test", "other.py:t_test", *ONE_CELL)[0] == 0
    assert rrsim.load_summary("study").method.unique().tolist() == [
        "rr",
        "my_t_test",
        "other_t_test",
    ]
    assert (
        cli("run", *ONE_CELL, "methods=[dlasso,my.py:t_test]", "methods.t_test.columns=8,9")[0] == 0
    )
    assert rrsim.load_summary("study").selected.dropna().unique().tolist() == [8, 9]


def test_tests_extras_and_measures_in_r(cli):
    require(shutil.which("Rscript"), "R")
    write(
        "my.R",
        """
        in_r <- function(problem) {
          warning("harmless")
          fit <- summary(lm(problem$y ~ problem$X[, 1:7] - 1))$coefficients
          list(p.value = fit[problem$targets, 4], selected = 7)
        }
        wrong <- function(trial) sign(trial$estimate) != sign(trial$truth)
        """,
    )
    names = ["methods=[rr,my.R:in_r,my.py:t_test]", "measures=[my.R:wrong,my.py:sign_error]"]
    assert "RWarning: harmless" in cli("run", *ONE_CELL, *names)[1]
    p_values = rrsim.load_trials("study").set_index("method").p_value
    assert_allclose(p_values["in_r"], p_values["t_test"])
    summary = rrsim.load_summary("study")
    assert_allclose(summary.wrong, summary.sign_error)


def test_an_extra_with_the_name_of_a_column_gets_another():
    def method(problem):
        return {"p_value": [0.5] * 6, "coverage": 2, "n": 3, "k": 4, "k_se": 5}

    summary = rrsim.run(*ONE_CELL, methods=[method], quiet=True).iloc[0]
    names = ["coverage_diagnostic", "n_diagnostic", "k", "k_se_diagnostic"]
    assert summary[names].tolist() == [2, 3, 4, 5]
    assert np.isnan(summary.coverage)


def test_an_earlier_folder_lacks_p_values_until_they_are_computed(cli):
    shutil.copytree(DATA / "release_fe42894/folders/shard", "study")
    config = Studies.read(Path("study")).manifest
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        summary = rrsim.load_summary("study", measures=["my.py:smallest_p"])
    assert any("have no p_value" in str(one.message) for one in caught)
    assert summary.smallest_p.isna().all()
    assert_allclose(summary.rejection, summary.power)
    assert summary.mean_length.notna().all()

    methods = ",".join(config.config["methods"])
    command = ["run", *TINY, f"methods=[{methods}]", "adjust=holm"]
    assert "0 stored" in cli(*command)[1]
    assert ", 0 to compute" in cli(*command)[1]
    assert rrsim.load_trials("study").p_adjusted.notna().all()


@only_in_full
def test_the_guide_to_measures_runs(cli):
    write("my.py", "\n".join(code_blocks("measures.md", "python")[:2]))
    for arguments in commands("measures.md"):
        small = (*TINY[:-1], "sizes=[[40,24]]") if arguments[0] == "run" else ()
        assert cli(*arguments, *small)[0] == 0
    assert rrsim.load_summary("tests").sign_error.notna().any()


def test_a_users_rate_that_never_varies_is_as_uncertain_as_a_built_in_one():
    def never(trial):
        return trial.lower > trial.upper

    summary = rrsim.run(*TINY, methods=["dlasso"], measures=[never], quiet=True)
    errors = rrsim.table(summary, "group", values=["never", "shrinkage"]).errors
    assert errors.never.tolist() == [1 / 5, 1 / 5]  # four replicates
    assert errors.shrinkage["inactive"] == 0  # which is zero by definition


def test_of_many_warnings_in_one_trial_only_whole_ones_are_stored():
    def noisy(problem):
        for number in range(100):
            warnings.warn(f"step {number} did not converge", stacklevel=1)
        return {"estimate": np.zeros(len(problem.targets))}

    rrsim.run(*TINY, methods={"noisy": noisy}, output="study", quiet=True)
    lines = rrsim.load_trials("study").warning.iloc[0].splitlines()
    assert 10 < len(lines) < 100
    assert lines == [f"UserWarning: step {number} did not converge" for number in range(len(lines))]
