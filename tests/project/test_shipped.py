"""The results under results/ are those of this code, and say what the docs say."""

import shutil
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import quoted
import reproduce
from helpers import ROOT, TINY, assert_holds, only_in_full
from packaging.requirements import Requirement

import rrsim
from rrsim.config.request import Request
from rrsim.measures.columns import LABELS
from rrsim.report.formats import read_csv
from rrsim.report.paper import claims, tables
from rrsim.report.paper.evidence import Estimate
from rrsim.report.paper.figures import FIGURES
from rrsim.running.tasks import Step, Task
from rrsim.running.trials import compute_trials
from rrsim.simulate.draws import trial_environment
from rrsim.storage.manifest import Manifest
from rrsim.storage.records import Cell

RESULTS = ROOT / "results"


@only_in_full
@pytest.mark.parametrize(("experiment", "folder"), reproduce.EXPERIMENTS.items())
def test_shipped_results_are_not_stale(experiment, folder):
    """If this fails, results have changed: run scripts/reproduce, and update the docs."""
    study = Request([f"experiment={experiment}"]).study()
    assert_holds(Manifest.read(RESULTS / folder).config, study.config, folder)
    keys = {(one.cell, one.method): one.key for one in study.series}
    probes = read_csv(RESULTS / folder / "probe.csv", LABELS)
    slow = (probes.p >= 300) & ((probes.covariates != "NT") | (probes.method == "hdi"))
    slow |= (probes.n * probes.p > 30_000) & (
        (probes.n > 100) | (probes.method == "silm") & (probes.p > 500)
    )
    rows, steps = list(probes[~slow].itertuples(index=False)), []
    for row in rows:
        key = keys[Cell._make(row[: len(Cell._fields)]), row.method]
        steps.append(Step(key, row.replicate, study.recipes[key]))
    with trial_environment():
        for row, trial in zip(rows, compute_trials(Task(tuple(steps))), strict=True):
            ends = list(reproduce.probe(trial.values).values())
            assert ends == pytest.approx([row.lower, row.upper], rel=2e-5), row
    assert set(probes.method) == set(study.config["methods"])


def test_the_paper_is_shipped_and_timed_in_full():
    summary, cost = rrsim.load_summary(), pd.read_csv(RESULTS / "paper/cost.csv")
    assert set(summary.groupby("method").size()) == {192 * 6}
    assert set(summary.replicates) == set(cost.replicates) == {1000}
    assert cost.groupby("method").size().to_dict() == dict.fromkeys(summary.method, 12)


@pytest.mark.draws
@only_in_full
def test_the_papers_figures_have_hdi_and_not_its_shortcut(cli):
    where = ("n=100", "group=active", "invariance=sign", "errors=HN")
    options = [word for condition in where for word in ("--where", condition)]
    assert cli("report", *options, "--format", "svg", "--output", "out")[0] == 0
    drawn = Path("out/figures/fig06_methods_n100_p300_active_sign.svg").read_text()
    assert "hdi (R = 1,000)" in drawn
    assert "hdi_shortcut" not in drawn


@only_in_full
@pytest.mark.draws
def test_report_without_a_folder_redraws_the_paper(cli):
    status, output = cli("report", "--output", "redrawn")
    assert status == 0
    shown = {" ".join(line.split()) for line in output.splitlines()}
    for row in pd.read_csv(RESULTS / "paper/tables/verdicts.csv").to_numpy():
        start = " ".join(map(str, row[:5]))  # the claim, its subject, the verdict and the rule
        assert any(line.startswith(start) for line in shown), start
    drawn = {path.name for path in Path("redrawn/figures").iterdir()}
    assert drawn >= {f"{figure.name}.{kind}" for figure in FIGURES for kind in ("png", "pdf")}
    assert drawn == {path.name for path in (RESULTS / "paper/figures").iterdir()}
    for table in Path("redrawn/tables").iterdir():
        assert table.read_bytes() == (RESULTS / "paper/tables" / table.name).read_bytes()


def test_the_docs_quote_the_shipped_results():
    """If this fails, run scripts/quoted.py, and rewrite the sentences that it names."""
    for path, table in quoted.tables().items():
        assert path.read_text() == table, path
    for path in quoted.PAGES:
        assert quoted.with_tables(path.read_text()) == path.read_text(), path
        assert not quoted.unsupported(path.read_text()), path


def test_a_stale_quotation_is_noticed():
    page = (ROOT / "docs/reproduction.md").read_text()
    stale = page.replace("| reproduced |", "| partly |")
    assert quoted.with_tables(stale) == page != stale
    assert quoted.unsupported(page + "It covers 0.123 ±\n0.456.") == {"0.123 ± 0.456"}


@pytest.mark.parametrize(
    ("figures", "verdict"),
    [
        ([0.011, 1], "reproduced"),
        ([1, -1], "partly"),
        ([1, 0.001, -1], "partly"),
        ([-0.011], "not reproduced"),
        ([1, 0.009], "too close to call"),
        ([-1, -0.001], "not reproduced"),
        ([-0.001], "too close to call"),
        ([1, np.nan], "not run"),
    ],
)
def test_verdicts_follow_from_the_checks(figures, verdict):
    checks = [claims.Check("", Estimate(value, 0.005), low=0) for value in figures]
    assert claims.verdict(checks) == verdict


def test_a_claim_fails_when_the_summary_contradicts_it():
    paper, delta = (rrsim.load_summary(RESULTS / name) for name in ("paper", "paper/delta"))
    paper.loc[paper.method == "rr", "coverage"] = 0.8
    verdicts = claims.judge(paper, delta)[0].set_index(["#", "for"]).verdict
    assert (verdicts[1, "rr"], verdicts[1, "rr_published"]) == ("not reproduced", "reproduced")


def test_shipping_in_parts_gives_the_rows_of_one_run():
    overrides = [*TINY, "name=power", "covariates=[N1,NT]", "methods=[rr]"]
    study, terminal = Request(overrides).study(), reproduce.Terminal(quiet=True)
    for limit in (2, None, 1):  # the last must not replace rows that rest on more replicates
        shutil.rmtree("study", ignore_errors=True)
        for law in ("NT", "N1"):
            part = reproduce.Part(
                law, study, tuple(one for one in study.series if one.cell.covariates == law)
            )
            reproduce.compute(part, limit, terminal)
            reproduce.ship(part)
    expected = rrsim.run(overrides, output="whole", quiet=True)
    pd.testing.assert_frame_equal(
        rrsim.load_summary("results/power"), expected, check_dtype=False, check_like=True, rtol=1e-5
    )


@only_in_full
def test_the_hdi_table_pools_the_errors_of_the_paired_trials():
    rrsim.run(*TINY, "methods=[rr,dlasso]", baseline="rr", replicates=200, quiet=True)
    comparison = pd.read_csv("study/comparison.csv").query("invariance == 'sign'")
    row = tables.hdi_table(comparison).set_index("targets").loc["active"]
    trials = rrsim.load_trials("study").query("invariance == 'sign'")
    trials = trials[trials.target.str.startswith("active")].eval(
        "hit = (lower <= truth) & (truth <= upper) \n log_length = log(upper - lower)"
    )
    means = trials.groupby(["method", "replicate"])[["hit", "log_length"]].mean()
    paired = means.loc["dlasso"] - means.loc["rr"]
    assert row["difference"] == str(Estimate(paired.hit.mean(), paired.hit.sem()))
    ratios = np.exp(paired.log_length)
    medians = np.median(np.random.default_rng(0).choice(ratios, (2000, len(ratios))), axis=1)
    ratio, error = map(float, row["length ratio"].split(" ± "))
    assert ratio == pytest.approx(ratios.median(), abs=5e-4)
    assert error == pytest.approx(medians.std(), rel=0.5)


@pytest.mark.parametrize(("n", "p", "cut"), [(50, 100, False), (100, 300, True)])
def test_the_whole_path_differs_from_rr_only_where_the_limit_cuts_it(n, p, cut):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((n, p))
    y = X[:, 0] + rng.standard_normal(n)
    limited, whole = (
        method(rrsim.Problem(X, y, np.arange(3), rng=np.random.default_rng(1))).diagnostics
        for method in (rrsim.methods.RR(), rrsim.methods.RR(max_breakpoints=None))
    )
    assert np.all(
        whole["lambda"] < limited["lambda"] if cut else whole["lambda"] == limited["lambda"]
    )


def test_the_lock_file_has_the_versions_behind_the_shipped_results():
    lines = (ROOT / "requirements.lock").read_text().splitlines()
    locked = dict(line.split("==") for line in lines if not line.startswith("#"))
    for path in reproduce.EXPERIMENTS.values():
        versions = Manifest.read(RESULTS / path).versions
        for name in versions.keys() - {"python", "rrsim", "results"}:
            assert locked[name] == versions[name], path
    for line in tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]:
        requirement = Requirement(line)
        assert requirement.marker or locked[requirement.name] in requirement.specifier
