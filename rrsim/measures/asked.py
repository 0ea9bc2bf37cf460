"""The measures that a command names, and their scores for each trial."""

import contextlib
import copy
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from rrsim.interface.arrays import real_array
from rrsim.interface.checks import listed, refuse
from rrsim.interface.errors import InputError
from rrsim.interface.streams import global_state_kept, seed_global_state
from rrsim.interface.types import Floats
from rrsim.loading.binding import asked_for
from rrsim.loading.source import default_label, find_source
from rrsim.measures.builtin import BUILTIN
from rrsim.measures.measure import LackingError, TrialView
from rrsim.measures.names import is_taken
from rrsim.storage.outcomes import Outcomes
from rrsim.storage.records import as_vectors

if TYPE_CHECKING:
    from rrsim.simulate.redraw import Redraw


class _Data(dict[str, Floats]):
    """A replicate's X and y, as `data.X` or `data["X"]`."""

    X = property(lambda data: data["X"])
    y = property(lambda data: data["y"])


@dataclass(eq=False)
class Asked:
    """A built-in measure, a function of the user's, or the scores that a folder has of one."""

    name: str
    identity: str = ""  #: the hash of the user's code
    function: Callable[..., Any] | None = None
    takes_data: bool = False
    #: By the digest of a series' trials: each column's scores, with a row for each trial.
    stored: dict[str, dict[str, Floats]] = field(default_factory=dict)
    lacked: set[str] = field(default_factory=set)  #: what it has asked for in vain
    is_outdated: bool = False  #: whether it has met trials that it has no way to score

    @property
    def columns(self) -> list[str]:
        """Its name, or the names of its numbers if it has returned a dict of them."""
        names = dict.fromkeys(name for scores in self.stored.values() for name in scores)
        return list(names or [self.name])

    def scores(self, trials: Outcomes, level: float, redraw: "Redraw") -> dict[str, Floats]:
        """Those of each column, with NaN where it does not apply."""
        if not self.identity:  # the summary scores every other built-in measure itself
            return {"seconds": trials.records["seconds"]} if self.name == "seconds" else {}
        if trials.digest not in self.stored:
            self.is_outdated = self.function is None
            self.stored[trials.digest] = (
                self._computed(trials, level, redraw) if self.function else {}
            )
        none = np.full(len(trials.replicates), np.nan)
        return self.stored[trials.digest] or dict.fromkeys(self.columns, none)

    def _computed(self, trials: Outcomes, level: float, redraw: "Redraw") -> dict[str, Floats]:
        shape, cell, found = trials.values["truth"].shape, trials.series.cell, {}
        per_target = set()
        with global_state_kept(), np.errstate(all="ignore"):
            for row, trial in enumerate(trials.trials()):
                if trial.error:
                    continue
                entries = copy.deepcopy(trial.by_target) | as_vectors(trial.lists, cell.p)
                view = TrialView(**entries | cell._asdict(), level=level, seconds=trial.seconds)
                for name, scores in self._call(view, trials, trial.replicate, redraw).items():
                    if name not in found:
                        found[name] = np.full(shape, np.nan, order="F")
                    found[name][row] = scores
                    if scores.shape == shape[1:]:
                        per_target.add(name)
        return {name: one if name in per_target else one[:, 0] for name, one in found.items()}

    def _call(
        self, trial: TrialView, trials: Outcomes, replicate: int, redraw: "Redraw"
    ) -> dict[str, Floats]:
        series, shape = trials.series, trial.truth.shape
        try:
            data = (
                {"data": _Data(redraw(series, replicate, trial.truth))} if self.takes_data else {}
            )
        except InputError as error:
            raise InputError(f"the measure {self.name} needs X and y, but {error}") from error
        seed_global_state(series.key, replicate, "measure")
        try:
            answer: Any = self.function and self.function(trial, **data)
            answer = answer._asdict() if hasattr(answer, "_asdict") else answer
            names: Any = answer.keys() if hasattr(answer, "keys") else [0]  # a dict or Series
            if all(isinstance(name, str) for name in names):
                return {name: _as_scores(answer[name], shape) for name in names}
            return {self.name: _as_scores(answer, shape)}
        except LackingError as error:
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


def with_scores(
    trials: Outcomes, measures: Sequence[Asked], level: float, redraw: "Redraw"
) -> Outcomes:
    """The trials with those of the measures. A function takes the place of stored ones."""
    scores: dict[str, Floats] = {}
    taken = list(trials.values.keys() - BUILTIN.keys())
    for measure in measures:
        scores |= (own := measure.scores(trials, level, redraw))
        for name in own if measure.function else ():
            if name in taken or is_taken(name, [*taken, *own]):
                raise InputError(
                    f"the measure {measure.name} gives {name}, which is a column of "
                    f"{trials.series.method} already"
                )
            taken.append(name)
    return replace(trials, scores=scores)


def load_measures(given: Any, folders: Sequence[Path] = ()) -> list[Asked]:
    """From built-in names, "FILE:NAME" and callables, or from a dict that labels them."""
    items = given.values() if isinstance(given, Mapping) else listed("measures", given, empty=True)
    labels = list(given if isinstance(given, Mapping) else map(default_label, items))
    measures = []
    for label, item in zip(labels, items, strict=True):
        if isinstance(item, str) and item in BUILTIN:
            measures.append(Asked(item))
            continue
        if not callable(item) and ":" not in str(item):
            refuse("measures", f"functions, FILE:NAME or some of {', '.join(BUILTIN)}", item)
        if not str(label).isidentifier() or labels.count(label) > 1 or is_taken(label, labels):
            raise InputError(
                f"a measure cannot be called {label!r}: it needs a plain name that no other column "
                "has. Rename it, or from Python pass measures={name: function}"
            )
        source = find_source(item, [Path.cwd(), *folders])
        function, asks = source.build("measures", {}), asked_for("measures", source.load(), {})
        with contextlib.suppress(InputError):  # it runs here, and so needs no pickle
            source = source.portable()
        measures.append(Asked(label, source.digest or source.target, function, "data" in asks))
    return measures
