"""The shortcuts for many columns give what the plain computations give."""

import numpy as np
import pytest
from helpers import only_in_full
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import Lasso

import rrsim
from rrsim.methods.steps import logistic, neighbours
from rrsim.methods.steps.lasso import LassoDesign
from rrsim.solvers.screen import Screen

pytestmark = only_in_full
KINDS = ("factors", "genotypes", "copies")


def wide(kind, n=41, p=1601):
    rng = np.random.default_rng(KINDS.index(kind))
    X = rng.standard_normal((n, 4)) @ rng.standard_normal((4, p)) / 2 + rng.standard_normal((n, p))
    if kind == "genotypes":
        X = 1.0 * (X > 0.5) + (X > 1.5)
    if kind == "copies":  # exact, nearly so, a sum, and a constant
        X[:, 1], X[:, 900], X[:, 1000] = -X[:, 0], X[:, 0], X[:, 2] + 1e-7 * X[:, 7]
        X[:, 3], X[:, 6] = X[:, 4] + X[:, 5], 1.0
    return LassoDesign(X, intercept=True)


@pytest.mark.parametrize("p", [1, 2, 90, 1601])
@pytest.mark.parametrize("kind", KINDS)
def test_the_closest_column_is_that_of_double_precision(kind, p):
    X = 1e30 * wide(kind).X[:, :p]
    sizes = np.abs(X.T @ X)
    np.fill_diagonal(sizes, -1)
    others, found = neighbours.closest_others(X, np.arange(p))
    assert_allclose(found, sizes.max(axis=1), rtol=1e-13)
    assert_allclose(sizes[np.arange(p), others], found, rtol=1e-13)


def test_the_screens_error_is_within_its_bound():
    X = wide("factors").X
    screen, vectors = Screen(X), np.random.default_rng(0).standard_normal((7, len(X)))
    exact = np.abs(vectors @ X) / np.linalg.norm(vectors, axis=1)[:, None] / np.sqrt(len(X))
    assert np.abs(screen.sizes(vectors)[:, : X.shape[1]] - exact).max() < screen.error


@pytest.mark.parametrize("square_root", [False, True])
@pytest.mark.parametrize("level", [0.15, 0.45])
@pytest.mark.parametrize("kind", KINDS)
def test_fits_on_candidates_are_those_on_all_columns(kind, level, square_root):
    design, columns = wide(kind), np.arange(40)
    few, many = neighbours.OnOthers(design, 1), neighbours.OnOthers(design, 1000)
    assert many._candidates
    assert not few._candidates
    for j, plain, fit in zip(
        columns,
        *(one.fits(columns, level, square_root=square_root) for one in (few, many)),
        strict=True,
    ):
        assert j not in fit.support
        assert_allclose(fit.residuals, plain.residuals, atol=1e-6)
        fitted = design.X[:, fit.support] @ fit.coefficients
        assert_allclose(fit.residuals, design.X[:, j] - fitted, atol=1e-10)


def test_the_candidates_settle_nearly_all_fits_as_scikit_learn_does():
    design = wide("factors")
    found = dict(neighbours.OnOthers(design, 1000)._candidates.fits(np.arange(50), 1.0, 0.3))
    assert len(found) >= 48
    lasso = Lasso(0.3, fit_intercept=False, tol=1e-12, max_iter=10**5)
    expected = lasso.fit(design.X[:, 1:], design.X[:, 0]).coef_
    assert_array_equal(found[0].support, 1 + np.flatnonzero(expected))
    assert_allclose(found[0].coefficients, expected[expected != 0], atol=1e-8)


@pytest.mark.parametrize("n", [30, 97])
def test_many_of_firths_fits_are_those_of_one_at_a_time(n):
    rng, X = np.random.default_rng(n), wide("copies", n).X
    y = 1.0 * (X[:, 0] + rng.logistic(size=n) / 3 > 0)  # which some sets separate
    sets = [
        np.r_[0, rng.choice(range(10, 800), size, replace=False)] for size in np.arange(40) % 20
    ]
    columns = logistic.with_intercept(X, [*sets, np.array([0, 1, 9])])
    together = logistic.logistic_fits(columns, y, firth=True)
    for place, own in enumerate(columns):
        alone = logistic.logistic_fits(own[None], y, firth=True)
        assert together.is_settled[place] == alone.is_settled[0]
        assert_allclose(together.coefficients[place], alone.coefficients[0], rtol=1e-7, atol=1e-8)
        assert_allclose(together.chances[place], alone.chances[0], atol=1e-9)
        assert_allclose(together.covariance[place], alone.covariance[0], rtol=1e-7, atol=1e-8)


@pytest.mark.filterwarnings("ignore::rrsim.RRSimWarning")
@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_infer_depends_on_neither_the_candidates_nor_the_threads(family, monkeypatch):
    X = wide("factors", 60).X
    y = 2 * X[:, 0] + np.random.default_rng(1).standard_normal(60)
    y = y > 0 if family == "binomial" else y
    tables = [rrsim.infer(X, y, family=family, adjust="bh", jobs=jobs) for jobs in (1, 2)]
    assert tables[0].equals(tables[1])
    monkeypatch.setattr(neighbours, "_MANY_COLUMNS", 10**6)
    assert_allclose(rrsim.infer(X, y, family=family, adjust="bh"), tables[0], rtol=1e-8, atol=1e-10)
