"""A study from start to report, as both the command line and `rrsim.run` carry it out."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from rrsim.config.request import Plan
from rrsim.config.sampling import wanted_precision
from rrsim.measures.asked import Asked, load_measures
from rrsim.report.build import require_own_files
from rrsim.report.page import Report
from rrsim.report.update import has_own_measures, is_current, update_report
from rrsim.running.backends import Backend
from rrsim.running.run import Run
from rrsim.running.time_estimate import estimate_seconds
from rrsim.solvers.cache import mention_compilation
from rrsim.storage.records import Cell
from rrsim.storage.sweep import Member, Studies
from rrsim.system.processes import in_parallel
from rrsim.system.terminal import Terminal, duration
from rrsim.system.watching import watching
from rrsim.workflow.keeping import Keeper, outputs_of, require_nothing_lost
from rrsim.workflow.rounds import Rounds, compute_in_rounds

#: Starting processes pays off for the reports of this many points, or this many with figures.
_MANY_POINTS, _MANY_DRAWN = 30, 8


def carry_out(
    plan: Plan, command: str, terminal: Terminal, measures: Sequence[Asked] = ()
) -> Report | None:
    """Compute what is missing and report on it. A dry run or a shard has no report."""
    measures = [*load_measures(plan.studies[0].config["measures"], plan.folders), *measures]
    with terminal.progress("Trials") as progress, watching(False):
        run = Run(plan.studies, progress, outputs_of(plan))
        subjects = partial(_subjects, plan, run, command, any(one.asks for one in measures))
        rounds = [
            Rounds(folder, measures, member)
            for folder, member in zip(run.folders, subjects()[-1].members, strict=True)
            if wanted_precision(folder.study.config)
        ]
        for studies in subjects():
            require_own_files(studies)
        for measure in measures:
            measure.require_facts(subjects()[-1].members)
        require_nothing_lost(plan, subjects())
        mention_compilation(terminal.notice)
        with run.backend() as backend:
            for one in rounds:
                one.check(backend)
            if run.execution.dry_run:
                _dry_run(run, backend, terminal)
                if rounds:
                    terminal.say("That is the first round. Its errors decide how many more follow.")
                return None
            keeper = Keeper(plan, run, subjects)
            compute_in_rounds(run, backend, rounds, keeper.before_trials)
    keeper.after_trials()
    if rounds:
        terminal.notice(f"All the rounds have computed {run.computed:,} trials.")
    if run.execution.shard != (1, 1):
        keeper.finish()
        index, count = run.execution.shard
        terminal.say(
            f"Shard {index}/{count} is done. For the study so far: rrsim report {plan.output}"
        )
        return None
    *parts, whole = subjects()
    report = update_report(whole, measures, run.execution.jobs)
    stale = [one for one in parts if not is_current(one, measures)]
    is_little = len(stale) < _MANY_POINTS and sum(map(_has_figures, stale)) < _MANY_DRAWN
    jobs = 1 if has_own_measures(measures) or is_little else run.execution.jobs
    in_parallel(partial(_update, measures=measures), stale, jobs, "Reports of the points")
    keeper.finish()
    show(report, terminal)
    figures = "figures/, " if whole.manifest.config["figures"] else ""
    terminal.say(f"Wrote summary.csv, {figures}tables/ and report.html in {plan.output}")
    return report


def _has_figures(point: Studies) -> bool:
    return any((point.path / "figures").glob("*"))


def _update(point: Studies, measures: Sequence[Asked]) -> None:
    """A point's figures are kept up to date, but only `rrsim report` draws them first."""
    update_report(point, measures, with_figures=_has_figures(point))  # too large to be sent back


def _subjects(plan: Plan, run: Run, command: str, with_laws: bool) -> list[Studies]:
    """What each report is about: every study, and then the whole sweep."""
    values = [point.values for point in plan.points] or [{}]
    members = [
        Member(
            folder.path, folder.manifest(command), own, folder.study.recipes if with_laws else None
        )
        for folder, own in zip(run.folders, values, strict=True)
    ]
    subjects = [one.alone for one in members]
    if plan.points:
        first = members[0].manifest
        config = {**first.config, "output": str(plan.output)}
        whole = replace(first, config=config, digests={}, series=(), points=plan.points)
        subjects.append(Studies(plan.output, whole, members))
    return subjects


def show(report: Report, terminal: Terminal) -> None:
    """Print the short version of a report."""
    overall = "ranking" if any(table.name == "ranking" for table in report.tables) else "methods"
    for table in report.tables:
        if (
            table.name in (overall, "selection", "measures", "failures", "warnings", "verdicts")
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
    table = table.groupby(list(Cell._fields), sort=False, dropna=False, as_index=False).sum()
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
