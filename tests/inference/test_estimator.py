import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.exceptions import NotFittedError
from sklearn.feature_selection import SelectFromModel
from sklearn.utils.estimator_checks import parametrize_with_checks

import rrsim
from rrsim import InputError, RRSimWarning
from rrsim.methods import ResidualRandomization


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.standard_normal((61, 12)) * np.arange(1, 13), columns=list("abcdefghijkl"))
    return X, X.a + X.b - 0.2 * X.c + rng.standard_normal(61)


@pytest.fixture(scope="module")
def model(data):
    return ResidualRandomization().fit(*data)


@pytest.mark.filterwarnings("ignore::rrsim.RRSimWarning")
@parametrize_with_checks(
    [
        ResidualRandomization(draws=50),
        ResidualRandomization(draws=40, method="rr", norm_draws=5),
        ResidualRandomization(draws=40, method="rr_plus"),
    ]
)
def test_scikit_learn_conventions(estimator, check):
    check(estimator)


def test_adjusting_never_lowers_a_p_value(model):
    table = model.summary()
    assert table.p_value.min() < 1e-9  # from the t law, and not from the draws
    assert (table.p_adjusted >= table.p_value).all()
    assert (table.p_adjusted > table.p_value).any()


def test_it_gives_the_answer_of_infer_under_the_columns_names(data, model):
    assert_frame_equal(
        model.summary().drop(columns="p_adjusted"), rrsim.infer(*data, diagnostics=True)
    )
    assert list(model.feature_names_in_) == list(data[0])
    single = model.test("c")
    assert_allclose(single[:4], model.summary().loc["c"].iloc[:4])


@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
@pytest.mark.parametrize("contrast", ["a", {"a": 1, "b": -1}, np.linspace(-1, 2, 12)])
def test_the_test_rejects_exactly_when_the_interval_excludes_the_value(
    model, contrast, alternative
):
    found, both = model.test(contrast, alternative=alternative), model.test(contrast)
    one_draw = (2 if alternative == "two-sided" else 1) / 1001
    values = both.estimate + (both.upper - both.lower) * np.linspace(-0.8, 0.8, 33)
    ends = [end + step for end in found[1:3] if np.isfinite(end) for step in (-1e-9, 1e-9)]
    for value in [*values, *ends]:
        p_value = model.test(contrast, value, alternative).p_value
        if found.lower <= value <= found.upper:
            assert p_value > 0.05 - one_draw
        else:
            assert 0 < p_value <= 0.05 + one_draw


def test_contrasts_are_in_the_units_of_the_data(model):
    difference = model.test({"a": 1, "b": -1})
    assert difference.lower < 0 < difference.upper
    assert model.test({"a": 1, "b": 1}, alternative="greater").p_value < 0.01
    assert_allclose(model.test({"a": 3, "b": -3})[:3], 3 * np.array(difference[:3]))


def test_simultaneous_inference_is_consistent_with_itself(data, model):
    joint, single = model.conf_int(simultaneous=True), model.conf_int()
    assert ((joint.upper - joint.lower) > (single.upper - single.lower)).all()
    excluded = (joint.lower > 0) | (joint.upper < 0)
    assert excluded.tolist() == (model.p_values(adjusted=True) <= 0.05).tolist()
    assert excluded[:2].all()
    assert not excluded[3:].any()
    everything = model.joint_test(np.eye(12))
    assert_allclose(everything.table[["lower", "upper"]], joint)
    adjusted = everything.table.p_adjusted.to_numpy()
    assert everything.p_value == adjusted.min()
    assert_allclose(model.p_values(adjusted=True), np.maximum(adjusted, model.p_values()))
    assert model.joint_test(["a", "b", {"d": 1, "e": -1}], [1, 1, 0]).p_value > 0.05
    assert_allclose(rrsim.infer(*data, simultaneous=True)[["lower", "upper"]], joint)


def test_groups_choose_the_cluster_invariance(data):
    groups = np.array(list("xyz"))[np.arange(61) % 3]
    expected = rrsim.infer(*data, invariance="cluster", groups=groups)
    assert_allclose(ResidualRandomization().fit(*data, groups).coef_, expected.estimate)


def test_twins_cannot_be_told_apart_but_their_sum_can_be_estimated(data):
    X, y = data
    with pytest.warns(RRSimWarning, match="not identified.*{a, twin}"):
        model = ResidualRandomization(targets=["a"]).fit(X.assign(twin=X.a), y)
    assert model.conf_int().to_numpy().tolist() == [[-np.inf, np.inf]]
    with pytest.warns(RRSimWarning, match="not identified"):
        assert model.test({"a": 2, "twin": 1})[1:4] == (-np.inf, np.inf, 1)
    total = model.test({"a": 1, "twin": 1})
    assert total.lower < 1 < total.upper
    with pytest.warns(RRSimWarning, match="not identified"):
        assert model.test({"a": 1, "twin": -1})[1:4] == (-np.inf, np.inf, 1)
    with pytest.warns(RRSimWarning, match="not identified"):
        model = ResidualRandomization(method="rr", targets=["a"]).fit(X.assign(twin=X.a), y)
    with pytest.raises(rrsim.DegenerateFitError, match="no information"):
        model.test({"a": 1, "twin": -1})


def test_misuse_is_refused(model):
    with pytest.raises(NotFittedError):
        ResidualRandomization().summary()
    for contrast in (np.zeros(12), np.ones(3), {"z": 1}, {}):
        with pytest.raises(InputError):
            model.test(contrast)
    with pytest.raises(InputError, match="one for each of 2"):
        model.joint_test(["a", "b"], [1, 2, 3])


@pytest.mark.filterwarnings("ignore::rrsim.RRSimWarning")
@pytest.mark.parametrize("method", ["rr", "rr_averaged"])
def test_a_fit_to_wide_data_can_be_stored(method):
    X = np.random.default_rng(0).standard_normal((20, 1101))
    model = ResidualRandomization(method=method, targets=[0, 1], n_jobs=2)
    fitted = model.fit(X[:, :-1], X[:, 0] + X[:, 5] + X[:, -1])
    stored = pickle.loads(pickle.dumps(fitted))
    assert_frame_equal(stored.summary(), fitted.summary())
    assert stored.test({0: 1, 7: -1})[:4] == fitted.test({0: 1, 7: -1})[:4]


def test_it_can_be_rr_plus(data):
    model = ResidualRandomization(method="rr_plus").fit(*data)
    expected = rrsim.infer(*data, "rr_plus")
    assert_frame_equal(model.summary()[expected.columns], expected)
    assert_allclose(model.test("c")[:4], expected.loc["c"])
    assert model.test({"a": 1, "b": -2}).estimate == pytest.approx(expected.estimate[:2] @ [1, -2])
    joint = rrsim.infer(*data, "rr_plus", simultaneous=True)[["lower", "upper"]]
    assert_allclose(model.conf_int(simultaneous=True), joint)
    assert_allclose(model.joint_test(np.eye(12)).table[["lower", "upper"]], joint)
    with pytest.raises(InputError, match="delta is an option of rr, and not of rr_plus"):
        ResidualRandomization(method="rr_plus", delta=5).fit(*data)


@pytest.mark.parametrize("jobs", [-2, np.int64(2), -1])
def test_it_takes_what_scikit_learn_takes(data, model, jobs):
    scalars = {"level": np.float64(0.95), "draws": np.int32(1000), "standardize": np.True_}
    own = ResidualRandomization(n_jobs=jobs, random_state=np.uint8(0), **scalars).fit(*data)
    assert_frame_equal(own.summary(), model.summary())


@pytest.mark.parametrize("targets", [["f", "b"], list("lkjihgfedcba")])
def test_select_from_model_picks_the_right_column(data, targets):
    X, y = data
    model = ResidualRandomization(targets=targets)
    selector = SelectFromModel(model, max_features=1, importance_getter="feature_importances_")
    assert selector.fit(X, y + X.b).get_feature_names_out().tolist() == ["b"]
    assert selector.estimator_.coef_.shape == (len(targets),)
    assert selector.estimator_.coef_[targets.index("b")] == pytest.approx(2, abs=0.2)
