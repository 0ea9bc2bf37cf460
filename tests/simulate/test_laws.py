import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from rrsim import InputError
from rrsim.config.build import load_components
from rrsim.config.compose import compose
from rrsim.config.request import Request
from rrsim.loading.component import built
from rrsim.simulate import patterns
from rrsim.simulate.samples import Replicate
from rrsim.simulate.table import TableRows
from rrsim.storage.records import Cell

ROWS = 200_000


def law(group, name, *overrides):
    config = compose([f"{group}=[{name}]", *overrides]).resolved()
    return built(load_components(config)[group][name])


def assert_mean(values, expected):
    """Within five Monte Carlo standard errors."""
    assert abs(values.mean() - expected) < 5 * values.std() / np.sqrt(len(values))


def copula_correlation(correlation):
    """Of two Exp(1) margins under a Gaussian copula, by quadrature."""
    x, weights = np.polynomial.hermite_e.hermegauss(60)
    other = correlation * x[:, None] + np.sqrt(1 - correlation**2) * x
    products = (stats.norm.logsf(x)[:, None] + 1) * (stats.norm.logsf(other) + 1)
    return weights @ products @ weights / (2 * np.pi)


@pytest.mark.parametrize(
    ("name", "mean", "variance", "correlations"),
    [
        ("N1", 0, 1, (0, 0)),
        ("G1", 0, 1, (0, 0)),
        ("N2", 0, 5, (0, 0)),
        ("NT", 0, 1, (0.8, 0.64)),
        ("GT", 0, 1, (copula_correlation(0.8), copula_correlation(0.64))),
        ("WB", 0, 20, (0, 0)),
        ("WB_published", 1, 20, (0, 0)),
        ("T3", 0, 1, (0, 0)),
        ("NB", 0, 1, (0.6, 0.6)),
        ("NC", 0, 1, (0, 0)),
    ],
)
def test_covariate_moments(name, mean, variance, correlations):
    X = (
        law("covariates", name)(np.random.default_rng(0), ROWS, 3)[:: 10 if name == "NC" else 1]
        - mean
    )
    for column in X.T:
        assert_mean(column, 0)
        assert_mean(column**2, variance)
    for lag, correlation in enumerate(correlations, 1):
        assert_mean(X[:, 0] * X[:, lag], correlation * variance)


def test_factor_covariates_have_that_many_large_eigenvalues():
    values = np.linalg.eigvalsh(
        np.cov(law("covariates", "NF")(np.random.default_rng(0), 20_000, 40).T)
    )
    assert values.mean() == pytest.approx(1, abs=0.02)
    assert_allclose(values[:-3], 0.5, atol=0.06)
    assert values[-3] > 3


@pytest.mark.parametrize("shape", [1.0, 3.0])
def test_copula_margins_are_gamma(shape):
    X = law("covariates", "GT", f"covariates.GT.shape={shape}")(np.random.default_rng(0), 20_000, 3)
    assert stats.kstest(X[:, 2] + shape, stats.gamma(shape).cdf).pvalue > 0.001


@pytest.mark.parametrize(
    ("name", "mean", "variance"),
    [
        *[("N1", 0, 1), ("N2", 0, 5), ("G1", 0, 1), ("WB", 0, 20), ("WB_published", 1, 20)],
        *[("HN", 0, 18), ("HM", 0, 22), ("T3", 0, 1)],
    ],
)
def test_error_moments(name, mean, variance):
    rng = np.random.default_rng(1)
    errors = (
        law("errors", name, f"errors.{name}.scale=2")(rng, 3 * rng.standard_normal((ROWS, 2))) / 2
        - mean
    )
    assert_mean(errors, 0)
    assert_mean(errors**2, variance)
    assert_mean(errors[::2] * errors[1::2], 0)


def test_heteroskedastic_errors_follow_each_row():
    rng = np.random.default_rng(2)
    X = rng.standard_exponential((20_000, 4))
    standardized = law("errors", "HN")(rng, X) / np.sqrt(2 * np.sum(X**2, axis=1) / 4)
    assert stats.kstest(standardized, "norm").pvalue > 0.001


@pytest.mark.parametrize(("name", "variance", "covariance"), [("CE", 2, 1), ("CS", 1, 0)])
def test_clustered_errors(name, variance, covariance):
    errors, groups = law("errors", name)(np.random.default_rng(3), np.zeros((ROWS, 1)))
    assert np.array_equal(groups, np.arange(ROWS) // 10)
    first, second, last = errors[::10], errors[1::10], errors[9::10]
    assert_mean(first, 0)
    assert_mean(first**2, variance)
    assert_mean(first * second, covariance)
    assert_mean(first[1:] * last[:-1], 0)
    assert stats.spearmanr(np.abs(first), np.abs(second)).statistic > 0.1


@pytest.mark.parametrize("s", [4, 15])
def test_paper_targets_have_the_neighbours_of_their_names(s):
    beta, targets = patterns.paper(np.random.default_rng(0), 30, s)
    assert sorted(np.abs(beta)) == [0] * (30 - s) + [1] * s
    assert len(targets) == 6
    for name, j in targets.items():
        state, kind = name.split("_")
        assert (beta[j] != 0) == (state == "active")
        assert np.count_nonzero(beta[[j - 1, j + 1]]) == [
            "isolated",
            "adjacent",
            "sandwiched",
        ].index(kind)


@pytest.mark.parametrize("pattern", [patterns.random, patterns.decaying])
def test_other_patterns_name_their_targets_truthfully(pattern):
    beta, targets = pattern(np.random.default_rng(0), 30, 5)
    assert np.count_nonzero(beta) == 5
    assert [beta[j] != 0 for j in targets.values()] == [
        name.startswith("active") for name in targets
    ]


def test_cells_share_x_and_methods_see_it_scaled_but_not_centred():
    recipes = Request(["sparsity=[4,15]"]).study().recipes.values()
    recipe = {(one.cell, one.method.label): one for one in recipes}
    cell = Cell(50, 100, 4, "G1", "N1", "paper", "sign")
    one, other = recipe[cell, "rr"], recipe[cell._replace(s=15, errors="HN"), "silm"]
    first, second = Replicate(one, 3).problem(one), Replicate(other, 3).problem(other)
    assert np.array_equal(first.X, second.X)
    assert not np.array_equal(first.X, Replicate(one, 4).X)
    assert_allclose(np.sum(first.X**2, axis=0), 49)
    assert np.abs(first.X.mean(axis=0)).max() > 0.1
    assert not first.X.flags.writeable
    assert not first.y.flags.writeable


def test_table_law_draws_distinct_rows_and_varying_columns():
    rows, columns = np.arange(30)[:, None], np.arange(12)
    pd.DataFrame(100 * rows + columns).assign(y=1.5, flat=7).to_csv("table.csv")
    table = TableRows("table.csv", exclude=["y"], standardize=False)
    X = table(np.random.default_rng(0), 10, 12)
    assert len(set(X[:, 0] // 100)) == 10
    assert sorted(X[0] % 100) == list(columns)
    run = TableRows("table.csv", ["y"], neighbours=True, standardize=False)(
        np.random.default_rng(0), 5, 4
    )
    assert np.all(np.diff(run, axis=1) == 1)
    with pytest.raises(InputError, match="the table's 30 rows"):
        table(np.random.default_rng(0), 31, 5)
