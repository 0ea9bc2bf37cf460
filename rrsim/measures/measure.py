"""What a measure is, and scoring trials with one."""

import copy
from collections.abc import Callable
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import numpy as np

from rrsim.interface.arrays import real_array
from rrsim.interface.errors import InputError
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


@dataclass(frozen=True, eq=False)
class Measure:
    """A score of one trial, and how the scores become a figure."""

    name: str
    score: Callable[[Any], Any]  #: one number, or one for each target
    label: str
    reduce: Reducer = mean
    is_rate: bool = False  #: whether it lies between 0 and 1
    nominal: Callable[[Any], Any] | None = None  #: the value that it should have, from the level
    is_paired: bool = False  #: whether a comparison has its paired differences
    is_optional: bool = False  #: whether a summary has it only on request
    #: Whether `score` works along the last axis, and so takes many trials at once.
    is_vectorised: bool = True
    lacked: set[str] = field(default_factory=set)  #: what it has asked for in vain

    def scores(self, trials: "Outcomes", level: float) -> Floats:
        """Of shape (replicates, targets) or (replicates, 1), and NaN where it does not apply."""
        count, fixed = len(trials.replicates), {"level": level, **trials.series.cell._asdict()}
        values = trials.values | {"seconds": trials.records["seconds"]}
        found = np.full((count, 1), np.nan)
        own: Any = np.asarray if self.is_vectorised else copy.copy  # a user's may change it
        singly = ((row, names) for rows, names in trials.alike for row in np.arange(count)[rows])
        for rows, names in trials.alike if self.is_vectorised else singly:
            trial = TrialView(**fixed | {name: own(values[name][rows]) for name in names})
            try:
                with np.errstate(all="ignore"):
                    scores = self._checked(trial, trials, rows)
            except _LackingError as error:
                self.lacked.add(str(error.name))
                continue
            if scores.shape[-1] > found.shape[1]:
                found = found.T.repeat(scores.shape[-1], axis=0).T  # column-major, for fast sums
            found[rows] = scores
        return found

    def _checked(self, trial: TrialView, trials: "Outcomes", rows: Any) -> Floats:
        if self.is_vectorised:
            return np.reshape(self.score(trial), (len(trial.truth), -1))
        try:
            answer = self.score(trial)
            scores = np.atleast_1d(real_array(answer))
            if answer is None or scores.shape not in ((1,), trial.truth.shape):
                what = "nothing" if answer is None else f"the shape {scores.shape}"
                raise ValueError(f"it must return one number, or one for each target, not {what}")
        except _LackingError:
            raise
        except (Exception, SystemExit) as error:
            series = trials.series
            raise InputError(
                f"the measure {self.name} failed for {series.method} in replicate "
                f"{trials.replicates[rows]} of {series.cell}: {type(error).__name__}: {error}. "
                "The trials are stored, so mending it reruns none"
            ) from error
        return scores
