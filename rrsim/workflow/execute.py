"""A study from start to report, as both the command line and `rrsim.run` carry it out."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from rrsim.config.request import Plan
from rrsim.measures.load import load_measures
from rrsim.measures.measure import Measure
from rrsim.report.build import View, publish_study, require_room
from rrsim.report.page import Report
from rrsim.running.backends import Backend
from rrsim.running.folder import retire_elsewhere
from rrsim.running.run import Run
from rrsim.running.time_estimate import estimate_seconds
from rrsim.solvers.jit import mention_compilation
from rrsim.storage.manifest import Manifest
from rrsim.storage.records import Cell
from rrsim.storage.sweep import Member
from rrsim.system.terminal import Terminal, duration


def carry_out(
    plan: Plan, command: str, terminal: Terminal, measures: Sequence[Measure] = ()
) -> Report | None:
    """Compute what is missing and report on it. A dry run or a shard has no report."""
    view = View(
        measures=[*load_measures(plan.studies[0].config["measures"], plan.folders), *measures]
    )
    with terminal.progress("Trials") as progress:
        run = Run(plan.studies, progress)
        for manifest, members, path in _reports(plan, run, command):
            require_room(manifest, members, path)
        mention_compilation(terminal.notice)
        with run.backend() as backend:
            if run.execution.dry_run:
                _dry_run(run, backend, terminal)
                return None
            reports = _reports(plan, run, command)  # now with the aliases that passed their check
            for folder, (manifest, _, _) in zip(run.folders, reports, strict=False):
                folder.commit(manifest)
            if plan.points:
                reports[-1][0].write(plan.output)
                points = {path.parent for path in plan.output.glob("*=*/manifest.json")}
                for path in points - {one.path for one in run.folders} if run.changed else ():
                    retire_elsewhere(run.changed, plan.studies[0], path)
            run.compute(backend)
    if run.execution.shard != (1, 1):
        index, count = run.execution.shard
        terminal.say(
            f"Shard {index}/{count} is done. For the study so far: rrsim report {plan.output}"
        )
        return None
    jobs = run.execution.jobs if len(reports) > 3 else None
    for manifest, members, path in reports:
        report = publish_study(manifest, members, path, path, view, jobs, after_run=True)
    show(report, terminal)
    terminal.say(f"Wrote summary.csv, figures/, tables/ and report.html in {plan.output}")
    return report


def _reports(plan: Plan, run: Run, command: str) -> list[tuple[Manifest, list[Member], Path]]:
    """What each report is about and where it goes: one per study, and then the sweep's own."""
    members = [Member(folder.path, folder.manifest(command), {}) for folder in run.folders]
    reports = [(member.manifest, [member], member.path) for member in members]
    if plan.points:
        first = members[0].manifest
        config = {**first.config, "output": str(plan.output)}
        whole = replace(first, config=config, digests={}, series=(), points=plan.points)
        members = [
            one._replace(values=point.values)
            for one, point in zip(members, plan.points, strict=True)
        ]
        reports.append((whole, members, plan.output))
    return reports


def show(report: Report, terminal: Terminal) -> None:
    """Print the short version of a report."""
    overall = "ranking" if any(table.name == "ranking" for table in report.tables) else "methods"
    for table in report.tables:
        if (
            table.name in (overall, "measures", "failures", "warnings", "verdicts")
            and not table.folded
        ):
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
    points = f" in {len(run.folders)} points" if len(run.folders) > 1 else ""
    terminal.say(f"{len(table)} cells{points}, {total:,} trials to do, of {', '.join(methods)}.")
    if total and backend:
        seconds = estimate_seconds(missing, run.recipes, backend)
        terminal.say(
            f"Estimated time: {duration(seconds)} on one core, "
            f"or {duration(seconds / jobs)} with jobs={jobs}."
        )
