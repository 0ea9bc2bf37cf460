"""The tables that a report rests on, from the trials of a study or of a sweep's points."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import pandas as pd

from rrsim.report import digest
from rrsim.report.columns import LABELS
from rrsim.report.comparison import compare_design
from rrsim.report.load import read_summary
from rrsim.report.selection import Selection
from rrsim.report.summary import summarise
from rrsim.report.tables import read_csv
from rrsim.storage.manifest import Manifest
from rrsim.storage.results import read_outcomes
from rrsim.storage.store import Inventory, trial_files
from rrsim.storage.sweep import Member, combine


@dataclass(frozen=True)
class Results:
    """How a study came out."""

    manifest: Manifest
    members: Sequence[Member]
    summary: pd.DataFrame
    comparison: pd.DataFrame | None = None
    failures: pd.DataFrame | None = None
    comparisons: int = 0  #: how many the verdicts allow for
    notices: list[str] = field(default_factory=list)

    def selected(self, selection: Selection) -> "Results":
        """The part that a reader asks for. Verdicts stay as they were for the whole."""

        def part(rows: pd.DataFrame | None) -> pd.DataFrame | None:
            return None if rows is None or selection(rows).empty else selection(rows)

        summary, comparison, failures = map(part, (self.summary, self.comparison, self.failures))
        return replace(self, summary=summary, comparison=comparison, failures=failures)


def _comparisons(member: Member) -> int:
    baseline = member.manifest.config["baseline"]
    return sum(one.method != baseline for one in member.manifest.series) if baseline else 0


def gather(manifest: Manifest, members: Sequence[Member]) -> Results:
    """The members' results as one study's, whose verdicts allow for all of its comparisons."""
    comparisons = sum(map(_comparisons, members))
    parts = [
        _from_trials(one, comparisons)
        if trial_files(one.path) or not (one.path / "summary.csv").exists()
        else _from_summary(one)
        for one in members
    ]
    tables = {}
    for name in ("summary", "comparison", "failures"):
        found = [(one, getattr(part, name)) for one, part in zip(members, parts, strict=True)]
        frames = [one.label(rows) for one, rows in found if rows is not None]
        tables[name] = combine(frames, members) if frames else None
    return Results(
        manifest,
        members,
        comparisons=min(part.comparisons or comparisons for part in parts),
        notices=[notice for part in parts for notice in part.notices],
        **tables,
    )


def _from_trials(member: Member, comparisons: int) -> Results:
    """Summarise the stored trials, holding one design in memory at a time."""
    inventory, manifest = Inventory.scan(member.path), member.manifest
    level, baseline = manifest.config["level"], manifest.config["baseline"]
    summaries, compared, failures = [], [], []
    for outcomes in read_outcomes(manifest.series, inventory):
        summaries.append(summarise(outcomes, level))
        failures += digest.failure_rows(outcomes)
        if baseline is not None:
            compared += compare_design(outcomes, baseline, level, comparisons)
    return Results(
        manifest,
        [member],
        pd.concat(summaries, ignore_index=True),
        pd.DataFrame(compared) if compared else None,
        pd.DataFrame(failures) if failures else None,
        comparisons,
        [f"{path} is damaged and left out; a rerun mends it." for path in inventory.damaged],
    )


def _from_summary(member: Member) -> Results:
    """The results of a folder that has kept its summary but not its trials."""
    path, config = member.path / "comparison.csv", member.manifest.config
    comparison = None
    if config["baseline"] and path.exists():
        comparison = read_csv(path, LABELS).assign(level=config["level"])
    summary = read_summary(member.path)
    return Results(member.manifest, [member], summary, comparison, None, _comparisons(member))
