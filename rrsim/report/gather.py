"""The tables that a report rests on, from the trials of a study or of a sweep's points."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

from rrsim.interface.errors import InputError, StudyError
from rrsim.measures.asked import Asked, scores_key, with_scores
from rrsim.measures.builtin import BUILTIN
from rrsim.measures.columns import CELL, LABELS, measure_columns
from rrsim.measures.comparison import compare_design
from rrsim.measures.names import stem
from rrsim.measures.pairing import Pairing
from rrsim.measures.summary import summarise
from rrsim.migration.declarations import restore_measures
from rrsim.migration.formats import FORMAT_VERSION, upgraded_comparison, upgraded_summary
from rrsim.report import overviews
from rrsim.report.formats import read_csv
from rrsim.report.selection import Selection
from rrsim.results import shipped_folders
from rrsim.simulate.redraw import redrawing
from rrsim.storage.manifest import Manifest
from rrsim.storage.outcomes import Outcomes, read_outcomes
from rrsim.storage.records import CHECKSUMS, LISTS
from rrsim.storage.scores import Stored, read_scores
from rrsim.storage.store import Inventory, trial_files
from rrsim.storage.sweep import Member, Studies
from rrsim.system.digest import digest

#: The built-in measures that a report pools over cells.
_POOLED = ["coverage", "length_q50", "score", "mean_length", "rejection", "fwer", "fdr"]
_POOLED += [name for name, one in BUILTIN.items() if one.gives_way]


@dataclass(frozen=True)
class Results:
    """How a study came out."""

    studies: Studies
    summary: pd.DataFrame
    comparison: pd.DataFrame | None = None
    messages: pd.DataFrame | None = None  #: of failures and warnings
    comparisons: int = 0  #: how many the verdicts allow for
    notices: list[str] = field(default_factory=list)
    #: The oracle's rows. A selection of methods leaves them, since lengths are relative to them.
    oracle: pd.DataFrame = field(default_factory=pd.DataFrame)
    pairing: Pairing | None = None  #: None without trials
    measures: Sequence[str] = ()  #: those that were asked for
    scores: Sequence[Stored] = ()  #: theirs, for each trial
    origin: str = ""  #: see `origin_of`; it is empty for a part of a study

    def selected(self, selection: Selection) -> "Results":
        """The part that a reader asks for. Verdicts stay as they were for the whole."""

        def part(rows: pd.DataFrame | None) -> pd.DataFrame | None:
            return None if rows is None or selection(rows).empty else selection(rows)

        summary, comparison, messages = map(part, (self.summary, self.comparison, self.messages))
        return replace(self, summary=summary, comparison=comparison, messages=messages, origin="")


class _Origin(str):
    """In a summary's `attrs`: its folder, and the way back to its trials. It is saved as text."""

    studies: Studies
    measures: Sequence[Asked]

    def __deepcopy__(self, _: Any) -> "_Origin":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return str, (str(self),)


@cache
def _code() -> str:
    files = sorted(Path(__file__).parents[1].rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()


def origin_of(studies: Studies) -> str:
    """A hash of all that a summary follows from: the settings, the trials and rrsim's own code."""
    manifests = [studies.manifest.to_json(), *(one.manifest.to_json() for one in studies.members)]
    retired = [path for one in studies.members for path in sorted(one.path.glob("retired/*"))]
    files = [(path.name, path.stat().st_size) for path in (*studies.files, *retired)]
    return digest(manifests, files, _code())


def remembering_trials(
    summary: pd.DataFrame, studies: Studies, measures: Sequence[Asked] = ()
) -> pd.DataFrame:
    """The summary, marked so that `pairing_of` works for any of its rows."""
    members = [one._replace(path=one.path.resolve()) for one in studies.members]
    summary.attrs["methods"] = summary.method.unique().tolist()  # for their colours
    origin = summary.attrs["folder"] = _Origin(members[0].path)
    origin.studies = Studies(studies.path.resolve(), studies.manifest, members)
    origin.measures = measures
    return summary


def scored_trials(summary: pd.DataFrame) -> Iterator[tuple[Member, list[Outcomes]]]:
    """The trials behind a summary with the scores of its measures, one design at a time."""
    origin = summary.attrs.get("folder")
    if not isinstance(origin, _Origin) or not origin.studies.files:
        raise InputError(
            "this needs the scores of each replicate, and these rows do not lead to any trials; "
            "give it rows of what rrsim.run or rrsim.load_summary returns for one study"
        )
    measures = {one.name: one for one in with_stored(origin.studies, origin.measures)}
    for member in origin.studies.each_member():
        for design in _scored(member, Inventory.scan(member.path), list(measures.values())):
            yield member, design


def _scored(
    member: Member, inventory: Inventory, measures: Sequence[Asked]
) -> Iterator[list[Outcomes]]:
    redraw = redrawing(member.manifest, member.recipes)
    unread = CHECKSUMS if any(one.function for one in measures) else CHECKSUMS + LISTS
    for design in read_outcomes(member.manifest.series, inventory, without=unread):
        design[:] = [with_scores(one, measures, member, redraw) for one in design]
        yield design
        design.clear()  # before the next is read


def pairing_of(summary: pd.DataFrame, measures: Sequence[str]) -> Pairing | None:
    """For those of the measures that the summary's trials still give, if it has any."""
    origin = summary.attrs.get("folder")
    if not isinstance(origin, _Origin) or not origin.studies.files:
        return None
    results = gather(origin.studies, with_stored(origin.studies, origin.measures), measures)
    kept = [one for one in measures if one in results.summary]
    return results.pairing and replace(results.pairing, measures=kept)


def read_summary(folder: Path, members: Sequence[Member] = ()) -> pd.DataFrame:
    """One summary.csv. A built-in measure that it lacks is empty."""
    path = folder / "summary.csv"
    text = [key for one in members[:1] for key, value in one.values.items() if type(value) is str]
    try:
        summary = read_csv(path, [*LABELS, *text])
    except (OSError, ValueError) as error:
        raise StudyError(f"cannot read {path}: {error}") from error
    required = [*CELL, "method", "target", "group", "coverage", "group_coverage_se"]
    if lacking := [column for column in required if column not in summary]:
        raise StudyError(f"{path} is not a study's summary: it has no column {lacking[0]}")
    summary = upgraded_summary(summary)
    names = [name + end for name in BUILTIN if not BUILTIN[name].is_optional for end in ("", "_se")]
    lacking = [name for name in names if name not in summary]
    return summary.reindex(columns=[*summary, *lacking]).copy()  # in few blocks, or pandas warns


def _comparisons(member: Member) -> int:
    baseline = member.manifest.config["baseline"]
    unjudged = {baseline, *member.manifest.oracles}
    return sum(one.method not in unjudged for one in member.manifest.series) if baseline else 0


def with_stored(studies: Studies, measures: Sequence[Asked]) -> list[Asked]:
    """The measures of the folder's last report, and then these."""
    stored = read_scores(studies.path) if studies.files else ()
    return [*(Asked(name, identity, stored=own) for name, identity, own in stored), *measures]


def gather_with_stored(studies: Studies, measures: Sequence[Asked]) -> Results:
    """`gather`, keeping the measures of the folder's last report while its trials are the same."""
    results, folder = gather(studies, with_stored(studies, measures)), studies.path
    has_scores = studies.files and studies.manifest.format_version == FORMAT_VERSION
    if has_scores or not (folder / "summary.csv").exists():
        return results
    tables = [(read_summary(folder), results.summary)]
    if results.comparison is not None and (folder / "comparison.csv").exists():
        tables.append((read_csv(folder / "comparison.csv", LABELS), results.comparison))
    names, is_current = restore_measures(tables, results.measures)
    kept = replace(results, measures=[*results.measures, *names])
    return kept if is_current else _without(results, names)


def _without(results: Results, names: Sequence[str]) -> Results:
    notice = f"The trials have changed, so {', '.join(names)} must be named as measures again."
    return replace(results, notices=[*results.notices, notice]) if names else results


def gather(
    studies: Studies, measures: Sequence[Asked] = (), pooled: Sequence[str] = _POOLED
) -> Results:
    """The members' results as one study's, whose verdicts allow for all of its comparisons.

    Of the measures that the manifest names, only built-in ones are used: a folder runs no code.
    """
    _, manifest, members = studies
    comparisons, origin = sum(map(_comparisons, members)), origin_of(studies)
    builtin = [Asked(name) for name in manifest.config["measures"] if name in BUILTIN]
    measures = list({one.name: one for one in (*builtin, *measures)}.values())
    for measure in measures:
        measure.require_facts(members)
    pairing = Pairing([*pooled, *(one.name for one in measures)], members[0].values)
    seen: set[str] = set()
    parts = [
        _from_trials(one, comparisons, measures, replace(pairing, point=one.values), seen)
        if trial_files(one.path) or not (one.path / "summary.csv").exists()
        else _from_summary(one, measures)
        for one in studies.each_member()
    ]
    if outdated := [one for one in measures if one.is_outdated]:
        results = gather(studies, [one for one in measures if not one.is_outdated], pooled)
        return _without(results, [one.name for one in outdated])
    tables: dict[str, pd.DataFrame] = {}
    for name in ("summary", "comparison", "messages"):
        found = [(one, getattr(part, name)) for one, part in zip(members, parts, strict=True)]
        frames = [one.label(rows) for one, rows in found if rows is not None]
        tables[name] = studies.combine(frames) if frames else None
    names = list(dict.fromkeys(name for one in measures for name in one.columns))
    pairing = replace(pairing, measures=[*pooled, *names])
    summary = tables.pop("summary")
    # A measure that gives a dict has stood under its own name until it first applied.
    unused = {one.name for one in measures} - set(names)
    summary = summary[[name for name in summary if stem(name) not in unused]]
    if manifest.config["against"] and not manifest.points:
        summary = _with_shipped(summary, manifest)
    kept = [{key: one.stored[key] for key in one.stored if key in seen} for one in measures]
    return Results(
        studies,
        remembering_trials(summary, studies, measures),
        comparisons=min(part.comparisons or comparisons for part in parts),
        notices=list(dict.fromkeys(notice for part in parts for notice in part.notices)),
        oracle=summary[summary.is_oracle & (not manifest.points)],
        pairing=pairing if pairing.directions else None,
        measures=names,
        scores=[(one.name, one.identity, own) for one, own in zip(measures, kept, strict=True)],
        origin=origin,
        **tables,
    )


def _with_shipped(summary: pd.DataFrame, manifest: Manifest) -> pd.DataFrame:
    """The summary with the shipped rows of its cells."""
    folder = shipped_folders()[manifest.config["against"]]
    shipped, rows = Manifest.read(folder), read_summary(folder)
    own = summary[summary.source != "shipped"] if "source" in summary else summary
    rows = rows[rows.replicates > 0].merge(own[CELL].drop_duplicates())
    rows["uses_invariance"] = rows.method.isin(shipped.invariant)
    labels = {}
    for label, entry in shipped.config["methods"].items():
        ours = manifest.config["methods"].get(label)
        if ours is None or ours["_target_"] != entry["_target_"]:  # else it has been run again
            labels[label] = label if ours is None else f"{label} (built in)"
    rows = rows.assign(method=rows.method.map(labels), planned=rows.replicates, source="shipped")
    return pd.concat([own.assign(source="run"), rows.dropna(subset="method")], ignore_index=True)


def _from_trials(
    member: Member, comparisons: int, measures: Sequence[Asked], pairing: Pairing, seen: set[str]
) -> Results:
    """Summarise the trials, with one design in memory at a time. Their keys are then `seen`."""
    inventory, manifest = Inventory.scan(member.path), member.manifest
    level, baseline = manifest.config["level"], manifest.config["baseline"]
    summaries, compared, unadjusted = [], [], set()
    messages: list[object] = []
    for outcomes in _scored(member, inventory, measures):
        seen.update(scores_key(one, member) for one in outcomes if measures)
        summaries.append(summarise(outcomes, level, pairing))
        messages += overviews.message_rows(outcomes)
        for one in outcomes if manifest.config["adjust"] else ():
            if "lower" in one.values and "p_adjusted" not in one.values:
                unadjusted.add(one.series.method)
        if baseline is not None:
            judged = [one for one in outcomes if one.series.method not in manifest.oracles]
            compared += compare_design(judged, baseline, level, comparisons)
    summary = pd.concat(summaries, ignore_index=True).copy()
    summary["is_oracle"] = summary.method.isin(manifest.oracles)
    comparison = pd.DataFrame(compared) if compared else None
    if swept := member.values.keys() & set(measure_columns(summary)) - {"intercept"}:
        raise InputError(f"{min(swept)} is swept, so an extra or a measure cannot have that name")
    notices = [f"{path} is damaged and left out; a rerun mends it." for path in inventory.damaged]
    notices += [f"{name} gives no p-values, so nothing of it is adjusted." for name in unadjusted]
    for measure in (measure for measure in measures if measure.lacked):
        lacked = " or ".join(sorted(measure.lacked))
        notices.append(f"{measure.name} is empty for trials that have no {lacked}.")
    said = pd.DataFrame(messages) if messages else None
    return Results(member.alone, summary, comparison, said, comparisons, sorted(notices))


def _from_summary(member: Member, measures: Sequence[Asked]) -> Results:
    """The results of a folder that has kept its summary but not its trials."""
    path, config = member.path / "comparison.csv", member.manifest.config
    summary, comparison = read_summary(member.path), None
    summary["is_oracle"] = summary.method.isin(member.manifest.oracles)
    if lacking := [one.name for one in measures if one.function or one.name not in summary]:
        raise InputError(f"the measure {lacking[0]} needs trials, and {member.path} has none")
    if config["baseline"] and path.exists():
        comparison = upgraded_comparison(read_csv(path, LABELS), config["level"])
    return Results(member.alone, summary, comparison, None, _comparisons(member))
