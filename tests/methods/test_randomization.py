"""Residual randomization against the paper's conditions, its lemma, and least squares."""

import itertools

import numpy as np
import pytest
from helpers import design, only_in_full, standard_design
from numpy.testing import assert_allclose
from scipy import stats

import rrsim
from rrsim import Problem
from rrsim.methods import RR, clime_scores, group_actions, square_root_lasso
from rrsim.methods.steps.action_norm import mean_action_norm
from rrsim.methods.steps.actions import flip_half, recentred, swap_halves, swap_within
from rrsim.methods.steps.clime import ClimeDesign, Correction
from rrsim.methods.steps.clusters import cluster_lasso, demeaned, within_clusters
from rrsim.methods.steps.draws import DrawnLaw


def cycle_lengths(permutation):
    lengths, seen = [], set()
    for start in range(len(permutation)):
        before, i = len(seen), start
        while i not in seen:
            seen.add(i)
            i = permutation[i]
        lengths += [len(seen) - before] * (len(seen) > before)
    return lengths


def assert_swaps_halves(permutation):
    """Two halves map onto each other exactly when all cycles are even."""
    assert sorted(permutation) == list(range(len(permutation)))
    assert [length for length in cycle_lengths(permutation) if length % 2] == [1] * (
        len(permutation) % 2
    )


@pytest.mark.parametrize("n", [4, 7, 50])
def test_permutations_satisfy_condition_3(n):
    table = swap_halves(np.random.default_rng(0), n, 200)
    for permutation in table:
        assert_swaps_halves(permutation)
    assert (np.take_along_axis(table, table, axis=1) != np.arange(n)).any()  # not only involutions


@pytest.mark.parametrize("n", [4, 7, 50])
def test_signs_satisfy_condition_4(n):
    signs = flip_half(np.random.default_rng(0), n, 2000)
    assert set(signs.ravel()) == {-1, 1}
    assert set(signs.sum(axis=1)) == ({-1, 1} if n % 2 else {0})
    assert np.abs(signs.mean(axis=0)).max() < 0.1


def test_cluster_actions_satisfy_condition_5_for_any_sizes():
    rng = np.random.default_rng(0)
    groups = rng.permutation(np.repeat(range(5), [1, 2, 3, 6, 9]))
    table = swap_within(rng, groups, 300)
    assert np.all(groups[table] == groups)
    for label, permutation in itertools.product((0, 2, 3, 4), table):
        rows = np.flatnonzero(groups == label)
        assert_swaps_halves(np.searchsorted(rows, permutation[rows]))
    pair = np.flatnonzero(groups == 1)
    assert 0.4 < np.mean(table[:, pair[0]] == pair[1]) < 0.6


@pytest.mark.parametrize("invariance", ["exchangeable", "sign", "cluster"])
def test_with_the_true_errors_the_test_has_its_nominal_size(invariance):
    rng, n, trials = np.random.default_rng(0), 60, 4000
    X, groups = rng.standard_normal((n, 80)), np.arange(n) // 20
    X = demeaned(X, groups) if invariance == "cluster" else X
    score = X @ ClimeDesign(X).paths([0])[0].solution(-1, 80)
    errors = {
        "exchangeable": rng.standard_exponential((trials, n)),
        "sign": rng.standard_t(3, (trials, n)) * np.abs(X[:, 0]) ** 0.5,
        "cluster": rng.standard_exponential((trials, n)) * (1 + groups)
        + 5 * rng.standard_normal((trials, 3))[:, groups],
    }[invariance]
    actions = group_actions(Problem(X, errors[0], [0], invariance=invariance, groups=groups), 999)
    moved = actions.inverse().apply(score)  # zᵀGε is (Gᵀz)ᵀε
    moved = recentred(moved, score, groups) if invariance == "cluster" else moved
    p_values = DrawnLaw(errors @ score, errors @ moved.T, 0.95).intervals().p_value
    assert np.mean(p_values <= 0.05) == pytest.approx(0.05, abs=3.5 * np.sqrt(0.05 * 0.95 / trials))


@pytest.mark.parametrize(("size", "literal_size"), [(2, 0.05), (3, 0.05), (4, 0.166), (10, 0.08)])
def test_small_clusters_have_nominal_size_only_with_recentring(size, literal_size):
    # For even J > 2, normal theory gives the size 2Φ(−1.96·√(1 − c²)/(1 + c)) with c = 1/(J − 1).
    rng, groups = np.random.default_rng(0), np.arange(240) // size
    score, errors = demeaned(rng.standard_normal(240), groups), rng.standard_normal((4000, 240))
    moved = score[swap_within(rng, groups, 1999)]
    for table, expected in ((moved, literal_size), (recentred(moved, score, groups), 0.05)):
        rate = np.mean(DrawnLaw(errors @ score, errors @ table.T, 0.95).intervals().p_value <= 0.05)
        assert rate == pytest.approx(expected, abs=3.5 * np.sqrt(expected * (1 - expected) / 4000))


@pytest.mark.parametrize("invariance", ["exchangeable", "sign"])
@pytest.mark.parametrize("seed", range(5))
def test_oracle_and_attainable_distributions_obey_lemma_1(invariance, seed):
    X, y = standard_design("toeplitz", seed)
    (n, p), problem = X.shape, Problem(X, y, [0], invariance=invariance)
    beta = 2 * np.eye(p)[0] - np.eye(p)[3]
    fit, actions = square_root_lasso(problem), group_actions(problem, 300)
    scores = clime_scores(problem, draws=300)
    correction = Correction(scores[0], *(one[0] for one in scores.diagnostics.values()))
    leftover = np.eye(p)[0] - X.T @ correction.score / n
    oracle = np.sqrt(n) * (
        leftover @ (fit - beta) + actions.apply(y - X @ beta) @ correction.score / n
    )
    attainable = actions.apply(y - X @ fit) @ correction.score / np.sqrt(n)
    factor = correction.level + correction.norm * mean_action_norm(problem, 300, None)
    assert np.abs(leftover).max() == pytest.approx(correction.level)
    assert (
        0
        < stats.wasserstein_distance(oracle, attainable)
        <= np.sqrt(n) * np.abs(fit - beta).sum() * factor
    )
    inflated = attainable / np.sqrt(n - np.count_nonzero(fit))
    assert_allclose(RR(draws=300)(problem).law.draws[0], inflated, atol=1e-12)


@pytest.mark.parametrize("method", ["rr", "rr_tuning_free", "rr_published", "rr_plus", "silm"])
def test_intervals_approach_least_squares_when_n_is_much_larger_than_p(method):
    rng, n = np.random.default_rng(0), 2000
    X = rng.standard_normal((n, 4)) @ (np.eye(4) + 0.2) + 3
    y = X @ [1, 0, -0.5, 0] + 7 + rng.standard_normal(n)
    full = np.column_stack([X, np.ones(n)])
    estimate, (squares,), *_ = np.linalg.lstsq(full, y)
    error = np.sqrt(squares / (n - 5) * np.diag(np.linalg.inv(full.T @ full)))[:4]
    result = rrsim.infer(X, y, method, draws=3000)
    assert np.all(np.abs(result.estimate - estimate[:4]) < 0.3 * error)
    assert_allclose(result.upper - result.lower, 2 * 1.96 * error, rtol=0.1)


def test_delta_trades_bias_for_the_size_of_m():
    X, y = design("toeplitz", 0)
    found = [RR(delta=delta)(Problem(X, y, [4])).diagnostics for delta in (0.01, 10, 10_000)]
    assert 1 > found[0]["lambda"] > found[1]["lambda"] > found[2]["lambda"]
    assert 0 < found[0]["m_norm"] < found[1]["m_norm"] < found[2]["m_norm"]


def clustered_data():
    rng = np.random.default_rng(0)
    groups = np.repeat(range(60), np.resize([3, 4, 5, 8], 60))
    X = rng.standard_normal((len(groups), 30))
    return X, 2 * X[:, 0] + rng.standard_normal(len(groups)), groups


@pytest.mark.parametrize("lasso", ["cluster", "square_root"])
def test_cluster_effects_do_not_move_cluster_intervals(lasso):
    X, y, groups = clustered_data()
    plain, shifted = (
        rrsim.infer(X, response, "rr", [0, 1], groups=groups, lasso=lasso)
        for response in (y, y + 50 * np.sin(groups))
    )
    assert_allclose(plain, shifted, atol=1e-8)
    assert plain.lower[0] < 2 < plain.upper[0]


def test_cluster_lasso_is_optimal_for_the_loadings_of_its_own_refit():
    X, y, groups = clustered_data()
    problem = within_clusters(Problem(X, y, [0], invariance="cluster", groups=groups))
    X, y, (n, p) = problem.X, problem.y, X.shape
    fit = cluster_lasso(problem)
    assert np.flatnonzero(fit).tolist() == [0]
    refit = y - X[:, :1] @ np.linalg.lstsq(X[:, :1], y)[0]
    loadings = np.sqrt(sum((X[groups == g].T @ refit[groups == g]) ** 2 for g in range(60)) / n)
    level = 2 * 1.1 * np.sqrt(n) * stats.norm.ppf(1 - 0.1 / np.log(n) / (2 * p))
    pull = 2 * X.T @ (y - X @ fit) / (level * loadings)
    assert pull[0] == pytest.approx(1)
    assert np.abs(pull[1:]).max() < 1


@only_in_full
def test_rr_has_its_known_coverage_and_length():
    summary = rrsim.run(
        "covariates=[N1,NT]", "errors=[N1]", "invariances=[exchangeable]", "methods=[rr]",
        replicates=200, jobs=1, figures=[], quiet=True,
    )  # fmt: skip
    active = summary[summary.group == "active"].groupby("covariates")
    assert np.all(np.abs(active.coverage.mean() - 0.93) < 3 * active.group_coverage_se.first())
    assert_allclose(active.length_q50.mean(), [0.88, 1.78], rtol=0.05)
