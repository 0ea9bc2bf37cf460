"""`rrsim.table`, and what else goes into a manuscript."""

import io
import itertools
import pickle
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import TINY, assert_legible, drawn_texts, require, write
from numpy.testing import assert_allclose
from PIL import Image
from scipy import stats

import rrsim
from rrsim.measures.pooling import rate_error, wilson
from rrsim.report.formats import escape_latex

NASTY = "<b>$a_1$ & β% [x]"


def width(trial):
    return trial.upper - trial.lower


@pytest.fixture(scope="module")
def summary(tmp_path_factory):
    settings = {
        "covariates": ["N1", "NT"],
        "errors": ["N1", "HN"],
        "sparsity": [4, 8],
        "targets": "all",
    }
    settings |= {"replicates": 30, "baseline": "dlasso", "measures": [width], "quiet": True}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("rrsim.report.page._render", lambda *_: [{"png": b"", "pdf": b""}])
        folder = tmp_path_factory.mktemp("study")
        return rrsim.run(*TINY, methods=["dlasso", "rr_plus", "oracle"], output=folder, **settings)


@pytest.fixture
def folder(summary):
    return Path(summary.attrs["folder"])


def test_pooled_entries_and_errors_are_those_of_the_trials(summary, folder):
    rows = summary.query("covariates == 'NT'")
    table = rrsim.table(rows, "s", "method", ["coverage", "width"])
    trials = rrsim.load_trials(folder).query("covariates == 'NT'")
    trials = trials.eval("coverage = (lower <= truth) & (truth <= upper) \n width = upper - lower")
    means = trials.groupby(["s", "method", "replicate"])[["coverage", "width"]].mean()
    for found, rule in ((table.frame, "mean"), (table.errors, "sem")):
        expected = means.groupby(["s", "method"]).agg(rule).unstack().swaplevel(axis=1)
        assert_allclose(found, expected[found.columns], rtol=1e-5)
    assert "Pooled over errors, invariance, the active and the inactive targets" in str(table)
    assert "upper bounds" not in str(table)

    saved = pickle.loads(pickle.dumps(rows))
    saved.to_parquet(io.BytesIO())
    rows.to_parquet(io.BytesIO())
    bounded = rrsim.table(saved, "s", "method", ["coverage", "width"])
    assert (bounded.errors >= table.errors).all(axis=None)
    assert "upper bounds" in str(bounded)


def test_marks(summary):
    rows = summary.query("group == 'active'")
    table = rrsim.table(rows, "method", (), ["coverage", "mean_length"], mark=True, errors="pm")
    lines = {line.split(" & ")[0]: line for line in table.to_latex().splitlines()}
    assert [name for name, line in lines.items() if "rlap" in line] == ["dlasso"]
    assert [name for name, line in lines.items() if "fontseries" in line] == [r"rr\_plus"]


@pytest.mark.parametrize("errors", ["parentheses", "pm", "note"])
def test_every_format_keeps_text_as_text_and_the_latex_compiles(summary, errors):
    labels = {"dlasso": NASTY, "NT": "=1+1", "s": NASTY}
    options = {"labels": labels, "caption": NASTY, "errors": errors, "mark": True}
    table = rrsim.table(
        summary, ["covariates", "s"], ["method", "group"], ["bias", "length"], **options
    )
    assert "<b>$" not in table.to_html() + table.to_markdown()
    assert "'=1+1" in table.to_csv()
    assert_allclose(pd.read_csv(io.StringIO(table.to_csv())).iloc[:, 2::2], table.frame)
    assert r"\cmidrule(lr){3-6} \cmidrule(lr){7-10}" in table.to_latex("table.tex")
    assert "$a_1$" in rrsim.table(summary, labels=labels, math=True).to_latex("math.tex")
    require(shutil.which("pdflatex"), "pdflatex")
    body = r"\usepackage{booktabs}\begin{document}\input{table}\input{math}\end{document}"
    write("paper.tex", r"\documentclass{article}" + body)
    subprocess.run(["pdflatex", "-halt-on-error", "paper"], check=True, capture_output=True)


def test_the_command_gives_the_table_of_python(cli, summary, folder):
    options = (
        "--rows covariates --columns method --values coverage,mean_length --where s=8 --digits 2,1"
    )
    assert (
        cli("table", folder, *options.split(), "--methods", "oracle,dlasso", "--output", "t.md")[0]
        == 0
    )
    rows, digits = summary.query("s == 8"), {"coverage": 2, "mean_length": 1}
    table = rrsim.table(
        rows, "covariates", "method", list(digits), methods=["oracle", "dlasso"], digits=digits
    )
    assert Path("t.md").read_text().split("\n\n")[0] == table.to_markdown().split("\n\n")[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--rows sise", "rows must be one of"),
        ("--rows s --columns s", "both the rows and the columns"),
        ("--values coverge", "values must be one of"),
        ("--label dlaso=D", "did you mean 'dlasso'"),
        ("--label dlasso=oracle", "the same label"),
        ("--output t.xlsx", "must end in"),
        ("--digits 1,2,3", "one for each"),
    ],
)
def test_a_bad_table_is_refused(cli, folder, options, message):
    status, output = cli("table", folder, *options.split())
    assert (status, message in output) == (2, True)


@pytest.mark.parametrize("hits", [0, 17, 30])
def test_bands_are_wilsons_also_at_the_ends(hits):
    rate = hits / 30
    ends = wilson(rate, rate_error(rate, np.sqrt(rate * (1 - rate) / 30), 30))
    assert_allclose(ends, stats.binomtest(hits, 30).proportion_ci(method="wilson"), atol=1e-4)


def test_a_perfect_rate_has_an_error_and_a_doubtful_tie_is_undecided(cli):
    write("my.py", "def f(problem, w=99): return [[0] * 6, [-w] * 6, [w] * 6]")
    assert (
        "1.000 ± 0.032"
        in cli("run", *TINY, "invariances=[sign]", "methods=[my.py:f]", "replicates=30")[1]
    )
    output = cli("compare", "my.py:f", *TINY, "methods.f.w=1.3")[1]
    assert "is undecided in 2" in output
    assert set(pd.read_csv("study/comparison.csv").verdict) == {"ties"}
    assert "<h1>compare_f</h1>" in Path("study/report.html").read_text()


@pytest.mark.parametrize("math", [False, True])
def test_dollars_are_mathematics_on_request_and_in_text_that_is_set_later(summary, math):
    rows = summary.query("group == 'active' and errors == 'HN' and covariates == 'NT'")
    texts = {"xlabel": "$s_0$", "ylabel": "$c$", "labels": {"dlasso": r"$\hat\beta$"}}
    figure = rrsim.plot(rows, "curves", x="s", math=math, **texts)
    dollars = [text.get_parse_math() for text in drawn_texts(figure) if "$" in text.get_text()]
    assert dollars == [math] * 5
    for axes in figure.axes[:2]:
        assert axes.set_xlabel(r"$\beta$").get_parse_math()
        assert axes.set_ylabel(r"$\beta$").get_parse_math()
    with pytest.raises(rrsim.InputError, match="as mathematics"):
        rrsim.plot(rows, "curves", x="s", math=True, title=r"$\frac$")


def test_the_kinds_from_trials_show_what_those_hold(folder):
    trials = rrsim.load_trials(folder).query("s == 4 and errors == 'HN' and covariates == 'N1'")
    own = trials[trials.method == "oracle"]
    figure = rrsim.plot(trials, "qq", width=3.25)
    curve = next(line for line in figure.axes[0].lines if line.get_label() == "oracle")
    nulls = np.sort(own.p_value[own.truth == 0])
    assert_allclose(curve.get_ydata(), nulls[np.round(curve.get_xdata() * 601).astype(int) - 1])
    assert_legible(figure)
    figure = rrsim.plot(trials, "coefficients", methods=["oracle"], width=3.25)
    zero, active, _ = figure.axes[0].lines
    assert active.get_xdata().tolist() == [0, 1, 2, 4]
    hits = own.eval("(lower <= truth) & (truth <= upper)").groupby(own.position).mean()
    assert_allclose(zero.get_ydata(), hits.drop([0, 1, 2, 4]))
    assert_legible(figure)


@pytest.mark.draws
def test_no_figure_is_taller_than_a_page_and_the_page_opens_with_the_answer(cli, folder):
    options = [
        "--width",
        3.25,
        "--figures",
        "intervals,qq",
        "--format",
        "png",
        "--where",
        "invariance=sign",
    ]
    assert cli("report", folder, "--output", "out", *options, "--xlabel", "$x$", "--math")[0] == 0
    assert all(Image.open(path).height <= 9 * 300 for path in Path("out/figures").iterdir())
    page = Path("out/report.html").read_text()
    assert re.findall("<h2[^>]*>(.*?)<", page)[:3] == [
        "Ranking",
        "Coverage against length",
        "Verdicts",
    ]
    assert "Null p-values: s = 4" in page


def test_labels_stay_text_whatever_the_options_of_pandas(summary):
    labels = {"dlasso": "*ℓ₁ Δ≈0 é 日本 ✓", "oracle": "=1+1", "NT": "x" * 70}
    table = rrsim.table(summary, ["method", "covariates"], "group", "coverage", labels=labels)
    forms = [table.to_latex, table.to_html, table.to_markdown, table.to_csv, table.__repr__]
    texts = [one() for one in forms]
    options = {"styler.sparse.columns": False, "styler.format.escape": "html"}
    options |= {"styler.latex.environment": "longtable", "styler.render.max_elements": 4}
    options |= {"display.max_colwidth": 9, "display.multi_sparse": False}
    with pd.option_context(*itertools.chain(*options.items())):
        assert [one() for one in forms] == texts
        assert pd.get_option("display.max_colwidth") == 9
    across = rrsim.table(summary, "group", "method", "coverage", labels=labels)
    assert '''"'=1+1, coverage"''' in across.to_csv().splitlines()[0]

    require(shutil.which("pdflatex"), "LaTeX")
    assert r"{*}$\ell$$_1$ $\Delta$$\approx$0 é" in texts[0]
    everything = "\n".join(escape_latex(chr(code)) for code in range(32, 0x2300) if code != 127)
    body = f"{texts[0]}\n\n{everything}"
    write(
        "t.tex",
        rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{body}\end{{document}}",
    )
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "t"]
    result = subprocess.run(command, capture_output=True, text=True, errors="replace")
    assert result.returncode == 0, result.stdout[-500:]
