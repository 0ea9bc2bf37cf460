"""Naming groups means that anything may happen inside one."""

from functools import partial

import clusters
import numpy as np
import pandas as pd
import pytest
from helpers import TINY, only_in_full, write
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats

import rrsim
from rrsim import InputError, RRSimWarning
from rrsim.interface.errors import RRSimNotice
from rrsim.methods import ResidualRandomization

pytestmark = pytest.mark.filterwarnings("ignore::rrsim.RRSimWarning")
ENDS = ["estimate", "lower", "upper", "p_value"]


def drawn(kind, sizes=(8,) * 12, p=5, seed=0):
    return clusters.clustered(kind, list(sizes), p, np.random.default_rng(seed))[:3]


@pytest.mark.parametrize("kind", clusters.KINDS)
def test_a_narrow_table_gets_cr2_errors_and_their_freedom(kind):
    X, y, groups = drawn(kind)
    dummies = np.ones(len(y)) if kind == "by cluster" else np.eye(12)[groups]
    result = rrsim.infer(X, y, groups=groups).loc[0]
    assert result.estimate == pytest.approx(np.linalg.lstsq(np.c_[X, dummies], y)[0][0])
    # Between clusters the freedom also allows for their sizes, which are equal but for X.
    tolerance = 1e-3 if kind == "by cluster" else 1e-9
    expected = clusters.anchor_length(X, y, groups)
    assert result.upper - result.lower == pytest.approx(expected, rel=tolerance)
    at_its_level = rrsim.infer(X, y, groups=groups, level=1 - result.p_value, seed=1).loc[0]
    assert min(abs(at_its_level.lower), abs(at_its_level.upper)) < 1e-6


def test_unequal_clusters_in_any_order_get_the_same_formula():
    X, y, groups = drawn("serial", [1, 2, 2, 3, 9, 9, 20, 31])
    order = np.random.default_rng(0).permutation(len(y))
    result = rrsim.infer(X[order], y[order], targets=[0], groups=groups[order] * 7).loc[0]
    assert result.upper - result.lower == pytest.approx(clusters.anchor_length(X, y, groups))


@pytest.mark.parametrize("method", ["rr_averaged", "rr_plus"])
def test_a_target_gets_the_same_answer_beside_others_and_with_them_as_controls(method):
    X, y, groups = drawn("by cluster")
    options = {"groups": groups, "invariance": "independent_clusters"}
    whole = rrsim.infer(X, y, method, [1, 0, 3], **options)
    for target in (0, 1):
        for controls in (None, [2, 4], [j for j in range(5) if j != target]):
            alone = rrsim.infer(X, y, method, [target], controls=controls, **options)
            assert_allclose(alone.loc[target], whole.loc[target], rtol=1e-7)


def test_the_output_names_the_clusters_and_what_is_estimated_between_them(cli):
    X, y, groups = drawn("by cluster")
    pd.DataFrame(X, columns=list("tabcd")).assign(y=y, site=groups).to_csv("data.csv", index=False)
    output = cli("infer", "data.csv", "--response", "y", "--groups", "site")[1]
    assert "by rr_averaged, independent clusters" in output
    assert "there are 12 clusters" in output
    assert "from the differences between them: t." in output
    with pytest.warns(RRSimNotice) as caught:
        rrsim.infer(X[:, 1:], y, groups=groups)
    assert [str(one.message) for one in caught] == ["there are 12 clusters"]


@pytest.mark.parametrize("p", [5, 120])
def test_the_estimator_tests_contrasts_within_and_between_clusters(p):
    X, y, groups = drawn("by cluster", p=p)
    model = ResidualRandomization(targets=[3, 0, 1]).fit(X, y, groups)
    table = model.summary()
    assert_frame_equal(table[ENDS], rrsim.infer(X, y, targets=[3, 0, 1], groups=groups))
    together, far = model.conf_int(simultaneous=True), model.conf_int(0.9999)
    assert (together.lower <= table.lower).all()
    assert (far.lower < table.lower).all()
    assert (table.p_adjusted >= table.p_value).all()
    assert_allclose(model.test(0)[:3], table.loc[0, ENDS[:3]], atol=0.1 if p > 5 else 1e-9)
    difference = model.test({0: 1, 3: -1})
    assert difference.estimate == pytest.approx(table.estimate[0] - table.estimate[3], abs=0.15)
    assert difference.upper - difference.lower > 2 * (table.upper[3] - table.lower[3])
    assert model.joint_test([0, 3]).p_value < 0.01


@pytest.mark.parametrize("p", [5, 120])
@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_one_treated_cluster_gives_no_narrow_interval(p, family):
    X, y, groups = drawn("plain", p=p)
    X[:, 0], y = groups == 3, y > 0 if family == "binomial" else y
    with pytest.warns(RRSimWarning, match="single cluster"):
        result = rrsim.infer(X, y, targets=[0, 3], groups=groups, family=family)
    assert result.loc[0, ENDS[1:]].tolist() == [-np.inf, np.inf, 1]
    assert np.isfinite(result.loc[3]).all()


def test_a_policy_that_changes_in_one_cluster_and_one_cluster_alone_tell_nothing():
    X, y, groups = drawn("plain")
    X[:, 0] = (groups == 3) & (np.arange(len(y)) % 8 > 3)
    assert rrsim.infer(X, y, groups=groups).upper[0] == np.inf
    with pytest.raises(InputError, match="only one cluster"):
        rrsim.infer(X, y, groups=0 * groups)


def test_rows_that_are_alone_among_larger_clusters_are_pointed_out():
    X, y, groups = drawn("plain", [1] * 7 + [5] * 8)
    with pytest.warns(RRSimNotice, match="7 of the clusters have one row"):
        whole = rrsim.infer(X, y, groups=groups)
    assert_frame_equal(whole, rrsim.infer(X[7:], y[7:], groups=groups[7:]))


def test_clusters_of_one_row_are_independent_rows():
    X, y, _ = drawn("treated")
    robust, alone = (rrsim.infer(X, y, groups=one) for one in (None, np.arange(len(y))))
    assert_allclose(alone.estimate, robust.estimate)
    assert_allclose(alone.upper - alone.lower, robust.upper - robust.lower, rtol=0.2)


@pytest.mark.parametrize(
    ("draw", "options", "count"),
    [
        (partial(clusters.clustered, "slopes", [10] * 30, 5), {}, 150),
        (partial(clusters.clustered, "serial", [6] * 15, 100), {}, 80),
        (partial(clusters.clustered, "serial", [6] * 15, 60), {"method": "rr_plus"}, 80),
        (partial(clusters.clustered, "by cluster", [6] * 15, 60), {"method": "rr"}, 80),
        (clusters.PANELS["staggered, 20 of 30 treated"], {}, 100),
        (partial(clusters.binary, True, 0, 1.5, 5), {"family": "binomial"}, 150),
    ],
)
@only_in_full
def test_it_covers(draw, options, count):
    covered = 0
    for rng in map(np.random.default_rng, range(count)):
        X, y, groups, truth = draw(rng)
        asked = {"targets": [0], "groups": groups, "invariance": "independent_clusters"}
        result = rrsim.infer(X, y, **asked, **options).loc[0]
        covered += result.lower <= truth <= result.upper < 10
    assert covered >= stats.binom.ppf(0.01, count, 0.94)


@pytest.mark.parametrize("method", ["dlasso", "lasso_proj", "silm", "multi_split", "hdi"])
def test_a_method_that_would_ignore_groups_is_refused(method):
    X, y, groups = drawn("plain")
    with pytest.raises(InputError, match="rr_averaged uses them"):
        rrsim.infer(X, y, method, groups=groups)
    with pytest.raises(InputError, match="logistic_refit uses them"):
        rrsim.infer(X, y > 0, "lasso_proj", groups=groups, family="binomial")


def test_another_method_keeps_the_cluster_invariance():
    X, y, groups = drawn("plain")
    named = rrsim.infer(X, y, "rr", groups=groups, invariance="cluster")
    assert_frame_equal(rrsim.infer(X, y, "rr", groups=groups), named)


def test_a_study_can_assume_independent_clusters(cli):
    asked = "invariances=[independent_clusters]", "sizes=[[40,24]]"
    methods = "methods=[rr,rr_tuning_free,rr_published,rr_plus,rr_averaged,silm,oracle]"
    summary = rrsim.run(*TINY, *asked, "errors=[CE,N1]", methods, quiet=True)
    assert (set(summary.errors), summary.failures.sum()) == ({"CE"}, 0)
    write(
        "my.py",
        """
        import numpy as np

        def herds(rng, n, p):
            X, y = rng.normal(size=(n, p)), rng.random(n) < 0.5
            return {"X": X, "y": y, "beta": np.zeros(p), "groups": np.arange(n) // 4}
        """,
    )
    binomial = "models=[my.py:herds]", "family=binomial", "methods=[logistic_refit]"
    assert cli("run", *TINY[3:], *asked, *binomial)[0] == 0
    assert "4 stored, 0 to compute" in cli("run", "study", "jobs=1")[1]
    assert set(rrsim.load_summary("study").invariance) == {"independent_clusters"}
