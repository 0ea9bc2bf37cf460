import itertools
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, TINY, assert_legible, only_in_full
from numpy.testing import assert_allclose

import rrsim
from rrsim.measures.columns import CELL
from rrsim.measures.pooling import by_group
from rrsim.report import build
from rrsim.report.figures import catalogue
from rrsim.report.figures.look import Look
from rrsim.report.gather import gather
from rrsim.report.page import publish
from rrsim.storage.sweep import Studies


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("study")
    settings = {
        "covariates": ["N1", "WB_published"],
        "sparsity": [4, 9],
        "patterns": ["paper", "random"],
    }
    rrsim.run(*TINY, "methods=[rr,dlasso]", replicates=12, output=path, quiet=True, **settings)
    return path


def test_summary_agrees_with_pandas_on_the_trials(folder):
    trials = rrsim.load_trials(folder).eval(
        """
        length = upper - lower
        coverage = (lower <= truth) & (truth <= upper)
        bias = estimate - truth
        power = (lower > 0) | (upper < 0)
        """
    )
    missed = np.maximum(trials.lower - trials.truth, 0) + np.maximum(trials.truth - trials.upper, 0)
    groups = trials.assign(score=trials.length + 40 * missed).groupby(
        [*CELL, "method", "target"], sort=False
    )
    summary = rrsim.load_summary(folder)
    for name in ("coverage", "bias", "power", "score"):
        assert_allclose(summary[name], groups[name].mean())
    assert_allclose(summary.bias_se, groups.bias.sem())
    assert_allclose(summary.coverage_se, np.sqrt(summary.coverage * (1 - summary.coverage) / 12))
    for percent in (25, 50, 75, 99):
        assert_allclose(summary[f"length_q{percent}"], groups.length.quantile(percent / 100))
    joint = trials.groupby([*CELL, "method", "replicate"], sort=False).coverage.all()
    assert_allclose(
        summary.joint_coverage[::6], joint.groupby([*CELL, "method"], sort=False).mean()
    )


def test_the_spread_of_the_estimates_agrees_with_pandas_and_the_bootstrap():
    def shrunk(problem):
        estimate = 0.5 * np.linalg.lstsq(problem.X[:, :7], problem.y)[0][problem.targets]
        return estimate, estimate - 1, estimate + 1

    settings = {"invariances": ["sign"], "replicates": 400, "quiet": True}
    summary = rrsim.run(*TINY, methods=[shrunk], **settings).set_index("target")
    trials = rrsim.load_trials("study").eval("deviation = estimate - truth")
    for target, own in trials.groupby("target"):
        deviations, freedom = own.deviation, 400 - own.truth.nunique()  # it is 0, or ±1
        residuals = deviations - deviations.groupby(own.truth).transform("mean")
        spreads = np.random.default_rng(0).choice(residuals, (2000, 400)).std(axis=1)
        resampled = np.random.default_rng(0).choice(deviations, (2000, 400))
        row, squares = summary.loc[target], resampled**2
        assert row.empirical_sd == pytest.approx(np.sqrt(residuals @ residuals / freedom))
        assert row.rmse == pytest.approx(np.sqrt(np.mean(deviations**2)))
        assert row.empirical_sd_se == pytest.approx(spreads.std(), rel=0.15)
        assert row.rmse_se == pytest.approx(np.sqrt(squares.mean(axis=1)).std(), rel=0.15)
        assert abs(row.shrinkage - row.signal / 2) <= 4 * row.shrinkage_se
        assert abs(row.bias) < 4 * row.bias_se


def test_a_group_that_has_lost_targets_does_not_keep_its_smaller_error(folder):
    summary = rrsim.load_summary(folder)
    one = summary[(summary.target == "active_adjacent") & (summary.coverage < 1)]
    assert_allclose(by_group(one).coverage_se, one.coverage_se)
    exact = summary.group_coverage_se[::3]
    assert_allclose(by_group(summary).coverage_se, exact.mask(exact == 0, 1 / 13))


@pytest.mark.parametrize(
    "subset",
    [
        "s > 0",
        "method == 'rr' and s == 4 and covariates == 'N1'",
        "target == 'active_adjacent'",
        "s == 9 or method == 'rr'",
    ],
)
@only_in_full
def test_figures_fit_for_any_subset(folder, subset):
    rows = rrsim.load_summary(folder).query(
        f"invariance == 'sign' and pattern == 'paper' and ({subset})"
    )
    for kind, width in itertools.product(("intervals", "overview"), (None, 3.25)):
        assert_legible(rrsim.plot(rows, kind, width=width))


@pytest.mark.parametrize("width", [None, 3.25])
@only_in_full
def test_experiment_figures_fit(folder, width):
    rows, look = rrsim.load_summary(folder), Look(width)
    results = gather(Studies.read(folder))
    methods = {"rr": {"delta": 1}, "dlasso": {"delta": 9}}
    manifest = results.studies.manifest
    manifest = replace(manifest, config={**manifest.config, "methods": methods})
    studies = results.studies._replace(manifest=manifest)
    rows = rows.assign(signal=rows.signal + (rows.pattern == "random"))
    for kind in ("power", "simultaneous", "delta"):
        plot = next(catalogue.plots(replace(results, studies=studies, summary=rows), [kind]))
        with look.styled():
            assert_legible(plot.figures(look)[0])


def test_the_figure_shows_the_largest_quantiles_and_low_coverage_at_the_edge(folder):
    rows = rrsim.load_summary(folder).query(
        "invariance == 'sign' and pattern == 'paper' and method == 'rr' and s == 4 "
        "and covariates == 'N1' and group == 'active'"
    )
    rows = rows.assign(coverage=[0.1, 0.9, 0.95], failures=2)
    figure = rrsim.plot(rows, "intervals")
    top, bottom = figure.axes
    heights = sorted(y for points in top.collections[:-1] for _, y in points.get_offsets())
    assert top.get_ylim()[0] < heights[0] < 0.6
    assert heights[1:] == [0.9, 0.95]
    assert bottom.collections[1].get_segments()[0][:, 1].tolist() == [
        rows.length_q25.max(),
        rows.length_q75.max(),
    ]
    assert figure.legends[0].get_texts()[0].get_text() == "rr (R = 12, 2 failed)"


def test_the_band_names_its_replicates_if_a_method_has_fewer(folder):
    rows = rrsim.load_summary(folder)
    fewer = rows.assign(replicates=rows.replicates.where(rows.method == "rr", 5))
    for summary, label in ((rows, "band"), (fewer, "band for R = 12")):
        texts = rrsim.plot(summary.query("s == 4"), "intervals").legends[1].get_texts()
        assert f"95% Monte Carlo {label}" in [text.get_text() for text in texts]


def test_the_overview_has_a_tile_of_equal_width_for_each_cell(folder):
    rows = rrsim.load_summary(folder).query(
        "method == 'rr' and s == 4 and pattern == 'paper' and group == 'active'"
    )
    axes = rrsim.plot(rows, "overview").axes[0]
    (mesh,) = axes.collections
    tiles, edges = mesh.get_array()[0], mesh.get_coordinates()[0, :, 0]
    expected = rows.groupby(["invariance", "covariates"]).coverage.mean()
    assert_allclose(tiles.compressed(), expected)
    assert_allclose(np.diff(edges)[~tiles.mask], 1)
    assert_allclose(axes.get_xticks(), edges[:-1][~tiles.mask] + 0.5)


def test_the_overview_has_a_column_for_each_pattern_if_the_errors_are_the_same():
    summary = rrsim.load_summary(ROOT / "results/dezeure2015").query("method == 'rr'")
    *panels, _ = rrsim.plot(summary, "overview").axes
    assert len(panels) == 4
    names = [one.get_text() for one in panels[-1].get_xticklabels()]
    assert names == 3 * summary.pattern.unique().tolist()
    shown = panels[0].collections[0].get_array().compressed()
    assert shown.tolist() == pytest.approx(summary.query("s == 3 and group == 'active'").coverage)


def test_the_overview_parts_its_panels_more_than_its_wide_tiles(folder):
    rows = rrsim.load_summary(folder).query("method == 'rr' and s == 4 and pattern == 'paper'")
    figure = rrsim.plot(rows, "overview")
    figure.draw_without_rendering()
    left, right = figure.axes[:2]
    edges = left.transData.transform(left.collections[0].get_coordinates()[0])[:, 0]
    assert 0 < np.diff(edges)[1::2].max() < right.bbox.x0 - left.bbox.x1


@pytest.mark.draws
def test_workers_render_the_same_report(folder):
    report = build.assemble(results := gather(Studies.read(folder)))
    for jobs in (1, 2):
        publish(
            report,
            itertools.islice(catalogue.plots(results, ["intervals"]), 2),
            Path(f"by{jobs}"),
            Look(),
            jobs=jobs,
        )
    alone, shared = (
        {path.name: path.read_bytes() for path in Path(name).rglob("*.*")}
        for name in ("by1", "by2")
    )
    assert sum(name.endswith(".pdf") for name in alone) == 2
    assert alone == shared


def test_a_report_replaces_its_own_figures_and_leaves_the_users(cli):
    cli("run", *TINY, "figures=[intervals]", "methods=[dlasso]")
    Path("study/figures/mine.png").touch()
    cli("run", *TINY, "figures=[intervals]", "methods=[dlasso]", "invariances=[sign]")
    stems = [f"intervals_n20_p24_sign_{group}" for group in ("active", "inactive")]
    expected = {"mine.png", *(f"{stem}.{kind}" for stem in stems for kind in ("png", "pdf"))}
    assert {path.name for path in Path("study/figures").iterdir()} == expected
    assert Path("study/report.html").read_text().count('src="data:image/png') == 2
