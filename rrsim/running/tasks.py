"""Dividing the trials that are still missing into tasks."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from rrsim.interface.types import Bools
from rrsim.simulate.recipe import Recipe

#: A task aims for this many trials: enough to hide the cost of sending it.
_TRIALS_PER_TASK = 200
_MAX_REPLICATES_PER_TASK = 25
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
    missing: Mapping[str, Bools], recipes: Mapping[str, Recipe], jobs: int
) -> Iterator[Task]:
    """Tasks for the missing replicates of each key, with the designs taking turns.

    That way a broken method shows at once, the estimate of the time remaining is steady, and an
    interrupted study is about equally far in every cell.
    """
    by_matrix: dict[object, dict[str, Bools]] = defaultdict(dict)
    for key, lacking in missing.items():
        if lacking.any():
            by_matrix[recipes[key].matrix][key] = lacking.copy()
    queues = [
        _matrix_tasks(members, recipes, jobs, len(by_matrix)) for members in by_matrix.values()
    ]
    while queues:
        for queue in list(queues):
            if task := next(queue, None):
                yield task
            else:
                queues.remove(queue)


def _matrix_tasks(
    missing: Mapping[str, Bools], recipes: Mapping[str, Recipe], jobs: int, matrices: int
) -> Iterator[Task]:
    replicates = np.unique(np.hstack([np.flatnonzero(one) for one in missing.values()]))
    sampling = recipes[next(iter(missing))].sampling
    if sampling.fixed:  # an X is divided only if there are too few to go round
        designs = replicates % sampling.designs
        shares = -(-jobs // (matrices * len(set(designs))))
        alike = (replicates[designs == one] for one in np.unique(designs))
        batches = [part for own in alike for part in np.array_split(own, min(shares, len(own)))]
    else:
        most = min(
            _TRIALS_PER_TASK // len(missing),
            _MAX_REPLICATES_PER_TASK,
            len(replicates) // (8 * jobs),
        )
        starts = [0]
        while starts[-1] < len(replicates):
            starts.append(starts[-1] + max(1, min(most, starts[-1])))  # small at first
        batches = np.split(replicates, starts[1:-1])
    for batch in batches:
        steps = tuple(
            Step(key, index, recipes[key])
            for index in batch.tolist()
            for key, lacking in missing.items()
            if index < len(lacking) and lacking[index]
        )
        yield Task(steps, _TASK_SECONDS)
