"""What else a study can say: a model's facts, a trial's settings, and an intercept."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from helpers import require, write
from numpy.testing import assert_allclose
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import rrsim
from rrsim import InputError
from rrsim.simulate import covariates

USUAL = {"figures": [], "jobs": 1, "quiet": True, "output": "study", "replicates": 6}
SIZES = {"sizes": [[30, 4]]}


def noisy(rng, n, p, offset=0.0):
    X, beta, noise = rng.standard_normal((n, p)) + 2, np.arange(p), rng.uniform(1, 2)
    errors = noise * rng.standard_normal(n)
    facts = {"noise": noise, "errors_drawn": errors, "law": {"name": "normal"}}
    return {"X": X, "y": offset + X @ beta + errors, "beta": beta} | facts


def told(problem, noise, errors_drawn):
    """It takes the errors off, and so is exact only if they are those of its own data."""
    fit = np.linalg.lstsq(problem.X, problem.y - errors_drawn, rcond=None)[0]
    errors_drawn[:] = 0
    return {"coefficients": fit, "seen": noise}


def plain(problem):
    return {"coefficients": np.zeros(problem.X.shape[1])}


def study(methods, model=noisy, **settings):
    return rrsim.run(methods=methods, models=[model], **USUAL | SIZES | settings)


def test_methods_and_measures_get_the_facts_of_their_own_replicate():
    def gap(trial, noise, law, errors_drawn, data):
        assert law == {"name": "normal"}
        assert_allclose(data.y - data.X @ trial.beta, errors_drawn)
        return abs(trial.seen - noise)

    summary = study({"first": told, "second": told}, measures=[gap])
    assert summary.l2_error.max() < 1e-10
    assert set(summary.gap) == {0}
    trials = rrsim.load_trials("study")
    assert trials.seen.nunique() == 6
    assert not {"noise", "errors_drawn", "law"} & set(trials)


def test_a_fact_replaces_a_default_but_not_an_option_that_is_given():
    def mine(problem, noise=-1.0):
        return plain(problem) | {"seen": noise}

    assert study([mine]).seen.min() > 1
    given = rrsim.run("methods.mine.noise=-2", methods=[mine], models=[noisy], **USUAL | SIZES)
    assert set(given.seen) == {-2}
    laws = {"covariates": ["N1"], "errors": ["N1"], "sizes": [[20, 24]]}
    assert set(rrsim.run(methods=[mine], **USUAL | laws).seen) == {-1}


def test_an_unknown_name_gets_the_known_ones_before_any_work():
    def mine(problem, noize):
        return plain(problem)

    def risk(trial, Sigma):
        return 0

    with pytest.raises(InputError, match=r"noize needs a value \(did you mean 'noise'.*law"):
        study([mine])
    with pytest.raises(InputError, match="in the measure risk, Sigma needs a value"):
        study([plain], measures=[risk])
    assert not Path("study").exists()


@pytest.mark.parametrize("name", ["target", "Groups"])
def test_a_misspelt_entry_does_not_pass_for_a_fact(name):
    def model(rng, n, p):
        return noisy(rng, n, p) | {name: [0]}

    with pytest.raises(InputError, match=f"returned {name} .did you mean"):
        study([plain], model)


def test_facts_cannot_follow_a_shuffle():
    with pytest.raises(InputError, match="shuffle cannot put in the order of X"):
        study([told], shuffle=True)


@pytest.mark.parametrize(
    ("law", "options"),
    [
        ("normal", {"correlation": -0.6}),
        ("gamma", {"shape": 3.0}),
        ("mixture", {"shift": 1.5}),
        ("weibull", {"shape": 1.5, "centred": False}),
        ("student", {"df": 9.0}),
        ("block", {"correlation": 0.6, "size": 3}),
        ("clustered", {"correlation": 0.5, "cluster_size": 2}),
        ("equicorrelated", {"correlation": 0.7}),
        ("decaying_precision", {"decay": 0.4, "length": 2.0}),
    ],
)
def test_a_laws_sigma_is_the_covariance_of_what_it_draws(law, options):
    draw = getattr(covariates, law)
    X = draw(np.random.default_rng(0), 200_000, 5, **options)
    Sigma = draw.covariance(5, **options)
    assert_allclose(np.cov(X.T), Sigma, atol=0.02 * Sigma.max())


def test_a_method_gets_the_sigma_of_the_columns_that_it_sees():
    def mine(problem, Sigma):
        return plain(problem) | {"gap": abs(np.cov(problem.X.T) - Sigma).max()}

    def raw_gap(trial, Sigma, data):
        return abs(np.cov(data.X.T) - Sigma).max() / Sigma.max()

    laws = {"covariates": ["NT", "N2", "ND"], "errors": ["N1"], "invariances": ["sign"]}
    settings = {"sizes": [[5000, 20]], "replicates": 2, "shuffle": True, "measures": [raw_gap]}
    summary = rrsim.run(methods=[mine], **USUAL | laws | settings)
    assert summary.gap.max() < 0.08
    assert summary.raw_gap.max() < 0.08
    with pytest.raises(InputError, match=r"Sigma needs a value.* under GT"):
        rrsim.run(methods=[mine], **USUAL | laws | settings | {"covariates": ["GT"]})


def test_facts_pass_between_r_and_python():
    require(shutil.which("Rscript"), "R")
    write(
        "my.R",
        """
        model <- function(n, p) {
          X <- matrix(rnorm(n * p), n)
          list(X = X, y = rnorm(n), beta = rep(0, p), top = X[1:2, ], sd.noise = 3)
        }
        method <- function(problem, top, sd_noise) {
          list(coefficients = rep(0, 4), gap = max(abs(top - problem$X[1:2, ])), seen = sd_noise)
        }
        corner <- function(trial, top) nrow(top) + trial$settings$n
        """,
    )

    def python(problem, top, sd_noise):
        return plain(problem) | {"gap": abs(top - problem.X[:2]).max(), "seen": sd_noise}

    summary = study(["my.R:method", python], "my.R:model", measures=["my.R:corner"])
    assert summary[["gap", "seen", "corner"]].drop_duplicates().to_numpy().tolist() == [[0, 3, 32]]


def test_a_measure_reads_the_cell_and_the_swept_values():
    def read(trial):
        return {"offset": trial.settings["models.noisy.offset"], "rows": trial.settings["n"]}

    summary = study([plain], measures=[read], sweep={"models.noisy.offset": [1, 5]})
    assert summary.offset.tolist() == summary["models.noisy.offset"].tolist()
    assert set(summary["rows"]) == {30}


def test_an_estimators_intercept_is_its_prediction_at_zero():
    def by_hand(problem):
        fit = np.linalg.lstsq(np.c_[np.ones(len(problem.y)), problem.X], problem.y, rcond=None)[0]
        return {"coefficients": fit[1:], "intercept": fit[0]}

    def read(trial):
        return trial.intercept

    scaled = make_pipeline(StandardScaler(), LinearRegression())
    methods = {"by_hand": by_hand, "bare": LinearRegression(), "scaled": scaled}
    summary = study(methods, measures=[read])
    found = rrsim.load_trials("study").groupby(["replicate", "method"]).intercept.first().unstack()
    assert_allclose(found.bare, found.by_hand)
    assert_allclose(found.scaled, found.by_hand)
    assert_allclose(summary.read, found.by_hand.mean())


def test_a_measure_predicts_new_rows_with_the_intercept():
    def model(rng, n, p):
        X, beta = rng.standard_normal((n, p)), np.ones(p)
        return {"X": X, "y": 3 + X @ beta, "beta": beta, "X_new": rng.standard_normal((7, p))}

    def prediction(trial, X_new):
        assert isinstance(trial.intercept, float)
        return np.mean(trial.intercept + X_new @ (trial.coefficients - trial.beta))

    settings = USUAL | {"methods": {"ols": LinearRegression()}, "sizes": [[20, 3]]}
    summary = rrsim.run(models=[model], measures=[prediction], **settings)
    assert_allclose(summary.prediction, 3)


def test_the_setting_intercept_can_still_be_swept():
    laws = {"covariates": ["N1"], "sizes": [[40, 24]]}
    sweep = {"intercept": [0, 1]}
    methods = {"ols": LinearRegression()}
    summary = rrsim.run(methods=methods, family="binomial", sweep=sweep, **USUAL | laws)
    assert set(summary.intercept) == {0, 1}
    assert summary.intercept_diagnostic.notna().all()
