"""Figures need no repair: their panels, axes, colours and titles."""

import itertools

import numpy as np
import pytest
from helpers import assert_legible, only_in_full
from matplotlib.colors import to_rgb

import rrsim
from rrsim.report.figures.palette import pens

pytestmark = only_in_full

SIGNAL = "patterns.paper.signal"
#: Normal sight, and no L, M or S cones, on linear RGB: Machado, Oliveira and Fernandes (2009).
SIGHTS = [
    np.eye(3),
    [
        [0.152286, 1.052583, -0.204868],
        [0.114503, 0.786281, 0.099216],
        [-0.003882, -0.048116, 1.051998],
    ],
    [
        [0.367322, 0.860646, -0.227968],
        [0.280085, 0.672501, 0.047413],
        [-0.011820, 0.042940, 0.968881],
    ],
    [
        [1.255528, -0.076749, -0.178779],
        [-0.078411, 0.930809, 0.147602],
        [0.004733, 0.691367, 0.303900],
    ],
]


def lab(colour, sight):
    rgb = np.array(to_rgb(colour))
    linear = np.clip(
        sight @ np.where(rgb > 0.04045, ((rgb + 0.055) / 1.055) ** 2.4, rgb / 12.92), 0, 1
    )
    to_xyz = np.array(
        [[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]]
    )
    xyz = to_xyz @ linear / to_xyz.sum(axis=1)
    x, y, z = np.where(xyz > (6 / 29) ** 3, np.cbrt(xyz), xyz * 841 / 108 + 4 / 29)
    return np.array([116 * y - 16, 500 * (x - y), 200 * (y - z)])


@pytest.mark.parametrize(
    "labels", ["abcdefgh", ["mine", "oracle", "rr_published", "hdi", *"abc", "rr"]]
)
def test_any_eight_methods_are_easy_to_tell_apart(labels):
    for one, other in itertools.combinations(pens(labels).values(), 2):
        assert one.marker != other.marker
        assert one.linestyle != other.linestyle
        assert abs(lab(one.color, SIGHTS[0]) - lab(other.color, SIGHTS[0]))[0] > 9
        for sight in SIGHTS:
            assert np.linalg.norm(lab(one.color, sight) - lab(other.color, sight)) > 25


def mine(problem):
    fit = problem.X.T @ problem.y / len(problem.y)
    return {"coefficients": fit, "se": 3.0}


@pytest.fixture(scope="module")
def summary(tmp_path_factory):
    laws = {"covariates": ["N1"], "errors": ["N1"], "invariances": ["sign"], "sizes": [[20, 24]]}
    settings = {"replicates": 40, "jobs": 1, "figures": [], "output": tmp_path_factory.mktemp("x")}
    return rrsim.run(methods=[mine, "rr"], sweep={SIGNAL: [1, 2, 3]}, quiet=True, **laws | settings)


def test_a_measure_of_the_whole_trial_gets_one_panel(summary):
    counts = [
        len(rrsim.plot(summary, "curves", measures=measures).axes)
        for measures in (["fdr"], ["coverage"], ["coverage", "fdr", "l2_error"])
    ]
    assert counts == [1, 2, 4]


def test_axes_fit_their_data_unless_the_reader_sets_them(summary):
    rows = summary.query("method == 'mine' and group == 'active'")
    (axes,) = rrsim.plot(rows, "curves", measures=["coverage"]).axes
    assert axes.get_ylim()[0] > 0.8
    shown = {"measures": ["coverage", "l2_error"], "yscale": {"l2_error": "log"}}
    figure = rrsim.plot(rows, "curves", ylim={"coverage": (0, 1)}, **shown)
    assert figure.axes[0].get_ylim() == (0, 1)
    assert [axes.get_yscale() for axes in figure.axes] == ["linear", "log"]
    with pytest.raises(rrsim.InputError, match="lower end of ylim"):
        rrsim.plot(rows, "curves", ylim=(0, 1), yscale="log")


@pytest.mark.parametrize("kind", ["curves", "boxes", "intervals"])
def test_a_title_names_the_invariance_only_for_a_method_that_uses_it(summary, kind):
    def title(*methods):
        return rrsim.plot(summary, kind, methods=methods).get_suptitle().lower()

    assert "sign" in title("mine", "rr")
    assert "sign" not in title("mine").replace("signal", "")


@pytest.mark.parametrize("width", [3.25, 6.75, None])
@pytest.mark.parametrize("kind", ["curves", "boxes"])
@pytest.mark.parametrize("measures", [["fdr"], ["coverage", "length", "fdr"]])
def test_no_panel_is_a_thin_strip(summary, kind, measures, width):
    figure = rrsim.plot(summary, kind, measures=measures, width=width)
    assert_legible(figure)
    for axes in figure.axes:
        assert 0.4 < axes.bbox.width / axes.bbox.height < 2.6


@pytest.mark.parametrize("width", [6.75, None])
def test_the_papers_figure_of_few_cells_has_its_panels_side_by_side(summary, width):
    figure = rrsim.plot(summary[summary[SIGNAL] == 1], "intervals", width=width)
    assert_legible(figure)
    assert max(axes.bbox.width / axes.bbox.height for axes in figure.axes) < 2.6


def test_invariances_share_a_panel_only_if_the_figures_are_the_same():
    def undeclared(problem):
        return mine(problem) | {"se": 3.0 if problem.invariance == "sign" else 0.1}

    laws = {"covariates": ["N1"], "errors": ["N1"], "sizes": [[20, 24]], "replicates": 5}
    settings = {"jobs": 1, "figures": [], "quiet": True, "sweep": {SIGNAL: [1, 2]}}
    rows = rrsim.run(methods=[mine, undeclared], **laws | settings).query("group == 'active'")
    for method, count in {"mine": 1, "undeclared": 2}.items():
        assert (
            len(rrsim.plot(rows, "curves", methods=[method], measures=["coverage"]).axes) == count
        )
