"""Reading a study's trials back, one design at a time."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from rrsim.interface.errors import StudyError
from rrsim.interface.types import Floats, Ints
from rrsim.storage.records import Cell, Design, Series, Trial
from rrsim.storage.store import CHECKSUMS, VALUES, Inventory, codes
from rrsim.storage.sweep import Member, combine, read_members


@dataclass(frozen=True, eq=False)
class Outcomes:
    """The stored trials of one series. Arrays have a row per replicate, and a column per target."""

    series: Series
    replicates: Ints
    truth: Floats
    estimate: Floats
    lower: Floats
    upper: Floats
    seconds: Floats
    errors: np.ndarray  #: each replicate's message; empty if it succeeded
    checksums: Floats  #: (replicates, 3); NaN in a file that has none

    def select(self, rows: np.ndarray) -> "Outcomes":
        """Some of the replicates."""
        arrays = {name: value[rows] for name, value in vars(self).items() if name != "series"}
        return Outcomes(self.series, **arrays)

    def successes(self) -> "Outcomes":
        """The replicates in which the method did not fail."""
        return self.select(self.errors == "")

    def trials(self) -> list[Trial]:
        """The replicates one by one, as a worker would have returned them."""
        values = np.stack([getattr(self, name) for name in VALUES], axis=1)
        rows = zip(self.replicates.tolist(), values, self.seconds, self.errors, strict=True)
        return [
            Trial(self.series.key, *row, checksums=tuple(checksums))
            for row, checksums in zip(rows, self.checksums, strict=True)
        ]


def read_outcomes(series: Sequence[Series], inventory: Inventory) -> Iterator[list[Outcomes]]:
    """For each design, the outcomes of its series. A trial that is stored twice counts once."""
    by_design = defaultdict(list)
    for one in series:
        by_design[one.cell.design].append(one)
    for design, members in by_design.items():
        yield _read_design(design, members, inventory)


def _read_design(design: Design, series: Sequence[Series], inventory: Inventory) -> list[Outcomes]:
    # Every trial has a place reserved in flat arrays. The last entry stands for unknown keys.
    place = {key: i for i, one in enumerate(series) for key in one.keys}
    counts = np.array([len(np.trim_zeros(inventory.present(one), "b")) for one in series] + [0])
    widths = np.array([len(one.targets) for one in series] + [0])
    first_trial = np.cumsum(counts) - counts
    first_row = np.cumsum(counts * widths) - counts * widths
    values = np.empty((len(VALUES), first_row[-1]))
    seconds = np.full(first_trial[-1], np.nan)
    errors = np.full(first_trial[-1], "", dtype=object)
    checksums = np.full((first_trial[-1], len(CHECKSUMS)), np.nan)

    columns = ["key", "replicate", "slot", "seconds", "error", *VALUES, *CHECKSUMS]
    for table in inventory.read(design, columns):
        (key_codes, keys), (error_codes, messages) = codes(table, "key"), codes(table, "error")
        owner = np.array([place.get(key, -1) for key in keys])[key_codes]
        replicate = table["replicate"].to_numpy()
        kept = replicate < counts[owner]
        owner, replicate = owner[kept], replicate[kept]
        rows = first_row[owner] + replicate * widths[owner] + table["slot"].to_numpy()[kept]
        for target, name in zip(values, VALUES, strict=True):
            target[rows] = table[name].to_numpy()[kept]
        seconds[first_trial[owner] + replicate] = table["seconds"].to_numpy()[kept]
        errors[first_trial[owner] + replicate] = np.array(messages, dtype=object)[error_codes[kept]]
        for i, name in enumerate(CHECKSUMS):
            if name in table.column_names:
                checksums[first_trial[owner] + replicate, i] = table[name].to_numpy()[kept]

    outcomes = []
    for i, one in enumerate(series):
        trials = slice(first_trial[i], first_trial[i + 1])
        block = values[:, first_row[i] : first_row[i + 1]].reshape(
            len(VALUES), counts[i], widths[i]
        )
        truth, estimate, lower, upper = block
        reserved = Outcomes(
            one,
            np.arange(counts[i]),
            truth,
            estimate,
            lower,
            upper,
            seconds[trials],
            errors[trials],
            checksums[trials],
        )
        present = ~np.isnan(reserved.seconds)
        outcomes.append(reserved if present.all() else reserved.select(present))
    return outcomes


def _frame(outcomes: Sequence[Outcomes], timing: bool) -> pd.DataFrame:
    owner = np.repeat(np.arange(len(outcomes)), [one.truth.size for one in outcomes])
    labels = [(*one.series.cell, one.series.method) for one in outcomes]
    frame = pd.DataFrame(labels, columns=[*Cell._fields, "method"]).take(owner)

    def per_trial(name: str) -> np.ndarray:
        return np.concatenate(
            [np.repeat(getattr(one, name), one.truth.shape[1]) for one in outcomes]
        )

    names = [
        np.tile(np.array(one.series.targets, dtype=object), len(one.truth)) for one in outcomes
    ]
    frame["target"] = np.concatenate(names)
    frame["replicate"] = per_trial("replicates")
    for name in VALUES:
        frame[name] = np.concatenate([getattr(one, name).ravel() for one in outcomes])
    frame["error"] = per_trial("errors")
    if timing:
        frame["seconds"] = per_trial("seconds")
    return frame


def load_trials(folder: str | PathLike[str], *, timing: bool = False) -> pd.DataFrame:
    """A study's trials, with a row per cell, method, replicate and target.

    Parameters
    ----------
    folder : path
        The folder of a study or a sweep. Trials that it keeps for other settings are left out.
    timing : bool
        Add each trial's `seconds`, the one column that differs between two runs.

    Returns
    -------
    DataFrame
        With the columns n, p, s, covariates, errors, pattern, invariance, method, target,
        replicate, truth, estimate, lower, upper and error, which is empty unless the method failed.
        A sweep adds a column for each key.

    Examples
    --------
    >>> small = "sizes=[[20,24]]", "covariates=[N1]", "errors=[N1]", "figures=[]"
    >>> _ = rrsim.run(small, methods=["rr"], replicates=5, output="study", quiet=True)
    >>> len(rrsim.load_trials("study"))  # two cells, five replicates and six targets
    60
    """
    _, members = read_members(Path(folder))
    trials = combine([member_trials(member, timing=timing) for member in members], members)
    if len(levels := {member.manifest.config["level"] for member in members}) == 1:
        trials.attrs["level"] = levels.pop()  # for the zip plot
    return trials


def member_trials(member: Member, *, timing: bool = False) -> pd.DataFrame:
    """`load_trials` for one study."""
    inventory = Inventory.scan(member.path)
    if inventory.damaged:
        raise StudyError(
            f"{inventory.damaged[0]} is damaged; run the study's command again to mend that"
        )
    frames = [_frame(one, timing) for one in read_outcomes(member.manifest.series, inventory)]
    return member.label(pd.concat(frames, ignore_index=True))
