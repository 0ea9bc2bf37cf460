"""Each way of saving time gives the answer of the plain computation, or one within its bound."""

import numpy as np
import pytest
from helpers import KINDS, design
from numpy.testing import assert_allclose, assert_array_equal

from rrsim import Problem
from rrsim.methods import HDI, RR, SILM, LassoProjection, nodewise_scores
from rrsim.methods.steps import action_norm, nodewise
from rrsim.methods.steps.cross_validation import (
    PatientSearch,
    cross_validated_penalties,
    fold_designs,
)
from rrsim.methods.steps.lasso import LassoDesign, lasso_design
from rrsim.simulate import covariates
from rrsim.solvers import clime, folds, gram


def wide_data(n, p, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, p))
    return X, X[:, 0] - X[:, 1] + rng.standard_normal(n)


@pytest.mark.parametrize("kind", KINDS[:-1])
@pytest.mark.parametrize("count", [2, 6])
def test_paths_in_step_are_exactly_those_walked_alone(kind, count, monkeypatch):
    monkeypatch.setattr(gram, "DENSE_LIMIT", 0)
    monkeypatch.setattr(clime, "_CHECK_EVERY", 17)
    stored, contrasts = gram.make_gram(design(kind, 1)[0]), np.eye(33)[:count]
    together = clime.clime_paths(stored, list(contrasts), 0.2, 60)
    for contrast, path in zip(contrasts, together, strict=True):
        for own, alone in zip(path, clime.clime_paths(stored, [contrast], 0.2, 60)[0], strict=True):
            assert_array_equal(own, alone)


@pytest.mark.parametrize("p", [900, 1100])
def test_a_path_that_looks_ahead_is_optimal(p):
    X, y = wide_data(120, p)
    prepared, levels = LassoDesign(X, intercept=False), np.geomspace(0.5, 0.005, 6)
    responses = prepared.responses(np.array([y, -y]))  # the second must not use the first's columns
    for sign, fits in zip((1, -1), prepared.fit(responses, np.tile(levels, (2, 1))), strict=True):
        for fit, level in zip(fits, levels, strict=True):
            pull = prepared.X.T @ (sign * y - prepared.X @ fit) / (120 * level)
            assert_allclose(pull[fit != 0], np.sign(fit[fit != 0]), atol=1e-7)
            assert np.abs(pull).max() < 1 + 1e-7


@pytest.mark.parametrize("stored", [True, False])
@pytest.mark.parametrize("kind", KINDS)
def test_with_endless_patience_the_search_is_the_full_one(kind, stored, monkeypatch):
    monkeypatch.setattr(gram, "DENSE_LIMIT", 1024 * stored)
    X, y = design(kind, 1)  # its folds are of two sizes
    problem, Y = Problem(X, y, [0]), 1e30 * (y + np.random.default_rng(0).normal(size=(40, len(y))))
    whole, parts = lasso_design(problem, intercept=True), fold_designs(problem, 10, "folds")
    found = PatientSearch(whole, parts).penalties(Y, 100)
    assert_allclose(found, cross_validated_penalties(whole, parts, Y), rtol=1e-9)


def test_a_curve_ends_exactly_where_patience_runs_out():
    X, y = wide_data(41, 60)
    problem, Y = Problem(X, y, [0]), y + np.random.default_rng(0).standard_normal((20, 41))
    whole, parts = lasso_design(problem, intercept=True), fold_designs(problem, 10, "folds")
    grids, rough = whole.grids(whole.responses(Y)), [one.in_single_precision for one in parts]
    stack = folds.stack_folds([one.gram for one in rough], [one.penalty for one in rough])
    means, _, sound = folds.patient_curves(stack, [one.responses(Y) for one in rough], grids, 5)
    exact = sum(one.profile(one.responses(Y), grids).held_out for one in parts) / 41
    assert sound.all()
    for mean, curve in zip(means, exact, strict=True):
        end = next(g for g in range(100) if g - curve[: g + 1].argmin() == 5) + 1
        assert_allclose(mean[:end], curve[:end], rtol=1e-4)
        assert np.isinf(mean[end:]).all()


def test_patience_moves_the_intervals_little():
    shifts = []
    for seed in range(6):
        X, y = wide_data(50, 100, seed)
        full, quick = (HDI(patience=one)(Problem(X, y, range(6))) for one in (None, 15))
        assert_array_equal(quick.estimate, full.estimate)
        shifts.append(np.abs(np.subtract([*quick], [*full])[1:]) / (full.upper - full.lower))
    assert np.mean(shifts) < 0.005


@pytest.mark.parametrize("kind", [*KINDS, "nearly equal", "wide"])
def test_single_precision_does_not_change_the_nodewise_scores(kind, monkeypatch):
    X, y = wide_data(20, 520) if kind == "wide" else design(kind if kind in KINDS else "tall", 0)
    if kind == "nearly equal":
        X[:, 1] = X[:, 0] + 1e-3 * X[:, 1]
    quick = nodewise_scores(Problem(X, y, [0, 2]), standardize=False, variance_rule=True)
    monkeypatch.setattr(nodewise.LassoDesign, "in_single_precision", property(lambda self: self))
    exact = nodewise_scores(Problem(X, y, [0, 2]), standardize=False, variance_rule=True)
    assert_allclose(quick, exact, rtol=1e-9)


@pytest.mark.parametrize("correlation", [0, 0.8, 0.99, 0.999])
@pytest.mark.parametrize("size", [(30, 8), (20, 60)])
def test_single_precision_moves_a_nodewise_curve_by_far_less_than_its_bound(size, correlation):
    X = covariates.normal(np.random.default_rng(0), *size, correlation)
    problem = Problem(X, X[:, 0], [0])
    fits, parts = nodewise.Nodewise(problem, 5, standardized=True), fold_designs(problem, 5, "test")
    given = parts, np.arange(size[1]), fits._candidates(), np.array([100, 100])
    quick, exact = (fits._errors(*given, rough=rough) for rough in (True, False))
    contending = exact < 1.1 * exact.min(axis=1, keepdims=True)
    assert (
        0 < (np.abs(quick - exact) / exact[:, :1])[contending].max() < nodewise._ROUGH_SQUARES / 10
    )


@pytest.mark.parametrize("delta", [30, 10_000])
def test_few_actions_settle_the_choice_of_m_on_wide_data(delta, monkeypatch):
    X, y = wide_data(30, 1010, seed=1)  # in most data sets, no target is a close call
    used, prepare = [], action_norm._norm_of_action

    def counting(*arguments):
        norm = prepare(*arguments)
        return lambda action: (used.append(action), norm(action))[1]

    monkeypatch.setattr(action_norm, "_norm_of_action", counting)
    quick = RR(delta=delta)(Problem(X, y, range(8)))
    assert len(used) <= (100 if delta == 30 else 16)
    alone = RR(delta=delta)(Problem(X, y, [5]))
    assert alone.diagnostics["lambda"][0] == quick.diagnostics["lambda"][5]
    monkeypatch.setattr(action_norm, "_WIDE", 10**6)
    full = RR(delta=delta)(Problem(X, y, range(8)))
    assert (np.abs(np.subtract([*quick], [*full])) <= 0.005 * (full.upper - full.lower)).all()


@pytest.mark.parametrize("method", [LassoProjection, SILM])
def test_a_sample_of_columns_chooses_about_the_same_nodewise_penalty(method):
    rng = np.random.default_rng(0)
    X = covariates.normal(rng, 50, 200, 0.8)
    y = X[:, 0] + rng.standard_normal(50)
    full, every, some = (
        np.array(list(method(nodewise_columns=count)(Problem(X, y, np.arange(6)))))
        for count in (None, 200, 60)
    )
    assert_array_equal(every, full)
    assert np.mean(np.abs(some - full)[1:] / (full[2] - full[1])) < 0.05
