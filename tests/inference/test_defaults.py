"""With no options, the intervals hold whether the noise is unequal, skewed or both."""

import defaults
import numpy as np
import pandas as pd
import pytest
from helpers import DATA, TINY, only_in_full
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats

import rrsim
from rrsim import InputError, Problem
from rrsim.methods import RR, ResidualRandomization, RRAveraged, RRPlus
from rrsim.methods.steps.independent import moments

pytestmark = pytest.mark.filterwarnings("ignore::rrsim.RRSimWarning")


def ends(method, X, y):
    problem = Problem(X - X.mean(axis=0), y - y.mean(), [0], invariance="independent", absorbed=1)
    return np.ravel(list(method(problem))[1:])


@pytest.mark.parametrize("noise", defaults.NOISES)
@pytest.mark.parametrize("design", ["narrow", "treated"])
@only_in_full
def test_least_squares_covers_and_is_hardly_longer_than_with_hc3_errors(design, noise):
    data = [defaults.draw(design, noise, -index) for index in range(1, 401)]
    lower, upper = np.transpose([ends(RRAveraged(draws=200), *one) for one in data])
    assert np.mean((lower < 1) & (upper > 1)) > 0.91  # 0.945, less three standard errors
    assert np.median(upper - lower) < 1.1 * np.median([defaults.hc3_length(*one) for one in data])


@pytest.mark.parametrize("method", [RRAveraged(models=10), RRPlus(), RR()])
@only_in_full
def test_each_variant_covers_a_treatment_with_unequal_and_skewed_noise_on_wide_data(method):
    data = [defaults.draw("treated and wide", "skewed fan", -index) for index in range(1, 151)]
    lower, upper = np.transpose([ends(method, X[:, :110], y) for X, y in data])
    assert np.mean((lower < 1) & (upper > 1)) > 0.88  # 0.94, less three standard errors


def test_the_variance_is_unbiased_where_leverage_hides_the_noise():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((300, 150))
    inverse, sizes = np.linalg.pinv(X), 0.1 + X[:, 0] ** 2
    score, leverages = inverse[:1] / np.linalg.norm(inverse[0]), np.einsum("ij,ji->i", X, inverse)
    estimates = []
    for errors in sizes * rng.standard_normal((300, 300)):
        residuals = errors - X @ (inverse @ errors)
        ratio, *_ = moments(score, residuals, leverages)
        estimates.append(ratio * (residuals @ residuals) / 150)
    assert np.mean(estimates) == pytest.approx(score[0] ** 2 @ sizes**2, rel=0.08)


def test_two_large_groups_get_the_interval_of_welch():
    rng, treated = np.random.default_rng(0), np.arange(3000) < 600
    y = rng.standard_normal(3000) * (1 + 2 * treated)
    welch = stats.ttest_ind(y[treated], y[~treated], equal_var=False).confidence_interval()
    result = rrsim.infer(1.0 * treated[:, None], y)
    assert_allclose(result.loc[0, ["lower", "upper"]], welch, atol=0.001)


def test_the_command_the_function_and_the_estimator_agree_and_say_what_they_assume(cli):
    X, y = defaults.draw("skewed", "fan", 0)
    X, groups = pd.DataFrame(X).add_prefix("x"), np.arange(50) // 5
    X.assign(y=y, site=groups).to_csv("data.csv", index=False)
    command = "infer", "data.csv", "--response", "y", "--output", "out.csv"
    for flags, method, invariance, given in (
        (["--exclude", "site"], "rr_averaged", "independent", None),
        (["--groups", "site"], "rr_averaged", "independent_clusters", groups),
        (["--groups", "site", "--method", "rr"], "rr", "cluster", groups),
        (["--exclude", "site", "--method", "rr_plus"], "rr_plus", "exchangeable", None),
    ):
        assumed = invariance.replace("_", " ") if "_" in invariance else f"{invariance} errors"
        assert cli(*command, *flags)[1].startswith(f"95% intervals by {method}, {assumed}")
        named = {"method": method} if "--method" in flags else {}
        expected = rrsim.infer(X, y, method, invariance=invariance, groups=given)
        assert_frame_equal(rrsim.infer(X, y, groups=given, **named), expected)
        assert_allclose(pd.read_csv("out.csv")[expected.columns], expected)
        model = ResidualRandomization(**named).fit(X, y, given)
        assert_frame_equal(model.summary()[expected.columns], expected)


def test_an_option_of_rr_is_refused_with_the_words_to_add(cli):
    X, y = defaults.draw("narrow", "normal", 0)
    command = "infer", DATA / "cases/factors.csv", "--response", "y", "--option", "delta=100"
    assert "add --method rr" in cli(*command)[1]
    assert cli(*command, "--method", "rr")[0] == 0
    with pytest.raises(InputError, match=r'max_breakpoints is an option of rr.*method="rr"'):
        rrsim.infer(X, y, max_breakpoints=None)
    with pytest.raises(InputError, match=r'lasso is an option of rr.*method="rr"'):
        ResidualRandomization(lasso="square_root").fit(X, y)


def test_a_study_can_assume_only_independence():
    settings = "errors=[G1,HN,CE]", "invariances=[independent]"
    summary = rrsim.run(*TINY, *settings, methods=["rr_averaged", "hdi_shortcut"], quiet=True)
    assert summary.errors.unique().tolist() == ["G1", "HN"]
    assert not summary.failures.any()
