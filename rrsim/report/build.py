"""Reporting on a study's folder."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import pandas as pd

from rrsim.interface.checks import choice
from rrsim.interface.errors import InputError
from rrsim.measures.asked import Asked
from rrsim.measures.builtin import BUILTIN
from rrsim.measures.columns import (
    CELL,
    among_all_columns,
    calling,
    gives,
    measure_columns,
    selection_measures,
    with_intervals,
)
from rrsim.report import findings, overviews, ranking
from rrsim.report.figures.catalogue import Plot, default_kinds, plots
from rrsim.report.figures.kind import figure_kinds
from rrsim.report.figures.look import Look
from rrsim.report.gather import Results, gather_with_stored
from rrsim.report.output import Output
from rrsim.report.page import Report, Section, publish
from rrsim.report.paper.figures import paper_plots
from rrsim.report.selection import Selection, checked_labels, require_methods
from rrsim.storage.manifest import Manifest
from rrsim.storage.records import target_group
from rrsim.storage.sweep import Studies

_OF_REPORTS = ("selective_coverage", "fcr", "share_reported")
_MESSAGES = {"error": "failures", "warning": "warnings"}


@dataclass(frozen=True)
class View:
    """What a reader asks of a report, before it is checked against the study."""

    methods: Sequence[str] = ()
    where: Sequence[str] = ()
    measures: Sequence[Asked] = ()
    figures: Sequence[str] | None = None  #: in place of the config's
    look: Look = field(default_factory=Look)
    statistic: str = "mean"
    relative_to: str | None = None

    def applied_to(self, summary: pd.DataFrame) -> tuple[Selection, Look]:
        """The rows to show, and how."""
        checked_labels(self.look.labels, summary)
        require_methods(summary, list(self.look.colors))
        look = replace(self.look, methods=summary.method.unique().tolist())
        return Selection.of(summary, self.methods, self.where), look


def _title(manifest: Manifest) -> str:
    """The study's name. The default one gives way to that of the folder, or of the methods."""
    config = manifest.config
    names = (str(config["name"]), Path(str(config["output"])).name)
    return next((one for one in names if one not in ("quick", "")), ", ".join(config["methods"]))


def assemble(results: Results, look: Look | None = None) -> Report:
    """The tables and notices that follow from a study's results."""
    manifest, comparison, name = results.studies.manifest, results.comparison, (look or Look()).name
    report = Report(_title(manifest), results, list(results.notices))
    report.notices += dict.fromkeys(
        note for one in results.studies.members for note in one.manifest.notes
    )
    if missing := overviews.describe_missing(results.summary):
        report.notices.append(missing)
    report.notices += overviews.describe_precision(results.summary)
    if fixed := " and ".join(manifest.config["fixed"]):
        count = min(manifest.config["designs"], int(results.summary.replicates.max()))
        report.notices.append(
            f"There are {count} draws of {fixed}. Monte Carlo errors allow for that clustering."
            if count > 1
            else f"There is one draw of {fixed}. All figures and errors are conditional on it."
        )
    summary, pairing = results.summary[results.summary.replicates > 0], results.pairing
    if summary.empty:
        return report
    add, errors = report.tables.append, overviews.errors_note(pairing)
    rivals, intervals = summary[~summary.is_oracle], gives(summary, "interval")
    fits = among_all_columns(summary) | gives(summary, "coefficients")
    selects, has_intervals = fits[~summary.is_oracle].any(), len(with_intervals(rivals)) > 0
    rows = overviews.method_table(summary, pairing, comparison, is_sweep=bool(manifest.points))
    notes = [overviews.CAPTION, errors, *overviews.further_notes(summary, ["coverage"])]
    if (summary.failures == summary.replicates).any():
        notes.append(overviews.UNEVEN_NOTE)
    title = "Coverage and length" if intervals.any() else "Replicates and failures"
    caption = " ".join(notes) if intervals.any() else errors
    add(Section("methods", title, caption, rows, selects and not has_intervals))
    if fits.any():
        rows, caption = overviews.selection_table(summary, pairing), overviews.SELECTION_CAPTION
        add(
            Section(
                "selection", "Selection and estimation", f"{caption} {errors}", rows, not selects
            )
        )
    extras = [one for one in measure_columns(summary) if one not in BUILTIN]
    others, has_errors = summary[~intervals], "se" in extras and gives(summary, "estimate").any()
    estimates = ["bias", "rmse"] if has_errors or gives(others, "estimate").any() else []
    usual = ["rejection", "fwer", "fdr", "mean_length", *estimates, "se_ratio", *_OF_REPORTS]
    shown = list(dict.fromkeys([*usual, *results.measures, *extras]))
    rows = overviews.measure_table(summary, pairing, shown)
    notes = [overviews.MEASURES_CAPTION, errors, *overviews.further_notes(summary, shown)]
    is_chief = gives(others, "test").any() or "rmse" in selection_measures(others)
    is_chief = is_chief or gives(summary, "reports").any()
    is_wanted = manifest.config["adjust"] or results.measures or has_errors or is_chief
    add(Section("measures", "Tests and further measures", " ".join(notes), rows, not is_wanted))
    if (len(results.oracle) or "source" in summary) and has_intervals:
        rows = ranking.ranking(summary, results.oracle, pairing)
        caption = ranking.caption(summary, pairing, rows, manifest.config["shuffle"])
        report.tables.insert(0, Section("ranking", "Ranking", caption, rows))
    if comparison is not None:
        named = comparison.assign(
            **{key: comparison[key].map(name) for key in ("method", "baseline")}
        )
        report.findings = findings.verdict_lines(named, results.comparisons)
        wanted = dict.fromkeys([*selection_measures(rivals), *results.measures])
        further = [one for one in wanted if f"{one}_difference" in comparison]
        rows = findings.comparison_table(comparison, further)
        title = f"Comparison with {' or '.join(named.baseline.unique())}, cell by cell"
        add(Section("comparison", title, findings.CAPTION, rows, len(rows) > 12))
    caption = "The commonest messages. `rrsim replay` recomputes a trial with its traceback."
    for kind, rows in () if results.messages is None else results.messages.groupby("kind"):
        heading = _MESSAGES[kind]
        add(Section(heading, heading.title(), caption, overviews.message_table(rows)))
    caption = (
        "Means over the targets and the trials that succeeded, ± a Monte Carlo standard error."
    )
    title = "Coverage and length, cell by cell" if intervals.any() else "Cells"
    add(Section("cells", title, caption, overviews.cell_table(summary), folded=True))
    return report


def study_plots(results: Results, view: View | None = None) -> list[Plot]:
    """A study's figures. Against the paper's results, its figures replace those of its cells."""
    manifest, view = results.studies.manifest, view or View()
    kinds = view.figures
    usual, is_papers = default_kinds(manifest), manifest.config["against"] in ("shipped", "paper")
    own: list[Plot] = []
    if kinds is None and is_papers and {"intervals", "overview"}.intersection(usual):
        kinds = ["overview", *(one for one in usual if one != "intervals")]
        if not manifest.points:
            own = list(paper_plots(results.summary, manifest.config["methods"]))
    elif kinds is None:
        kinds = usual
    has_trials = bool(results.studies.files)
    possible = [name for name in kinds if has_trials or not figure_kinds()[name].needs_trials]
    return [*own, *plots(results, possible, view.statistic, view.relative_to)]


def require_own_files(studies: Studies) -> None:
    """Refuse now, before any work, if the study's report cannot be made or would replace a file."""
    output, manifest, members = studies
    config = manifest.config
    compared = ["comparison"] if config["baseline"] else []
    names = ["summary.csv", "report.html", *(f"{name}.csv" for name in compared)]
    ranked = ["ranking"] if manifest.oracles or config["against"] else []
    for table in ("methods", "cells", *compared, *ranked):
        names += [f"tables/{table}.{kind}" for kind in ("csv", "md", "tex")]
    for name in config["figures"]:
        choice("figures", name, figure_kinds())
    if (output / "figures").exists():
        outline = studies.combine([member.label(_outline(member.manifest)) for member in members])
        kinds = [
            name for name in default_kinds(manifest) if figure_kinds()[name].source != "comparison"
        ]
        compared += [kinds.pop(kinds.index("boxes"))] if "boxes" in kinds else []
        figures = [*compared, *(plot.name for plot in plots(Results(studies, outline), kinds))]
        names += [f"figures/{name}.{kind}" for name in figures for kind in Look.formats]
    Output(output).require(names)


def _outline(manifest: Manifest) -> pd.DataFrame:
    """The rows that a study's summary will have, without their measures."""
    rows = [
        (*one.cell.row.values(), one.method, target, target_group(target), one.replicates)
        for one in manifest.series
        for target in (one.targets if one.goes_by_name else ("active", "inactive"))
    ]
    outline = pd.DataFrame(rows, columns=[*CELL, "method", "target", "group", "replicates"])
    return outline.assign(
        level=manifest.config["level"], failures=0, result_kinds="interval", discovered_by=""
    )


def publish_study(studies: Studies, output: Path, view: View) -> Report:
    """Write the whole report of a study or a sweep to `output`."""
    results = gather_with_stored(studies, view.measures)
    selection, look = view.applied_to(results.summary)
    elsewhere = output.resolve() != studies.path.resolve()
    has_trials = bool(studies.files)
    for name in view.figures or ():
        if figure_kinds()[name].needs_trials and not has_trials:
            raise InputError(f"the {name} plot needs trials, and {studies.path} has none")
    selected = results.selected(selection)
    report = assemble(selected, look)
    # A study's own summary.csv is never cut down to a selection, nor made from itself.
    own_data = results if has_trials or studies.manifest.points else None
    data = selected if elsewhere else own_data
    with calling(look.labels):
        drawn = study_plots(selected, view)
    publish(report, drawn, output, look, data=data)
    return report
