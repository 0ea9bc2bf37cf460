"""Reading a study's trials back, one design at a time."""

import hashlib
import json
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from rrsim.interface.answers import RESULTS
from rrsim.interface.errors import StudyError
from rrsim.interface.progress import tracked
from rrsim.interface.types import Bools, Floats, Ints
from rrsim.storage.records import (
    CHECKSUMS,
    LISTS,
    TARGET_GROUPS,
    Cell,
    Series,
    Trial,
    as_vectors,
    result_kinds,
    target_group,
)
from rrsim.storage.store import LABELS, OF_THE_TRIAL, TEXTS, Inventory, codes
from rrsim.storage.sweep import Member, Studies
from rrsim.system.watching import watching

#: By method: its kinds of result.
_Given = Mapping[str, set[str]]


@dataclass(frozen=True, eq=False)
class Outcomes:
    """The stored trials of one series. Arrays have a row per replicate."""

    series: Series
    replicates: Ints
    #: An entry for each target has a column for each, and one for the trial has no second axis.
    values: dict[str, Floats]
    records: dict[str, np.ndarray]  #: those of `OF_THE_TRIAL` and `LISTS`, and the trial_status
    result_kinds: set[str]  #: that its method gives, in any of the study's cells
    scores: dict[str, Floats] = field(default_factory=dict)  #: of a command's measures, likewise

    @property
    def failed(self) -> Bools:
        """In which replicates the method gave no answer."""
        return np.asarray(self.records["trial_status"] == "failed")

    @property
    def unanswered(self) -> Bools:
        """In which it gave none, or an incomplete one. Both count as failures."""
        return np.asarray(self.records["trial_status"] != "complete")

    @property
    def discovered_by(self) -> str:
        """What the discoveries of its complete trials are."""
        return " ".join(sorted(set(self.records["discovered_by"][~self.unanswered])))

    @cached_property
    def digest(self) -> str:
        """A hash that differs for any other trials."""
        arrays = self.replicates, self.records["seconds"], *self.values.values()
        content = b"".join(np.asarray(array, "<f8").tobytes() for array in arrays)
        return hashlib.sha256(self.series.key.encode() + content).hexdigest()[:16]

    @cached_property
    def is_inactive(self) -> Bools:
        """Which targets are reported as inactive, in each replicate."""
        is_null = np.asarray(self.values["truth"] == 0)
        if not self.series.goes_by_name:
            return is_null
        by_name = [target_group(name) == "inactive" for name in self.series.targets]
        return np.where(is_null.any(axis=0) & ~is_null.all(axis=0), is_null, by_name)

    @property
    def units(self) -> Ints:
        """For each replicate, the independent unit that it belongs to: itself, or its design."""
        return self.replicates % self.series.designs if self.series.designs > 1 else self.replicates

    @cached_property
    def alike(self) -> list[tuple[Any, list[str], str]]:
        """Sets of rows that are declared alike, with the names of their values and discoveries."""
        kinds, sources = self.records["entry_kinds"], self.records["discovered_by"]
        pairs, found = dict.fromkeys(zip(kinds, sources, strict=True)), []
        for text, source in pairs:
            rows = (kinds == text) & (sources == source) if len(pairs) > 1 else slice(None)
            found.append((rows, [name for name in json.loads(text) if name in self.values], source))
        return found

    def select(self, rows: np.ndarray) -> "Outcomes":
        """Some of the replicates."""
        parts = {
            part: {name: array[rows] for name, array in getattr(self, part).items()}
            for part in ("values", "records", "scores")
        }
        return replace(self, replicates=self.replicates[rows], **parts)  # type: ignore[arg-type]

    def successes(self) -> "Outcomes":
        """The replicates in which the method did not fail."""
        return self.select(~self.failed) if self.failed.any() else self

    def lists(self, row: int) -> dict[str, np.ndarray]:
        """Those of one trial, if they have been read."""
        found = {name: self.records[name][row] for name in LISTS if name in self.records}
        return {name: one for name, one in found.items() if one is not None}

    def trials(self) -> list[Trial]:
        """The replicates one by one, as a worker would have returned them."""
        trials, records = [], self.records
        for i, replicate in enumerate(self.replicates.tolist()):
            kinds = json.loads(records["entry_kinds"][i])
            values = {name: self.values[name][i] for name in kinds if name in self.values}
            values |= {name: values[name].flat[0] for name in values if kinds[name] == "trial"}
            own = {name: records[name][i] for name in Trial._fields if name in records}
            own["checksums"] = tuple(records[name][i] for name in CHECKSUMS)
            own |= {"spent": (records["wall_seconds"][i], 0.0), "lists": self.lists(i)}
            trials.append(Trial(self.series.key, replicate, values, **own))
        return trials


def read_outcomes(
    series: Sequence[Series], inventory: Inventory, *, without: Sequence[str] = ()
) -> Iterator[list[Outcomes]]:
    """For each design, the outcomes of its series. A trial that is stored twice counts once."""
    by_design, given = defaultdict(list), defaultdict[str, set[str]](set)
    for one in series:
        given[one.method] |= inventory.result_kinds(one)
        by_design[one.cell.design].append(one)
    for design, members in tracked(by_design.items(), "Reading trials"):
        yield _gathered(inventory.read(design, without), members, inventory, given)


def _gathered(
    tables: Iterator[pa.Table], series: Sequence[Series], inventory: Inventory, given: _Given
) -> list[Outcomes]:
    """A trial is incomplete if it lacks a kind of result that its method has `given` in others."""
    # Every trial has a place reserved in flat arrays. The last entry stands for unknown keys.
    place = {key: i for i, one in enumerate(series) for key in one.keys}
    counts = np.array([len(np.trim_zeros(inventory.present(one), "b")) for one in series] + [0])
    widths = np.array([len(one.targets) for one in series] + [0])
    first_trial = np.cumsum(counts) - counts
    first_row = np.cumsum(counts * widths) - counts * widths
    values: dict[str, Floats] = defaultdict(lambda: np.full(first_row[-1], np.nan))
    records = {name: np.full(first_trial[-1], np.nan) for name in OF_THE_TRIAL}
    records |= {name: np.full(first_trial[-1], "", dtype=object) for name in TEXTS}

    for table in tables:
        key_codes, keys = codes(table, "key")
        owner = np.array([place.get(key, -1) for key in keys])[key_codes]
        replicate, slot = table["replicate"].to_numpy(), table["slot"].to_numpy()
        kept = replicate < counts[owner]
        rows = (first_row[owner] + slot * counts[owner] + replicate)[kept]
        leading = kept & (slot == 0)
        trials = (first_trial[owner] + replicate)[leading]
        for name in set(table.column_names) - set(LABELS):
            if name in LISTS:
                if table[name].null_count < len(table):
                    flat = records.setdefault(name, np.full(first_trial[-1], None))
                    flat[trials] = table[name].filter(pa.array(leading)).to_numpy()
            elif name not in records:
                values[name][rows] = table[name].to_numpy()[kept]
            elif records[name].dtype == object:
                indexes, messages = codes(table, name)
                records[name][trials] = np.array(messages, dtype=object)[indexes[leading]]
            else:
                records[name][trials] = table[name].to_numpy()[leading]

    outcomes = []
    for i, one in enumerate(series):
        own = {name: flat[first_trial[i] : first_trial[i + 1]] for name, flat in records.items()}
        declared = set(own["entry_kinds"]) - {""}
        status = own["trial_status"] = np.full(counts[i], "complete", object)
        for text in (text for text in declared if result_kinds(text) < given[one.method]):
            status[own["entry_kinds"] == text] = "incomplete"
        status[own["error"] != ""] = "failed"
        pairs = {pair for text in declared for pair in json.loads(text).items()}
        kinds = {name: "target" if (name, "target") in pairs else kind for name, kind in pairs}
        names = ("truth", *(name for name in (*RESULTS, *sorted(kinds)) if name in kinds))
        blocks = {}
        for name in (name for name in names if name not in LISTS):
            block = values[name][first_row[i] : first_row[i + 1]].reshape(widths[i], counts[i]).T
            blocks[name] = block[:, 0] if kinds.get(name) == "trial" else block
        reserved = Outcomes(one, np.arange(counts[i]), blocks, own, given[one.method])
        present = own["entry_kinds"] != ""
        outcomes.append(reserved if present.all() else reserved.select(present))
    return outcomes


def _vectors(outcomes: Outcomes) -> dict[str, np.ndarray]:
    p, rows = outcomes.series.cell.p, range(len(outcomes.replicates))
    table = pd.DataFrame([as_vectors(outcomes.lists(row), p) for row in rows], rows)
    return {name: table[[name]].to_numpy() for name in table}


def _frame(outcomes: Sequence[Outcomes], timing: bool) -> pd.DataFrame:
    shapes = [one.values["truth"].shape for one in outcomes]
    labels = [(*one.series.cell.row.values(), one.series.method) for one in outcomes]
    frame = pd.DataFrame(labels, columns=[*Cell._fields, "method"])
    frame = frame.take(np.repeat(np.arange(len(outcomes)), np.prod(shapes, axis=1)))
    columns = [
        {"target": np.array(one.series.targets, dtype=object), "replicate": one.replicates[:, None]}
        | {name: one.values.get(name, np.nan) for name in ("truth", *RESULTS[:3])}
        | {name: one.records[name][:, None] for name in ("error", *["seconds"] * timing, "warning")}
        | {"group": np.array(TARGET_GROUPS, object)[1 * one.is_inactive]}
        | ({"design": one.replicates[:, None] % one.series.designs} if one.series.designs else {})
        | dict.fromkeys(RESULTS[3:5], np.nan)
        | {name: array if array.ndim > 1 else array[:, None] for name, array in one.values.items()}
        | {name: one.records[name][:, None] for name in ("trial_status", "discovered_by")}
        | _vectors(one)
        for one in outcomes
    ]
    for name in dict.fromkeys(name for own in columns for name in own):
        pairs = zip(columns, shapes, strict=True)
        frame[name] = np.hstack(
            [np.broadcast_to(own.get(name, np.nan), shape).ravel() for own, shape in pairs]
        )
    return frame


@watching()
def load_trials(
    folder: str | PathLike[str], *, timing: bool = False, vectors: bool = False
) -> pd.DataFrame:
    """A study's trials, with a row per cell, method, replicate and target.

    Parameters
    ----------
    folder : path
        The folder of a study or a sweep. Trials that it keeps for other settings are left out.
    timing : bool
        Add each trial's `seconds`, the one column that differs between two runs.
    vectors : bool
        Add each trial's `beta`, `coefficients` and `support`, as an array in each of its rows.

    Returns
    -------
    DataFrame
        With the columns n, p, s, covariates, errors, pattern, invariance, method, target,
        replicate, truth, estimate, lower, upper, error, warning, group, p_value, p_adjusted, one
        for each extra, trial_status and discovered_by. What a trial does not have is empty. Models
        add the column model, fixed designs the column design, and a sweep one for each key.

    Examples
    --------
    >>> small = "sizes=[[20,24]]", "covariates=[N1]", "errors=[N1]", "figures=[]"
    >>> _ = rrsim.run(small, methods=["rr"], replicates=5, output="study", quiet=True)
    >>> len(rrsim.load_trials("study"))  # two cells, five replicates and six targets
    60
    """
    studies = Studies.read(Path(folder))
    frames = [member_trials(one, timing=timing, vectors=vectors) for one in studies.each_member()]
    trials = studies.combine(frames)
    trials.attrs["results"] = sorted({name for one in frames for name in one.attrs["results"]})
    trials.attrs["methods"] = trials.method.unique().tolist()
    if len({one.attrs["level"] for one in frames}) == 1:
        trials.attrs["level"] = frames[0].attrs["level"]
    return trials


def member_trials(member: Member, *, timing: bool = False, vectors: bool = False) -> pd.DataFrame:
    """`load_trials` for one study."""
    inventory = Inventory.scan(member.path)
    if inventory.damaged:
        raise StudyError(
            f"{inventory.damaged[0]} is damaged; run the study's command again to mend that"
        )
    designs = read_outcomes(member.manifest.series, inventory, without=() if vectors else LISTS)
    frames = [_frame(one, timing) for one in designs]
    trials = pd.concat(frames, ignore_index=True)
    # Figures need the level, and must not take an extra for a setting.
    trials.attrs["level"] = member.manifest.config["level"]
    trials.attrs["methods"] = list(dict.fromkeys(one.method for one in member.manifest.series))
    trials = member.label(trials)
    trials.attrs["results"] = [one for one in trials.loc[:, "truth":] if one[:8] != "methods."]
    return trials
