"""rr_averaged and its sampler, and multi_split."""

import itertools

import numpy as np
import pytest
from helpers import KINDS, design
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.linear_model import Lasso, lasso_path
from sklearn.preprocessing import StandardScaler, scale

import rrsim
from rrsim import Problem
from rrsim.methods import MultiSplit, RRAveraged, RRPlus, multi_split
from rrsim.methods.steps import model_search
from rrsim.methods.steps.cross_validation import cross_validated_penalties
from rrsim.methods.steps.lasso import LassoDesign
from rrsim.methods.steps.model_fits import Models
from rrsim.methods.steps.neighbours import closest_others
from rrsim.simulate import covariates
from rrsim.solvers.subsets import Position, SubsetSampler


def log_posterior(X, y, members, ridge, rows):
    """Of a subset and log r, from the n × n covariance of y."""
    covariance = np.eye(len(y)) + X[:, members] @ X[:, members].T / ridge
    prior = np.log(ridge) - ridge / 2 - stats.binom.logpmf(len(members), X.shape[1], 0.5)
    squares = y @ np.linalg.solve(covariance, y)
    return prior - np.linalg.slogdet(covariance)[1] / 2 - rows / 2 * np.log(squares)


def exact_posterior(X, y, rows, most):
    """By enumeration, with the n × n covariance of y, and r integrated out on a grid."""
    n, p = X.shape
    subsets = [one for k in range(most + 1) for one in itertools.combinations(range(p), k)]
    ridges, weights = np.geomspace(1e-5, 60, 150), []
    for subset in subsets:
        values, axes = np.linalg.eigh(X[:, subset] @ X[:, subset].T)
        variances = 1 + np.maximum(values, 0) / ridges[:, None]
        squares = np.sum((y @ axes) ** 2 / variances, axis=1) / n
        logs = -np.log(variances).sum(axis=1) / 2 - rows / 2 * np.log(squares) - ridges / 2
        weights.append(np.exp(logs) @ ridges / stats.binom.pmf(len(subset), p, 0.5))
    return dict(zip(subsets, weights / np.sum(weights), strict=True))


@pytest.mark.parametrize(("rows", "most"), [(14, 6), (13, 3)])
def test_the_sampler_agrees_with_exact_enumeration(rows, most):
    rng = np.random.default_rng(rows)
    X = rng.standard_normal((14, 6))
    X[:, 1] = X[:, 0] + 0.3 * X[:, 1]
    X /= np.sqrt(np.mean(X**2, axis=0))
    y = 2 * (X[:, 0] - X[:, 1]) + 0.5 * X[:, 4] + 0.6 * rng.standard_normal(14)
    exact = exact_posterior(X, y, rows, most)
    partners, _ = closest_others(X, np.arange(X.shape[1]))
    sampler, counts = SubsetSampler(X, y, partners, rows, most), dict.fromkeys(exact, 0)
    position, total, logs = Position(np.zeros(0, int)), 8000, []
    for _ in range(total):
        ridge, position = position.ridge, sampler.advanced(rng, position, 2)
        counts[tuple(position.members)] += 1
        if len(logs) < 50:
            logs.append(position.log_posterior - log_posterior(X, y, position.members, ridge, rows))
    assert np.ptp(logs) < 1e-8
    assert max(exact.values()) < 0.5
    for subset, chance in exact.items():
        error = np.sqrt(chance * (1 - chance) / total)
        assert counts[subset] / total == pytest.approx(chance, abs=6 * error + 2 / total), subset


@pytest.mark.parametrize("model", [[0, 3, 9], []])
def test_each_fit_is_least_squares_on_the_target_the_model_and_a_guard(model):
    (X, y), model, targets = design("toeplitz", 0), np.array(model, int), np.array([9, 4, 0])
    guards = np.multiply.outer([0, 1], (X[:, targets + 1] + X[:, targets + 2]).T)
    fits = Models(X, y, [np.arange(5, 12), model], len(y)).fits(targets, guards)
    alone = Models(X, y, [model], len(y)).fits(targets, guards)
    for guard, (i, j) in itertools.product((0, 1), enumerate(targets)):
        own = np.column_stack([X[:, j], X[:, model[model != j]], *[guards[guard, i]] * guard])
        coefficients, (squares,), *_ = np.linalg.lstsq(own, y)
        score = np.linalg.pinv(own)[0]
        error = np.sqrt(squares / (len(y) - own.shape[1]) * score @ score)
        assert_allclose(fits.estimates[guard, i, 1], coefficients[0])
        assert_allclose(fits.errors[guard, i, 1], error)
        assert_allclose(alone.scores[guard, i], score, atol=1e-9)


def test_it_finds_a_chain_of_fifteen_columns_whose_effects_cancel():
    rng, hits = np.random.default_rng(0), []
    for _ in range(12):
        X, order = covariates.decaying_precision(rng, 100, 500), rng.permutation(500)
        y = 10 * X[:, :15].sum(axis=1) + rng.standard_normal(100)
        problem = Problem(X[:, order], y, np.argsort(order)[:15], rng=rng)
        _, lower, upper = RRAveraged()(problem)
        hits.append((lower < 10) & (upper > 10) & (upper - lower < 1))
    assert np.mean(hits) > 0.75


def test_it_covers_many_weak_effects_that_large_models_shrink():
    rng, hits = np.random.default_rng(0), []
    for _ in range(20):
        X = rng.standard_normal((100, 300))
        y = X[:, :15].sum(axis=1) + 2.2 * rng.standard_normal(100)
        _, lower, upper = RRAveraged()(Problem(X, y, range(15), rng=rng))
        hits.append((lower < 1) & (upper > 1))
    assert np.mean(hits) > 0.9


@pytest.mark.parametrize("p", [55, 150])
def test_it_covers_a_column_that_mimics_a_cancelling_pair(p):
    rng, hits = np.random.default_rng(p), []
    for _ in range(60):
        X = rng.standard_normal((60, p))
        X[:, 2] = X[:, 1] + 0.5 * X[:, 2]
        X[:, 1] = X[:, 0] + 0.33 * X[:, 1]
        y = 3 * (X[:, 0] - X[:, 1]) + rng.standard_normal(60)
        _, lower, upper = RRAveraged(models=20)(Problem(X, y, [2], rng=rng))
        hits.append(lower <= 0 <= upper)
    assert np.mean(hits) >= 0.86  # 0.95, less three standard errors


@pytest.mark.parametrize("invariance", ["exchangeable", "sign", "cluster"])
def test_it_covers_a_cancelling_pair_that_rr_plus_misses(invariance):
    hits, groups = [], np.arange(60) // 6
    for seed in range(40):
        rng = np.random.default_rng(seed)
        X = rng.standard_normal((60, 55))
        X[:, 1] = 0.95 * X[:, 0] + np.sqrt(1 - 0.95**2) * X[:, 1]
        y = 3 * (X[:, 0] - X[:, 1]) + rng.standard_normal(60)
        y += (invariance == "cluster") * rng.standard_normal(10)[groups]
        problem = Problem(X, y, [0, 1], invariance=invariance, groups=groups, rng=rng)
        answers = [method(problem) for method in (RRAveraged(models=20), RRPlus())]
        hits.append([(one.lower <= [3, -3]) & (one.upper >= [3, -3]) for one in answers])
    own, other = np.mean(hits, axis=(0, 2))
    assert own >= 0.85  # 0.95, less three standard errors
    assert other < 0.7


def test_with_four_columns_for_five_rows_it_covers_a_column_that_mimics_the_pair():
    rng, hits = np.random.default_rng(0), []
    for _ in range(60):
        X = rng.standard_normal((60, 48))
        X[:, 2] = X[:, 1] + 0.5 * X[:, 2]
        X[:, 1] = X[:, 0] + 0.3 * X[:, 1]
        y = 3 * (X[:, 0] - X[:, 1]) + rng.standard_normal(60)
        estimate, lower, upper = RRAveraged(models=4)(Problem(X, y, [2], rng=rng))
        assert estimate == pytest.approx(np.linalg.lstsq(X, y)[0][2])
        hits.append(lower <= 0 <= upper)
    assert np.mean(hits) >= 0.86  # 0.95, less three standard errors


@pytest.mark.parametrize("kind", KINDS)
def test_a_contrast_of_one_column_is_that_target_and_units_do_not_matter(kind):
    X, y = design(kind, 1)
    units = np.geomspace(1e-3, 1e3, X.shape[1])
    plain = RRAveraged()(Problem(X, y, [0, 3]))
    same = RRAveraged().for_contrasts(Problem(X, y, [0]), np.eye(X.shape[1])[[0, 3]])
    assert_allclose(list(same), list(plain), rtol=1e-6)
    if kind in ("normal", "toeplitz", "tall"):  # without ties, which rounding would break
        scaled = RRAveraged()(Problem(X * units, 7 * y, [0, 3]))
        assert_allclose(list(scaled), 7 * np.array(list(plain)) / units[[0, 3]], rtol=1e-6)


def test_infer_gives_inclusion_and_the_estimator_gives_contrasts():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((50, 80))
    y = 2 * X[:, 0] + 2 * X[:, 1] + rng.standard_normal(50)
    table = rrsim.infer(X, y, "rr_averaged", diagnostics=True, adjust="holm")
    assert table.index[table.p_adjusted < 0.05].tolist() == [0, 1]
    assert table.inclusion[:2].tolist() == [1, 1]
    assert table.inclusion[2:].mean() < 0.05
    model = rrsim.methods.ResidualRandomization(method="rr_averaged").fit(X, y)
    assert_array_equal(model.coef_, table.estimate)
    assert model.test({0: 1, 1: -1}).p_value > 0.05 > model.test({0: 1, 1: 1}).p_value
    assert (model.conf_int(simultaneous=True).lower < model.conf_int().lower).all()


def test_it_warns_when_its_chains_disagree(monkeypatch):
    X = np.random.default_rng(0).standard_normal((60, 80))
    X[:, 2] = X[:, 1] + 0.2 * X[:, 2]
    y = 20 * (X[:, 1] - X[:, 2]) + np.random.default_rng(1).standard_normal(60)
    monkeypatch.setattr(
        model_search, "draw_models", lambda *_: [np.array([1, 2]), np.array([5])] * 25
    )
    monkeypatch.setattr(model_search, "guards", lambda *_: np.zeros((2, 2, 60)))
    with pytest.warns(rrsim.RRSimWarning, match="^1: these data fit quite different models"):
        rrsim.infer(X, y, "rr_averaged", [1, 9])


def test_multi_split_tests_and_combines_as_defined():
    X, y = design("tall", 0)
    expected = stats.linregress(X[:, 1], y).pvalue
    assert multi_split.t_tests(X[:, [1]], y) == pytest.approx(expected)
    p_values = np.random.default_rng(0).random((100, 1)) ** 4 / 50
    ordered = np.sort(p_values.ravel())
    best = min(np.interp(k * 0.99, range(100), ordered) * 100 / k for k in range(5, 100))
    assert multi_split.aggregated(p_values) == pytest.approx(best * (1 - np.log(0.05)))


@pytest.mark.parametrize(("n", "by_row"), [(30, True), (31, False)])
def test_multi_split_selects_as_hdi_does_with_glmnet(n, by_row):
    """With up to three rows in a fold, the standard error is that of the single squared errors."""
    differs = False
    for seed in range(3):
        rng = np.random.default_rng(seed)
        X = rng.standard_normal((n, 12))
        y = X[:, :4] @ [1.5, 1, 0.7, 0.5] + rng.standard_normal(n)
        grid = np.abs(scale(X).T @ (y - y.mean())).max() / n * np.geomspace(1, 1e-4, 100)
        squares, folds = np.zeros((n, 100)), np.arange(n) % 10
        for fold in range(10):
            kept, scaler = folds != fold, StandardScaler().fit(X[folds != fold])
            path = lasso_path(
                scaler.transform(X[kept]), y[kept] - y[kept].mean(), alphas=grid, tol=1e-10
            )
            squares[~kept] = (
                y[~kept, None] - y[kept].mean() - scaler.transform(X[~kept]) @ path[1]
            ) ** 2
        mean, sizes = squares.mean(axis=0), np.bincount(folds)
        of_folds = np.array([squares[folds == fold].mean(axis=0) for fold in range(10)])
        errors = np.sqrt(sizes @ (of_folds - mean) ** 2 / n / 9), stats.sem(squares)
        chosen = [grid[np.argmax(mean <= (mean + one)[mean.argmin()])] for one in errors]
        design = LassoDesign(X, intercept=True)
        designs = [
            LassoDesign(X, intercept=True, held_out=np.flatnonzero(folds == k)) for k in range(10)
        ]
        assert_allclose(
            cross_validated_penalties(design, designs, y[None], by_row=by_row), chosen[by_row]
        )
        expected = Lasso(chosen[by_row], tol=1e-10).fit(scale(X), y).coef_
        assert_array_equal(MultiSplit()._select(X, y), np.flatnonzero(expected))
        differs |= chosen[0] != chosen[1]
    assert differs


def test_multi_split_finds_a_clear_effect_and_no_other():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((60, 80))
    y = 2 * X[:, 5] + rng.standard_normal(60)
    table = rrsim.infer(X, y, MultiSplit(splits=30))
    assert table.index[table.p_adjusted < 0.05].tolist() == [5]
    assert table.lower.isna().all()
