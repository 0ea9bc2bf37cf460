"""Computing a few stored trials again, before the rest are reused.

A series uses the trials that have its key. That hash covers the settings, each built-in's
`results_version` and the text of the user's code. It cannot cover libraries, nor every data file,
so a few stored trials are computed again first, and must come out the same.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from rrsim.interface.answers import DISCOVERY_COUNTS, OF_ALL_COLUMNS, OF_THE_TARGET, RESULTS
from rrsim.interface.errors import StudyError
from rrsim.interface.streams import stream
from rrsim.running.backends import Backend
from rrsim.running.supervisor import DIED, OUT_OF_MEMORY, TIMED_OUT
from rrsim.running.tasks import Step, Task
from rrsim.simulate.recipe import Recipe
from rrsim.storage.outcomes import Outcomes, read_outcomes
from rrsim.storage.records import Series, Trial
from rrsim.storage.store import Inventory

#: A method gets at least the first number of checks. If it or a law is a user's, it gets as many
#: as fit in these seconds, up to the second number.
_FEWEST_CHECKS, _MOST_CHECKS, _CHECK_SECONDS = 3, 60, 3.0
#: Relative to a trial's largest number. It allows for the rounding of another processor.
_TOLERANCE = 1e-6
#: An extra is judged by its own size, unless it is this small beside that number.
_ROUNDING = 1e-12
_OF_THE_ANSWER = ("truth", "se", *RESULTS, *OF_ALL_COLUMNS)

#: A trial's key in this run, and its replicate.
Place = tuple[str, int]
Trials = Mapping[Place, Trial]


class Findings(NamedTuple):
    """Laws and methods, by their place in the config."""

    changed: set[str]
    irreproducible: set[str]


def _covering(stored: Sequence[Outcomes]) -> list[Outcomes]:
    """A few of a method's series, which between them have every size, law and so on."""
    unseen, chosen = {value for one in stored for value in enumerate(one.series.cell)}, []
    while unseen:
        best = max(stored, key=lambda one: len(unseen.intersection(enumerate(one.series.cell))))
        chosen.append(best)
        unseen -= set(enumerate(best.series.cell))
    return chosen


def _affordable(stored: Sequence[Outcomes]) -> int:
    """How many checks fit the time. A lone trial pays for all its work on X."""
    times = (one.records[name] for one in stored for name in ("seconds", "wall_seconds"))
    seconds = max(float(np.median(one)) for one in times)
    return min(int(_CHECK_SECONDS / max(seconds, 1e-6)), _MOST_CHECKS)


def _sample(stored: Sequence[Outcomes], count: int) -> Iterator[tuple[Series, Trial]]:
    """Some of one method's successes, with its cells taking turns."""
    rng, first = stream("spot check"), _covering(stored)
    others = [stored[i] for i in rng.permutation(len(stored)) if stored[i] not in first]
    queues = [[(one, i) for i in range(len(one.replicates))] for one in first + others]
    in_turn = filter(None, itertools.chain.from_iterable(itertools.zip_longest(*queues)))
    for one, i in itertools.islice(in_turn, max(count, len(first), _FEWEST_CHECKS)):
        yield one.series, one.select(np.array([i])).trials()[0]


def _is_inconclusive(trial: Trial) -> bool:
    """Such a failure depends on the machine, and says nothing about the method's results."""
    return trial.error.startswith((DIED, TIMED_OUT)) or bool(OUT_OF_MEMORY.search(trial.error))


def agree(first: Trial, second: Trial) -> bool:
    """Whether the second has the first's results, to rounding. Extras do not count here."""
    names = [name for name in first.values if name in _OF_THE_ANSWER]
    absent = np.nan * second.values["truth"]
    pairs = [(first.by_target[name], second.by_target.get(name, absent)) for name in names]
    vectors = [
        (one, second.lists.get(name, np.full(1, np.nan))) for name, one in first.lists.items()
    ]
    # A trial that has kept its `se` has kept all that follows from it.
    has, now = (one.values.keys() & set(RESULTS) for one in (first, second))
    return (
        _are_close(pairs)
        and all(_are_close([pair]) for pair in vectors)
        and (has == now or "se" not in first.values)
        and bool(first.error) == bool(second.error)
        and np.array_equal(first.values["truth"] == 0, second.values["truth"] == 0)
    )


def _other_extras(first: Trial, second: Trial) -> set[str]:
    """The extras of the first that the second has with other values."""
    extras = first.values.keys() - {*_OF_THE_ANSWER, *OF_THE_TARGET, *DISCOVERY_COUNTS}
    before, after = first.by_target, second.by_target
    answer = np.concatenate([one for name, one in before.items() if name in _OF_THE_ANSWER])
    absent, rounding = np.nan * second.values["truth"], _ROUNDING * _largest(answer)
    return {
        one for one in extras if not _are_close([(before[one], after.get(one, absent))], rounding)
    }


def _largest(values: np.ndarray) -> float:
    return float(np.abs(values[np.isfinite(values)]).max(initial=0))


def _are_close(pairs: Sequence[tuple[np.ndarray, np.ndarray]], least: float = 0.0) -> bool:
    """Whether the second of each pair has what the first has."""
    stored, now = (np.concatenate(side) for side in zip(*pairs, strict=True))
    tolerance = max(_TOLERANCE * _largest(stored), least)
    return stored.shape == now.shape and bool(
        (np.isclose(stored, now, rtol=0, atol=tolerance) | np.isnan(stored)).all()
    )


class SpotCheck:
    """Computes a few stored trials again. One that several folders hold is computed once."""

    def __init__(self, backend: Backend, recipes: Mapping[str, Recipe], folders: int) -> None:
        """The checks that a method gets beyond the fewest are divided among the `folders`."""
        self._backend, self._recipes, self._folders = backend, recipes, folders
        self._computed: dict[Place, Trial] = {}
        #: For each method, the extras that differ from call to call, as a timing does.
        self._varying: dict[str, set[str]] = defaultdict(set)

    def __call__(self, series: Mapping[str, Series], inventory: Inventory) -> Findings:
        """What is to blame if the trials stored for a series differ from those of its key here."""
        stored = self._chosen(series, inventory)
        computed = self._compute([[one] for one in stored if one not in self._computed])
        self._computed |= {(trial.key, trial.replicate): trial for trial in computed}
        now = {one: self._computed[one] for one in stored}
        now = {one: trial for one, trial in now.items() if not _is_inconclusive(trial)}
        self._require_success(now.values())

        differing = [one for one in now if self._differ(stored[one], now[one])]
        again = self._repeated(stored, now, differing)
        for trial in again:
            first = now[trial.key, trial.replicate]
            self._varying[self._label(trial)] |= _other_extras(first, trial)
        differing = [one for one in differing if self._differ(stored[one], now[one])]
        unsteady = {
            (trial.key, trial.replicate)
            for trial in again
            if not agree(now[trial.key, trial.replicate], trial)
        }
        causes = self._blamed(stored, now, differing)
        irreproducible = {name for name, cases in causes.items() if unsteady.intersection(cases)}
        return Findings(causes.keys() - irreproducible, irreproducible)

    def _label(self, trial: Trial) -> str:
        return self._recipes[trial.key].method.label

    def _differ(self, stored: Trial, now: Trial) -> bool:
        extras = _other_extras(stored, now) - self._varying[self._label(now)]
        return bool(extras) or not agree(stored, now)

    def _blamed(
        self, stored: Trials, now: Trials, differing: list[Place]
    ) -> dict[str, list[Place]]:
        """The trials that differ, by the law or the method that is the cause."""
        sound = {key for key, _ in now} - {key for key, _ in differing}
        cleared = {name for key in sound for name in self._recipes[key].components}
        causes = defaultdict(list)
        for one in differing:
            for name in self._causes(stored[one], now[one], cleared):
                causes[name].append(one)
        return causes

    def _repeated(self, stored: Trials, now: Trials, differing: list[Place]) -> list[Trial]:
        """Some of those twice more, in new processes, to tell a change from chance.

        They include some for each cause, and some for each extra that differs.
        """
        cases: dict[object, list[Place]] = defaultdict(list)
        for name, places in self._blamed(stored, now, differing).items():
            cases[name] = places
        for one in differing:
            for name in _other_extras(stored[one], now[one]):
                cases[self._label(now[one]), name].append(one)
        chosen = dict.fromkeys(one for places in cases.values() for one in places[:_FEWEST_CHECKS])
        if not chosen:
            return []
        self._backend.stop()
        return self._compute([[one, one] for one in chosen])

    def _chosen(self, series: Mapping[str, Series], inventory: Inventory) -> Trials:
        """The stored trials to check."""
        keys, by_method = {one: key for key, one in series.items()}, defaultdict(list)
        for outcomes in read_outcomes(list(keys), inventory):
            for one in (one.successes() for one in outcomes):
                kept = stream("spot check", one.series.key).permutation(len(one.replicates))
                if len(kept):
                    by_method[one.series.method].append(one.select(kept[:_MOST_CHECKS]))
        chosen: dict[Place, Trial] = {}
        for stored in by_method.values():
            parts = [self._recipes[keys[one.series]].components.values() for one in stored]
            is_own = not all(part.source.is_builtin for part in itertools.chain(*parts))
            count = math.ceil(_affordable(stored) / self._folders) if is_own else 0
            chosen |= {(keys[one], trial.replicate): trial for one, trial in _sample(stored, count)}
        return chosen

    def _compute(self, tasks: Iterable[list[Place]]) -> list[Trial]:
        steps = ([Step(key, index, self._recipes[key]) for key, index in task] for task in tasks)
        results = self._backend.dispatch([Task(tuple(task)) for task in steps])
        return [trial for trials in results for trial in trials]

    def _require_success(self, trials: Iterable[Trial]) -> None:
        """A method that no longer runs at all most likely lacks a package or a file."""
        by_method = defaultdict(list)
        for trial in trials:
            by_method[self._label(trial)].append(trial)
        for first, *others in by_method.values():
            if first.error and all(other.error for other in others):
                raise StudyError(
                    f"{self._recipes[first.key].name(first.replicate)} succeeded when it was "
                    f"stored, and now fails, as do all that were checked:\n{first.traceback}"
                    "Nothing was changed. Mend that, or start afresh with recompute=[LABEL]"
                )

    def _causes(self, stored: Trial, now: Trial, cleared: set[str]) -> set[str]:
        """The law whose draw differs, or else the method."""
        *laws, (method, component) = self._recipes[now.key].components.items()
        if not np.isnan([*stored.checksums, *now.checksums]).any():
            is_same = np.isclose(stored.checksums, now.checksums, rtol=1e-10, atol=0)
            return {method if is_same.all() else laws[min(int(is_same.argmin()), len(laws) - 1)][0]}
        # Without checksums, it is whatever of the user's has not been seen to be unchanged.
        own = {name for name, one in laws if one.loaded or not one.source.is_builtin} - cleared
        return own if own and (component.source.is_builtin or method in cleared) else own | {method}
