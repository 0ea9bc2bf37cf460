import gc
import weakref

import numpy as np
import pandas as pd
import pytest
from helpers import KINDS, design
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import rrsim
from rrsim import DegenerateFitError, InputError, RRSimWarning
from rrsim.config.compose import available
from rrsim.loading.methods import option_names
from rrsim.solvers import gram

METHODS = [name for name in available("methods") if name not in ("oracle", "logistic_refit")]
WITH_INTERVALS = [name for name in METHODS if name != "multi_split"]
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::rrsim.RRSimWarning")


def infer(X, y, method, targets=(0, 1, 3), **options):
    draws = {"draws": 80} if "draws" in option_names(method) else {}
    return rrsim.infer(X, y, method, targets, **draws, **options)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("method", WITH_INTERVALS)
def test_every_method_works_on_awkward_designs(method, kind):
    X, y = design(kind, 1)
    for invariance in ("exchangeable", "sign"):
        result = infer(X, y, method, invariance=invariance)
        assert list(result) == ["estimate", "lower", "upper", "p_value"]
        assert result.iloc[:, 1:].notna().all(axis=None)
        assert (result.lower < result.upper).all()
        assert result.p_value.between(0, 1).all()
        assert np.isfinite(result.upper).tolist() == [kind != "duplicates"] * 3


@pytest.mark.parametrize("kind", KINDS)
def test_a_method_without_intervals_works_on_awkward_designs(kind):
    result = infer(*design(kind, 1), "multi_split")
    assert result[["estimate", "p_adjusted"]].notna().sum().tolist() == [0, 3]
    assert result.p_adjusted.between(1 if kind == "duplicates" else 0, 1).all()


@pytest.mark.parametrize("method", METHODS)
def test_answers_do_not_depend_on_units_offsets_or_threads(method):
    X, y = design("toeplitz", 0)
    units = 10.0 ** np.random.default_rng(0).uniform(-150, 150, X.shape[1])
    plain, moved = infer(X, y, method), infer((X + 40) * units, 1000 * y - 17, method, jobs=2)
    assert_allclose(
        moved.iloc[:, :3].mul(units[[0, 1, 3]] / 1000, axis=0), plain.iloc[:, :3], rtol=1e-5
    )
    assert_allclose(moved.p_value, plain.p_value, rtol=1e-5)


@pytest.mark.parametrize("method", METHODS)
def test_working_from_x_gives_the_answer_of_the_stored_gram_matrix(method, monkeypatch):
    X, y = design("normal", 0)
    stored = infer(X, y, method)
    monkeypatch.setattr(gram, "DENSE_LIMIT", 0)
    assert_frame_equal(infer(X, y, method), stored, rtol=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_degenerate_fits_give_an_answer_or_say_why_not(method):
    X, y = design("tall", 0)
    orthogonal = y - (full := np.column_stack([X, np.ones(len(y))])) @ np.linalg.lstsq(full, y)[0]
    given = slice(None) if method in WITH_INTERVALS else ["p_adjusted"]
    nothing_selected = infer(X, orthogonal, method)
    assert np.isfinite(nothing_selected[given]).all(axis=None)
    assert np.isfinite(infer(X[:, :1], y, method, [0])[given]).all(axis=None)
    X[:, 1] = np.eye(len(y))[0]  # constant in the fold that holds out row 0
    assert np.isfinite(infer(X, y, method)[given]).all(axis=None)
    with pytest.raises(DegenerateFitError, match="residuals are all zero"):
        infer(X, 0 * y, method, intercept=False, standardize=False)
    X[:, 1] = 0
    with pytest.raises(DegenerateFitError, match="column 1"):
        infer(X, y, method, intercept=False, standardize=False)


def test_an_exact_fit_is_an_error():
    X, _ = design("normal", 0)
    with pytest.raises(DegenerateFitError, match="fit it exactly"):
        rrsim.infer(X, X[:, 0])


def test_rows_follow_the_targets_by_name_or_position():
    X, y = design("tall", 0)
    frame = pd.DataFrame(X, columns=list("abcdefghi"))
    assert_frame_equal(
        rrsim.infer(frame, y, targets=["d", 0, "d"]), rrsim.infer(frame, y).loc[["d", "a", "d"]]
    )


def test_a_callable_gets_untouched_read_only_data():
    X, y = design("binary", 0)

    def spy(problem, width=1):
        assert np.array_equal(problem.X, X)
        assert np.array_equal(problem.y, y)
        assert not problem.X.flags.writeable
        return [0.0], [-width], [np.inf]

    result = rrsim.infer(X, y, spy, [2], intercept=False, standardize=False, width=3)
    assert result.loc[2, ["lower", "upper"]].tolist() == [-3, np.inf]
    assert X.flags.writeable


def test_a_constant_column_is_set_aside():
    X, y = design("tall", 0)
    with pytest.warns(RRSimWarning, match="constant: 9"):
        result = rrsim.infer(np.column_stack([X, np.full(len(y), 0.1)]), y)
    assert_frame_equal(result[:9], rrsim.infer(X, y), check_index_type=False)
    assert result.loc[9].isna().all()


@pytest.mark.parametrize("method", ["rr", "silm"])
def test_a_nearly_equal_column_is_named_in_a_warning(method):
    X, y = design("duplicates", 0)
    X[:, 20] += 0.005 * np.random.default_rng(0).standard_normal(20)
    with pytest.warns(RRSimWarning, match=r"cannot tell 0 from 20 \(correlation 1.000\)"):
        rrsim.infer(X, y, method, [0])


@pytest.mark.parametrize(("method", "invariance"), [("rr", "sign"), ("rr_averaged", "independent")])
def test_unused_groups_are_not_passed_over_in_silence(method, invariance):
    X, y = design("tall", 0)
    with pytest.warns(RRSimWarning, match="ignore"):
        rrsim.infer(X, y, method, invariance=invariance, groups=np.arange(len(y)) // 5)


def test_a_mistyped_cluster_label_is_pointed_out():
    X, y = design("tall", 0)
    with pytest.warns(RRSimWarning, match="check the labels Nort"):
        rrsim.infer(X, y, invariance="cluster", groups=["Nort", *["North"] * 19, *["South"] * 20])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"method": "rrr"}, "did you mean 'rr'"),
        ({"level": 95}, "level must be"),
        ({"targets": [9]}, "from 0 to 8"),
        ({"targets": ["x"]}, "no column 'x'"),
        ({"targets": []}, "at least one"),
        ({"invariance": "cluster"}, "needs groups"),
        ({"invariance": "cluster", "groups": np.arange(40)}, "cluster of its own"),
        ({"groups": [1, 2]}, "each of the 40 rows"),
        ({"method": "rr", "delta": -1}, "delta must be"),
        ({"folds": 5}, "folds is not an option"),
        ({"method": "blpr", "folds": [0, 1]}, "2 labels, but X has 40 rows"),
        ({"y": np.ones(40)}, "y is constant"),
        ({"y": np.ones(39)}, "each of the 40 rows"),
        ({"y": np.r_[np.ones(39), np.inf]}, "row 39"),
        ({"X": pd.DataFrame({"a": [*range(39), "x"]})}, "text 'x' in row 39, column 'a'"),
        ({"X": pd.DataFrame({"a": pd.array([None, *range(39)])})}, "row 0, column 'a'"),
        ({"X": pd.DataFrame(np.eye(40, 2), columns=["a", "a"])}, "more than one column named 'a'"),
        ({"X": np.broadcast_to(0.0, (40, 10**7))}, r"about \d+ GB"),
    ],
)
def test_bad_input_names_its_cause(arguments, message):
    X, y = design("tall", 0)
    with pytest.raises(InputError, match=message):
        rrsim.infer(**{"X": X, "y": y, **arguments})


def test_shared_work_is_freed_when_the_call_ends_and_not_at_a_later_collection():
    kept = []

    def method(problem):
        kept.append(weakref.ref(problem.shared("gram", lambda: problem.X.T @ problem.X)))
        return rrsim.methods.LassoProjection()(problem)

    gc.disable()
    try:
        rrsim.infer(*design("normal", 0), method, [0])
        assert kept[0]() is None
    finally:
        gc.enable()
