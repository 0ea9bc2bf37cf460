"""The public steps, alone and put together."""

from types import SimpleNamespace

import numpy as np
import pytest
from helpers import design
from numpy.testing import assert_allclose
from sklearn.linear_model import Lasso, LassoCV
from sklearn.model_selection import PredefinedSplit

from rrsim import InputError, Problem, methods
from rrsim.methods import RR, clime_scores, group_actions, randomize, square_root_lasso
from rrsim.methods.steps.lasso import quantile_level


def problem_of(kind="toeplitz", seed=0, invariance="sign"):
    X, y = design(kind, seed)
    return Problem(X, y, [0, 3, 7], 0.9, invariance, np.arange(len(y)) // 4)


def assert_same(first, second):
    assert_allclose([*first, first.p_value], [*second, second.p_value], rtol=1e-10)
    assert first.diagnostics.keys() == second.diagnostics.keys()
    for name, values in first.diagnostics.items():
        assert_allclose(values, second.diagnostics[name], rtol=1e-10)


@pytest.mark.parametrize("invariance", ["exchangeable", "sign"])
def test_four_calls_are_rr(invariance):
    problem = problem_of(invariance=invariance)
    steps = square_root_lasso(problem), clime_scores(problem), group_actions(problem)
    assert_same(randomize(problem, *steps), RR()(problem_of(invariance=invariance)))


@pytest.mark.parametrize(
    ("lasso", "fit"), [("auto", methods.cluster_lasso), ("square_root", square_root_lasso)]
)
def test_four_calls_are_rr_within_clusters(lasso, fit):
    problem = methods.within_clusters(problem_of(invariance="cluster"))
    steps = fit(problem), clime_scores(problem), group_actions(problem)
    assert_same(randomize(problem, *steps), RR(lasso=lasso)(problem_of(invariance="cluster")))


def test_cluster_effects_are_removed_also_without_asking():
    problem = problem_of(invariance="cluster")
    steps = np.zeros(33), clime_scores(problem), group_actions(problem)
    shifted = problem.with_data(y=problem.y + 9 * problem.groups)
    assert_same(randomize(shifted, *steps), randomize(problem, *steps))


def test_any_object_with_apply_will_do_for_actions():
    problem = problem_of()
    own = SimpleNamespace(apply=lambda residuals: group_actions(problem).table * residuals)
    answer = randomize(problem, list(square_root_lasso(problem)), clime_scores(problem), own)
    assert_same(answer, RR()(problem))


def test_changed_scores_lose_their_diagnostics_and_zero_ones_say_nothing():
    problem = problem_of()
    scores = clime_scores(problem) * [[1], [1], [0]]
    assert type(scores) is np.ndarray
    answer = randomize(problem, square_root_lasso(problem), scores, group_actions(problem))
    assert not answer.diagnostics
    assert (answer.lower[2], answer.upper[2], answer.p_value[2]) == (-np.inf, np.inf, 1)
    assert_allclose(answer.lower[:2], RR()(problem).lower[:2], rtol=1e-10)


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("coefficients", np.zeros(3), r"coefficients must have shape \(33,\)"),
        ("scores", np.ones((20, 3)), r"scores must have shape \(3, 20\)"),
        ("scores", np.full((3, 20), np.nan), "scores has values that are missing"),
        ("actions", np.ones((9, 20)), "must have a method apply"),
        ("actions", SimpleNamespace(apply=lambda e: e), "apply.* must have shape"),
        ("inflation", 0, "inflation must be"),
    ],
)
def test_a_bad_step_is_refused_by_name(name, value, message):
    problem = problem_of()
    steps = {"coefficients": np.zeros(33), "scores": np.ones((3, 20))}
    with pytest.raises(InputError, match=message):
        randomize(problem, **{**steps, "actions": group_actions(problem), name: value})


def test_max_breakpoints_ends_the_path():
    problem = problem_of()
    levels = methods.clime_path(problem, 0, None).levels
    assert RR(max_breakpoints=6)(problem).diagnostics["lambda"][0] == levels[5]
    for bad in (1, 2.5, "whole"):
        with pytest.raises(InputError, match="max_breakpoints"):
            RR(max_breakpoints=bad)


def test_the_cross_validated_lasso_agrees_with_scikit_learn():
    # Each training set has the mean and scale of the whole, since scikit-learn does not rescale.
    rng = np.random.default_rng(0)
    X = np.tile(rng.standard_normal((30, 8)), (4, 1))
    X = (X - X.mean(axis=0)) / X.std(axis=0)
    y, folds = X[:, 0] - X[:, 1] / 2 + 3 + rng.standard_normal(120), np.arange(120) // 30
    model = LassoCV(eps=1e-4, cv=PredefinedSplit(folds), tol=1e-12).fit(X, y)
    problem = Problem(5 * X + 1, y, [0])
    assert_allclose(
        5 * methods.cross_validated_lasso(problem, folds, "min"), model.coef_, atol=1e-8
    )
    sparser = methods.cross_validated_lasso(problem, folds)
    assert 0 < np.abs(5 * sparser).sum() < np.abs(model.coef_).sum()


def plain_square_root_lasso(X, y, penalty):
    noise = np.std(y)
    for _ in range(200):
        model = Lasso(penalty * noise, fit_intercept=False, tol=1e-13, max_iter=10**5).fit(X, y)
        previous, noise = noise, np.sqrt(np.mean((y - X @ model.coef_) ** 2))
        if abs(noise - previous) < 1e-11:
            break
    return model.coef_


@pytest.mark.parametrize(("kind", "seed"), [("normal", 0), ("toeplitz", 1), ("toeplitz", 2)])
def test_rr_plus_agrees_with_a_plain_reading_of_its_definition(kind, seed):
    problem = problem_of(kind, seed)
    X, y, (n, p) = problem.X, problem.y, problem.X.shape
    b = plain_square_root_lasso(X, y, 0.8 * quantile_level(n, p))
    e, expected = y - X @ b, []
    for j in problem.targets:
        others = np.delete(X, j, axis=1)
        gamma = plain_square_root_lasso(others, X[:, j], 1.25 * np.sqrt(np.log(p) / n))
        chosen = others[:, gamma != 0]
        z = X[:, j] - (others @ gamma + chosen @ np.linalg.pinv(chosen) @ X[:, j]) / 2
        selected = others[:, np.delete(b, j) != 0]
        d = z @ (X[:, j] - selected @ np.linalg.pinv(selected) @ X[:, j])
        draws = (group_actions(problem).table * e) @ z / d * (1 + 0.45 * np.sqrt(np.log(p) / n))
        expected.append(b[j] + z @ e / d - np.array([0, *np.quantile(draws, [0.95, 0.05])]))
    assert p > n
    assert_allclose(list(methods.RRPlus()(problem)), np.transpose(expected), atol=1e-7)
