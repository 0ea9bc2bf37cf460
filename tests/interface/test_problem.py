"""What one method does with its problem does not reach another's."""

import dataclasses
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import design
from numpy.testing import assert_array_equal

from rrsim import InputError, Problem
from rrsim.methods import RR, group_actions


def rr(problem):
    return np.array(list(RR()(problem)))


@pytest.mark.parametrize("change", [dataclasses.replace, Problem.with_data])
@pytest.mark.parametrize("changed_first", [True, False])
def test_shared_work_belongs_to_its_design(change, changed_first):
    (X, y), (other, _) = design("normal", 0), design("toeplitz", 0)
    problem = Problem(X, y, [0, 1])
    pairs = [(problem, X), (change(problem, X=other), other)]
    for one, matrix in reversed(pairs) if changed_first else pairs:
        assert_array_equal(rr(one), rr(Problem(matrix, y, [0, 1])))


def test_work_is_kept_for_another_response_and_for_a_shared_design():
    X, y = design("normal", 0)
    problem = Problem(X, y, [0])

    def token(one):
        return one.shared("token", lambda: object())

    def doubled():
        return problem.with_data(X=problem.shared("doubled", lambda: 2 * X))

    assert token(problem.with_data(y=2 * y)) is token(problem)
    assert_array_equal(problem.with_data(y=2 * y).y, 2 * y)
    assert token(doubled()) is token(doubled())
    assert token(doubled()) is not token(problem)


def test_a_problem_does_not_follow_the_arrays_that_it_was_made_from():
    X, y = design("normal", 0)
    problem, expected = Problem(X, y, [0]), rr(Problem(X.copy(), y.copy(), [0]))
    X[:], y[:] = 0, 0
    assert_array_equal(rr(problem), expected)


def test_shared_arrays_cannot_be_written_to():
    problem = Problem(*design("normal", 0), [0], invariance="sign")
    bare = [problem.X, problem.y, problem.targets, group_actions(problem).table]
    bare.append(problem.shared("bare", lambda: np.ones(2)))
    nested = problem.shared("nested", lambda: [{"a": (SimpleNamespace(b=np.ones(2)),)}])
    for array in (*bare, nested[0]["a"][0].b):
        with pytest.raises(ValueError, match="read-only"):
            array *= 2
    for array in bare:
        with pytest.raises(ValueError, match="WRITEABLE"):
            array.setflags(write=True)


def test_two_files_can_use_the_same_key():
    problem = Problem(*design("normal", 0), [0])
    first, second = (eval(compile(f"lambda: {n}", f"{n}.py", "eval")) for n in (1, 2))
    assert [problem.shared("scores", compute) for compute in (first, second, first)] == [1, 2, 1]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"invariance": "signs"}, "invariance must be one of"),
        ({"level": 95}, "level must be"),
        ({"X": np.ones(20)}, r"X must have shape \(n, p\)"),
        ({"X": np.full((20, 33), np.nan)}, "X has values that are missing"),
        ({"y": np.ones(19)}, r"y must have shape \(20,\)"),
        ({"y": np.ones((20, 1))}, "y must have shape"),
        ({"y": ["a"] * 20}, "y must be an array of numbers"),
        ({"y": np.ones(20) * 1j}, "some are complex"),
        ({"y": np.ma.masked_less(np.arange(20.0), 1)}, "some are masked"),
        ({"targets": [33]}, "targets must be .* from 0 to 32"),
        ({"targets": [-1]}, "targets must be"),
        ({"targets": [1.5]}, "targets must be"),
        ({"targets": [True, False]}, "targets must be"),
        ({"groups": [0, 1]}, "groups must have shape"),
        ({"groups": np.linspace(0, 1, 20)}, "groups must be"),
        ({"rng": 0}, "rng must be"),
    ],
)
def test_a_bad_field_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        dataclasses.replace(Problem(*design("normal", 0), [0]), **change)


def test_partials_of_other_functions_or_numbers_do_not_share_a_key():
    problem = Problem(*design("normal", 0), [0])
    partials = [partial(max, 1, 2), partial(min, 1, 2), partial(max, 1, 3)]
    assert [problem.shared("scores", compute) for compute in partials] == [2, 1, 3]
