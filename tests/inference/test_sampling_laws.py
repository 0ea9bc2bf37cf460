"""Intervals and p-values come from one law, so they agree whatever is asked of them."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import only_in_full
from numpy.testing import assert_allclose

import rrsim
from rrsim.methods import (
    ResidualRandomization,
    group_actions,
    nodewise_scores,
    randomize,
    square_root_lasso,
)
from rrsim.simulate import errors

pytestmark = pytest.mark.filterwarnings("ignore::rrsim.RRSimWarning")
LEVELS = (0.8, 0.95, 0.951, 0.99, 0.995, 0.999)
with_and_without_controls = pytest.mark.parametrize("controls", [None, [22, 23, 24]])


def sample(seed=0, n=40, p=25):
    """Effects of every strength, in columns of different scales."""
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, p))
    X[:, 1] += X[:, 22]
    return X, X[:, :8] @ np.linspace(0, 0.9, 8) + rng.standard_normal(n)


def assembled(problem, simultaneous=False):
    steps = square_root_lasso(problem), nodewise_scores(problem), group_actions(problem)
    return randomize(problem, *steps, simultaneous=simultaneous)


def infer(method, data=None, **options):
    return rrsim.infer(*(data or sample()), method, range(8), **options)


def lengths(result):
    return (result.upper - result.lower).to_numpy()


@with_and_without_controls
@pytest.mark.parametrize("adjust", [None, "holm"])
@pytest.mark.parametrize(
    "method", ["rr", "rr_plus", "silm", "lasso_proj", "ridge_proj", "dlasso", "blpr", assembled]
)
def test_a_higher_level_is_never_shorter_and_the_p_value_agrees(method, adjust, controls):
    results = [infer(method, level=one, adjust=adjust, controls=controls) for one in LEVELS]
    assert (np.diff([lengths(one) for one in results], axis=0) >= -1e-12).all()
    for level, one in zip(LEVELS, results, strict=True):
        assert (one.p_value <= 1 - level).tolist() == ((one.lower > 0) | (one.upper < 0)).tolist()


@with_and_without_controls
@pytest.mark.parametrize("p", [25, 60])
@pytest.mark.parametrize("method", ["rr", "rr_plus", "silm", assembled])
def test_simultaneous_is_never_shorter_than_pointwise(method, p, controls):
    found, data = [], sample(n=50, p=p)
    for level in LEVELS:
        alone, together = (
            infer(method, data, level=level, controls=controls, simultaneous=one)
            for one in (False, True)
        )
        assert (lengths(together) >= lengths(alone) - 1e-12).all()
        assert lengths(together).mean() > 1.03 * lengths(alone).mean()
        excludes = (together.lower > 0) | (together.upper < 0)
        assert (together.p_value <= 1 - level).tolist() == excludes.tolist()
        found.append(lengths(together))
    assert (np.diff(found, axis=0) >= -1e-12).all()


def test_silms_simultaneous_intervals_keep_their_proportions_with_controls():
    alone, together = (infer("silm", controls=[22], simultaneous=one) for one in (False, True))
    ratios = lengths(together) / lengths(alone)
    assert np.ptp(lengths(together)) > 0.1 * lengths(together).mean()
    assert_allclose(ratios, ratios.mean(), rtol=0.1)


@pytest.mark.parametrize("options", [{"controls": [22]}, {"level": 0.999}, {"adjust": "bh"}])
def test_ends_that_a_method_has_changed_are_kept(options):
    def wider(problem):
        answer = assembled(problem)
        return replace(answer, upper=answer.upper + 100)

    plain, changed = infer(assembled, **options), infer(wider, **options)
    assert (changed.upper > plain.upper + 50).all()
    assert_allclose(changed.lower, plain.lower)


def test_coef_is_a_plain_attribute():
    model = ResidualRandomization(targets=[3, 7]).fit(*sample())
    assert_allclose(vars(model)["coef_"], model.summary().estimate)


@pytest.mark.parametrize("invariance", ["exchangeable", "sign", "cluster"])
@only_in_full
def test_rr_plus_covers_any_coefficients_with_few_columns(invariance):
    rng, hits, groups = np.random.default_rng(0), [], np.arange(40) // 8
    beta = np.r_[3, -3, 0, rng.standard_normal(9)]
    for seed in range(300):
        X = rng.standard_normal((40, 12))
        X[:, 2] += 2 * X[:, 1]
        X[:, 1] = 0.95 * X[:, 0] + 0.3 * X[:, 1]
        noise = errors.heteroskedastic(rng, X) if invariance == "sign" else rng.standard_normal(40)
        y = X @ beta + noise + (invariance == "cluster") * groups
        options = {"invariance": invariance, "groups": groups, "controls": [10, 11], "seed": seed}
        result = rrsim.infer(X, y, "rr_plus", range(3), draws=400, **options)
        hits.append((result.lower < beta[:3]) & (beta[:3] < result.upper))
    assert np.all(np.abs(np.mean(hits, axis=0) - 0.95) < 3 * np.sqrt(0.95 * 0.05 / 300))


def test_holms_rule_holds_under_the_global_null():
    rejections = []
    for seed in range(150):
        rng = np.random.default_rng(seed)
        X, y = rng.standard_normal((30, 40)), rng.standard_normal(30)
        result = rrsim.infer(X, y, "rr_plus", invariance="sign", adjust="holm", seed=seed)
        rejections.append(result.p_adjusted.min() <= 0.05)
    assert np.mean(rejections) <= 0.05 + 2 * np.sqrt(0.05 * 0.95 / 150)


@pytest.mark.parametrize("options", [{"adjust": "bh"}, {"simultaneous": True}])
def test_a_method_that_does_not_hold_over_many_tests_warns(options):
    with pytest.warns(rrsim.RRSimWarning, match="small p-values can be too small"):
        infer("silm", **options)
