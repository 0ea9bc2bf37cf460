"""Agreement with the original R code. scripts/check_reference.py does this for any folder."""

import pytest
from check_reference import (
    EXACT_METHODS,
    KNOWN_EXCEPTION,
    METHODS,
    agreement,
    cases,
    path_ends_agree,
)
from helpers import DATA
from numpy.testing import assert_allclose

from rrsim import Problem
from rrsim.methods import square_root_lasso
from rrsim.methods.steps.action_norm import mean_action_norm
from rrsim.methods.steps.nodewise import Nodewise

CASES = {case.name: case for case in cases(DATA / "reference")}


@pytest.mark.parametrize(
    ("name", "method"),
    [
        (name, method)
        for name, case in CASES.items()
        for method in METHODS
        if method in case.expected and (name, method) != KNOWN_EXCEPTION
    ],
)
def test_method_is_within_the_tolerances(name, method):
    shift, ratio, _ = agreement(CASES[name], method)
    assert shift <= (0.03 if method in EXACT_METHODS else 0.05)
    assert ratio == pytest.approx(1, abs=0.05 if method in EXACT_METHODS else 0.12)


@pytest.mark.parametrize("name", CASES)
def test_clime_paths_end_where_fastclime_ends(name):
    assert path_ends_agree(CASES[name])


@pytest.mark.parametrize("name", CASES)
def test_intermediate_values(name):
    _, X, y, expected = CASES[name]
    problem = Problem(X, y, expected["targets"], invariance=expected["invariance"])
    assert_allclose(square_root_lasso(problem), expected["scaled_lasso"]["coef"], atol=5e-3)
    norm = expected["rr_published"]["mean_action_norm"]
    assert mean_action_norm(problem, 1000, None) == pytest.approx(norm, rel=0.02)
    silm, hdi = expected["silm"], expected["hdi_shortcut"]
    as_given = Nodewise(problem, tuple(silm["nodewise_folds"]), standardized=False)
    assert as_given.variance_rule_level() == pytest.approx(silm["nodewise_lambda"], rel=2e-3)
    scaled = Nodewise(problem, tuple(hdi["nodewise_folds"]), standardized=True)
    assert scaled.cross_validated_level() == pytest.approx(hdi["nodewise_lambda"], rel=2e-3)
