"""Medians, standard deviations and ratios, in tables and figures, against a plain loop."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import only_in_full
from matplotlib.collections import QuadMesh
from numpy.testing import assert_allclose

import rrsim
from rrsim import InputError
from rrsim.report.figures.scales import EvenScale

NOISE, SIZE = "models.model.noise", "models.model.size"
USUAL = {"figures": [], "jobs": 1, "quiet": True, "sizes": [[12, 4]]}


def model(rng, n, p, noise=1.0, size=1.0):
    X, beta = rng.standard_normal((n, p)), size * np.r_[1, 1, np.zeros(p - 2)]
    return {"X": X, "y": X @ beta + noise * rng.standard_normal(n), "beta": beta}


def ols(problem):
    return {"coefficients": np.linalg.lstsq(problem.X, problem.y, rcond=None)[0]}


def shrunk(problem):
    if problem.X[0, 0] > 1.2:
        raise ValueError("fails at times")
    return {"coefficients": 0.7 * ols(problem)["coefficients"]}


def halved(problem):
    return {"coefficients": 0.5 * ols(problem)["coefficients"]}


def squared(trial):
    return (trial.estimate - trial.truth) ** 2


def study(output, **settings):
    methods = [ols, shrunk, halved]
    return rrsim.run(
        models=[model], methods=methods, measures=[squared], output=output, **USUAL | settings
    )


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("statistics")
    study(folder, replicates=41, sweep={NOISE: [0.5, 2], SIZE: [1, 3]})
    return folder


@pytest.fixture
def summary(folder):
    return rrsim.load_summary(folder)


@pytest.fixture
def trials(folder):
    trials = rrsim.load_trials(folder).query("error == ''")
    trials = trials.assign(squared=(trials.estimate - trials.truth) ** 2)
    same = [NOISE, SIZE, "replicate", "target"]
    base = trials[trials.method == "ols"][[*same, "squared", "l2_error"]]
    trials = trials.merge(base, on=same, suffixes=("", "_base"))
    return trials.eval("ratio = squared / squared_base \n l2_ratio = l2_error / l2_error_base")


@pytest.mark.parametrize("statistic", ["mean", "median", "sd"])
@pytest.mark.parametrize("relative_to", [None, "ols"])
def test_tables_equal_a_plain_loop(summary, trials, statistic, relative_to):
    values, reduce = ["squared", "l2_error"], statistic.replace("sd", "std")
    table = rrsim.table(
        summary, ["method", NOISE], values=values, statistic=statistic, relative_to=relative_to
    )
    each, whole = ["ratio", "l2_ratio"] if relative_to else values
    once = trials.drop_duplicates([NOISE, SIZE, "method", "replicate"])
    for name, rows, column in zip(values, (trials, once), (each, whole), strict=True):
        expected = rows.groupby(["method", NOISE])[column].agg(reduce)
        # A plain mean is pooled over cells with equal weights, which failures make unequal.
        kept = ["ols", "halved"] if (statistic, relative_to) == ("mean", None) else slice(None)
        assert_allclose(
            table.frame[name].sort_index().loc[kept], expected.loc[kept], atol=1e-12, rtol=1e-5
        )


def test_the_commands_and_curves_show_the_same(cli, folder, summary, trials):
    options = ["--statistic", "median", "--relative-to", "ols"]
    status, said = cli("table", folder, "--values", "l2_error", *options)
    expected = trials.drop_duplicates([NOISE, SIZE, "method", "replicate"]).query(
        "method == 'halved'"
    )
    assert status == 0
    assert f"{expected.l2_ratio.median():.3f}" in said
    assert "relative to ols, median" in said
    shown = {"measures": ["l2_error"], "statistic": "median", "relative_to": "ols"}
    (axes,) = rrsim.plot(summary[summary[SIZE] == 3], "curves", **shown).axes
    (line,) = (one for one in axes.lines if one.get_label() == "halved")
    assert_allclose(
        line.get_ydata(), expected[expected[SIZE] == 3].groupby(NOISE).l2_ratio.median()
    )
    assert (
        cli("report", folder, "--output", "medians", "--figures", "curves,boxes", *options)[0] == 0
    )


def test_a_box_has_the_quartiles_of_the_trials(summary, trials):
    rows = summary[(summary[NOISE] == 2) & (summary[SIZE] == 1)]
    (axes,) = rrsim.plot(rows, "boxes", measures=["l2_error"], methods=["halved"]).axes
    own = trials[(trials[NOISE] == 2) & (trials[SIZE] == 1) & (trials.method == "halved")]
    quartiles = own.drop_duplicates("replicate").l2_error.quantile([0.25, 0.75])
    assert_allclose(np.unique(axes.patches[0].get_path().vertices[:, 1]), quartiles)


def test_a_heat_map_shows_any_measure(summary):
    figure = rrsim.plot(summary, "heatmap", measures=["l2_error"], methods=["halved"])
    (mesh,) = (one for one in figure.axes[0].collections if isinstance(one, QuadMesh))
    expected = summary.query("method == 'halved'").groupby([NOISE, SIZE]).l2_error.first()
    assert_allclose(np.sort(mesh.get_array().compressed()), np.sort(expected))


@pytest.mark.parametrize(
    ("figures", "texts"), [([1, 1.07, 1.33], "1.00 1.07 1.33"), ([0.2, 4.56], "0.2 4.6")]
)
def test_a_heat_maps_numbers_have_the_digits_to_differ(figures, texts):
    scale = EvenScale(pd.Series(figures), "l2_error")
    assert [scale.text(one) for one in figures] == texts.split()


def test_the_best_is_marked_where_its_direction_is_known(summary):
    rows, values = summary[summary[SIZE] == 1], ["l2_error", "squared"]
    marks = rrsim.table(rows, [NOISE, "method"], values=values, mark=True)._marks
    assert marks.index[marks.l2_error == "best"].tolist() == [(0.5, "ols"), (2, "halved")]
    assert set(marks.squared) == {""}
    marks = rrsim.table(rows, [NOISE, "method"], values=values, mark={"squared": "highest"})._marks
    assert marks.index[marks.squared == "best"].tolist() == [(0.5, "halved"), (2, "ols")]


def test_what_cannot_be_computed_is_refused(summary):
    with pytest.raises(InputError, match=r"relative_to .*halved, ols, shrunk"):
        rrsim.table(summary, values="l2_error", relative_to="lasso")
    with pytest.raises(InputError, match="rmse is a figure of all the replicates"):
        rrsim.table(summary, values="rmse", statistic="median")
    with pytest.raises(InputError, match="do not lead to any trials"):
        rrsim.table(rrsim.load_summary(), values="score", statistic="median")


@only_in_full
def test_their_errors_match_the_spread_over_seeds():
    summary = study("seeds", replicates=200, sweep={"seed": list(range(60))})
    rows, ratios = summary.query("method == 'halved' and group == 'active'"), {}
    for statistic, base, value in [
        *[(one, None, value) for one in ("median", "sd") for value in ("squared", "l2_error")],
        *[(one, "ols", "l2_error") for one in ("mean", "median")],
        ("median", "ols", "squared"),
    ]:
        table = rrsim.table(rows, "seed", values=value, statistic=statistic, relative_to=base)
        ratios[statistic, base, value] = (table.errors[value] ** 2).mean() ** 0.5 / table.frame[
            value
        ].std()
    assert pd.Series(ratios).to_numpy() == pytest.approx(1, abs=3 / np.sqrt(2 * 59)), ratios


def with_intervals(problem):
    estimate = ols(problem)["coefficients"]
    return {"estimate": estimate, "se": np.ones(4), "reported": np.abs(estimate) > 0.2}


def width(trial):
    return trial.upper - trial.lower


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    folder, methods = tmp_path_factory.mktemp("mixed"), [ols, halved, with_intervals]
    settings = USUAL | {"replicates": 20, "sweep": {NOISE: [0.5, 1]}}
    rrsim.run(models=[model], methods=methods, measures=[width], output=folder, **settings)
    return folder


@pytest.mark.parametrize("kind", ["boxes", "curves"])
def test_ratios_are_by_default_of_what_the_divisor_has(mixed, kind):
    summary = rrsim.load_summary(mixed)
    assert rrsim.table(summary, "method", [], relative_to="ols").frame.loc["halved"].notna().all()
    panels = rrsim.plot(summary, kind, relative_to="ols").axes
    assert len(panels) == 1
    assert all(np.isfinite(one.dataLim.y0) for one in panels)
    with pytest.raises(InputError, match="no trial has a ratio of width to that of ols"):
        rrsim.plot(summary, kind, measures=["width"], relative_to="ols")


@only_in_full
@pytest.mark.draws
def test_a_report_of_ratios_leaves_out_what_the_divisor_lacks(mixed, cli):
    assert (
        cli("report", mixed, "--output", "out", "--relative-to", "ols", "--format", "svg")[0] == 0
    )
    (figure,) = Path("out/figures").glob("curves*.svg")
    assert "Prediction error" in figure.read_text()
    assert not re.search(">(Length|width)", figure.read_text())


def test_a_table_explains_brackets_only_if_it_has_some(mixed):
    rows = rrsim.load_summary(mixed).query("method == 'with_intervals'")
    for keys, has_some in ((["method"], False), (["group"], True)):
        text = str(rrsim.table(rows, keys, [], "selective_coverage"))
        assert ("[" in text, "In brackets" in text) == (has_some, has_some)
