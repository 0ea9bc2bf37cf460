"""How long the missing trials will take: from a short sample, or from the run so far."""

import time
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping

import numpy as np

from rrsim.interface.types import Bools
from rrsim.running.backends import Backend
from rrsim.running.tasks import Step, Task
from rrsim.simulate.recipe import Recipe
from rrsim.storage.records import Trial

#: A method is timed in up to this many cells of each size, and in fewer if they take long.
_SAMPLED_CELLS = 8
_SAMPLE_SECONDS = 1.5


def _draws(recipe: Recipe, replicates: int) -> int:
    return min(recipe.sampling.designs, replicates) if recipe.sampling.fixed else replicates


def estimate_seconds(
    missing: Mapping[str, Bools], recipes: Mapping[str, Recipe], backend: Backend
) -> float:
    """Processor time for the missing trials. Nothing that is computed here is stored."""
    counts = {key: int(lacking.sum()) for key, lacking in missing.items()}
    by_size: dict[object, dict[object, list[str]]] = defaultdict(lambda: defaultdict(list))
    # The method with the most replicates goes first, and pays for the work that they share.
    for key in sorted(counts, key=lambda key: -counts[key]):
        cell, method = recipes[key].cell, recipes[key].method
        by_size[cell.n, cell.p][method.label, method.digest].append(key)

    def run(keys: list[str], replicate: int) -> list[Trial]:
        task = Task(tuple(Step(key, replicate, recipes[key]) for key in keys))
        return [trial for trials in backend.dispatch([task]) for trial in trials]

    total, rng = 0.0, np.random.default_rng(0)
    for methods in by_size.values():
        samples = []
        for keys in methods.values():  # the first call loads or compiles the kernels
            alike = [key for key in keys if recipes[key].matrix == recipes[keys[0]].matrix]
            (first,) = run(alike[:1], 1)
            count = int(np.clip(_SAMPLE_SECONDS / max(first.spent[0], 1e-6), 1, _SAMPLED_CELLS))
            samples.append(rng.permutation(alike)[:count].tolist())
        spent = {one.key: one.spent for one in run([key for keys in samples for key in keys], 0)}
        for keys, sample in zip(methods.values(), samples, strict=True):
            own, shared = np.transpose([spent[key] for key in sample])
            matrices = {
                recipes[key].matrix: _draws(recipes[key], counts[key]) for key in reversed(keys)
            }
            trials = sum(counts[key] for key in keys)
            total += shared.sum() * sum(matrices.values()) + own.mean() * trials
    return total


class Forecast:
    """The time that a run has left, from what each method's trials have cost at each size."""

    def __init__(self, missing: Mapping[str, Bools], recipes: Mapping[str, Recipe]) -> None:
        self._kinds = {key: (recipes[key].method.label, *recipes[key].cell[:2]) for key in missing}
        self._left: Counter[object] = Counter()
        for key, lacking in missing.items():
            self._left[self._kinds[key]] += int(lacking.sum())
        self._rounds: Counter[object] = Counter()
        self._timed: Counter[object] = Counter()
        self._seconds: dict[object, float] = defaultdict(float)
        self._started, self._work = time.monotonic(), 0.0

    def cost(self, key: str) -> float:
        """The seconds of a trial like those with this key. It is infinite until some are timed."""
        timed, seconds = self._timed[self._kinds[key]], self._seconds.get(self._kinds[key])
        return seconds / timed if timed and seconds else np.inf

    def seconds_left(self, finished: Iterable[Trial], jobs: int) -> float | None:
        """Given one more task's trials. It is unknown until the kernels have been compiled."""
        kinds = [(self._kinds[trial.key], sum(trial.spent)) for trial in finished]
        self._rounds.update({kind for kind, _ in kinds})
        for kind, seconds in kinds:
            self._left[kind] -= 1
            if self._rounds[kind] > jobs:  # each worker's first task compiles
                self._timed[kind] += 1
                self._seconds[kind] += seconds
        waiting = +self._left
        if not all(self._timed[kind] for kind in waiting):
            self._started = time.monotonic()
            return None
        self._work += sum(seconds for _, seconds in kinds)
        work = sum(self._seconds[one] / self._timed[one] * count for one, count in waiting.items())
        elapsed = time.monotonic() - self._started
        return work * elapsed / self._work if elapsed > _SAMPLE_SECONDS and self._work else None
