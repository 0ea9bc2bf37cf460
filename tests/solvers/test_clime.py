import numpy as np
import pytest
from helpers import KINDS, design, solve_clime, standard_design
from numpy.testing import assert_allclose

from rrsim import DegenerateFitError, Problem
from rrsim.methods import RR, RRTuningFree, group_actions
from rrsim.solvers import clime, gram


def clime_path(stored, contrast, *limits, **options):
    return clime.clime_paths(stored, [contrast], *limits, **options)[0]


def whole_path(X, contrast, **options):
    return clime_path(gram.make_gram(X), contrast, 0.0, 10**5, **options)


@pytest.mark.parametrize("stored", [True, False])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(4))
def test_path_agrees_with_highs(kind, seed, stored, monkeypatch):
    monkeypatch.setattr(gram, "DENSE_LIMIT", 1024 * stored)
    X, _ = design(kind, seed)
    n, p = X.shape
    contrast = np.eye(p)[seed] - (seed > 1) * np.eye(p)[7]
    path = whole_path(X, contrast)
    assert np.all(np.diff(path.levels) <= 0)
    for i, level in enumerate(path.levels):
        m = path.solution(i, p)
        assert np.abs(contrast - X.T @ (X @ m) / n).max() <= level + 1e-8
        assert np.abs(m).sum() == pytest.approx(path.norms[i], abs=1e-8)
    for level in np.linspace(0.99, path.levels[-1] + 1e-3, 5):
        expected = np.abs(solve_clime(X, contrast, level)).sum()
        assert np.interp(-level, -path.levels, path.norms) == pytest.approx(expected, rel=1e-6)
    assert path.levels[-1] == 0 or solve_clime(X, contrast, path.levels[-1] - 1e-4) is None


def test_path_ends_at_the_inverse_when_n_exceeds_p():
    X, _ = design("tall", 0)
    path = whole_path(X, np.eye(9)[2], keep=False)
    assert_allclose(path.solution(-1, 9), np.linalg.inv(X.T @ X / len(X))[2], atol=1e-9)


def test_path_stops_past_the_floor_or_at_the_limit():
    X, _ = design("normal", 0)
    stored, contrast = gram.make_gram(X), np.eye(33)[0]
    levels = clime_path(stored, contrast, 0.4, 500).levels
    assert levels[-1] <= 0.4 < levels[-2]
    assert len(clime_path(stored, contrast, 0.0, 7).levels) == 7


def test_a_path_that_cycles_ends_in_an_error():
    # No data are known to make it cycle, but this asymmetric stand-in for S does.
    rng = np.random.default_rng(6)
    stored = gram.make_gram(rng.standard_normal((9, 6)))
    stored.dense[:, :6] = np.where(np.eye(6), 1, rng.integers(-2, 3, (6, 6)) / 2)
    with pytest.raises(DegenerateFitError, match="cycles"):
        clime_path(stored, np.eye(6)[0], 0.0, 10**4)


def test_refactorising_does_not_change_the_path(monkeypatch):
    X, _ = design("toeplitz", 0)
    plain = whole_path(X, np.eye(33)[5])
    monkeypatch.setattr(clime, "_CHECK_EVERY", 6)
    monkeypatch.setattr(clime, "_DRIFT", -1.0)
    assert_allclose(whole_path(X, np.eye(33)[5]).norms, plain.norms, rtol=1e-8)


@pytest.mark.parametrize("noise", [1e-3, 1e-5, 1e-7, 1e-9])
def test_nearly_equal_columns_end_the_path_while_it_is_still_valid(noise):
    X, y = design("duplicates", 0)
    X = X + noise * np.random.default_rng(0).standard_normal(X.shape)
    path = whole_path(X, np.eye(33)[0])
    reached = np.eye(33)[0] - X.T @ (X @ path.solution(-1, 33)) / len(X)
    assert np.abs(reached).max() <= path.levels[-1] + 1e-4
    assert RR()(Problem(X, y, [0])).diagnostics["lambda"] == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize("invariance", ["exchangeable", "sign"])
@pytest.mark.parametrize(("kind", "target"), [("toeplitz", 4), ("toeplitz", 9), ("normal", 1)])
def test_tuning_free_agrees_with_a_search_over_linear_programs(kind, target, invariance):
    X, y = standard_design(kind, 1)
    (n, p), problem = X.shape, Problem(X, y, [target], invariance=invariance)
    actions, contrast = group_actions(problem).first(100), np.eye(p)[target]
    products = np.stack([actions.apply(column) @ X for column in X.T], axis=2) / n  # XᵀGX/n
    limit = (
        0.99
        + np.abs(products).max(axis=(1, 2)).mean() * np.abs(solve_clime(X, contrast, 0.99)).sum()
    )

    def allowed(level):
        m = solve_clime(X, contrast, level)
        return m is not None and level + np.abs(m @ products).max(axis=1).mean() <= limit

    high = next(level for level in np.arange(0.1, 1, 0.02) if allowed(level))
    low = high - 0.02
    for _ in range(16):
        middle = (low + high) / 2
        low, high = (low, middle) if allowed(middle) else (middle, high)
    found = RRTuningFree()(problem).diagnostics
    assert found["lambda"] == pytest.approx(high, abs=1e-5)
    assert found["m_norm"] == pytest.approx(np.abs(solve_clime(X, contrast, high)).sum(), rel=2e-3)
