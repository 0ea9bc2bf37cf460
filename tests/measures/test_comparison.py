import functools
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from helpers import TINY, code_blocks, commands, only_in_full, outcomes_of, require, write
from scipy import stats

import rrsim
from rrsim.measures.comparison import compare_design
from rrsim.measures.verdicts import median_interval
from rrsim.storage.records import Cell, Series


def oracle(problem, stretch=1.0):
    """Least squares on the true support and the targets: exact for normal errors."""
    X = problem.X[:, :7]
    estimate, (squares,), *_ = np.linalg.lstsq(X, problem.y)
    error = np.sqrt(squares / (len(X) - 7) * np.diag(np.linalg.inv(X.T @ X)))
    margin = stretch * stats.t.ppf((1 + problem.level) / 2, len(X) - 7) * error
    return tuple(
        values[problem.targets] for values in (estimate, estimate - margin, estimate + margin)
    )


@pytest.mark.parametrize("level", [0.95, 0.8])
@only_in_full
def test_a_method_with_exact_coverage_is_scored_at_its_level(level):
    settings = {"covariates": ["WB"], "invariances": ["sign"], "replicates": 2000, "level": level}
    summary = rrsim.run(*TINY, methods=[oracle], quiet=True, **settings)
    assert len(summary) == 6
    assert (np.abs(summary.coverage - level) < 3.5 * np.sqrt(level * (1 - level) / 2000)).all()
    assert (np.abs(summary.bias) < 3.5 * summary.bias_se).all()
    inactive = summary[summary.group == "inactive"]
    np.testing.assert_allclose(inactive.power, 1 - inactive.coverage)


def outcomes(method, half_width, *, seed=0, count=1000, failing=0.0, noise=1.0):
    rng = np.random.default_rng(seed)
    estimate = noise * rng.standard_normal((count, 2))
    series = Series(
        Cell(9, 9, 1, "X", "E", "paper", "sign"), method, method, count, ("active", "inactive")
    )
    values = {"truth": 0 * estimate, "estimate": estimate}
    values |= {"lower": estimate - half_width, "upper": estimate + half_width}
    return outcomes_of(series, values, rng.random(count) < failing)


@pytest.mark.parametrize(
    ("own", "base", "verdict", "reason"),
    [
        ({"half_width": 2.1}, 2.6, "beats", "shorter"),
        ({"half_width": 1.2}, 2.6, "loses", "shorter but undercovers"),
        (
            {"half_width": 1.0, "noise": 0.6},
            1.65,
            "ties",
            "shorter but not shown to hold its level",
        ),
        ({"half_width": 1.65, "noise": 0.7}, 1.65, "beats", "covers better"),
        ({"half_width": 2.2}, 1.5, "ties", "covers better but is longer"),
        ({"half_width": 3.0}, 2.1, "loses", "longer"),
        ({"half_width": np.inf}, 1.5, "loses", "longer"),
        ({"half_width": 2.0}, 2.0, "ties", "no clear difference"),
        ({"half_width": 2.1, "failing": 0.2}, 2.6, "loses", "fails more often"),
        ({"half_width": 2.5, "count": 12}, 3.0, "ties", "shorter but not shown to hold its level"),
    ],
)
def test_verdicts(own, base, verdict, reason):
    row = compare_design([outcomes("rr", base), outcomes("mine", **own)], "rr", 0.95, 1)[0]
    assert (row["verdict"], row["reason"]) == (verdict, reason)
    assert row["length_ratio"] == pytest.approx(own["half_width"] / base)


def test_verdicts_allow_for_the_number_of_cells():
    pair = [outcomes("rr", 1.96), outcomes("mine", 1.87)]
    assert compare_design(pair, "rr", 0.97, 1)[0]["verdict"] == "loses"
    assert compare_design(pair, "rr", 0.97, 10**9)[0]["verdict"] == "ties"


def test_paired_intervals_agree_with_scipy():
    base, own = outcomes("rr", 2.0), outcomes("mine", 1.8)
    row = compare_design([base, own], "rr", 0.95, 1)[0]
    hits = [(np.abs(own.values["estimate"]) <= width).mean(axis=1) for width in (1.8, 2.0)]
    expected = stats.ttest_rel(*hits).confidence_interval()
    assert (row["coverage_difference_lower"], row["coverage_difference_upper"]) == pytest.approx(
        expected
    )
    values = np.random.default_rng(0).exponential(size=101)
    assert median_interval(values, 0.05)[1:] == tuple(
        stats.quantile_test(values).confidence_interval()
    )


def test_options_can_be_overridden_and_swept(cli):
    write(
        "mine.py",
        """
        def box(problem, width=1, shape=(1, 2)):
            zeros = 0.0 * problem.targets
            return zeros, zeros - width * shape[1], zeros + width
        """,
    )
    status, output = cli(
        "compare", "mine.py:box", *TINY, "methods=[dlasso]", "methods.box.width=1,2"
    )
    assert status == 0
    assert "box[width=2] beats rr in" in output
    lengths = rrsim.load_summary("study").groupby("method", sort=False).length_q50.mean()
    assert list(lengths.index) == ["rr", "dlasso", "box[width=1]", "box[width=2]"]
    assert lengths.iloc[3] == pytest.approx(2 * lengths.iloc[2])


@pytest.mark.parametrize(
    ("target", "message"),
    [
        ("nowhere.py:f", "no file nowhere.py"),
        ("mine.py", "mine.py:NAME"),
        ("mine.py:bx", "did you mean 'box'"),
        ("mine.py:rr", "rename yours"),
        ("mine.py:box", "methods.box.width needs a value"),
        ("broken.py:f", "SyntaxError"),
        ("lacking.py:f", "No module named 'no_such_module'"),
    ],
)
def test_a_method_that_cannot_be_used_is_refused(cli, target, message):
    write("mine.py", "def box(problem, width): ...\ndef rr(problem): ...")
    write("broken.py", "def f(:")
    write("lacking.py", "import no_such_module")
    status, output = cli("compare", target, *TINY)
    assert status == 2
    assert message in output


def test_python_callables_run_on_workers_and_changes_to_them_are_noticed():
    def lengths(stretch):
        method = functools.partial(oracle, stretch=stretch)
        comparison = rrsim.compare(method, *TINY, jobs=2, quiet=True)
        return comparison[comparison.method == "oracle"].length_ratio.to_numpy()

    np.testing.assert_allclose(lengths(2.0), 2 * lengths(1.0))


@only_in_full
def test_the_tutorial_leads_to_its_figure(cli, monkeypatch, tmp_path):
    blocks = code_blocks("tutorial.md", "python")
    write("my.py", blocks[0] + blocks[1])
    small = ("covariates=[NT]", "errors=[HN]", "replicates=3", "jobs=1", "figures=[]")
    for arguments in commands("tutorial.md"):
        own = ("replicates=1", *small[3:]) if "experiment=dezeure2015" in arguments else small
        drawn = [] if "against=shipped" in arguments else ["figures=[tradeoff]"]
        assert ".R:" in arguments[1] or cli(*arguments, *own, *drawn)[0] == 0
    assert Path("results/local/compare_double_selection/figures/comparison.png").exists()
    monkeypatch.syspath_prepend(tmp_path)
    exec(blocks[2].replace("replicates=200", "replicates=3, jobs=1, figures=[]"), {})
    assert "double_selection" in set(rrsim.load_trials("results/local/notebook").method)


def test_the_hidimstat_example(cli):
    require(find_spec("hidimstat"), "hidimstat")
    write("peer.py", code_blocks("tutorial.md", "python")[-1])
    assert cli("compare", "peer.py:desparsified", *TINY, "replicates=1")[0] == 0
    assert not rrsim.load_summary("study").failures.any()
