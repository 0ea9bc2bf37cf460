"""Reading a study's trials back, one design at a time."""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from rrsim.interface.answers import RESULTS
from rrsim.interface.errors import StudyError
from rrsim.interface.types import Bools, Floats, Ints
from rrsim.storage.records import (
    CHECKSUMS,
    LISTS,
    TARGET_GROUPS,
    Cell,
    Series,
    Trial,
    as_vectors,
    target_group,
)
from rrsim.storage.store import LABELS, OF_THE_TRIAL, Inventory, codes
from rrsim.storage.sweep import Member, Studies


@dataclass(frozen=True, eq=False)
class Outcomes:
    """The stored trials of one series. Arrays have a row per replicate."""

    series: Series
    replicates: Ints
    values: dict[str, Floats]  #: each with a column per target, and NaN where a trial has none
    records: dict[str, np.ndarray]  #: each trial's seconds, error, warning, checksums and lists

    @property
    def failed(self) -> Bools:
        """In which replicates the method failed."""
        return np.asarray(self.records["error"] != "")

    @cached_property
    def withheld(self) -> Bools:
        """In which it returned, but without something that it gave in others.

        An interval is a test as well, so a trial that has one needs no p-value and no coefficients.
        """
        tests = ["lower"] if "lower" in self.values else ["p_value", "p_adjusted", "l2_error"]
        given = [self.values[one] for one in ("estimate", "missed", *tests) if one in self.values]
        lacks = np.any([np.isnan(one[:, 0]) for one in given], axis=0)
        return np.asarray(lacks & ~self.failed)

    @property
    def unanswered(self) -> Bools:
        """In which it did either. Both count as failures."""
        return self.failed | self.withheld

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
    def alike(self) -> list[tuple[Any, list[str]]]:
        """Sets of rows that have the same values, each with the names of those."""
        has = np.array([~np.isnan(one).all(axis=1) for one in self.values.values()])
        kinds = has[:, :1] if has.all() else np.unique(has, axis=1)
        return [
            (
                slice(None) if has.all() else (has == kind[:, None]).all(axis=0),
                ["seconds", *itertools.compress(self.values, kind)],
            )
            for kind in kinds.T
        ]

    def select(self, rows: np.ndarray) -> "Outcomes":
        """Some of the replicates."""
        values, records = (
            {name: array[rows] for name, array in one.items()}
            for one in (self.values, self.records)
        )
        return Outcomes(self.series, self.replicates[rows], values, records)

    def successes(self) -> "Outcomes":
        """The replicates in which the method did not fail."""
        return self.select(~self.failed) if self.failed.any() else self

    def lists(self, row: int) -> dict[str, np.ndarray]:
        """Those of one trial, if they have been read."""
        found = {name: self.records[name][row] for name in LISTS if name in self.records}
        return {name: one for name, one in found.items() if one is not None}

    def trials(self) -> list[Trial]:
        """The replicates one by one, as a worker would have returned them."""
        return [
            Trial(
                self.series.key,
                replicate,
                {name: values[i] for name, values in self.values.items()},
                **{name: self.records[name][i] for name in OF_THE_TRIAL[:3]},
                spent=(self.records["wall_seconds"][i], 0.0),
                checksums=tuple(self.records[name][i] for name in CHECKSUMS),
                lists=self.lists(i),
            )
            for i, replicate in enumerate(self.replicates.tolist())
        ]


def read_outcomes(
    series: Sequence[Series], inventory: Inventory, *, without: Sequence[str] = ()
) -> Iterator[list[Outcomes]]:
    """For each design, the outcomes of its series. A trial that is stored twice counts once."""
    by_design = defaultdict(list)
    for one in series:
        by_design[one.cell.design].append(one)
    for design, members in by_design.items():
        yield _gathered(inventory.read(design, without), members, inventory)


def _gathered(
    tables: Iterator[pa.Table], series: Sequence[Series], inventory: Inventory
) -> list[Outcomes]:
    # Every trial has a place reserved in flat arrays. The last entry stands for unknown keys.
    place = {key: i for i, one in enumerate(series) for key in one.keys}
    counts = np.array([len(np.trim_zeros(inventory.present(one), "b")) for one in series] + [0])
    widths = np.array([len(one.targets) for one in series] + [0])
    first_trial = np.cumsum(counts) - counts
    first_row = np.cumsum(counts * widths) - counts * widths
    values: dict[str, Floats] = defaultdict(lambda: np.full(first_row[-1], np.nan))
    records = {name: np.full(first_trial[-1], np.nan) for name in OF_THE_TRIAL}
    records |= {name: np.full(first_trial[-1], "", dtype=object) for name in ("error", "warning")}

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

    known = ["truth", *(name for name in RESULTS if name in values)]
    outcomes, names = [], [*known, *sorted(values.keys() - set(known))]
    for i, one in enumerate(series):
        blocks = {name: values[name][first_row[i] : first_row[i + 1]] for name in names}
        own = {
            name: block.reshape(widths[i], counts[i]).T  # in this order, for fast sums
            for name, block in blocks.items()
            if name == "truth" or not np.isnan(block).all()
        }
        notes = {name: flat[first_trial[i] : first_trial[i + 1]] for name, flat in records.items()}
        reserved = Outcomes(one, np.arange(counts[i]), own, notes)
        present = ~np.isnan(notes["seconds"])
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
        | dict.fromkeys(RESULTS[3:], np.nan)
        | one.values
        | _vectors(one)
        for one in outcomes
    ]
    for name in dict.fromkeys(name for own in columns for name in own):
        pairs = zip(columns, shapes, strict=True)
        frame[name] = np.hstack(
            [np.broadcast_to(own.get(name, np.nan), shape).ravel() for own, shape in pairs]
        )
    return frame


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
        replicate, truth, estimate, lower, upper, error, warning, group, p_value and p_adjusted, and
        one for each extra. What a trial does not have is empty. Models add the column model, fixed
        designs the column design, and a sweep one for each key.

    Examples
    --------
    >>> small = "sizes=[[20,24]]", "covariates=[N1]", "errors=[N1]", "figures=[]"
    >>> _ = rrsim.run(small, methods=["rr"], replicates=5, output="study", quiet=True)
    >>> len(rrsim.load_trials("study"))  # two cells, five replicates and six targets
    60
    """
    studies = Studies.read(Path(folder))
    frames = [member_trials(member, timing=timing, vectors=vectors) for member in studies.members]
    trials = studies.combine(frames)
    trials.attrs["results"] = sorted({name for one in frames for name in one.attrs["results"]})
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
    trials.attrs = {
        "level": member.manifest.config["level"],
        "results": list(trials.loc[:, "truth":]),
    }
    return member.label(trials)
