import numpy as np
import pytest
from helpers import KINDS, design
from numpy.testing import assert_allclose
from sklearn.linear_model import Lasso, lars_path

from rrsim import DegenerateFitError
from rrsim.methods.steps.cross_validation import cross_validated_penalties
from rrsim.methods.steps.lasso import LassoDesign
from rrsim.solvers import gram, lasso
from rrsim.solvers.ridge import PartialRidge
from rrsim.solvers.tableau import make_tableau

CASES = [(kind, seed) for kind in KINDS for seed in range(4)]


@pytest.fixture(params=["stored", "through X"], autouse=True)
def _either_gram(request, monkeypatch):
    if request.param == "through X":
        monkeypatch.setattr(gram, "DENSE_LIMIT", 0)


def assert_optimal(X, y, coefficients, level):
    gradient = X.T @ (y - X @ coefficients) / len(y)
    active = coefficients != 0
    assert np.all(np.abs(gradient) <= level + 1e-9)
    assert_allclose(gradient[active], (level * np.sign(coefficients))[active], atol=1e-9)


def fit(X, y, levels):
    prepared = LassoDesign(X, intercept=False)
    return prepared.fit(prepared.responses(y[None]), np.array([levels]))[0]


@pytest.mark.parametrize(("kind", "seed"), CASES)
def test_path_meets_the_optimality_conditions(kind, seed):
    X, y = design(kind, seed)
    levels = np.geomspace(5, 1e-4, 60)
    for level, coefficients in zip(levels, fit(X, y, levels), strict=True):
        assert_optimal(X, y, coefficients, level)


@pytest.mark.parametrize(("kind", "seed"), CASES)
def test_path_agrees_with_lars(kind, seed):
    X, y = design(kind, seed)
    distinct = X[:, :20] if kind == "duplicates" else X  # copies leave the fitted values the same
    knots, _, expected = lars_path(distinct, y, method="lasso", alpha_min=1e-3)
    ours = fit(X, y, knots)
    assert_allclose(ours @ X.T, (distinct @ expected).T, atol=1e-7)
    assert_allclose(np.abs(ours).sum(axis=1), np.abs(expected).sum(axis=0), atol=1e-7)


@pytest.mark.parametrize(("kind", "seed"), CASES)
def test_square_root_lasso_is_the_lasso_at_its_own_noise_level(kind, seed):
    X, y = design(kind, seed)
    X = X * np.random.default_rng(seed).uniform(0.8, 5, X.shape[1]) ** (kind != "duplicates")
    penalty = 0.35 * np.sqrt(np.mean(X**2, axis=0)) * np.linspace(1, 1.5, X.shape[1])
    coefficients = LassoDesign(X, intercept=False).square_root_fit(y, penalty)
    assert coefficients.any()
    assert_optimal(X, y, coefficients, penalty * np.sqrt(np.mean((y - X @ coefficients) ** 2)))


@pytest.mark.parametrize(("kind", "seed"), CASES)
@pytest.mark.parametrize("level", [0.3, 0.01])
def test_warm_started_bootstrap_fits_are_exact(kind, seed, level):
    X, y = design(kind, seed)
    Y = y + 0.5 * np.random.default_rng(seed).standard_normal((70, len(y)))
    prepared, levels = LassoDesign(X, intercept=False), np.tile([level, 0.9 * level], (70, 1))
    for response, fits in zip(
        Y, prepared.fit_resampled(prepared.responses(Y), levels), strict=True
    ):
        for one, at in zip(fits, levels[0], strict=True):
            assert_optimal(X, response, one, at)


def test_a_full_history_is_refactorised_without_changing_the_answer(monkeypatch):
    X, y = design("toeplitz", 1)
    prepared, levels = LassoDesign(X, intercept=False), np.geomspace(2, 1e-4, 30)[None]
    tableau = make_tableau(prepared.gram, prepared.penalty)
    cramped = tableau._replace(history=tableau.history[: len(X) + 2])
    expected = fit(X, y, levels[0])
    monkeypatch.setattr(lasso, "make_tableau", lambda *_: cramped)
    out = prepared.fit(prepared.responses(y[None]), levels)
    assert cramped.counts[-1] > 2 * len(X)  # it did pivot more often than the history holds
    assert_allclose(out[0], expected, atol=1e-9)


@pytest.mark.parametrize("walk", [lasso.lasso_coefficients, lasso.lasso_profile])
def test_a_path_that_cycles_ends_in_an_error(walk):
    # No data are known to make it cycle. A λ below 0 does: one column enters and leaves for ever.
    X, y = design("tall", 0)
    prepared = LassoDesign(X, intercept=False)
    with pytest.raises(DegenerateFitError, match="cycles"):
        walk(prepared.gram, prepared.penalty, prepared.responses(y[None]), np.array([[-1.0]]))


def test_held_out_errors_agree_with_scikit_learn():
    X, y = design("genotypes", 0)
    X[4:, 5] = 1.0  # constant in the training rows
    test, train = np.arange(4), np.arange(4, len(y))
    fold = LassoDesign(X, intercept=True, held_out=test)
    profile = fold.profile(fold.responses(y[None]), np.array([[0.4, 0.15]]))
    scaled = X / np.where(fold.usable, X[train].std(axis=0), 1)
    for i, level in enumerate([0.4, 0.15]):
        model = Lasso(level, tol=1e-13, max_iter=10**5).fit(scaled[train], y[train])
        assert profile.held_out[0, i] == pytest.approx(
            np.sum((y - model.predict(scaled))[test] ** 2)
        )
        chosen = np.column_stack([np.ones(len(y)), X[:, model.coef_ != 0]])
        refit = chosen @ np.linalg.lstsq(chosen[train], y[train])[0]
        assert profile.held_out_refitted[0, i] == pytest.approx(np.sum((y - refit)[test] ** 2))


def test_one_standard_error_rule_agrees_with_plain_cross_validation():
    X, y = design("normal", 1)
    labels = np.arange(len(y)) % 5
    whole = LassoDesign(X, intercept=True)
    folds = [LassoDesign(X, intercept=True, held_out=np.flatnonzero(labels == k)) for k in range(5)]
    grid = np.abs(whole.X.T @ y).max() / len(y) * np.geomspace(1, 0.01, 100)
    errors = []
    for k in range(5):
        train = labels != k
        scaled = (X - X[train].mean(axis=0)) / X[train].std(axis=0)
        knots, _, path = lars_path(scaled[train], y[train] - y[train].mean(), method="lasso")
        fits = np.array([np.interp(-grid, -knots, row) for row in path])
        errors.append(
            np.mean((y[~train, None] - y[train].mean() - scaled[~train] @ fits) ** 2, axis=0)
        )
    mean = np.average(errors, axis=0, weights=np.bincount(labels))
    spread = np.sqrt(np.average((errors - mean) ** 2, axis=0, weights=np.bincount(labels)) / 4)
    expected = grid[np.argmax(mean <= (mean + spread)[mean.argmin()])]
    assert cross_validated_penalties(whole, folds, y[None])[0] == pytest.approx(expected)


@pytest.mark.parametrize("kind", ["normal", "binary", "tall"])
def test_partial_ridge_solves_its_normal_equations(kind):
    X, y = design(kind, 0)
    (n, p), rng = X.shape, np.random.default_rng(0)
    selected = np.array([rng.permutation(p) < size for size in (0, 3, min(p, 17))])
    result = PartialRidge(X).solve(np.tile(y, (3, 1)), selected, np.arange(p))
    for ours, chosen in zip(result, selected, strict=True):
        expected = np.linalg.solve(X.T @ X / n + np.diag(~chosen * 1.0), X.T @ y / n)
        assert_allclose(ours, expected, atol=1e-8)


def test_partial_ridge_with_more_columns_selected_than_rows_interpolates():
    X, y = design("normal", 0)
    everything = np.ones((1, X.shape[1]), dtype=bool)
    assert_allclose(
        X @ PartialRidge(X).solve(y[None], everything, np.arange(X.shape[1]))[0], y, atol=1e-6
    )
