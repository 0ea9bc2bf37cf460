"""Dividing the trials that are still missing into tasks."""

from collections import defaultdict
from collections.abc import Callable, Generator, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from rrsim.interface.types import Bools, Ints
from rrsim.simulate.recipe import Recipe

#: A task aims for this many trials: enough to hide the cost of sending it.
_TRIALS_PER_TASK = 200
_MAX_REPLICATES_PER_TASK = 25
#: Quick trials get larger tasks, which take about this long. No trial is quicker than the second.
_QUICK_TASK_SECONDS, _LEAST_SECONDS = 0.3, 1e-4
#: A task hands back what it has after this long, so that an interruption loses little.
_TASK_SECONDS = 20.0


class Step(NamedTuple):
    """A trial that is to be computed."""

    key: str
    replicate: int
    recipe: Recipe


class Task(NamedTuple):
    """Trials for one worker. Neighbours with the same X share the work on it."""

    steps: tuple[Step, ...]
    #: After this long it starts no further trial, and leaves the rest undone.
    seconds: float = np.inf


def make_tasks(
    missing: Mapping[str, Bools],
    recipes: Mapping[str, Recipe],
    jobs: int,
    cost: Callable[[str], float] = lambda _: np.inf,
) -> Iterator[Task]:
    """Tasks for the missing replicates of each key, with the designs taking turns.

    That way a broken method shows at once, the estimate of the time remaining is steady, and an
    interrupted study is about equally far in every cell. `cost` gives the seconds of a key's trial,
    as far as they are known when a task is made.
    """
    by_matrix: dict[object, dict[str, Bools]] = defaultdict(dict)
    for key, lacking in missing.items():
        if lacking.any():
            by_matrix[recipes[key].matrix][key] = lacking.copy()
    queues = [
        _matrix_tasks(members, recipes, jobs, len(by_matrix), cost)
        for members in by_matrix.values()
    ]
    while queues:
        for queue in list(queues):
            if task := next(queue, None):
                yield task
            else:
                queues.remove(queue)


def _matrix_tasks(
    missing: Mapping[str, Bools],
    recipes: Mapping[str, Recipe],
    jobs: int,
    matrices: int,
    cost: Callable[[str], float],
) -> Iterator[Task]:
    replicates = np.unique(np.hstack([np.flatnonzero(one) for one in missing.values()]))
    sampling = recipes[next(iter(missing))].sampling
    if sampling.fixed:  # an X is divided only if there are too few to go round
        designs = replicates % sampling.designs
        shares = -(-jobs // (matrices * len(set(designs))))
        alike = (replicates[designs == one] for one in np.unique(designs))
        batches = (part for own in alike for part in np.array_split(own, min(shares, len(own))))
    else:
        batches = _batches(replicates, list(missing), jobs, cost)
    for batch in batches:
        steps = tuple(
            Step(key, index, recipes[key])
            for index in batch.tolist()
            for key, lacking in missing.items()
            if index < len(lacking) and lacking[index]
        )
        yield Task(steps, _TASK_SECONDS)


def _batches(
    replicates: Ints, keys: list[str], jobs: int, cost: Callable[[str], float]
) -> Generator[Ints, None, None]:
    usual, start = min(_TRIALS_PER_TASK // len(keys), _MAX_REPLICATES_PER_TASK), 0
    while start < len(replicates):
        quick = int(_QUICK_TASK_SECONDS / max(sum(map(cost, keys)), _LEAST_SECONDS * len(keys)))
        size = max(
            1, min(max(usual, quick), len(replicates) // (8 * jobs), start)
        )  # small at first
        yield replicates[start : start + size]
        start += size
