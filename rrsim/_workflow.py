"""A study from start to report, as both the command line and `rrsim.run` carry it out."""

import pandas as pd

from rrsim._terminal import Terminal, duration
from rrsim.report.build import report_folder
from rrsim.report.page import Report
from rrsim.study.estimate import estimate_seconds
from rrsim.study.manifest import Manifest
from rrsim.study.plan import Cell, Study
from rrsim.study.runner import describe_folder, run_study
from rrsim.study.store import Inventory
from rrsim.study.tasks import missing_trials


def carry_out(study: Study, command: str, terminal: Terminal) -> Report | None:
    """Compute what is missing and report on it. A dry run or a shard has no report."""
    execution, manifest = study.execution, Manifest.of(study, command)
    terminal.mention_compilation()
    if execution.dry_run:
        _dry_run(study, manifest, terminal)
        return None
    with terminal.progress("Trials") as progress:
        run_study(study, manifest, terminal.notice, progress)
    if execution.shard != (1, 1):
        index, count = execution.shard
        terminal.say(
            f"Shard {index}/{count} is done. For the study so far: rrsim report {execution.output}"
        )
        return None
    report = report_folder(execution.output, execution.output, manifest)
    show(report, terminal)
    terminal.say(f"Wrote summary.csv, figures/, tables/ and report.html in {execution.output}")
    return report


def show(report: Report, terminal: Terminal) -> None:
    """Print the short version of a report."""
    for table in report.tables:
        if table.name in ("methods", "failures", "verdicts"):
            terminal.table(table.rows)
            terminal.say(table.caption)
    if report.findings:
        terminal.say("\n".join(["", *report.findings, ""]))
    for notice in report.notices:
        terminal.say(notice)


def _dry_run(study: Study, manifest: Manifest, terminal: Terminal) -> None:
    execution = study.execution
    inventory = Inventory.scan(execution.output)
    for note in describe_folder(study, inventory, manifest):
        terminal.notice(note)
    missing = missing_trials(study.series, inventory.stored, execution.shard)
    rows = [(*series.cell, int(lacking.sum())) for series, lacking in missing.items()]
    table = pd.DataFrame(rows, columns=[*Cell._fields, "trials to do"])
    table = table.groupby(list(Cell._fields), sort=False, as_index=False).sum()
    terminal.table(table)
    total = table["trials to do"].sum()
    terminal.say(
        f"{len(table)} cells, {total:,} trials to do, of {', '.join(study.recipe.methods)}."
    )
    if total:
        seconds = estimate_seconds(study, missing)
        terminal.say(
            f"Estimated time: {duration(seconds)} on one core, "
            f"or {duration(seconds / execution.jobs)} with jobs={execution.jobs}."
        )
