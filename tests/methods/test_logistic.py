"""A response of yes or no: the fits against R and their optimality conditions, and their uses."""

import contextlib
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from check_reference import cases
from helpers import DATA, KINDS, commands, design, only_in_full, require, write
from logistic import SETTINGS, trial
from numpy.testing import assert_allclose
from scipy.optimize import linprog
from scipy.special import expit
from sklearn.linear_model import LogisticRegression

import rrsim
from rrsim.interface import SeparationError
from rrsim.methods import RR, LassoProjection, LogisticRefit, Oracle
from rrsim.methods.steps.logistic import (
    least_deviance_level,
    logistic_fits,
    logistic_lasso,
    with_intercept,
)
from rrsim.solvers.logistic import LogisticPath

CASES = {one.name: one for one in cases(DATA / "binary")}
BARE = ("sizes=[[60,12]]", "replicates=4", "jobs=1", "figures=[]", "output=study")
SMALL = (*BARE, "family=binomial", "covariates=[N1]")


def problem_of(case):
    return rrsim.Problem(case.X, case.y, case.expected["targets"], family="binomial")


@pytest.mark.parametrize("name", CASES)
def test_the_methods_agree_with_r(name):
    case = CASES[name]
    problem, expected, n = problem_of(case), case.expected["lasso_proj"], len(case.y)
    folds = {key: expected[key] for key in ("folds", "nodewise_folds", "logistic_folds")}
    level = least_deviance_level(problem, tuple(folds["logistic_folds"]))
    to_r = np.sqrt(1 - 1 / n)  # whose columns have a sample variance of 1
    assert level * to_r == pytest.approx(expected["logistic_lambda"], rel=1e-6)
    fit = logistic_lasso(problem, level)[1:] / to_r
    assert_allclose(fit, expected["logistic_coefficients"][1:], atol=2e-3)
    estimate, lower, upper = LassoProjection(**folds, project_intercept=False)(problem)
    lengths = np.subtract(expected["upper"], expected["lower"])
    assert (np.abs(estimate - expected["estimate"]) <= 0.05 * lengths).all()
    assert 0.95 <= np.median((upper - lower) / lengths) <= 1.05

    oracle = [case.expected["oracle"][key] for key in ("estimate", "lower", "upper")]
    assert_allclose([*Oracle().given_support(problem, case.expected["support"])], oracle, atol=1e-4)

    firth = pd.read_csv(DATA / "binary/firth.csv").query("case == @name")
    sets = [np.arange(8), np.arange(20)]  # the shorter one is padded
    fits = logistic_fits(with_intercept(case.X, sets), case.y, firth=True)
    assert_allclose(fits.coefficients[0, :9], firth.estimate, atol=1e-6)
    assert_allclose(np.sqrt(np.diag(fits.covariance[0]))[:9], firth.se, atol=1e-6)


@pytest.mark.parametrize("kind", KINDS)
def test_the_logistic_lasso_meets_its_optimality_conditions(kind):
    X, y = design(kind, 1)
    y, penalty, levels = (
        1.0 * (y > 0),
        np.r_[1, 0, np.inf, np.ones(X.shape[1] - 3)],
        [0.2, 0.05, 0.01],
    )
    for level, fit in zip(levels, LogisticPath.start(X, y, penalty).solutions(levels), strict=True):
        residuals = y - expit(fit[0] + X @ fit[1:])
        slopes, is_active = X.T @ residuals / len(y), fit[1:] != 0
        assert abs(residuals.mean()) < 2e-4
        assert (np.abs(slopes) <= level * penalty + 2e-4).all()
        signs = np.sign(fit[1:][is_active])
        assert_allclose(slopes[is_active], level * penalty[is_active] * signs, atol=2e-4)


@pytest.mark.parametrize("setting", [SETTINGS[1], SETTINGS[7], SETTINGS[9]], ids=str)
@only_in_full
def test_logistic_refit_covers_also_a_rare_response_and_effects_that_cancel(setting):
    hits = np.array([trial(setting, "tests", index)[1:3] for index in range(200, 320)])
    assert (hits.mean(axis=0) > 0.95 - 3 * np.sqrt(0.95 * 0.05 / 360)).all()


@pytest.mark.parametrize("method", [LogisticRefit(), LassoProjection()], ids=["refit", "proj"])
def test_units_do_not_matter_and_contrasts_are_taken(method):
    problem, units = problem_of(CASES["n120_p40"]), np.logspace(-6, 6, 40)
    plain, other = method(problem), method(problem.with_data(X=(problem.X + 3) * units))
    assert_allclose(np.array([*other]) * units[problem.targets], [*plain], atol=1e-4)
    doubled = method.for_contrasts(problem, 2 * np.eye(40)[problem.targets])
    assert_allclose([*doubled], 2 * np.array([*plain]), atol=1e-6)
    with pytest.raises(rrsim.InputError, match="RR has no form for the binomial"):
        RR()(problem)


def test_a_study_draws_from_the_logistic_model():
    def share(problem):
        return {
            "estimate": np.zeros(6),
            "cases": problem.y.mean(),
            "told": problem.family == "binomial",
        }

    methods = {"share": share, "fit": LogisticRegression(C=1e6), "oracle": "oracle"}
    settings = "sizes=[[2000,8]]", "intercept=-2", "replicates=20", "fixed=[X]"
    summary = rrsim.run(*SMALL, *settings, methods=methods, quiet=True).groupby("method").first()
    expected = expit(-2 + 2 * np.random.default_rng(0).standard_normal(10**6)).mean()
    assert summary.cases["share"] == pytest.approx(expected, abs=0.015)
    assert summary.told["share"] == 1
    assert summary.prediction_error["oracle"] < summary.prediction_error["fit"] < 0.1


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (["errors=[N1]"], "errors has no meaning with family=binomial"),
        (["invariances=[sign]"], "invariances has no meaning"),
        (["snr=2"], "snr has no meaning"),
        (["methods=[oracle,rr,silm]"], "rr has no logistic form"),
        (["family=poisson"], "gaussian, binomial"),
        (["family=gaussian", "intercept=1"], "only to family=binomial"),
        (["family=gaussian", "methods=[logistic_refit]"], "needs family=binomial"),
    ],
)
def test_what_does_not_apply_is_refused_before_any_work(cli, settings, message):
    status, output = cli("run", *SMALL, *settings)
    assert (status, message in output, Path("study").exists()) == (2, True, False), output


def test_one_class_alone_is_a_counted_failure(cli):
    assert cli("run", *SMALL, "intercept=-9", "replicates=30")[0] == 0
    trials = rrsim.load_trials("study")
    failed = trials[trials.error != ""].groupby("method").replicate.apply(set)
    assert len(failed) == 3
    assert failed["oracle"] >= failed["logistic_refit"]
    assert 15 < len(failed["logistic_refit"]) < 30
    messages = trials.query("method == 'oracle'").error
    assert messages.str.fullmatch(".*only one class.*|SeparationError.*|").all()


def test_the_oracle_fails_exactly_if_the_classes_are_separated():
    outcomes = set()
    for rng in map(np.random.default_rng, range(60)):
        X = rng.standard_normal((24, 3))
        X[:, 2] = X[:, 2] > 0.8  # which can separate them in part
        y = 1.0 * (rng.random(24) < expit(2 * X[:, 0]))
        signed = (2 * y - 1)[:, None] * np.c_[np.ones(24), X]
        best = linprog(-signed.sum(axis=0), -signed, np.zeros(24), bounds=(-1, 1))
        outcomes.add(is_separated := -best.fun > 1e-7)
        with pytest.raises(SeparationError) if is_separated else contextlib.nullcontext():
            Oracle().given_support(rrsim.Problem(X, y, [2], family="binomial"), [0, 1])
    assert outcomes == {False, True}


def test_lasso_proj_is_not_pulled_to_zero_by_rare_cases():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((2000, 5))
    y = rng.random(2000) < expit(X[:, 0] - 3)
    fit = LogisticRegression(C=1e9).fit(X, y).coef_[0]
    ours, hdis = (
        rrsim.infer(X, y, "lasso_proj", family="binomial", **options).estimate[0]
        for options in ({}, {"project_intercept": False})
    )
    assert ours == pytest.approx(fit[0], abs=0.04)
    assert hdis < 0.5


@only_in_full
def test_a_model_says_that_it_is_binomial(cli):
    text = """
        import numpy as np

        def silent(rng, n, p):
            X = rng.standard_normal((n, p))
            return {"X": X, "y": X[:, 0] > rng.logistic(size=n), "beta": np.eye(p)[0]}

        def said(rng, n, p):
            return silent(rng, n, p) | {"family": "binomial"}
    """
    write("my.py", text)
    assert "the methods fit a linear model" in cli("run", *BARE, "models=[my.py:silent]")[1]
    assert "fit a linear model" in cli("report", "study")[1]
    assert "linear model" not in cli("run", *BARE, "models=[my.py:said]")[1]
    assert set(rrsim.load_summary("study").method) == {"logistic_refit", "lasso_proj", "oracle"}
    assert "rr has no logistic form" in cli("run", *BARE, "models=[my.py:said]", "methods=[rr]")[1]

    require(shutil.which("Rscript"), "R")
    text = """
        said <- function(n, p) list(X = matrix(rnorm(n * p), n), y = rbinom(n, 1, 0.5),
                                    beta = numeric(p), family = "binomial", targets = 1)
        told <- function(problem) list(estimate = nchar(problem$family))
    """
    write("my.R", text)
    assert cli("run", *BARE, "models=[my.R:said]", "methods=[my.R:told]")[0] == 0
    assert set(rrsim.load_trials("study").estimate) == {len("binomial")}


@pytest.fixture
def patients():
    case = CASES["n120_p40"]
    frame = pd.DataFrame(case.X).add_prefix("x").assign(site=[*"abc"] * 40)
    frame = frame.assign(ill=np.where(case.y == 1, "yes", "no"))
    frame.to_csv("patients.csv", index=False)
    return frame


@pytest.mark.parametrize("method", ["logistic_refit", "lasso_proj"])
def test_a_users_data_get_log_odds_and_odds_ratios(cli, patients, method):
    options = f"--method {method} --controls x5,site --adjust holm --output o.csv --plot o.png"
    status, output = cli(*commands("logistic.md")[0], *options.split())
    assert status == 0
    assert "ill is coded as 1 for 'yes'" in output
    assert "linear" not in output
    result = pd.read_csv("o.csv", index_col=0)
    assert_allclose(result.filter(like="odds"), np.exp(result[["estimate", "lower", "upper"]]))
    assert result.p_adjusted.idxmin() == "x1"
    options = {"family": "binomial", "controls": ["x5", "site"]}
    with pytest.warns(rrsim.RRSimWarning):
        same = rrsim.infer(patients.drop(columns="ill"), patients.ill, method, **options)
    assert_allclose(same.odds_ratio, result.odds_ratio)


def test_with_few_columns_it_is_firths_regression_on_all():
    case = CASES["n120_p40"]
    firth = pd.read_csv(DATA / "binary/firth.csv").query("case == 'n120_p40'")
    result = rrsim.infer(case.X[:, :8], case.y, family="binomial")
    assert_allclose(result.estimate, firth.estimate[1:], atol=1e-6)


def test_the_response_is_checked_and_separation_is_named(cli, patients):
    binomial, linear = commands("logistic.md")[0], commands("logistic.md")[0][:-2]
    assert "--family binomial" in cli(*linear)[1]
    assert "x0 has 120" in cli(*binomial, "--response", "x0")[1]
    assert "needs two values, and it has 3" in cli(*binomial, "--response", "site")[1]
    assert "no logistic form" in cli(*binomial, "--method", "rr_averaged")[1]
    assert "no meaning" in cli(*binomial, "--groups", "site", "--invariance", "cluster")[1]
    patients.assign(test=(patients.ill == "yes") * 5 + patients.x0.abs()).to_csv("patients.csv")
    assert "test separates the two classes" in cli(*binomial, "--output", "o.csv")[1]
    row = pd.read_csv("o.csv", index_col=0).loc["test"]
    assert 0 < row.lower < row.upper < 10


@only_in_full
def test_the_pages_study_runs(cli):
    assert cli(*commands("logistic.md")[1], *BARE)[0] == 0
    assert (
        cli("replay", "study", "--covariates", "NT", "--method", "oracle", "--replicate", 1)[0] == 0
    )
