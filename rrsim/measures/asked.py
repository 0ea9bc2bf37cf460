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
from rrsim.loading.binding import asked_for, require_values
from rrsim.loading.options import REQUIRED
from rrsim.loading.source import default_label, find_source
from rrsim.measures.builtin import BUILTIN
from rrsim.measures.measure import LackingError, TrialView
from rrsim.measures.names import is_taken
from rrsim.storage.outcomes import Outcomes
from rrsim.storage.records import as_vectors
from rrsim.storage.sweep import Member
from rrsim.system.digest import digest

if TYPE_CHECKING:
    from rrsim.simulate.redraw import Redraw


@dataclass(eq=False)
class Asked:
    """A built-in measure, a function of the user's, or the scores that a folder has of one."""

    name: str
    identity: str = ""  #: the hash of the user's code
    function: Callable[..., Any] | None = None
    asks: Mapping[str, Any] = field(default_factory=dict)  #: with their defaults
    #: By the `scores_key` of a series: each column's scores, with a row for each trial.
    stored: dict[str, dict[str, Floats]] = field(default_factory=dict)
    lacked: set[str] = field(default_factory=set)  #: what it has asked for in vain
    is_outdated: bool = False  #: whether it has met trials that it has no way to score

    @property
    def columns(self) -> list[str]:
        """Its name, or the names of its numbers if it has returned a dict of them."""
        names = dict.fromkeys(name for scores in self.stored.values() for name in scores)
        return list(names or [self.name])

    def require_facts(self, members: Sequence[Member]) -> None:
        """Refuse it if it asks for what none of the studies' cells has."""
        facts = {name: None for one in members for x in one.manifest.series for name in x.facts}
        try:
            require_values("measures", self.asks, facts)
        except InputError as error:
            raise InputError(f"in the measure {self.name}, {error}") from error

    def scores(self, trials: Outcomes, member: Member, redraw: "Redraw") -> dict[str, Floats]:
        """Those of each column, with NaN where it does not apply."""
        if not self.identity:  # the summary scores every other built-in measure itself
            return {"seconds": trials.records["seconds"]} if self.name == "seconds" else {}
        if (key := scores_key(trials, member)) not in self.stored:
            self.is_outdated = self.function is None
            self.stored[key] = self._computed(trials, member, redraw) if self.function else {}
        none = np.full(len(trials.replicates), np.nan)
        return self.stored[key] or dict.fromkeys(self.columns, none)

    def _computed(self, trials: Outcomes, member: Member, redraw: "Redraw") -> dict[str, Floats]:
        settings = {**member.point, **member.values, **member.settings(trials.series)}
        shape, cell, found = trials.values["truth"].shape, trials.series.cell, {}
        per_target = set()
        with global_state_kept(), np.errstate(all="ignore"):
            for row, trial in enumerate(trials.trials()):
                if trial.error:
                    continue
                entries = copy.deepcopy(trial.by_target) | as_vectors(trial.lists, cell.p)
                if "intercept" in entries:  # unlike an extra, it is not repeated for each target
                    entries["intercept"] = trial.values["intercept"].copy()[()]
                own = {"settings": dict(settings), "level": settings["level"], **cell._asdict()}
                view = TrialView(**own | entries, seconds=trial.seconds)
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
        names = self.asks.keys() & {"data", *series.facts}
        try:
            data = redraw(series, replicate, trial.truth, names) if names else {}
        except InputError as error:
            raise InputError(f"the measure {self.name} needs {min(names)}, but {error}") from error
        if lacking := {name for name in self.asks.keys() - data if self.asks[name] is REQUIRED}:
            self.lacked |= lacking
            return {}
        seed_global_state(series.key, replicate, "measure")
        try:
            answer: Any = self.function and self.function(trial, **data)
            answer = answer._asdict() if hasattr(answer, "_asdict") else answer
            parts: Any = answer.keys() if hasattr(answer, "keys") else [0]  # a dict or Series
            if all(isinstance(name, str) for name in parts):
                return {name: _as_scores(answer[name], shape) for name in parts}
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


def scores_key(trials: Outcomes, member: Member) -> str:
    """A hash of the trials and their settings. A table's path is left out, as it may move."""
    settings = member.settings(trials.series).items()
    return digest(trials.digest, {key: one for key, one in settings if not key.endswith(".path")})


def with_scores(
    trials: Outcomes, measures: Sequence[Asked], member: Member, redraw: "Redraw"
) -> Outcomes:
    """The trials with those of the measures. A function takes the place of stored ones."""
    scores: dict[str, Floats] = {}
    taken = list(trials.values.keys() - BUILTIN.keys())
    for measure in measures:
        scores |= (own := measure.scores(trials, member, redraw))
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
        measures.append(Asked(label, source.digest or source.target, function, asks))
    return measures
