"""What a measure is, and scoring trials with one."""

import contextlib
import copy
from collections.abc import Callable
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from rrsim.interface.arrays import real_array
from rrsim.interface.errors import InputError
from rrsim.interface.streams import global_state_kept, seed_global_state
from rrsim.interface.types import Floats
from rrsim.measures.reducers import Reducer, mean

if TYPE_CHECKING:
    from rrsim.storage.outcomes import Outcomes


class _LackingError(AttributeError):
    """A measure has asked for a value that the trial does not have."""


class TrialView(SimpleNamespace):
    """What a measure is given: a trial's values, its seconds, the level, and its cell."""

    def __getattr__(self, name: str) -> Any:
        raise _LackingError(f"the trial has no {name}", name=name)


class Scores(NamedTuple):
    """A row for each trial, with NaN where the measure does not apply."""

    values: Floats  #: with a column for each target, or with one
    is_per_trial: bool


@dataclass(frozen=True, eq=False)
class Measure:
    """A score of one trial, and how the scores become a figure."""

    name: str
    score: Callable[[Any], Any]
    label: str
    reduce: Reducer = mean
    #: Whether the score is about the whole trial, and not each target. A user's says so itself, by
    #: returning one number.
    is_per_trial: bool = False
    is_rate: bool = False  #: whether it lies between 0 and 1
    nominal: Callable[[Any], Any] | None = None  #: the value that it should have, from the level
    of_a_failure: float | None = None  #: the score of a failed trial, if that is not left out
    is_paired: bool = False  #: whether a comparison has its paired differences
    is_optional: bool = False  #: whether a summary has it only on request
    #: Whether `score` works along the last axis, and so takes many trials at once.
    is_vectorised: bool = True
    lacked: set[str] = field(default_factory=set)  #: what it has asked for in vain

    def scores(self, trials: "Outcomes", level: float) -> Scores:
        """Those of some trials that did not fail."""
        fixed = {"level": level, **trials.series.cell._asdict()}
        values = trials.values | {"seconds": trials.records["seconds"]}
        count, targets = values["truth"].shape
        found = np.full((count, 1 if self.is_per_trial else targets), np.nan, order="F")
        if not self.is_vectorised:
            return self._one_by_one(trials, fixed, values, found)
        for rows, names in trials.alike:
            trial = TrialView(**fixed | {name: values[name][rows] for name in names})
            with contextlib.suppress(_LackingError), np.errstate(all="ignore"):
                found[rows] = np.reshape(self.score(trial), (len(trial.truth), -1))[
                    :, : found.shape[1]
                ]
        return Scores(found, self.is_per_trial)

    def _one_by_one(
        self, trials: "Outcomes", fixed: dict[str, Any], values: dict[str, Floats], found: Floats
    ) -> Scores:
        is_per_trial = True
        with global_state_kept(), np.errstate(all="ignore"):
            for rows, names in trials.alike:
                for row in np.arange(len(found))[rows]:
                    own = {
                        name: copy.copy(values[name][row]) for name in names
                    }  # it may change them
                    try:
                        found[row] = scores = self._checked(TrialView(**fixed | own), trials, row)
                    except _LackingError as error:
                        self.lacked.add(str(error.name))
                    else:
                        is_per_trial &= scores.size == 1 and (not scores.ndim or found.shape[1] > 1)
        return Scores(found[:, :1] if is_per_trial else found, is_per_trial)

    def _checked(self, trial: TrialView, trials: "Outcomes", row: int) -> Floats:
        series, replicate = trials.series, int(trials.replicates[row])
        seed_global_state(series.key, replicate, "measure")
        try:
            answer = self.score(trial)
            scores = real_array(answer)
            if answer is None or scores.shape not in ((), (1,), trial.truth.shape):
                what = "nothing" if answer is None else f"the shape {scores.shape}"
                raise ValueError(f"it must return one number, or one for each target, not {what}")
        except _LackingError:
            raise
        except (Exception, SystemExit) as error:
            raise InputError(
                f"the measure {self.name} failed for {series.method} in replicate {replicate} of "
                f"{series.cell}: {type(error).__name__}: {error}. The trials are stored, so "
                "mending it reruns none"
            ) from error
        return scores
