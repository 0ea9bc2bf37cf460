"""The tables that a report rests on, from the trials of a study or of a sweep's points."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import pandas as pd

from rrsim.measures.columns import CELL, LABELS
from rrsim.measures.comparison import compare_design
from rrsim.measures.summary import summarise
from rrsim.report import overviews
from rrsim.report.formats import read_csv
from rrsim.report.load import read_summary
from rrsim.report.selection import Selection
from rrsim.results import SHIPPED
from rrsim.storage.manifest import Manifest
from rrsim.storage.outcomes import read_outcomes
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
    #: The oracle's rows. A selection of methods leaves them, since lengths are relative to them.
    oracle: pd.DataFrame = field(default_factory=pd.DataFrame)

    def selected(self, selection: Selection) -> "Results":
        """The part that a reader asks for. Verdicts stay as they were for the whole."""

        def part(rows: pd.DataFrame | None) -> pd.DataFrame | None:
            return None if rows is None or selection(rows).empty else selection(rows)

        summary, comparison, failures = map(part, (self.summary, self.comparison, self.failures))
        return replace(self, summary=summary, comparison=comparison, failures=failures)


def _comparisons(member: Member) -> int:
    baseline = member.manifest.config["baseline"]
    unjudged = {baseline, *member.manifest.oracles}
    return sum(one.method not in unjudged for one in member.manifest.series) if baseline else 0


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
    results = Results(
        manifest,
        members,
        comparisons=min(part.comparisons or comparisons for part in parts),
        notices=[notice for part in parts for notice in part.notices],
        **tables,
    )
    if manifest.points:
        return results
    summary, oracles = results.summary, manifest.oracles
    if manifest.config.get("against"):
        summary, oracles = _with_shipped(summary, manifest)
    return replace(results, summary=summary, oracle=summary[summary.method.isin(oracles)])


def _with_shipped(summary: pd.DataFrame, manifest: Manifest) -> tuple[pd.DataFrame, list[str]]:
    """The summary with the shipped rows of its cells, and the labels of the oracle among them."""
    shipped, rows = Manifest.read(SHIPPED), read_summary(SHIPPED)
    own = summary[summary.source != "shipped"] if "source" in summary else summary
    rows = rows[rows.replicates > 0].merge(own[CELL].drop_duplicates())
    labels = {}
    for label, entry in shipped.config["methods"].items():
        ours = manifest.config["methods"].get(label)
        if ours is None or ours["_target_"] != entry["_target_"]:  # else it has been run again
            labels[label] = label if ours is None else f"{label} (built in)"
    rows = rows.assign(method=rows.method.map(labels), planned=rows.replicates, source="shipped")
    both = pd.concat([own.assign(source="run"), rows.dropna(subset="method")], ignore_index=True)
    return both, [*manifest.oracles, *(labels[one] for one in shipped.oracles if one in labels)]


def _from_trials(member: Member, comparisons: int) -> Results:
    """Summarise the stored trials, holding one design in memory at a time."""
    inventory, manifest = Inventory.scan(member.path), member.manifest
    level, baseline = manifest.config["level"], manifest.config["baseline"]
    summaries, compared, failures = [], [], []
    for outcomes in read_outcomes(manifest.series, inventory):
        summaries.append(summarise(outcomes, level))
        failures += overviews.failure_rows(outcomes)
        if baseline is not None:
            judged = [one for one in outcomes if one.series.method not in manifest.oracles]
            compared += compare_design(judged, baseline, level, comparisons)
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
