"""The figures and tables of one manuscript look alike."""

import numpy as np
import pytest
from helpers import TINY, drawn_texts, only_in_full

import rrsim

pytestmark = only_in_full

SIGNAL = "patterns.paper.signal"


def mine(problem, width=1.0):
    estimate = problem.X[:, problem.targets].T @ problem.y / len(problem.y)
    return estimate, estimate - width, estimate + width


@pytest.fixture(scope="module")
def summary(tmp_path_factory):
    methods = {"lasso_proj": "lasso_proj", "dlasso": "dlasso", "mine": mine, "other": mine}
    settings = "covariates=[N1,NT]", "invariances=[sign]"
    output, sweep = tmp_path_factory.mktemp("signal"), {SIGNAL: [0, 1, 3]}
    return rrsim.run(*TINY, *settings, methods=methods, sweep=sweep, output=output, quiet=True)


def looks(figure):
    lines = figure.axes[0].lines
    return {one.get_label(): (one.get_color(), one.get_marker()) for one in lines}


def test_a_method_keeps_its_colour_and_marker(summary):
    whole = looks(rrsim.plot(summary, "curves"))
    assert len({whole[name][0] for name in summary.method}) == 4
    for methods in (["other", "lasso_proj"], ["mine"], ["dlasso", "mine"]):
        rows = summary[summary.method.isin(methods)]
        own = looks(rrsim.plot(rows, "power", methods=methods))
        assert [own[name] for name in methods] == [whole[name] for name in methods]
    chosen = rrsim.plot(summary, "curves", colors={"mine": "red"}, markers={"mine": "*"})
    assert looks(chosen)["mine"] == ("#ff0000", "*")
    with pytest.raises(rrsim.InputError, match="colour of mine"):
        rrsim.plot(summary, "curves", colors={"mine": "reddish"})


@pytest.mark.parametrize("kind", ["curves", "intervals", "overview"])
def test_labels_rename_laws_settings_and_measures(summary, kind):
    labels = {"N1": "Gaussian", SIGNAL: "Effect", "coverage": "Hits"}
    figure = rrsim.plot(summary.query("group == 'active'"), kind, labels=labels)
    texts = " ".join(one.get_text() for one in drawn_texts(figure))
    assert all(text in texts for text in labels.values()), texts
    assert "N1" not in texts
    assert "signal" not in texts
    with pytest.raises(rrsim.InputError, match="'N7' to label"):
        rrsim.plot(summary, kind, labels={"N7": "x"})


def test_panels_of_a_row_share_their_scale_and_power_is_a_curve(summary):
    figure = rrsim.plot(summary, "curves", measures=["length"])
    assert len(figure.axes) == 4
    assert len({axes.get_ylim() for axes in figure.axes}) == 1
    figure = rrsim.plot(summary, "power")
    assert len(figure.axes) == 2
    assert figure.axes[0].lines[0].get_xdata().tolist() == [0, 1, 3]


def test_a_method_with_a_swept_option_is_one_column():
    summary = rrsim.run(*TINY, "methods.mine.width=1,2", methods=[mine, "dlasso"], quiet=True)
    table = rrsim.table(summary, "methods.mine.width", "method", "mean_length").frame
    assert table.shape == (2, 2)
    assert table["mine"].mean_length.tolist() == pytest.approx(
        table["mine"].iloc[0, 0] * np.array([1, 2])
    )
    assert table["dlasso"].mean_length.nunique() == 1
