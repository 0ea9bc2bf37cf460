"""What a measure is, and scoring trials with one."""

import contextlib
import copy
from collections import defaultdict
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
from rrsim.storage.records import as_vectors

if TYPE_CHECKING:
    from rrsim.simulate.redraw import Redraw
    from rrsim.storage.outcomes import Outcomes


class _LackingError(AttributeError):
    """A measure has asked for a value that the trial does not have."""


class TrialView(SimpleNamespace):
    """What a measure is given: a trial's values, its seconds, the level, and its cell."""

    def __getattr__(self, name: str) -> Any:
        raise _LackingError(f"the trial has no {name}", name=name)


class _Data(dict[str, Floats]):
    """A replicate's X and y, as `data.X` or `data["X"]`."""

    X = property(lambda data: data["X"])
    y = property(lambda data: data["y"])


class Scores(NamedTuple):
    """A row for each trial, with NaN where the measure does not apply."""

    values: Floats  #: with a column for each target, or with one
    is_per_trial: bool


@dataclass(frozen=True, eq=False)
class Measure:
    """A score of one trial, and how the scores become a figure."""

    name: str
    score: Callable[..., Any]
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
    divided_by: str = ""  #: an earlier measure, if this one is a ratio to that
    gives_way: bool = False  #: whether a user's measure or extra may take its name
    takes_data: bool = False  #: whether `score` is given the replicate's X and y too
    redraw: "Redraw | None" = None  #: where those come from
    #: The names of its numbers, in their order, if it has returned a dict of them.
    parts: dict[str, None] = field(default_factory=dict)
    lacked: set[str] = field(default_factory=set)  #: what it has asked for in vain

    @property
    def columns(self) -> list[str]:
        """What it has given a summary so far."""
        return list(self.parts or [self.name])

    def scores(self, trials: "Outcomes", level: float) -> dict[str, Scores]:
        """Those of some trials that did not fail, for each of its columns."""
        fixed = {"level": level, **trials.series.cell._asdict()}
        values = trials.values | {"seconds": trials.records["seconds"]}
        if not self.is_vectorised:
            return self._one_by_one(trials, fixed, values)
        count, targets = values["truth"].shape
        found = np.full((count, 1 if self.is_per_trial else targets), np.nan, order="F")
        for rows, names in trials.alike:
            trial = TrialView(**fixed | {name: values[name][rows] for name in names})
            with contextlib.suppress(_LackingError), np.errstate(all="ignore"):
                scores = np.reshape(self.score(trial), (len(trial.truth), -1))
                found[rows] = scores[:, : found.shape[1]]
        return {self.name: Scores(found, self.is_per_trial)}

    def _one_by_one(
        self, trials: "Outcomes", fixed: dict[str, Any], values: dict[str, Floats]
    ) -> dict[str, Scores]:
        count, targets = shape = values["truth"].shape
        found: dict[str, Floats] = defaultdict(lambda: np.full(shape, np.nan, order="F"))
        per_target = set()
        with global_state_kept(), np.errstate(all="ignore"):
            for rows, names in trials.alike:
                for row in np.arange(count)[rows]:
                    own = {
                        name: copy.copy(values[name][row]) for name in names
                    }  # it may change them
                    own |= as_vectors(trials.lists(row), trials.series.cell.p)
                    for name, scores in self._checked(
                        TrialView(**fixed | own), trials, row
                    ).items():
                        found[name][row] = scores
                        if scores.size > 1 or (scores.ndim and targets == 1):
                            per_target.add(name)
        return {
            name: Scores(
                found[name][:, : None if name in per_target else 1], name not in per_target
            )
            for name in self.columns
        }

    def _checked(self, trial: TrialView, trials: "Outcomes", row: int) -> dict[str, Floats]:
        series, replicate = trials.series, int(trials.replicates[row])
        try:
            data = (
                {"data": _Data(self.redraw(series, replicate, trial.truth))} if self.redraw else {}
            )
        except InputError as error:
            raise InputError(f"the measure {self.name} needs X and y, but {error}") from error
        seed_global_state(series.key, replicate, "measure")
        try:
            answer = self.score(trial, **data)
            answer = answer._asdict() if hasattr(answer, "_asdict") else answer
            names: Any = answer.keys() if hasattr(answer, "keys") else [0]  # a dict or Series
            if not all(isinstance(name, str) for name in names):
                return {self.name: _as_scores(answer, trial.truth.shape)}
            self.parts.update(dict.fromkeys(names))
            return {name: _as_scores(answer[name], trial.truth.shape) for name in names}
        except _LackingError as error:
            self.lacked.add(str(error.name))
            return {}
        except (Exception, SystemExit) as error:
            raise InputError(
                f"the measure {self.name} failed for {series.method} in replicate {replicate} of "
                f"{series.cell}: {type(error).__name__}: {error}. The trials are stored, so "
                "mending it reruns none"
            ) from error


def _as_scores(answer: Any, shape: tuple[int, ...]) -> Floats:
    scores = real_array(answer)
    if answer is None or scores.shape not in ((), (1,), shape):
        what = "nothing" if answer is None else f"the shape {scores.shape}"
        raise ValueError(f"it must return one number, or one for each target, not {what}")
    return scores
