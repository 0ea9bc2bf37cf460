from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import TINY, design, write

import rrsim

MOODY = """
    import numpy as np
    from rrsim import Intervals

    def moody(problem, fault="raise", rate=0.5):
        ones = np.ones(len(problem.targets))
        if problem.rng.random() >= rate:
            return 0 * ones, -np.inf * ones, np.inf * ones
        if fault == "raise":
            raise ValueError("<b>$a_1$ & 5%</b>")
        if fault == "exit":
            raise SystemExit(3)
        if fault == "write":
            problem.X[0, 0] = 1
        answers = {"shape": (ones[1:],) * 3, "missing": (ones, ones * np.nan, ones)}
        answers["masked"] = 0 * ones, -np.ma.sqrt(-ones), ones
        answers["complex"] = 0 * ones, -ones, list(np.emath.sqrt(-ones))
        answers["p_value"] = Intervals(ones, ones, ones, 1.5 * ones)
        answers["diagnostic"] = Intervals(ones, ones, ones, diagnostics={"k": ones[1:]})
        return (answers | {"order": (ones, ones, -ones)}).get(fault)
"""
COMMAND = ("compare", "moody.py:moody", *TINY, "replicates=10")


@pytest.fixture(autouse=True)
def _method(_own_folder):
    write("moody.py", MOODY)


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("raise", "ValueError: <b>"),
        ("exit", "SystemExit"),
        ("write", "read-only"),
        ("shape", "shape (5,)"),
        ("missing", "NaN"),
        ("order", "lower > upper"),
        ("masked", "lower must be real numbers: some are masked"),
        ("complex", "upper must be real numbers: some are complex"),
        ("p_value", "p_value must be from 0 to 1"),
        ("diagnostic", "method's k has shape (5,), but there are 6 targets"),
        ("none", "must return (estimate, lower, upper)"),
    ],
)
def test_a_fault_fails_its_trial_alone(cli, fault, message):
    status, output = cli(*COMMAND, f"methods.moody.fault={fault}", "baseline=null")
    assert status == 0
    assert message in output
    trials, summary = rrsim.load_trials("study"), rrsim.load_summary("study")
    failed = trials[trials.error != ""]
    assert 0 < len(failed) < len(trials)
    assert failed.error.str.contains(message, regex=False).all()
    assert failed.lower.isna().all()
    assert summary.failures.sum() == len(failed)
    assert (summary.coverage == 1).all()  # over the successes, whose intervals are unbounded
    assert np.isinf(summary.length_q50).all()


def test_a_method_that_always_fails_stops_the_run_with_its_traceback(cli):
    status, output = cli(*COMMAND, "replicates=1000", "methods.moody.rate=1")
    assert status == 1
    assert "moody failed on all of its first" in output
    assert 'moody.py", line' in output
    trials = rrsim.load_trials("study")
    assert set(trials.method) == {"rr"}
    assert trials.replicate.max() < 50


def test_replay_shows_the_traceback_and_saves_the_data(cli):
    cli(*COMMAND, "methods=[dlasso]")
    status, output = cli("replay", "study", "--save", "failed.csv")
    assert status == 1
    assert 'raise ValueError("<b>' in output
    assert pd.read_csv("failed.csv").shape == (20, 25)

    assert (
        "choose one with --invariance"
        in cli("replay", "study", "--method", "rr", "--replicate", 2)[1]
    )
    chosen = ["--method", "dlasso", "--invariance", "sign", "--replicate", 2, "--save", "trial.npz"]
    assert "matches the stored trial" in cli("replay", "study", *chosen)[1]
    saved = np.load("trial.npz")
    options = {"targets": saved["targets"], "intercept": False, "standardize": False}
    again = rrsim.infer(saved["X"], saved["y"], "dlasso", **options)  # it draws nothing
    stored = rrsim.load_trials("study").query(
        "method == 'dlasso' and invariance == 'sign' and replicate == 2"
    )
    ends = ["estimate", "lower", "upper"]
    scale = saved["scale"][saved["targets"], None]
    np.testing.assert_allclose(again[ends] / scale, stored[ends], rtol=1e-10)


@pytest.mark.draws
def test_labels_and_messages_stay_text():
    namespace = {}
    exec(Path("moody.py").read_text(), namespace)
    label = "=_a<i>$\\frac$"
    rrsim.compare(
        *TINY, "figures=[intervals,overview]", methods={label: namespace["moody"]}, quiet=True
    )
    page, latex = (
        Path("study/report.html").read_text(),
        Path("study/tables/failures.tex").read_text(),
    )
    assert "<i>" not in page
    assert "<b>" not in page
    assert "&lt;b&gt;$a_1$ &amp; 5%" in page
    assert r"=\_a\textless{}i\textgreater{}\$\textbackslash{}frac\$" in latex
    assert r"\$a\_1\$ \& 5\%" in latex
    assert r"\<b\>\$a_1\$" in Path("study/tables/failures.md").read_text()
    assert f",'{label}," in Path("study/summary.csv").read_text()
    assert label in set(rrsim.load_summary("study").method)
    assert len(list(Path("study/figures").glob("*.png"))) == 6  # $\frac$ would not have parsed


@pytest.mark.parametrize(
    ("index", "expected"), [([1, 4, 0], [3, 1, 2]), (None, [1, 2, 3]), (list("cab"), [1, 2, 3])]
)
def test_a_series_is_read_by_its_labels_if_they_are_the_targets(index, expected):
    X, y = design("tall", 0)
    values = pd.Series([1.0, 2.0, 3.0], index)
    result = rrsim.infer(X, y, lambda _: (values, values, values), [0, 1, 4], standardize=False)
    assert result.upper.tolist() == expected
