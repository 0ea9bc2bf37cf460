"""The report on the whole paper."""

from collections.abc import Iterator
from dataclasses import replace
from importlib import resources
from pathlib import Path

import joblib

from rrsim.paper import tables
from rrsim.paper.claims import judge
from rrsim.paper.figures import drawable, figure_index, paper_plots
from rrsim.report import build, style, verdicts
from rrsim.report.intervals import interval_plot
from rrsim.report.overview import overview_plots
from rrsim.report.page import Report, Table, publish
from rrsim.report.style import Plot
from rrsim.report.tables import read_csv
from rrsim.study.manifest import Manifest

SHIPPED = Path(str(resources.files("rrsim.results"))) / "paper"

_ERRORS = "± is a Monte Carlo standard error, bounded from above where cells are pooled."
#: One process draws the figures, and cannot keep more than this many busy rendering them.
_MOST_JOBS = 4


def _plots(paper: Report, delta: Report, weibull: Report) -> Iterator[Plot]:
    yield from overview_plots(drawable(paper.summary))
    yield from paper_plots(paper.summary)
    yield from build.plots(delta)
    active = weibull.summary[weibull.summary.group == "active"]
    yield interval_plot("weibull", active, style.colours(active.method))


def report_paper(folder: Path, output: Path) -> Report:
    """Draw the figures and tables of a folder that is laid out as results/paper."""
    paper, delta, weibull = (
        build.from_summary(path, Manifest.read(path))
        for path in (folder, folder / "delta", folder / "weibull")
    )
    claims, checks = judge(paper.summary, delta.summary)
    hdi = read_csv(folder / "hdi_comparison.csv", verdicts.LABELS)
    timing = read_csv(folder / "timing.csv", ["method"])
    shown = [
        Table(
            "verdicts",
            "The paper's claims",
            f"The check shown is the first that fails, or else the first. {_ERRORS}",
            claims,
        ),
        Table("checks", "The checks behind each verdict", _ERRORS, checks, folded=True),
        paper.tables[0],
        Table(
            "hdi",
            "hdi against hdi_shortcut",
            f"Coverage on the same data. {_ERRORS}",
            tables.hdi_table(hdi),
        ),
        Table(
            "delta",
            "The weight δ",
            f"Active targets at (50, 100). {_ERRORS}",
            tables.delta_table(delta.summary),
        ),
        Table(
            "weibull",
            "Centring the Weibull laws",
            f"Coverage of the active targets at (50, 100). {_ERRORS}",
            tables.weibull_table(weibull.summary),
        ),
        Table(
            "table1",
            "Table 1: time for all 300 coefficients at (100, 300)",
            "On one core. U is the time of scikit-learn's LassoCV in the same run. The paper's "
            "times are for R on its authors' machine.",
            tables.timing_table(timing),
        ),
        Table(
            "index",
            "Where each figure is in the paper",
            "Figures are numbered on through the supplement.",
            figure_index(),
            folded=True,
        ),
    ]
    report = replace(paper, title="Wang, Lee, Toulis and Kolar (2021), reproduced", tables=shown)
    publish(report, _plots(paper, delta, weibull), output, min(joblib.cpu_count(), _MOST_JOBS))
    return report
