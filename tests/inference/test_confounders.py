"""Many weak confounders, factors, and a treated group with little noise."""

from functools import partial

import confounders
import numpy as np
import pandas as pd
import pytest
from helpers import only_in_full
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import rrsim
from rrsim.methods import ResidualRandomization
from rrsim.methods.steps import confounders as step
from rrsim.methods.steps.logistic import logistic_fits

pytestmark = pytest.mark.filterwarnings("ignore::rrsim.RRSimWarning")


def simulated(trial, count):
    return pd.DataFrame([trial(np.random.default_rng(seed)) for seed in range(count)], dtype=float)


@pytest.mark.parametrize(
    ("family", "at_limit", "beyond"),
    [
        ("gaussian", partial(confounders.weak, 80, 79), partial(confounders.weak, 81, 80)),
        ("binomial", *(partial(confounders.propensity, 160, p, 0.2) for p in (33, 43))),
    ],
)
@only_in_full
def test_a_confounded_interval_covers_and_does_not_jump_at_the_limit(family, at_limit, beyond):
    first, second = (
        simulated(partial(confounders.trial, draw, family), 60) for draw in (at_limit, beyond)
    )
    assert min(first.coverage.mean(), second.coverage.mean()) >= 0.85
    assert 0.8 < second["median length"].median() / first["median length"].median() < 1.25


def test_the_posterior_is_that_of_the_model_without_the_targets_own_column(monkeypatch):
    """With one hypothesis, the correction is generalised least squares at the best σ."""
    X, y, _ = confounders.weak(150, 149, np.random.default_rng(0))
    X /= np.sqrt(np.mean(X**2, axis=0))
    h, g, rho = 0.5, 0.5, 1.0
    monkeypatch.setattr(step, "_PRIOR", np.array([[h], [g], [rho], [1.0]]))
    problem = rrsim.Problem(X, y, [0])
    lower, upper = step.confounded_ends(problem, X, np.zeros(150), y, np.zeros((1, 100)), 100)[:, 0]

    x, K = X[:, 0], X[:, 1:] @ X[:, 1:].T / 150
    solved = np.linalg.inv(h * K + (1 - h) * np.eye(100))
    shift = rho * np.sqrt(g * h / (x @ solved @ x / 100)) * K @ solved @ x
    covariance = (1 - g) * np.eye(100) + g * K - rho**2 * g * h * K @ solved @ K

    def deviance(beta, sigma):
        law = stats.multivariate_normal(beta * x + sigma * shift, sigma**2 * covariance)
        return -law.logpdf(y) - np.log(sigma)

    best = optimize.minimize(lambda one: deviance(*one), [0, 1], method="Nelder-Mead").x
    error = best[1] / np.sqrt(x @ np.linalg.solve(covariance, x))
    assert (lower + upper) / 2 == pytest.approx(best[0], abs=0.2 * error)
    assert (upper - lower) / 2 == pytest.approx(step._REACH * error, rel=0.1)


def test_the_allowance_reaches_p_values_and_contrasts_and_follows_a_change_of_sign():
    X, y, _ = confounders.weak(120, 119, np.random.default_rng(1))
    model = ResidualRandomization(targets=[0]).fit(X, y)
    row = model.summary().iloc[0]
    assert row.lower < 0 < 0.3 < row.estimate
    assert row.p_value > 0.05
    assert_allclose(model.test(0)[1:3], [row.lower, row.upper], atol=0.06)
    assert_allclose(model.test({0: -2})[1:3], [-2 * row.upper, -2 * row.lower], atol=0.12)
    assert_allclose(rrsim.infer(X, -y, targets=[0]).upper, -row.lower, atol=0.06)


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
@pytest.mark.parametrize("genotypes", [False, True])
def test_a_level_is_compared_with_the_reference_however_wide_the_table(family, genotypes):
    """With many genotypes, the factors are too many to be in every model."""
    rng, arm = np.random.default_rng(0), np.arange(240) % 6
    X = pd.DataFrame(rng.integers(3, size=(240, 110)) if genotypes else rng.random((240, 220)))
    X = X.astype("category" if genotypes else float).add_prefix("g").assign(arm=pd.Categorical(arm))
    effects = np.array([0, 0, 1, 1, 1, 1])[
        arm
    ]  # the first level would seem to differ from the rest
    y = (
        rng.normal(effects / 2)
        if family == "gaussian"
        else rng.random(240) < special.expit(effects)
    )
    wide, alone = (
        rrsim.infer(one, y, targets=["arm=1"], family=family).iloc[0] for one in (X, X[["arm"]])
    )
    assert abs(wide.estimate - alone.estimate) < 0.1 * (alone.upper - alone.lower)
    assert wide.upper - wide.lower > 0.9 * (alone.upper - alone.lower)


def test_a_drawn_level_brings_the_others():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.integers(3, size=(60, 40))).add_prefix("g")
    y = rng.normal(3 * (X.g7 == 2))
    shares = rrsim.infer(X.astype("category"), y, diagnostics=True).inclusion.to_numpy()
    assert_allclose(shares[::2], shares[1::2])
    assert shares[14] == 1


def test_the_logistic_default_fits_all_columns_while_that_is_valid():
    X, y, _ = confounders.propensity(300, 60, 0.15, np.random.default_rng(0))
    fit = logistic_fits(np.c_[np.ones(300), X][None], y, firth=True)
    assert_allclose(
        rrsim.infer(X, y, family="binomial").estimate, fit.coefficients[0, 1:], atol=1e-5
    )


@pytest.mark.parametrize(("treated", "size"), [(10, 0.2), (20, 0.3)])
def test_a_quiet_treated_group_gets_about_the_interval_of_hc3(treated, size):
    trials = simulated(partial(confounders.quiet_group, treated, size, "normal"), 100)
    assert trials.coverage.mean() >= 0.92
    assert (trials["median length"] / trials["that of HC3"]).median() < 1.25


def test_a_narrow_tables_p_values_are_those_of_its_intervals_whatever_the_seed():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((80, 4))
    y = X @ [1, 0.4, 0.1, 0] + rng.exponential(size=80)
    result = rrsim.infer(X, y)
    assert result.equals(rrsim.infer(X, y, seed=1, draws=60))
    assert result.p_value[0] < 1e-6
    for target in (1, 2):
        ends = rrsim.infer(X, y, level=1 - result.p_value[target]).loc[target, ["lower", "upper"]]
        assert ends.abs().min() < 1e-8
