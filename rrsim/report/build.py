"""Reporting on a study's folder."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from rrsim.interface.errors import InputError
from rrsim.measures.columns import CELL
from rrsim.measures.summary import target_group
from rrsim.report import overviews, ranking, verdicts
from rrsim.report.figures import catalogue, style
from rrsim.report.figures.catalogue import Plot
from rrsim.report.figures.kinds import zip as zips
from rrsim.report.figures.look import Look
from rrsim.report.gather import Results, gather
from rrsim.report.output import Output
from rrsim.report.page import Presentation, Report, Table, publish
from rrsim.report.selection import Selection, require_methods
from rrsim.storage.manifest import Manifest
from rrsim.storage.outcomes import member_trials
from rrsim.storage.store import trial_files
from rrsim.storage.sweep import Member, combine


@dataclass(frozen=True)
class View:
    """What a reader asks of a report, before it is checked against the study."""

    methods: Sequence[str] = ()
    where: Sequence[str] = ()
    labels: Mapping[str, str] = field(default_factory=dict)
    figures: Sequence[str] | None = None  #: in place of the config's
    formats: Sequence[str] = ("png", "pdf")
    width: float | None = None
    rc: Mapping[str, Any] = field(default_factory=dict)

    def applied_to(self, summary: pd.DataFrame) -> tuple[Selection, Presentation]:
        """The rows to show, and how."""
        require_methods(summary, list(self.labels))
        look = Look(self.width, self.labels, summary.method.unique().tolist(), self.rc)
        return Selection.of(summary, self.methods, self.where), Presentation(look, self.formats)


def assemble(results: Results, look: Look | None = None) -> Report:
    """The tables and notices that follow from a study's results."""
    summary, comparison, name = results.summary, results.comparison, (look or Look()).name
    title = f"rrsim study: {results.manifest.config['name']}"
    report = Report(title, results.manifest, summary, comparison, list(results.notices))
    if missing := overviews.describe_missing(summary):
        report.notices.append(missing)
    if not summary.replicates.any():
        return report
    rows = overviews.method_table(summary, comparison if results.manifest.points else None)
    report.tables.append(Table("methods", "Coverage and length", overviews.CAPTION, rows))
    if len(results.oracle):
        rows = ranking.ranking(summary, results.oracle)
        report.tables.append(Table("ranking", "Ranking", ranking.caption(summary), rows))
    if comparison is not None:
        named = comparison.assign(
            **{key: comparison[key].map(name) for key in ("method", "baseline")}
        )
        report.findings = verdicts.verdict_lines(named, results.comparisons)
        rows = verdicts.comparison_table(comparison)
        title = f"Comparison with {' or '.join(named.baseline.unique())}, cell by cell"
        report.tables.append(Table("comparison", title, verdicts.CAPTION, rows, len(rows) > 12))
    if results.failures is not None:
        caption = "The commonest messages. `rrsim replay` recomputes a trial with its traceback."
        report.tables.append(
            Table("failures", "Failures", caption, overviews.failure_table(results.failures))
        )
    caption = (
        "Means over the targets and the trials that succeeded, ± a Monte Carlo standard error."
    )
    title = "Coverage and length, cell by cell"
    report.tables.append(Table("cells", title, caption, overviews.cell_table(summary), folded=True))
    return report


def plots(
    report: Report, members: Sequence[Member] = (), kinds: Sequence[str] | None = None
) -> Iterator[Plot]:
    """The figures that a study calls for, and the `kinds` that it or the reader asks for.

    A sweep leaves the figure of each cell to its points, unless the reader asks for it.
    """
    manifest, summary = report.manifest, report.summary[report.summary.replicates > 0]
    if summary.empty:
        return
    if kinds is None:
        kinds = [
            one for one in manifest.config["figures"] if one != "intervals" or not manifest.points
        ]
    swept = list(manifest.points[0].values) if manifest.points else []
    yield from catalogue.curve_plots(summary, swept, report.comparison)
    if report.comparison is not None:
        yield from catalogue.comparison_plots(report.comparison)
    makers: dict[str, Callable[[pd.DataFrame], Iterator[Plot]]] = {
        "overview": catalogue.overview_plots,
        "intervals": catalogue.interval_plots,
        "simultaneous": catalogue.simultaneous_plots,
        "power": catalogue.power_plots,
        "delta": partial(catalogue.delta_plots, methods=manifest.config["methods"]),
    }
    for kind, make in makers.items():
        if kind in kinds:
            yield from make(summary)
    if "zip" in kinds and any(trial_files(one.path) for one in members):
        yield Plot("zip", zips.CAPTION, partial(_zip_of_worst_cell, summary, members))


def _zip_of_worst_cell(
    summary: pd.DataFrame, members: Sequence[Member], look: Look
) -> style.Figure:
    """Only that cell's trials are read."""
    summary = summary[summary.source != "shipped"] if "source" in summary else summary
    worst = summary.iloc[summary.coverage.fillna(2).argmin()]
    frames = []
    for member in members:
        if all(
            worst[key] == value
            for key, value in member.values.items()
            if key not in (*CELL, "replicates")
        ):
            series = [one for one in member.manifest.series if one.cell == tuple(worst[CELL])]
            if series:
                own = replace(member.manifest, series=tuple(series))
                frames.append(member_trials(member._replace(manifest=own)))
    trials = Selection(summary.method.unique().tolist(), {"target": [worst.target]})(frames[-1])
    return zips.zip_plot(trials, look, level=worst.level)


def require_room(manifest: Manifest, members: Sequence[Member], output: Path) -> None:
    """Refuse now, before any work, if a file of the user's is in the way of the study's report."""
    compared = ["comparison"] if manifest.config["baseline"] else []
    names = ["summary.csv", "report.html", *(f"{name}.csv" for name in compared)]
    ranked = ["ranking"] if manifest.oracles or manifest.config.get("against") else []
    for table in ("methods", "cells", *compared, *ranked):
        names += [f"tables/{table}.{kind}" for kind in ("csv", "md", "tex")]
    if (output / "figures").exists():
        outline = combine([member.label(_outline(member.manifest)) for member in members], members)
        figures = [plot.name for plot in plots(Report("", manifest, outline))]
        figures += [*compared, *({"zip"} & set(manifest.config["figures"]))]
        names += [f"figures/{name}.{kind}" for name in figures for kind in Presentation().formats]
    Output(output).require(names)


def _outline(manifest: Manifest) -> pd.DataFrame:
    """The rows that a study's summary will have, without their figures of merit."""
    level = manifest.config["level"]
    rows = [
        (*one.cell, one.method, target, target_group(target), level, one.replicates)
        for one in manifest.series
        for target in one.targets
    ]
    return pd.DataFrame(rows, columns=[*CELL, "method", "target", "group", "level", "replicates"])


def publish_study(
    manifest: Manifest,
    members: Sequence[Member],
    folder: Path,
    output: Path,
    view: View | None = None,
    jobs: int | None = None,
    make_plots: Callable[..., Iterator[Plot]] = plots,
) -> Report:
    """Write the whole report of the study in `folder` to `output`."""
    view, results = view or View(), gather(manifest, members)
    selection, presentation = view.applied_to(results.summary)
    elsewhere = output.resolve() != folder.resolve()
    if elsewhere and (output / "manifest.json").exists() and Manifest.history(output):
        raise InputError(f"{output} holds another study, whose report would be replaced")
    has_trials = any(trial_files(member.path) for member in members)
    if "zip" in (view.figures or ()) and not has_trials:
        raise InputError(f"the zip plot needs trials, and {folder} has none")
    report = assemble(results.selected(selection), presentation.look)
    drawn = list(make_plots(report, members, view.figures))
    if not elsewhere:  # a study's own summary.csv is never cut down to a selection
        report = replace(report, summary=results.summary, comparison=results.comparison)
    data = has_trials or elsewhere or bool(manifest.points)
    publish(report, drawn, output, presentation, jobs=jobs, data=data)
    return report
