"""No built-in method, and no public step, depends on the units of the columns."""

import numpy as np
import pytest
from helpers import design, only_in_full
from numpy.testing import assert_allclose

import rrsim
from rrsim import Problem, methods
from rrsim.config.compose import available
from rrsim.loading.methods import load_method, option_names

UNITS = 10.0 ** np.random.default_rng(0).permutation(np.linspace(-6, 6, 33))


def linear(rng, n, p, s, spread=0):
    X, beta = rng.standard_normal((n, p)), np.r_[np.ones(s), np.zeros(p - s)]
    units = UNITS[:p] ** spread
    y = X @ beta + rng.standard_normal(n)
    return {"X": X * units, "y": y, "beta": beta / units, "targets": [0, 1, 7]}


@only_in_full
def test_a_model_in_other_units_gives_the_same_coverage_and_p_values():
    names = [name for name in available("methods") if name != "logistic_refit"]
    fewer = [f"methods.{one}.draws=60" for one in names if "draws" in option_names(one)]
    settings = {"sizes": [[24, 33], [40, 9]], "replicates": 2, "figures": [], "adjust": "holm"}
    sweep = {"models.linear.spread": [0, 1]}
    fewer.append("methods.multi_split.splits=4")
    rrsim.run(fewer, models=[linear], methods=names, sweep=sweep, output="study", **settings)
    trials = rrsim.load_trials("study").eval("covers = lower <= truth <= upper")
    plain, scaled = (rows for _, rows in trials.groupby("models.linear.spread"))
    assert set(trials.error) == {""}
    columns = ["covers", "p_value", "p_adjusted"]
    assert_allclose(scaled[columns].astype(float), plain[columns].astype(float), rtol=1e-5)
    assert_allclose(scaled.upper * UNITS[scaled.position.astype(int)], plain.upper, rtol=1e-5)


def on_a_path(problem):
    paths = [methods.clime_path(problem, j) for j in problem.targets]
    return np.array([problem.X @ one.solution(np.argmax(one.levels < 0.5), 33) for one in paths])


@pytest.mark.parametrize("invariance", ["sign", "cluster"])
@pytest.mark.parametrize(
    ("fit", "scores"),
    [
        (methods.square_root_lasso, methods.clime_scores),
        (methods.cross_validated_lasso, methods.nodewise_scores),
        (
            methods.cluster_lasso,
            lambda problem: methods.nodewise_scores(problem, standardize=False),
        ),
        (lambda problem: methods.square_root_lasso(problem, 0.7), on_a_path),
    ],
)
def test_a_method_made_of_the_public_steps(fit, scores, invariance):
    def method(X):
        problem = Problem(X, y, [0, 3], invariance=invariance, groups=np.arange(20) // 5)
        problem = methods.within_clusters(problem)
        steps = fit(problem), scores(problem), methods.group_actions(problem)
        return np.array(list(methods.randomize(problem, *steps, simultaneous=True)))

    X, y = design("toeplitz", 0)
    assert_allclose(method(X * UNITS) * UNITS[[0, 3]], method(X), rtol=1e-6)


@pytest.mark.parametrize("name", ["rr", "rr_plus", "rr_averaged", "silm", "lasso_proj"])
def test_contrasts(name):
    (X, y), method, contrast = (
        design("normal", 0),
        load_method(name, {}),
        np.eye(1, 33) - np.eye(1, 33, 3),
    )
    plain = method.for_contrasts(Problem(X, y, [0]), contrast)
    scaled = method.for_contrasts(Problem(X * UNITS, y, [0]), contrast * UNITS)
    assert_allclose(list(scaled), list(plain), rtol=1e-6)
