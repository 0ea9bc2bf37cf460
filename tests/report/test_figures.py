"""`rrsim.plot`, and the options of `rrsim report`."""

import io
import re
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
import pytest
from helpers import TINY, assert_legible, drawn_texts, files_in, only_in_full, write
from numpy.testing import assert_allclose

import rrsim

pytestmark = only_in_full

DELTA, SCALE = "methods.rr.delta", "errors.N1.scale"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("sweep")
    settings = {"invariances": ["sign"], "replicates": 12, "baseline": "dlasso", "quiet": True}
    sweep = {DELTA: [1, 100, 10_000], SCALE: [1, 2]}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("rrsim.report.page._render", lambda *_: [{"png": b"", "pdf": b""}])
        rrsim.run(*TINY, "methods=[rr,dlasso]", sweep=sweep, output=path, **settings)
    return path


@pytest.fixture
def rows(folder):
    return rrsim.load_summary(folder).query(f"group == 'active' and `{SCALE}` == 1")


def texts(figure):
    return {text.get_text() for text in drawn_texts(figure)}


def line(axes, label):
    return next(one for one in axes.lines if one.get_label() == label)


def test_curves_show_what_the_trials_say(folder, rows):
    trials = rrsim.load_trials(folder).query(f"method == 'rr' and `{SCALE}` == 1")
    trials = trials[trials.target.str.startswith("active")].eval(
        "hit = (lower <= truth) & (truth <= upper) \n found = (lower > 0) | (upper < 0)"
    )
    hits = trials.groupby([DELTA, "replicate"]).hit.mean().groupby(DELTA)
    lengths = (trials.upper - trials.lower).groupby([trials[DELTA], trials.target]).median()
    coverage, length, power = rrsim.plot(rows, "curves").axes
    assert_allclose(line(coverage, "rr").get_xydata().T, [[1, 100, 10_000], hits.mean()])
    assert_allclose(line(length, "rr").get_ydata(), np.exp(np.log(lengths).groupby(DELTA).mean()))
    assert_allclose(line(power, "rr").get_ydata(), trials.groupby(DELTA).found.mean())
    band = pd.DataFrame(coverage.collections[0].get_paths()[0].vertices).groupby(0)[1].min()
    mean, count = hits.mean(), (hits.mean() * (1 - hits.mean()) / hits.sem() ** 2).fillna(12)
    assert_allclose((mean - band) ** 2, 1.96**2 * band * (1 - band) / count)  # Wilson's equation
    assert not list(Path().iterdir())


def test_a_curve_keeps_the_points_whose_error_is_unknown(rows):
    whole = line(rrsim.plot(rows, "curves").axes[1], "rr").get_ydata()
    rows = rows.assign(**{name: np.nan for name in rows if re.fullmatch("length.*_se", name)})
    rows.loc[(rows.method == "rr") & (rows[DELTA] == 100), "length_q50"] = np.inf
    length = rrsim.plot(rows, "curves").axes[1]
    assert_allclose(line(length, "rr").get_ydata(), [whole[0], np.nan, whole[2]])
    assert [list(one.get_xdata()) for one in length.lines if one.get_marker() == "*"] == [[100]]
    assert "unbounded" in texts(length.figure)
    assert "unbounded" not in texts(rrsim.plot(rows, "curves", measures=["coverage"]))


@pytest.mark.parametrize(
    ("values", "scale"),
    [
        ([1, 10, 100], "log"),
        ([100, 300, 2000], "log"),
        ([1, 5, 10], "linear"),
        ([0, 0.5, 0.9], "linear"),
        ([0, 1, 100], "symlog"),
    ],
)
def test_the_axis_is_logarithmic_where_the_values_call_for_it(rows, values, scale):
    rows = rows.assign(**{DELTA: rows[DELTA].map(dict(zip([1, 100, 10_000], values, strict=True)))})
    assert rrsim.plot(rows, "curves").axes[0].get_xscale() == scale


def test_values_that_are_not_numbers_give_dots(rows):
    figure = rrsim.plot(rows.assign(**{DELTA: rows[DELTA].map("${}$".format)}), "curves")
    assert line(figure.axes[0], "rr").get_linestyle() == "None"
    assert {"$1$", "$100$"} <= texts(figure)


def test_n_is_an_axis_with_three_values(rows):
    rows = rows.assign(n=rows[DELTA].rank(method="dense").astype(int) * 10).drop(columns=DELTA)
    assert rrsim.plot(rows, "curves").axes[0].get_xlabel() == "n"
    figure = rrsim.plot(rows.assign(p=2 * rows.n), "curves")
    assert [axes.get_xlabel() for axes in figure.axes] == ["n (p changes with it)"] * 3


def test_whatever_else_varies_gets_a_panel_or_is_pooled_by_name(folder):
    figure = rrsim.plot(rrsim.load_summary(folder), "curves", measures=["coverage"])
    assert len(figure.axes) == 4
    assert "Inactive targets, N1.scale = 2" in {text.replace("\n", " ") for text in texts(figure)}
    paper = rrsim.load_summary().query("n == 50 and group == 'active' and covariates == 'NT'")
    figure = rrsim.plot(paper, "curves", x="s", pool=["errors", "invariance"])
    assert figure.get_suptitle().endswith("mean over errors, invariance")
    expected = paper.query("method == 'silm'").groupby("s").coverage.mean()
    assert_allclose(line(figure.axes[0], "silm").get_ydata(), expected)


def test_the_heat_map_has_each_points_coverage(folder):
    rows = rrsim.load_summary(folder).query("group == 'active' and method == 'rr'")
    tiles = rrsim.plot(rows, "heatmap").axes[0].collections[0].get_array()
    assert_allclose(tiles[:, ::2].filled(np.nan), rows.pivot_table("coverage", SCALE, DELTA))


def test_a_tile_with_no_result_has_a_dash_in_the_heat_map(folder):
    rows = rrsim.load_summary(folder).query("group == 'active' and method == 'rr'")
    assert not rrsim.plot(rows, "heatmap").axes[0].lines
    axes = rrsim.plot(rows[(rows[DELTA] != 10_000) | (rows[SCALE] != 1)], "heatmap").axes[0]
    assert_allclose(axes.lines[0].get_xydata(), [[2.5, 0.5]])
    assert len(axes.texts) == 5


@pytest.mark.parametrize("failed", [False, True])
def test_a_tile_with_no_result_has_a_dash_in_the_overview(failed):
    rows = rrsim.load_summary().query(
        "n == 50 and s == 4 and group == 'active' and errors == 'N1' and method in ['rr', 'silm']"
    )
    assert not rrsim.plot(rows, "overview").axes[0].lines
    gone = rows.eval("method == 'silm' and covariates == 'G1' and invariance == 'exchangeable'")
    rows = rows.assign(coverage=rows.coverage.mask(gone)) if failed else rows[~gone]
    axes = rrsim.plot(rows, "overview").axes[0]
    assert_allclose(axes.lines[0].get_xydata(), [[axes.get_xticks()[1], 1.5]])


def test_verdicts_are_marked_where_they_fall(folder, rows):
    comparison = pd.read_csv(folder / "comparison.csv")
    comparison["verdict"] = np.where(comparison[DELTA] * comparison[SCALE] == 100, "beats", "loses")
    lines = rrsim.plot(rows, "curves", comparison=comparison).axes[0].lines
    marks = {one.get_gid(): one.get_xdata().tolist() for one in lines if one.get_gid()}
    assert marks == {"verdict-beats": [100], "verdict-loses": [1, 10_000]}


def test_the_zip_plot_ranks_the_worst_cells_intervals_and_marks_the_misses(folder):
    summary = rrsim.load_summary(folder).query("method == 'rr'")
    worst = summary.loc[summary.coverage.idxmin()]
    figure = rrsim.plot(rrsim.load_trials(folder), "zip", methods=["rr"])
    covers, misses = (np.array(one.get_segments()) for one in figure.axes[0].collections)
    assert worst.target in figure.get_suptitle()
    assert (len(covers), len(misses)) == (
        round(12 * worst.coverage),
        round(12 * (1 - worst.coverage)),
    )
    assert (covers[:, 0, 0] * covers[:, 1, 0] <= 0).all()
    assert (misses[:, 0, 0] * misses[:, 1, 0] > 0).all()
    assert misses[:, 0, 1].min() > covers[:, 0, 1].max()
    assert "nominal level" in texts(figure)


@pytest.mark.parametrize("width", [None, 3.25, 6.75])
@pytest.mark.parametrize("kind", ["intervals", "overview", "curves", "heatmap", "tradeoff", "zip"])
def test_every_kind_is_legible_at_a_journals_widths(folder, kind, width):
    rows = (rrsim.load_trials if kind == "zip" else rrsim.load_summary)(folder)
    if kind in ("intervals", "overview", "tradeoff"):
        rows = rrsim.load_summary().query("n == 50 and s == 4 and invariance == 'sign'")
    labels = {"rr": "_$Residual$ randomization"}
    figure = rrsim.plot(rows, kind, width=width, methods=["dlasso", "rr"], labels=labels)
    assert figure.get_figwidth() == (width or figure.get_figwidth())
    assert_legible(figure)
    assert "silm" not in str(texts(figure))
    assert "_$Residual$" in str(texts(figure))


def test_the_users_settings_apply_and_stay_as_they_were(rows):
    settings = {"font.size": 14, "font.family": "serif", "lines.linewidth": 4}
    settings["axes.prop_cycle"] = matplotlib.cycler(color=["#123456", "#654321"])
    with matplotlib.rc_context(settings):
        before = repr(matplotlib.rcParams)
        figure = rrsim.plot(rows, "curves")
        assert repr(matplotlib.rcParams) == before
    label, curve = figure.axes[0].yaxis.label, line(figure.axes[0], "rr")
    assert (label.get_fontsize(), label.get_fontfamily()) == (14, ["serif"])
    assert (curve.get_linewidth(), curve.get_color()) == (4, "#123456")
    assert figure._repr_png_().startswith(b"\x89PNG")
    figure.savefig(pdf := io.BytesIO(), format="pdf")
    assert b"/Type3" not in pdf.getvalue()
    assert b"DejaVuSerif" in pdf.getvalue()


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        ("curve", {}, "kind must be one of"),
        ("curves", {"x": "methods.rr.detla"}, f"did you mean '{DELTA}'"),
        ("curves", {"x": SCALE}, f"{SCALE} does not vary"),
        ("curves", {"methods": ["silm"]}, "no method 'silm'"),
        ("curves", {"labels": {"silm": "S"}}, "no method 'silm'"),
        ("curves", {"labels": {"rr": "dlasso"}}, "both be called 'dlasso'"),
        ("curves", {"measures": ["bais"]}, "measures must be one of"),
        ("curves", {"width": 0}, "width must be"),
        ("heatmap", {}, "name a column as y"),
        ("overview", {"x": DELTA}, "x does not apply"),
        ("tradeoff", {"methods": ["rr"]}, "nothing to draw"),
        ("zip", {}, "load_trials"),
    ],
)
def test_a_figure_that_cannot_be_drawn_is_refused_by_name(rows, kind, options, message):
    with pytest.raises(rrsim.InputError, match=re.escape(message)):
        rrsim.plot(rows, kind, **options)


def test_rows_that_cannot_be_told_apart_or_are_none_are_refused(rows):
    for table, message in ((rows.drop(columns=DELTA), "tells them apart"), (rows[:0], "no rows")):
        with pytest.raises(rrsim.InputError, match=message):
            rrsim.plot(table, "intervals")


@pytest.mark.draws
def test_report_options_apply_to_figures_and_tables(cli, folder):
    write("mine.mplstyle", "font.family: serif  # as in the journal\npdf.fonttype: 3")
    options = f"--methods rr --where group=active --where {SCALE}=2.0 --where {DELTA}=1,1e2 "
    options += "--label rr=R&R --format svg,pdf --width 3.25 --style mine.mplstyle --figures zip"
    status, output = cli("report", folder, "--output", "out", *options.split())
    assert (status, "R&R beats dlasso" in output) == (0, True)
    stems = ("comparison", f"curves_{DELTA}_active", "zip")
    expected = {f"{stem}.{kind}" for stem in stems for kind in ("svg", "pdf")}
    assert {path.name for path in Path("out/figures").iterdir()} == expected
    for stem in stems:
        svg, pdf = (Path(f"out/figures/{stem}.{kind}").read_bytes() for kind in ("svg", "pdf"))
        assert all(part in svg for part in (b'width="234pt"', b">R&amp;R", b"serif"))
        assert b"/Type3" not in pdf
    table = pd.read_csv("out/tables/methods.csv")
    assert table[[DELTA, SCALE, "method"]].values.tolist() == [[1, 2, "R&R"], [100, 2, "R&R"]]
    assert r"R\&R" in Path("out/tables/cells.tex").read_text()


@pytest.mark.draws
@pytest.mark.parametrize("order", [["dlasso", "rr"], ["rr", "dlasso"]])
def test_a_figure_of_trials_has_the_methods_in_the_order_asked_for(cli, folder, order):
    options = f"--methods {','.join(order)} --where {SCALE}=1 --where {DELTA}=1 --figures zip"
    assert cli("report", folder, "--output", "out", "--format", "svg", *options.split())[0] == 0
    assert re.findall(r">(dlasso|rr)<", Path("out/figures/zip.svg").read_text()) == order


def test_a_selection_leaves_the_studys_summary_whole(cli):
    cli("run", *TINY)
    whole = Path("study/summary.csv").read_bytes()
    assert "silm" not in cli("report", "study", "--methods", "dlasso,rr")[1]
    assert pd.read_csv("study/tables/methods.csv").method.tolist() == ["dlasso", "rr"]
    assert Path("study/summary.csv").read_bytes() == whole


@pytest.mark.draws
def test_the_shipped_study_can_be_cut_down(cli):
    where = ("n=50", "group=active", "invariance=sign", "errors=HN")
    options = [word for condition in where for word in ("--where", condition)]
    options += ["--format", "svg", "--output", "out"]
    assert cli("report", "--methods", "rr,hdi_shortcut", *options)[0] == 0
    drawn = [path.read_text() for path in Path("out/figures").iterdir()]
    assert len(drawn) == 2
    assert all("hdi_shortcut" in one and "silm" not in one for one in drawn)
    assert set(pd.read_csv("out/tables/cells.csv").method) == {"rr", "hdi_shortcut"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--methods rr,slim", "no method 'slim'"),
        ("--where sise=4", "no column 'sise'"),
        ("--where s=5", "no value of s '5'; there are: 4"),
        ("--where s", "KEY=A,B"),
        (
            "--where group=active --where target=inactive_isolated",
            "nothing is left by group=active",
        ),
        ("--label silm=S", "no method 'silm'"),
        ("--label rr", "METHOD=TEXT"),
        ("--format jpg", "--format must be one of"),
        ("--width nan", "width must be"),
        ("--style nothing.mplstyle", "no style file"),
        ("--style bad.mplstyle", "did you mean 'font.size'"),
    ],
)
def test_bad_report_options_are_refused_by_name(cli, folder, options, message):
    write("bad.mplstyle", "font.sise: 9")
    before = files_in(folder)
    status, output = cli("report", folder, *options.split())
    assert (status, output.count("\n")) == (2, 1)
    assert message in output
    assert files_in(folder) == before
