"""Reporting on a study's folder."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import pandas as pd

from rrsim.interface.checks import choice
from rrsim.interface.errors import InputError
from rrsim.measures.builtin import BUILTIN
from rrsim.measures.columns import CELL, measure_columns, with_intervals
from rrsim.measures.measure import Measure
from rrsim.report import findings, overviews, ranking
from rrsim.report.figures.catalogue import Plot, default_kinds, plots
from rrsim.report.figures.kind import figure_kinds
from rrsim.report.figures.look import Look
from rrsim.report.gather import Results, gather
from rrsim.report.output import Output
from rrsim.report.page import Presentation, Report, Section, publish
from rrsim.report.paper.figures import paper_plots
from rrsim.report.selection import Selection, require_methods
from rrsim.storage.manifest import Manifest
from rrsim.storage.records import target_group
from rrsim.storage.store import trial_files
from rrsim.storage.sweep import Member, combine
from rrsim.system.terminal import Terminal

_MESSAGES = {"error": "failures", "warning": "warnings"}


@dataclass(frozen=True)
class View:
    """What a reader asks of a report, before it is checked against the study."""

    methods: Sequence[str] = ()
    where: Sequence[str] = ()
    measures: Sequence[Measure] = ()
    figures: Sequence[str] | None = None  #: in place of the config's
    formats: Sequence[str] = ("png", "pdf")
    look: Look = field(default_factory=Look)

    def applied_to(self, summary: pd.DataFrame) -> tuple[Selection, Presentation]:
        """The rows to show, and how."""
        require_methods(summary, list(self.look.labels))
        look = replace(self.look, methods=summary.method.unique().tolist())
        return Selection.of(summary, self.methods, self.where), Presentation(look, self.formats)


def _title(manifest: Manifest) -> str:
    """The study's name. The default one gives way to that of the folder, or of the methods."""
    config = manifest.config
    names = (str(config["name"]), Path(str(config["output"])).name)
    return next((one for one in names if one not in ("quick", "")), ", ".join(config["methods"]))


def assemble(results: Results, look: Look | None = None) -> Report:
    """The tables and notices that follow from a study's results."""
    manifest, comparison, name = results.manifest, results.comparison, (look or Look()).name
    report = Report(_title(manifest), manifest, results.summary, comparison, list(results.notices))
    if missing := overviews.describe_missing(results.summary):
        report.notices.append(missing)
    if fixed := " and ".join(manifest.config["fixed"]):
        count = manifest.config["designs"]
        report.notices.append(
            f"There are {count} draws of {fixed}. Monte Carlo errors allow for that clustering."
            if count > 1
            else f"There is one draw of {fixed}. All figures and errors are conditional on it."
        )
    summary, pairing = results.summary[results.summary.replicates > 0], results.pairing
    if summary.empty:
        return report
    add, errors = report.tables.append, overviews.errors_note(pairing)
    has_tests = manifest.config["adjust"] or len(with_intervals(summary)) < len(summary)
    rows = overviews.method_table(summary, pairing, comparison, is_sweep=bool(manifest.points))
    add(Section("methods", "Coverage and length", f"{overviews.CAPTION} {errors}", rows))
    extras = [one for one in measure_columns(summary) if one not in BUILTIN]
    shown = dict.fromkeys(["rejection", "fwer", "fdr", "mean_length", *results.measures, *extras])
    rows = overviews.measure_table(summary, pairing, list(shown))
    caption, folded = f"{overviews.MEASURES_CAPTION} {errors}", not (has_tests or results.measures)
    add(Section("measures", "Tests and further measures", caption, rows, folded))
    if (len(results.oracle) or "source" in summary) and len(with_intervals(summary)):
        rows = ranking.ranking(summary, results.oracle, pairing)
        caption = ranking.caption(summary, pairing, rows, manifest.config["shuffle"])
        report.tables.insert(0, Section("ranking", "Ranking", caption, rows))
    if comparison is not None:
        named = comparison.assign(
            **{key: comparison[key].map(name) for key in ("method", "baseline")}
        )
        report.findings = findings.verdict_lines(named, results.comparisons)
        further = [one for one in results.measures if f"{one}_difference" in comparison]
        rows = findings.comparison_table(comparison, further)
        title = f"Comparison with {' or '.join(named.baseline.unique())}, cell by cell"
        add(Section("comparison", title, findings.CAPTION, rows, len(rows) > 12))
    caption = "The commonest messages. `rrsim replay` recomputes a trial with its traceback."
    for kind, rows in () if results.messages is None else results.messages.groupby("kind"):
        add(
            Section(
                _MESSAGES[kind], _MESSAGES[kind].title(), caption, overviews.message_table(rows)
            )
        )
    caption = (
        "Means over the targets and the trials that succeeded, ± a Monte Carlo standard error."
    )
    title = "Coverage and length, cell by cell"
    add(Section("cells", title, caption, overviews.cell_table(summary), folded=True))
    return report


def study_plots(
    results: Results, members: Sequence[Member] = (), kinds: Sequence[str] | None = None
) -> Iterator[Plot]:
    """A study's figures. Against the paper's results, its figures replace those of its cells."""
    config, usual = results.manifest.config, default_kinds(results)
    is_papers = config["against"] in ("shipped", "paper")
    if kinds is None and is_papers and {"intervals", "overview"}.intersection(usual):
        kinds = ["overview", *(one for one in usual if one != "intervals")]
        yield from (
            () if results.manifest.points else paper_plots(results.summary, [*config["methods"]])
        )
    has_trials = any(trial_files(one.path) for one in members)
    kinds = [
        name
        for name in (usual if kinds is None else kinds)
        if has_trials or figure_kinds()[name].source != "trials"
    ]
    yield from plots(results, kinds, members)


def require_room(manifest: Manifest, members: Sequence[Member], output: Path) -> None:
    """Refuse now, before any work, if the study's report cannot be made or would replace a file."""
    config = manifest.config
    compared = ["comparison"] if config["baseline"] else []
    names = ["summary.csv", "report.html", *(f"{name}.csv" for name in compared)]
    ranked = ["ranking"] if manifest.oracles or config["against"] else []
    for table in ("methods", "cells", *compared, *ranked):
        names += [f"tables/{table}.{kind}" for kind in ("csv", "md", "tex")]
    for name in config["figures"]:
        choice("figures", name, figure_kinds())
    if (output / "figures").exists():
        outline = combine([member.label(_outline(member.manifest)) for member in members], members)
        results = Results(manifest, outline)
        kinds = [name for name in default_kinds(results) if name != "tradeoff"]
        figures = [*compared, *(plot.name for plot in plots(results, kinds))]
        names += [f"figures/{name}.{kind}" for name in figures for kind in Presentation().formats]
    Output(output).require(names)


def _outline(manifest: Manifest) -> pd.DataFrame:
    """The rows that a study's summary will have, without their measures."""
    rows = [
        (*one.cell, one.method, target, target_group(target), one.replicates)
        for one in manifest.series
        for target in (one.targets if one.grouping == "name" else ("active", "inactive"))
    ]
    outline = pd.DataFrame(rows, columns=[*CELL, "method", "target", "group", "replicates"])
    return outline.assign(level=manifest.config["level"], failures=0, coverage=0.0)


def publish_study(
    manifest: Manifest,
    members: Sequence[Member],
    folder: Path,
    output: Path,
    view: View,
    terminal: Terminal,
) -> Report:
    """Write the whole report of the study in `folder` to `output`."""
    results = gather(manifest, members, view.measures).with_stored_measures(folder)
    selection, presentation = view.applied_to(results.summary)
    elsewhere = output.resolve() != folder.resolve()
    if elsewhere and (output / "manifest.json").exists() and Manifest.history(output):
        raise InputError(f"{output} holds another study, whose report would be replaced")
    has_trials = any(trial_files(member.path) for member in members)
    for name in view.figures or ():
        if figure_kinds()[name].source == "trials" and not has_trials:
            raise InputError(f"the {name} plot needs trials, and {folder} has none")
    selected = results.selected(selection)
    report = assemble(selected, presentation.look)
    drawn = list(study_plots(selected, members, view.figures))
    if not elsewhere:  # a study's own summary.csv is never cut down to a selection
        report = replace(report, summary=results.summary, comparison=results.comparison)
    data = has_trials or elsewhere or bool(manifest.points)
    with terminal.progress("Figures") as progress:
        publish(report, drawn, output, presentation, data=data, progress=progress)
    return report
