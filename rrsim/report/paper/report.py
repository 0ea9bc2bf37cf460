"""The report on the whole paper."""

from dataclasses import replace
from pathlib import Path

from rrsim.interface.errors import InputError
from rrsim.measures.columns import LABELS
from rrsim.report import build
from rrsim.report.figures.catalogue import Plot, plots
from rrsim.report.figures.kinds import intervals
from rrsim.report.formats import read_csv
from rrsim.report.gather import Results, gather
from rrsim.report.overviews import errors_note
from rrsim.report.page import Report, Section, publish
from rrsim.report.paper import tables
from rrsim.report.paper.claims import judge
from rrsim.report.paper.figures import figure_index, paper_plots
from rrsim.storage.sweep import Studies

_TITLE = "Wang, Lee, Toulis and Kolar (2021), reproduced"
_ERRORS = errors_note(None)


def report_paper(folder: Path, output: Path, view: build.View | None = None) -> Report:
    """Draw the figures and tables of a folder that is laid out as results/paper.

    A selection gets the figures, with every method that it names, and the table of methods. The
    claims are about the whole study.
    """
    view = view or build.View()
    if view.figures is not None:
        raise InputError("--figures needs a study's folder; the paper has its own figures")
    results = gather(Studies.read(folder))
    selection, look = view.applied_to(results.summary)
    if view.measures or view.statistic != "mean" or view.relative_to:
        raise InputError(
            "those options need trials, and only the summary of the paper's is shipped"
        )
    results = results.selected(selection)
    paper = replace(build.assemble(results, look), title=_TITLE)
    drawn = [*plots(results, ["overview"]), *paper_plots(results.summary, selection.methods)]
    if not selection:
        delta, weibull = (gather(Studies.read(folder / name)) for name in ("delta", "weibull"))
        active = weibull.summary[weibull.summary.group == "active"]
        drawn += build.study_plots(delta)
        drawn.append(
            Plot("weibull", "The Weibull laws", intervals.CAPTION, intervals.intervals, active)
        )
        paper.tables = _tables(folder, paper, delta, weibull)
    publish(paper, drawn, output, look)
    return paper


def _tables(folder: Path, paper: Report, delta: Results, weibull: Results) -> list[Section]:
    claims, checks = judge(paper.results.summary, delta.summary)
    hdi = read_csv(folder / "hdi_comparison.csv", LABELS)
    timing = read_csv(folder / "timing.csv", ["method"])
    return [
        Section(
            "verdicts",
            "The paper's claims",
            f"Shown is the first check that does not hold clearly, or else the first. {_ERRORS}",
            claims,
        ),
        Section("checks", "The checks behind each verdict", _ERRORS, checks, folded=True),
        *(table for table in paper.tables if table.name in ("ranking", "methods")),
        Section(
            "hdi",
            "hdi against hdi_shortcut",
            f"Coverage on the same data. {_ERRORS}",
            tables.hdi_table(hdi),
        ),
        Section(
            "delta",
            "The weight δ",
            f"Active targets at (50, 100). {_ERRORS}",
            tables.delta_table(delta.summary),
        ),
        Section(
            "weibull",
            "Centring the Weibull laws",
            f"Coverage of the active targets at (50, 100). {_ERRORS}",
            tables.weibull_table(weibull.summary),
        ),
        Section(
            "table1",
            "Table 1: time for all 300 coefficients at (100, 300)",
            "On one core. U is the time of scikit-learn's LassoCV in the same run. The paper's "
            "times are for R on its authors' machine.",
            tables.timing_table(timing),
        ),
        Section(
            "index",
            "Where each figure is in the paper",
            "Figures are numbered on through the supplement.",
            figure_index(),
            folded=True,
        ),
        paper.tables[-1],
    ]
