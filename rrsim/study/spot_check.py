"""Computing a few stored trials again, before the rest are reused.

A series uses the trials that have its key. That hash covers the settings, each built-in's
`results_version` and the text of the user's code. It cannot cover data files or libraries, so a few
stored trials are computed again first, and must come out the same.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from rrsim.interface.errors import StudyError
from rrsim.storage.records import Series, Trial
from rrsim.storage.results import read_outcomes
from rrsim.storage.store import Inventory
from rrsim.study.backends import Backend
from rrsim.study.plan import Recipe
from rrsim.study.supervisor import DIED, TIMED_OUT
from rrsim.study.tasks import Step, Task

_FEWEST_CHECKS = 3
#: Relative to a trial's largest number. It allows for the rounding of another processor.
_TOLERANCE = 1e-6
#: These failures depend on the machine, and say nothing about the method's results.
_INCONCLUSIVE = (DIED, TIMED_OUT, "MemoryError")


class Findings(NamedTuple):
    """Laws and methods, by their place in the config."""

    changed: set[str]
    irreproducible: set[str]


def _sample(series: Iterable[Series], inventory: Inventory) -> dict[Series, list[int]]:
    """Successes of each method: at least three, and enough to have every size, law and so on."""
    by_method: dict[str, dict[Series, list[int]]] = defaultdict(dict)
    for one in series:
        if (successes := np.flatnonzero(inventory.present(one) & ~inventory.failures(one))).size:
            by_method[one.method][one] = successes.tolist()
    sample = defaultdict(list)
    for stored in by_method.values():
        unseen, chosen = {value for one in stored for value in enumerate(one.cell)}, []
        while unseen:
            chosen.append(
                max(stored, key=lambda one: len(unseen.intersection(enumerate(one.cell))))
            )
            unseen -= set(enumerate(chosen[-1].cell))
        count = max(len(chosen), _FEWEST_CHECKS)
        for position in range(count):  # from the first replicate to the last
            one = chosen[position % len(chosen)]
            sample[one].append(stored[one][position * (len(stored[one]) - 1) // (count - 1)])
    return sample


def agree(first: Trial, second: Trial) -> bool:
    """Whether two computations of a trial differ by no more than rounding."""
    scale = np.abs(first.values[np.isfinite(first.values)]).max(initial=0)
    return first.values.shape == second.values.shape and bool(
        np.allclose(first.values, second.values, rtol=0, atol=_TOLERANCE * scale, equal_nan=True)
    )


class SpotCheck:
    """Computes a few stored trials again. One that several folders hold is computed once."""

    def __init__(self, backend: Backend, recipes: Mapping[str, Recipe]) -> None:
        self._backend, self._recipes = backend, recipes
        self._computed: dict[tuple[str, int], Trial] = {}

    def __call__(self, series: Mapping[str, Series], inventory: Inventory) -> Findings:
        """What is to blame if the trials stored for a series differ from those of its key here."""
        sample, keys = (
            _sample(series.values(), inventory),
            {one: key for key, one in series.items()},
        )
        stored = {
            (keys[one.series], trial.replicate): trial
            for outcomes in read_outcomes(list(sample), inventory)
            for one in outcomes
            for trial in one.select(np.isin(one.replicates, sample[one.series])).trials()
        }
        computed = self._compute([[one] for one in stored if one not in self._computed])
        self._computed |= {(trial.key, trial.replicate): trial for trial in computed}
        now = {one: self._computed[one] for one in stored}
        now = {
            one: trial for one, trial in now.items() if not trial.error.startswith(_INCONCLUSIVE)
        }
        self._require_success(now.values())

        differing = [one for one, trial in now.items() if not agree(stored[one], trial)]
        cleared = {
            name for key, _ in now.keys() - differing for name in self._recipes[key].components
        }
        if differing:  # twice more, in new processes, to tell a change from chance
            self._backend.stop()
        again = self._compute([[one, one] for one in differing])
        erratic = [one.key for one in again if not agree(now[one.key, one.replicate], one)]
        irreproducible = self._suspects(erratic, cleared)
        changed = self._suspects([key for key, _ in differing], cleared) - irreproducible
        return Findings(changed, irreproducible)

    def _compute(self, tasks: Iterable[list[tuple[str, int]]]) -> list[Trial]:
        steps = ([Step(key, index, self._recipes[key]) for key, index in task] for task in tasks)
        results = self._backend.dispatch([Task(tuple(task)) for task in steps])
        return [trial for trials in results for trial in trials]

    def _require_success(self, trials: Iterable[Trial]) -> None:
        """A method that no longer runs at all most likely lacks a package or a file."""
        by_method = defaultdict(list)
        for trial in trials:
            by_method[self._recipes[trial.key].method.label].append(trial)
        for first, *others in by_method.values():
            if first.error and all(other.error for other in others):
                raise StudyError(
                    f"{self._recipes[first.key].name(first.replicate)} succeeded when it was "
                    f"stored, and now fails, as do all that were checked:\n{first.traceback}"
                    "Nothing was changed. Mend that, or start afresh with recompute=[LABEL]"
                )

    def _suspects(self, keys: Iterable[str], cleared: set[str]) -> set[str]:
        """The user's laws that no other check clears, and the method unless one of them will do."""
        suspects = set()
        for key in keys:
            *laws, (name, method) = self._recipes[key].components.items()
            own = {law for law, one in laws if one.loaded or not one.source.is_builtin} - cleared
            suspects |= own if own and method.source.is_builtin else own | {name}
        return suspects
