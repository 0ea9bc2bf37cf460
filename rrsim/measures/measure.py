"""What a measure is, and scoring trials with one."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from rrsim.interface.types import Floats
from rrsim.measures.reducers import Reducer, mean

if TYPE_CHECKING:
    from rrsim.storage.outcomes import Outcomes


class LackingError(AttributeError):
    """A measure has asked for a value that the trial does not have."""


class TrialView(SimpleNamespace):
    """What a measure is given: a trial's values, its seconds, the level, and its cell."""

    def __getattr__(self, name: str) -> Any:
        raise LackingError(f"the trial has no {name}", name=name)


class Scores(NamedTuple):
    """A row for each trial, with NaN where the measure does not apply."""

    values: Floats  #: with a column for each target, or with one
    is_per_trial: bool


@dataclass(frozen=True, eq=False)
class Measure:
    """A score of many trials at once, along the last axis, and how the scores become a figure."""

    name: str
    score: Callable[..., Any]
    label: str
    reduce: Reducer = mean
    is_per_trial: bool = False  #: whether the score is about the whole trial, and not each target
    is_rate: bool = False  #: whether it lies between 0 and 1
    nominal: Callable[[Any], Any] | None = None  #: the value that it should have, from the level
    of_a_failure: float | None = None  #: the score of a failed trial, if that is not left out
    best: str = ""  #: "lowest" or "highest", if one of them is better
    is_paired: bool = False  #: whether a comparison has its paired differences
    is_optional: bool = False  #: whether a summary has it only on request
    is_about_line: bool = False  #: whether the scores' own line on the truth is taken off first
    divided_by: str = ""  #: an earlier measure, if this one is a ratio to that
    gives_way: bool = False  #: whether a user's measure or extra may take its name

    def scores(self, trials: "Outcomes", level: float) -> Scores:
        """Those of some trials that did not fail."""
        fixed = {"level": level, **trials.series.cell._asdict()}
        count, targets = trials.values["truth"].shape
        found = np.full((count, 1 if self.is_per_trial else targets), np.nan, order="F")
        for rows, names, source in trials.alike:
            entries = {name: trials.values[name][rows] for name in names}
            trial = TrialView(**fixed | entries, discovered_by=source)
            with contextlib.suppress(LackingError), np.errstate(all="ignore"):
                found[rows] = np.reshape(self.score(trial), (len(trial.truth), -1))
        return Scores(found, self.is_per_trial)
