"""Models, methods and measures as researchers write them, against the numbers of a plain loop."""

import runpy
import shutil
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, TINY, require, write
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import rrsim
from rrsim import InputError
from rrsim.report.figures.kind import figure_kinds

CASES = runpy.run_path(str(DATA / "cases/studies.py"))


@pytest.fixture(autouse=True)
def _cases(_own_folder):
    for name in ("studies.py", "studies.R"):
        shutil.copy(DATA / "cases" / name, ".")


def study(model, *methods, **settings):
    def named(items):
        own = [f"studies.py:{one}" if one in CASES else one for one in items]
        if any(".R:" in str(one) for one in own):
            require(shutil.which("Rscript"), "R")
        return own

    usual = {"sizes": [[60, 8]], "sparsity": [2], "replicates": 200, "figures": [], "jobs": 1}
    settings = usual | {"output": "study", "quiet": True} | settings
    settings["measures"] = named(settings.get("measures", []))
    return rrsim.run(models=named([model]), methods=named(methods), **settings)


def test_under_a_model_a_method_sees_the_data_as_they_were_drawn():
    def drawn(rng, n, p, s):
        data = CASES["treatment"](rng, n, p, s)
        data["X"][0], data["y"][0] = np.arange(p), 7.0
        return data

    def spy(problem):
        is_same = (problem.X[0] == np.arange(8)).all() and problem.y[0] == 7
        return {"p_value": [1], "is_same": is_same and (problem.column_scale == 1).all()}

    write(
        "spy.R",
        "in_r <- function(x) list(p.value=1, is_same=all(x$X[1, ] == 0:7, x$column_scale == 1))",
    )
    assert study(drawn, spy, "spy.R:in_r", replicates=3).is_same.tolist() == [1, 1]
    (coverage,) = study("treatment", "mean_difference", replicates=600).coverage
    assert coverage == pytest.approx(0.95, abs=3 * np.sqrt(0.95 * 0.05 / 600))


def test_a_standard_error_is_on_the_scale_of_beta():
    def marginal(problem):
        one = np.ones(len(problem.targets))
        scale = problem.column_scale[problem.targets]
        return {"estimate": 0 * one, "lower": -one, "upper": one, "se": one, "scale": scale}

    rrsim.run(*TINY, covariates=["N2"], methods=[marginal], quiet=True)
    trials = rrsim.load_trials("study")
    assert_allclose(trials.se, trials.upper)
    assert_allclose(trials.se, 1 / trials.scale)
    assert trials.scale.min() > 1.5
    assert "column_scale" not in trials
    X = np.random.default_rng(0).normal(size=(30, 3)) * [1, 10, 100]
    result = rrsim.infer(X[:, 1:], X[:, 0], marginal, diagnostics=True)
    assert_allclose(result.se, result.upper)
    assert_allclose(result.se, 1 / result.scale)


def test_a_truth_that_is_zero_but_for_rounding_is_null():
    def in_large_units(rng, n, p, s):
        data = CASES["rounded_null"](rng, n, p, s)
        data["X"][:, 0] *= 1e14
        data["beta"][0] /= 1e14
        return data

    for model in ("rounded_null", in_large_units):
        summary = study(model, "oracle", sizes=[[80, 30]], replicates=5)
        assert summary.set_index("group").target_count.to_dict() == {"active": 2, "inactive": 28}


def test_a_target_that_is_null_at_times_has_a_size_and_a_power():
    summary = study("sometimes_null", "ols", "oracle", baseline="ols").query("method == 'ols'")
    trials = rrsim.load_trials("study").query("method == 'ols'")
    rates = trials.p_value.le(0.05).groupby(trials.truth == 0).agg(["mean", "size"])
    assert summary[["target", "group"]].to_numpy().tolist() == [
        ["beta_0", "active"],
        ["beta_0", "inactive"],
    ]
    assert_allclose(summary.rejection, rates["mean"])
    assert_allclose(summary.target_count * 200, rates["size"])
    assert_array_equal(trials.group == "inactive", trials.truth == 0)
    table, misses = rrsim.table(summary, values="bias"), trials.estimate - trials.truth
    assert_allclose(
        [table.frame.iloc[0, 0], table.errors.iloc[0, 0]], misses.agg(["mean", "sem"]), 0.01
    )


def test_so_has_a_target_of_a_pattern():
    def at_times(rng, p, s):
        return np.eye(p)[0] * rng.integers(2), {"first": 0}

    settings = {"patterns": [at_times], "invariances": ["sign"], "replicates": 20, "quiet": True}
    summary = rrsim.run(*TINY, methods=["oracle"], **settings)
    assert summary.set_index("group").signal.to_dict() == {"active": 1, "inactive": 0}


def test_a_model_that_repeats_its_data_is_refused():
    text = """
        import numpy as np
        from studies import linear

        own = np.random.default_rng(1)

        def kept(rng, n, p, s):
            return linear(own, n, p, s)

        def same_noise(rng, n, p, s):
            X = rng.normal(size=(n, p))
            noise = np.random.default_rng(1).normal(size=n)
            return {"X": X, "y": X[:, 0] + noise, "beta": np.eye(p)[0]}

        def fixed_x(rng, n, p, s):
            X = np.random.default_rng(1).normal(size=(n, p))
            return {"X": X, "y": X[:, 0] + rng.normal(size=n), "beta": np.eye(p)[0]}

        def unseeded(rng, n, p, s):
            return linear(np.random.default_rng(), n, p, s)
    """
    write("more.py", text)
    for model in ("same_data", "more.py:kept", "more.py:same_noise"):
        with pytest.raises(InputError, match=r"replicates.* have the same data"):
            study(model, "oracle")
    with pytest.raises(InputError, match="have the same data"):
        rrsim.run(*TINY, errors={"fixed": lambda rng, X: np.sin(range(len(X)))})
    for model in ("more.py:fixed_x", "more.py:unseeded"):
        assert study(model, "oracle", replicates=3).bias_se.gt(0).all()


@pytest.mark.draws
def test_a_model_without_s_runs_once_and_claims_none(cli):
    def late(rng, n, p, effect=0.5, s=1):
        return CASES["linear"](rng, n, p, s)

    models = {"models": ["studies.py:no_s", late], "sparsity": [2, 5], "sizes": [[60, 8]]}
    summary = rrsim.run(
        methods=["oracle", "rr"], replicates=4, figures=[], output="study", **models
    )
    active = summary.query("group == 'active' and method == 'oracle'")
    expected = [[np.nan, 1, 0.5], [2, 2, 1], [5, 5, 1]]
    assert_array_equal(active[["s", "target_count", "signal"]], expected)
    kinds = ",".join(figure_kinds().keys() - {"delta"})
    status, output = cli(
        "report", "study", "--where", "model=no_s", "--figures", kinds, "--format", "svg"
    )
    assert status == 0
    texts = [
        output,
        *(path.name + path.read_text("utf-8") for path in Path("study/figures").iterdir()),
    ]
    assert len(texts) > 8
    assert not any("s = " in text or "snan" in text or "not drawn" in text for text in texts)
    assert (
        "matches the stored"
        in cli("replay", "study", "--model", "no_s", "--method", "rr", "--replicate", 1)[1]
    )


def test_a_measure_of_few_trials_has_their_error_and_count(cli):
    summary = study("linear", "ols", measures=["rare", "log_of_misses"])
    first = rrsim.load_trials("study").query("target == 'beta_0'")
    count = (first.estimate - first.truth > 0.13).sum()
    assert summary.rare_count.tolist() == [count] * 2
    assert "coverage_count" not in summary
    for text in (
        str(rrsim.table(summary, values=["rare", "log_of_misses"], errors="pm")),
        cli("report", "study")[1],
    ):
        assert f"1.000 ± {1 / (count + 1):.3f} [{count}]" in text
        assert "−∞" in text


@pytest.mark.own_workers
def test_trials_are_computed_again_when_a_data_file_changes(capsys):
    text = """
        import functools
        from pathlib import Path
        import numpy as np
        import pandas as pd
        from studies import linear

        AT_IMPORT = np.loadtxt(Path(__file__).with_name("first.txt"))
        cached = functools.cache(lambda: pd.read_csv("second.csv").to_numpy().ravel())

        def model(rng, n, p, s):
            data = linear(rng, n, p, s)
            data["y"][0] += AT_IMPORT[rng.integers(1000)] + cached()[rng.integers(1000)]
            with open("log.txt", "a+") as log:
                log.write("drawn")
            return data | {"targets": [0 * len(Path("log.txt").read_text())]}
    """
    write("reads.py", text)
    files = {"first.txt": "0\n" * 1000, "second.csv": "x\n" + "0\n" * 1000}
    for name, content in files.items():
        write(name, content)

    def run():
        study("reads.py:model", "oracle", replicates=6, quiet=False)
        return capsys.readouterr().err

    assert ", 6 to compute" in run()
    for name, content in files.items():
        write(name, content)
        assert ", 0 to compute" in run()
        write(name, content[:-2] + "1\n")
        assert f"{name} has changed" in (messages := run())
        assert ", 6 to compute" in messages


def test_seconds_are_those_of_the_processor_with_shared_work_in_full():
    def work():
        started = time.process_time()
        while time.process_time() < started + 0.05:
            pass

    def method(problem):
        half = problem.with_data(X=problem.shared("half", lambda: problem.X / 2))
        problem.shared("work", work), half.shared("work", work), time.sleep(0.1)
        return {"p_value": np.ones(6)}

    settings = {"errors": ["N1", "N2"], "invariances": ["sign"], "measures": ["seconds"]}
    summary = rrsim.run(*TINY, "replicates=3", methods=[method], quiet=True, **settings)
    table = rrsim.table(summary, "errors", values="seconds")
    assert_allclose(table.frame, 0.1, atol=0.04)
    assert "counts in full" in str(table)


def test_a_summary_is_computed_again_when_rrsim_has_changed(monkeypatch):
    settings = {"methods": ["oracle"], "quiet": True}
    before = rrsim.run(*TINY, **settings).bias
    corrected = rrsim.measures.measure.Measure("bias", lambda one: one.estimate - one.truth + 1, "")
    monkeypatch.setitem(rrsim.measures.builtin.BUILTIN, "bias", corrected)
    assert_allclose(rrsim.load_summary("study").bias, before)
    monkeypatch.setattr("rrsim.report.gather._code", lambda: "another release")
    assert_allclose(rrsim.load_summary("study").bias, before + 1)
    rrsim.run(*TINY, **settings)
    assert_allclose(pd.read_csv("study/summary.csv").bias, before + 1)


def test_x_may_be_sparse():
    def model(rng, n, p, s):
        X, beta = sparse.csr_matrix(rng.random((n, p)) < 0.3), np.eye(p, 1)
        return {"X": X, "y": X @ beta + rng.normal(size=(n, 1)), "beta": beta}

    assert study(model, "ols", replicates=20).coverage.min() > 0.8
    assert study("studies.R:sparse", "studies.R:fit", replicates=20).coverage.min() > 0.8
    assert rrsim.load_trials("study").target[:2].tolist() == ["beta_1", "beta_2"]


def test_r_counts_from_one_and_has_a_seed_for_each_trial():
    text = """
        source("studies.R")
        twice <- function(n, p, s) modifyList(partly_named(n, p, s), list(targets=c(a=1, a=3)))
        place <- function(trial) trial$position
        open_ended <- function(problem, ...) c(fit(problem), prob = list(...)$prob)
    """
    write("more.R", text)
    settings = {
        "measures": ["studies.R:coin", "more.R:place"],
        "overrides": ["+methods.open_ended.prob=0.25"],
    }
    summary = study("studies.R:partly_named", "more.R:open_ended", replicates=100, **settings)
    assert summary.target.tolist() == ["dose", "beta_2", "beta_3"]
    assert summary.place.tolist() == [1, 2, 3]
    assert summary.prob.tolist() == [0.25] * 3
    assert summary.coin_se[0] == pytest.approx(np.sqrt(1 / 12 / 100), rel=0.2)
    assert study("more.R:twice", "oracle", replicates=2).target.tolist() == ["a_1", "a_3"]


def test_a_measure_that_draws_in_python_is_the_same_each_time():
    def coin(trial):
        return np.random.random()  # noqa: NPY002

    first = study("linear", "oracle", replicates=50, measures=[coin])
    assert first.coin_se[0] == pytest.approx(np.sqrt(1 / 12 / 50), rel=0.3)
    assert rrsim.load_summary("study", measures=[coin]).coin[0] == first.coin[0]


def test_an_adjusted_p_value_from_r_is_checked():
    with pytest.raises(rrsim.StudyError, match="p_adjusted has shape"):
        study("linear", "studies.R:bad_adjusted", replicates=2)


def test_nothing_is_gained_by_withholding_an_answer():
    methods = "ols", "picky", "gamble", "quits", "blind", "oracle"
    summary = study("linear", *methods, baseline="ols", replicates=400)
    active = summary.query("group == 'active'").set_index("method")
    answered = rrsim.load_trials("study").query("method == 'picky'").lower.count() / 8
    assert (active.failures.picky, active.coverage_count.picky) == (400 - answered, answered)
    assert active.rejection.picky == active.rejection.ols
    assert active.score[["picky", "gamble", "quits"]].tolist() == [np.inf] * 3
    compared = pd.read_csv("study/comparison.csv").query("targets == 'all'").set_index("method")
    assert "beats" not in compared.verdict.tolist()
    assert compared.reason.picky == "fails more often"
    assert compared.reason.gamble == "shorter but has a worse score"
    assert compared.score.quits == np.inf
    ranking = pd.read_csv("study/tables/ranking.csv").set_index("method")
    assert ranking.index[:2].tolist() == ["ols", "blind"]
    assert ranking.failures.quits == active.failures.quits > 0
    marked = rrsim.table(summary, values="mean_length", mark=True).to_markdown()
    assert [line.split()[1] for line in marked.splitlines() if "**" in line] == ["ols"]


def test_methods_are_pooled_over_the_same_cells_or_not_at_all():
    def shy(problem):
        answer = CASES["ols"](problem)
        return answer if len(problem.y) > 40 else {"p_value": answer["p_value"]}

    sizes = [[20, 8], [200, 8]]
    summary = study("linear", "ols", "needs_rows", shy, sizes=sizes, replicates=20, baseline="ols")
    table = rrsim.table(summary, "s", "method", "length", mark=True)
    assert table.frame.iloc[0].isna().tolist() == [False, True, True]
    assert "An entry is empty if its method has no result in some" in str(table)
    assert rrsim.table(summary, "n", "method", "length").frame.loc[200].nunique() == 1
    assert summary.query("method == 'shy' and n == 20").failures.tolist() == [20, 20]
    assert set(pd.read_csv("study/comparison.csv").query("n == 20").verdict) == {"loses"}


@pytest.mark.parametrize("replicates", [20, 60])
def test_a_longer_method_does_not_lose_to_a_baseline_that_undercovers(capsys, replicates):
    def short(problem):
        answer = CASES["ols"](problem)
        margin = 0.77 * (answer["upper"] - answer["estimate"])
        return answer["estimate"], answer["estimate"] - margin, answer["estimate"] + margin

    study("treatment", "ols", short, baseline="short", replicates=replicates, quiet=False)
    assert "loses in 0 and is undecided in 1" in capsys.readouterr().out


def test_the_oracle_is_known_by_what_it_is():
    methods = {"truth": "oracle", "again": rrsim.methods.Oracle(), "oracle": "studies.py:ols"}
    settings = {"sizes": [[20, 12]], "replicates": 30, "figures": [], "output": "study"}
    rrsim.run(models=["studies.py:linear"], methods=methods, quiet=True, **settings)
    for summary in (rrsim.load_summary("study"), pd.read_csv("study/summary.csv")):
        marked = rrsim.table(summary, values="mean_length", mark=True).to_markdown()
        assert [line.split()[1] for line in marked.splitlines() if "**" in line] == ["oracle"]


def test_a_pooled_row_rests_on_all_of_its_cells():
    summary = study("linear", "blind", "ols", sweep={"level": [0.99, 0.5]}, replicates=50)
    assert "†" not in str(rrsim.table(summary, values="coverage", mark=True)).split("Monte")[0]
    summary = study(
        "linear", "needs_rows", sizes=[[20, 8], [200, 8]], replicates=20, output="other"
    )
    table = rrsim.table(summary.query("group == 'active'"), values="power")
    assert [table.frame.iloc[0, 0], table.errors.iloc[0, 0]] == pytest.approx([1, 1 / 21])


def test_one_replicate_has_no_error():
    summary = study("linear", "ols", replicates=1)
    assert summary.filter(regex="_se$").isna().all(axis=None)
    assert rrsim.table(summary, values=["coverage", "length"]).errors.isna().all(axis=None)


def test_designs_and_draws_beyond_reason(cli):
    assert (
        "designs must be a whole number from 1 to"
        in cli("run", *TINY, "fixed=[X]", "designs=1e12")[1]
    )
    assert (
        "There are 4 draws of X"
        in cli("run", *TINY, "fixed=[X]", "designs=99", "methods=[oracle]")[1]
    )
    assert "on 4 fixed designs" in cli("table", "study")[1]
    assert "draws=1,000,000,000 is too large" in cli("run", *TINY, "methods.rr.draws=1000000000")[1]
