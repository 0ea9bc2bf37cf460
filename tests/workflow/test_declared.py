"""What a trial means is declared. Ten studies in which a guess gave a wrong number, and more."""

import json
import shutil
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, TINY, only_in_full, require, write
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats

import rrsim
from rrsim import InputError, StudyError

USUAL = {"figures": [], "jobs": 1, "quiet": True, "output": "study", "replicates": 20}


@pytest.fixture(autouse=True)
def _cases(_own_folder):
    shutil.copy(DATA / "cases/declared.py", "cases.py")


def study(*methods, model=None, **settings):
    def named(item):
        return (
            f"cases.py:{item}" if isinstance(item, str) and item not in ("oracle", "rr") else item
        )

    laws = {"covariates": ["N1"], "errors": ["N1"], "invariances": ["sign"]}
    laws = {"models": [named(model)], "sizes": [[30, 20]]} if model else laws
    return rrsim.run(methods=list(map(named, methods)), **laws | USUAL | settings)


@pytest.mark.parametrize("method", ["without_first_row", "lasso_sorted"])
def test_row_numbers_in_another_order_fail_with_both_readings(method):
    with pytest.raises(StudyError, match=r"two readings .* By position, .* By their labels, "):
        study(method)


def test_tests_of_a_few_targets_do_not_displace_a_selection():
    summary = study("lasso", "lasso_with_se", "with_df", sizes=[[50, 30]])
    rows, names = summary.groupby("method").first(), ["fdr", "fwer", "tpr", "support_size"]
    assert_allclose(*rows.loc[["lasso", "lasso_with_se"], names].to_numpy())
    assert rows.fdr.lasso > 0.5
    trials = rrsim.load_trials("study").query("method == 'with_df'")
    false = (trials.p_value.le(0.05) & trials.truth.eq(0)).groupby(trials.replicate).any()
    assert rows.fwer.with_df == pytest.approx(false.mean())
    assert np.isnan(rows.tpr.with_df)
    assert (
        "Discoveries are the non-zero coefficients for lasso, lasso_with_se; the rejections among "
        "the targets alone for with_df."
        in " ".join(str(rrsim.table(summary, values="fdr")).split())
    )


def test_a_pipeline_selects_only_the_columns_that_it_uses():
    assert set(study("ten_rotated", replicates=5).support_size) == {10}


def test_degrees_of_freedom_give_students_interval():
    study("with_df", sizes=[[14, 10]])
    trials = rrsim.load_trials("study")
    assert_allclose(trials.upper - trials.estimate, stats.t.ppf(0.975, 4) * trials.se)
    assert_allclose(trials.p_value, 2 * stats.t.sf(abs(trials.estimate) / trials.se, 4))


def test_a_shared_fit_stops_the_run():
    with pytest.raises(InputError, match=r"shares_its_fit .* shared work 'fit' depends on y"):
        study("shares_its_fit", errors=["N1", "HN"])


def test_shrinkage_is_no_spread():
    def signs(rng, p, s):
        return 5 * rng.choice([-1, 1], p), {"first": 0}

    def halving(problem):
        inverse = np.linalg.pinv(problem.X)[problem.targets] / 2
        return {"estimate": inverse @ problem.y, "se": np.linalg.norm(inverse, axis=1)}

    summary = study("halved", model="both_signs", replicates=200)
    assert (abs(summary.empirical_sd - 0.5) < 3 * summary.empirical_sd_se).all()
    assert (abs(summary.se_ratio - 1) < 3 * summary.se_ratio_se).all()
    (row,) = study(halving, patterns=[signs], sizes=[[30, 4]], replicates=100).itertuples()
    trials = rrsim.load_trials("study")
    squares = np.polyfit(trials.truth, trials.estimate, 1, full=True)[1][0]
    assert row.empirical_sd == pytest.approx(np.sqrt(squares / 98))
    assert row.se_ratio == pytest.approx(1, abs=3 * row.se_ratio_se)


def test_a_partial_measure_is_pooled_over_its_entries_also_once_its_code_is_gone(cli):
    study("unshrunk", model="both_signs", replicates=200, measures=["cases.py:covers_if_large"])
    large = rrsim.load_trials("study").query("abs(estimate) > 2")
    hits = (large.lower <= large.truth) & (large.truth <= large.upper)
    error = np.linalg.norm((hits - hits.mean()).groupby(large.replicate).sum()) / len(hits)
    assert hits.mean() == pytest.approx(0.82, abs=3 * error)
    Path("cases.py").unlink()
    assert cli("pack", "study", "--output", "study.zip")[0] == 0
    shutil.unpack_archive("study.zip", "unpacked")
    for folder in ("study", "unpacked"):
        table = rrsim.table(rrsim.load_summary(folder), values="covers_if_large")
        assert table.frame.iloc[0, 0] == pytest.approx(hits.mean())
        assert table.errors.iloc[0, 0] == pytest.approx(error, rel=0.02)


def test_a_models_fourth_parameter_is_an_option():
    summary = study("oracle", model="correlated", **{"models.correlated.rho": 0.5})
    assert summary.s.isna().all()
    with pytest.raises(InputError, match=r"correlated\.rho needs a value; .* supplies only s$"):
        study("oracle", model="correlated")


@pytest.mark.parametrize("family", ["models=[cases.py:yes_or_no]", "experiment=logistic"])
def test_the_baseline_is_the_familys_own(cli, family):
    small = "sizes=[[60,9]]", "sparsity=[4]", "replicates=1", "jobs=1", "dry_run=true"
    output = cli("compare", "cases.py:lasso", family, *small)[1]
    assert "of logistic_refit, lasso." in output


def test_a_model_may_name_any_family():
    def counts(rng, n, p):
        X = rng.normal(size=(n, p))
        return {
            "X": X,
            "y": rng.poisson(np.exp(X[:, 0])),
            "beta": np.eye(p)[0],
            "family": "poisson",
        }

    def spy(problem):
        return {"support": [], "knows": problem.family == "poisson"}

    with pytest.raises(InputError, match="rr has no poisson form"):
        study("rr", spy, model=counts)
    assert not Path("study").exists()
    assert set(study(spy, model=counts).knows) == {1}


def test_any_method_may_ask_for_the_support_and_an_option_is_never_taken_for_it():
    def told(problem, support):
        return {"support": support}

    def optional(problem, support=None):
        return {"support": support or []}

    methods = {"told": told, "optional": optional, "bound": partial(told, support=[0]), "set": told}
    summary = rrsim.run(*TINY, methods=methods, quiet=True, **{"methods.set.support": [0, 1]})
    rows = summary.groupby("method", sort=False).first()
    assert rows.tpr.tolist() == [1, 0, 0.25, 0.5]
    assert rows.is_oracle.tolist() == [True, False, False, False]
    with pytest.raises(InputError, match="asks for support, which it is given only in a study"):
        rrsim.infer(np.eye(9), np.arange(9), told)
    with pytest.raises(
        InputError, match=r"did you mean 'support'.* only contrasts, support, Sigma"
    ):
        rrsim.run(*TINY, methods={"typo": lambda problem, suport: {}})


def test_a_function_in_r_asks_in_the_same_way():
    require(shutil.which("Rscript"), "R")
    write("my.R", "told <- function(x, support) list(support = support)\nodd <- function(x, k) k")
    assert set(rrsim.run(*TINY, methods=["my.R:told"], quiet=True).exact_recovery) == {1}
    with pytest.raises(InputError, match=r"odd\.k needs a value; rrsim itself supplies only"):
        rrsim.run(*TINY, methods=["my.R:odd"])


def test_an_entrys_kind_follows_from_its_shape_and_not_from_its_values():
    def method(problem):
        return {"p_value": np.ones(6), "once": 1, "each": np.ones(6)}

    summary = study(method)
    assert {"group_once_se", "group_each_se"} & set(summary) == {"group_each_se"}
    kinds = json.loads(pd.read_parquet(next(Path("study/trials").iterdir())).entry_kinds[0])
    assert (kinds["once"], kinds["each"], kinds["beta_values"]) == ("trial", "target", "column")


def test_a_trials_status_rests_on_all_the_cells_of_its_method():
    def uneven(problem):
        if len(problem.y) == 40:
            raise ValueError("no answer")
        return {"estimate": np.zeros(6)} | ({"se": 1} if len(problem.y) == 20 else {})

    summary = study(uneven, sizes=[[20, 9], [30, 9], [40, 9]], replicates=3)
    statuses = rrsim.load_trials("study").groupby("n").trial_status.unique().map(list)
    assert statuses.tolist() == [["complete"], ["incomplete"], ["failed"]]
    assert summary.groupby("n").failures.max().tolist() == [0, 3, 3]


def test_stored_scores_are_dropped_with_their_trials(cli):
    write("my.py", "def tpr(trial): return 7\ndef ends(trial): return {'low': trial.lower}")
    command = ["run", *TINY, "methods=[dlasso]"]
    cli(*command, "measures=[my.py:tpr,seconds]")
    cli("report", "study", "--measures", "my.py:ends")
    before = rrsim.load_summary("study")
    assert cli("report", "study")[0] == 0
    assert_frame_equal(rrsim.load_summary("study"), before)
    assert before[["tpr", "low", "seconds"]].notna().all(axis=None)
    cli(*command, "replicates=6", "shard=1/2")
    with pytest.warns(rrsim.RRSimWarning, match="so tpr, ends must be named as measures again"):
        after = rrsim.load_summary("study")
    assert ("low" in after, after.tpr.isna().all()) == (False, True)
    cli(*command)
    assert not Path("study/measures.parquet").exists()


def test_a_released_folder_keeps_its_measure_and_gains_the_declarations(cli):
    shutil.copytree(DATA / "release_053786b/folders", ".", dirs_exist_ok=True)
    stored = pd.read_csv("selection/summary.csv")
    assert cli("report", "selection")[0] == 0
    summary = rrsim.load_summary("selection")
    assert_allclose(summary[["residual", "fdr"]], stored[["residual", "fdr"]])
    assert summary.discovered_by.unique().tolist() == ["coefficients", "support"]
    oracle = rrsim.load_summary("methods").query("method == 'oracle'").iloc[0]
    assert (oracle.discovered_by, oracle.exact_recovery, oracle.fdr) == ("coefficients", 1, 0)


@only_in_full
def test_seconds_count_the_work_under_n_jobs():
    def work():
        started = time.thread_time()
        while time.thread_time() < started + 0.1:
            pass

    def parallel(problem):
        from joblib import Parallel, delayed

        Parallel(n_jobs=2)(delayed(work)() for _ in range(4))
        return {"support": []}

    assert study(parallel, measures=["seconds"], replicates=3).seconds.min() >= 0.4
