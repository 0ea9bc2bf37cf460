"""A study from start to report, as both the command line and `rrsim.run` carry it out."""

import numpy as np
import pandas as pd

from rrsim._terminal import Terminal, duration
from rrsim.report.build import report_folder, require_room
from rrsim.report.page import Report
from rrsim.study.backends import Backend
from rrsim.study.estimate import estimate_seconds
from rrsim.study.plan import Cell, Study
from rrsim.study.runner import Run


def carry_out(study: Study, command: str, terminal: Terminal) -> Report | None:
    """Compute what is missing and report on it. A dry run or a shard has no report."""
    execution = study.execution
    with terminal.progress("Trials") as progress:
        run = Run([study], progress)
        (folder,) = run.folders
        require_room(folder.manifest(command), execution.output)
        terminal.mention_compilation()
        with run.backend() as backend:
            if execution.dry_run:
                _dry_run(run, backend, terminal)
                return None
            folder.commit(manifest := folder.manifest(command))
            run.compute(backend)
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


def _dry_run(run: Run, backend: Backend | None, terminal: Terminal) -> None:
    missing, jobs = run.missing(), run.execution.jobs
    rows = [(*one.cell, int(np.sum(missing.get(key, 0)))) for key, one in run.recipes.items()]
    table = pd.DataFrame(rows, columns=[*Cell._fields, "trials to do"])
    table = table.groupby(list(Cell._fields), sort=False, as_index=False).sum()
    terminal.table(table)
    total = table["trials to do"].sum()
    methods = dict.fromkeys(recipe.method.label for recipe in run.recipes.values())
    terminal.say(f"{len(table)} cells, {total:,} trials to do, of {', '.join(methods)}.")
    if total and backend:
        seconds = estimate_seconds(missing, run.recipes, backend)
        terminal.say(
            f"Estimated time: {duration(seconds)} on one core, "
            f"or {duration(seconds / jobs)} with jobs={jobs}."
        )
