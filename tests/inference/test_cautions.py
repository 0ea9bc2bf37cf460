"""Where a method is weak it says so, and a question gets as many draws as it needs."""

import numpy as np
import pytest
from helpers import DATA, TINY
from numpy.testing import assert_allclose
from scipy import stats

import rrsim
from rrsim import DegenerateFitError, Problem, RRSimWarning
from rrsim.interface.corrections import adjusted
from rrsim.methods import RR, ResidualRandomization, RRPlus
from rrsim.methods.steps.randomize import UNDERCOVERS
from rrsim.simulate import covariates, patterns


def sample(n, p, seed=0, correlation=0.0):
    rng = np.random.default_rng(seed)
    X, (beta, _) = covariates.normal(rng, n, p, correlation), patterns.paper(rng, p, 4)
    return X, X @ beta + rng.standard_normal(n), beta


@pytest.mark.parametrize(
    ("n", "p", "correlation", "warns"),
    [(71, 500, 0.8, True), (100, 300, 0.8, True), (50, 100, 0.8, False), (150, 50, 0.0, False)],
)
def test_rr_warns_where_it_undercovers(n, p, correlation, warns):
    problems = (Problem(*sample(n, p, seed, correlation)[:2], [1, 2, 4]) for seed in range(20))
    share = np.mean([RR(norm_draws=4)(one).cautions[UNDERCOVERS] for one in problems])
    assert share >= 0.9 if warns else share <= 0.1


def test_the_warning_reaches_the_user_but_not_a_study(cli):
    X, y, _ = sample(30, 400)
    with pytest.warns(RRSimWarning, match="Use rr_averaged") as caught:
        rrsim.infer(X, y, "rr", [0, 1])
    assert caught[0].filename == __file__
    with pytest.warns(RRSimWarning, match="Use rr_averaged"):
        ResidualRandomization(method="rr", targets=[0, 1]).fit(X, y)
    assert "rr_plus" not in cli("run", *TINY, "sizes=[[30,400]]", "methods=[rr]")[1]


def test_rr_plus_covers_contrasts_alone_and_together():
    contrasts, hits = np.array([[1, -1, 0, 0, 0, 0], [0, 0, 0, 0, 1, 1]]) @ np.eye(6, 100), []
    for seed in range(400):
        X, y, beta = sample(50, 100, seed, 0.8)
        problem, together = Problem(X, y, range(6)), RRPlus(simultaneous=True)
        answers = [one.for_contrasts(problem, contrasts) for one in (RRPlus(), together)]
        pairs = zip([*answers, together(problem)], [contrasts @ beta] * 2 + [beta[:6]], strict=True)
        alone, joint, band = ((one.lower < own) & (own < one.upper) for one, own in pairs)
        hits.append([*alone, joint.all(), band.all()])
    assert np.all(np.mean(hits, axis=0) > 0.95 - 2 * np.sqrt(0.95 * 0.05 / 400))


def test_adjustments_agree_with_r():
    # p.adjust(c(0.01, 0.04, NA, 0.03, 0.005, 0.9), method)
    p_values = np.array([0.01, 0.04, np.nan, 0.03, 0.005, 0.9])
    assert_allclose(adjusted(p_values, "holm"), [0.04, 0.09, np.nan, 0.09, 0.025, 0.9])
    assert_allclose(adjusted(p_values, "bh"), [0.025, 0.05, np.nan, 0.05, 0.025, 0.9])
    assert_allclose(
        adjusted(p_values, "by"), np.array([0.025, 0.05, np.nan, 0.05, 0.025, 60 / 137]) * 137 / 60
    )


@pytest.mark.parametrize("method", ["rr", "rr_plus", "silm", "hdi_shortcut", "blpr", "lasso_proj"])
def test_one_effect_among_many_can_pass_a_correction(method):
    X, y, _ = sample(80, 40)
    y = 2 * X[:, 7] + np.random.default_rng(1).standard_normal(80)
    plain, result = rrsim.infer(X, y, method), rrsim.infer(X, y, method, adjust="holm")
    assert result.p_adjusted[7] <= 0.0125
    assert_allclose(result[["lower", "upper"]], plain[["lower", "upper"]])
    assert_allclose(result.p_adjusted, adjusted(result.p_value.to_numpy(), "holm"))
    assert_allclose(result.p_value, plain.p_value, atol=0.07)


def test_small_p_values_are_those_of_the_normal_law():
    X, _, _ = sample(1500, 30)
    noise = np.random.default_rng(1).standard_normal(1500)
    full = np.column_stack([X, np.ones(1500)])
    noise -= full @ np.linalg.lstsq(full, noise)[0]
    y = noise + 3.2 * noise.std() / np.sqrt(1500) * X[:, 0]
    model = ResidualRandomization(adjust="by", invariance="sign").fit(X, y)
    assert model.p_values()[0] == pytest.approx(2 * stats.norm.sf(3.2), rel=0.8)
    assert model.summary().p_adjusted[0] == pytest.approx(
        model.p_values()[0] * 30 * 3.995, rel=1e-3
    )


def test_an_extreme_level_gets_the_draws_that_it_needs():
    X, y, _ = sample(100, 10)
    usual, extreme = (rrsim.infer(X, y, "rr", [0, 5], level=level) for level in (0.95, 0.9999))
    ratio = (extreme.upper - extreme.lower) / (usual.upper - usual.lower)
    assert_allclose(ratio, stats.norm.isf(0.00005) / 1.96, rtol=0.08)
    model = ResidualRandomization(method="rr", targets=[0, 5]).fit(X, y)
    assert_allclose(model.conf_int(0.9999), extreme[["lower", "upper"]])
    assert_allclose(model.test(5, level=0.9999)[1:3], extreme.loc[5, ["lower", "upper"]])


@pytest.mark.parametrize(
    ("n", "options", "message"),
    [
        (
            100,
            {"level": 0.9999, "draws": 1000, "invariance": "sign"},
            "1,000 draws cannot reach this level",
        ),
        (100, {"adjust": "holm", "draws": 99, "invariance": "sign"}, "no p-value is below 0.02"),
        (8, {"level": 0.999, "invariance": "sign"}, "so few rows"),
    ],
)
def test_draws_that_fall_short_are_pointed_out(n, options, message):
    X = np.random.default_rng(0).standard_normal((n, 5))
    with pytest.warns(RRSimWarning) as caught:
        rrsim.infer(X[:, 1:], X[:, 0], **options)
    assert any(message in str(one.message) for one in caught)


@pytest.mark.parametrize("method", ["rr", "rr_plus", "hdi_shortcut", "double_selection"])
def test_a_rare_indicator_under_sign_is_pointed_out(method):
    X, y, _ = sample(100, 10)
    X[:, 8], X[:, 9] = np.arange(100) < 2, np.arange(100) % 2
    with pytest.warns(RRSimWarning, match="^8: an estimate rests on fewer than 5 rows"):
        rrsim.infer(X, y, method, invariance="sign")


def test_dlasso_names_its_penalty_and_its_lack_of_null_columns(cli):
    X, y, _ = sample(25, 900)
    with pytest.raises(DegenerateFitError, match=r"penalty is too light.* Try penalty=1\.5"):
        rrsim.infer(X, y, "dlasso", [0])
    with pytest.warns(RRSimWarning, match="penalty is too light"):
        rrsim.infer(*sample(71, 500, 1)[:2], "dlasso", [0])
    assert np.isfinite(rrsim.infer(X, y, "dlasso", [0], penalty=1.5)).all(axis=None)
    command = ["infer", DATA / "cases/few_columns.csv", "--response", "y", "--method", "dlasso"]
    assert "null columns, and there are too few" in cli(*command)[1]
