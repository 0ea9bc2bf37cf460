"""Dividing the trials that are still missing into tasks."""

import zlib
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from rrsim._types import Bools
from rrsim.study.plan import Design, Series

#: A task aims for this many trials: enough to hide the cost of sending it.
_TRIALS_PER_TASK = 200
_MAX_REPLICATES_PER_TASK = 25


class Task(NamedTuple):
    """A few replicates of one design, each with the series that still lack it."""

    design: Design
    work: tuple[tuple[int, tuple[Series, ...]], ...]


def missing_trials(
    series: Sequence[Series], stored: Mapping[str, Bools], shard: tuple[int, int] = (1, 1)
) -> dict[Series, Bools]:
    """For each series, which replicates belong to the shard and are not stored.

    Shards divide the replicates of each design, so no work on an X is done twice. The division
    depends neither on what is stored nor on what else the study contains.
    """
    index, count = shard
    missing = {}
    for one in series:
        offset = zlib.crc32(repr(tuple(one.cell.design)).encode())
        wanted = (np.arange(one.replicates) + offset) % count == index - 1
        done = stored.get(one.key, wanted[:0])[: one.replicates]
        wanted[: len(done)] &= ~done
        missing[one] = wanted
    return missing


def make_tasks(missing: Mapping[Series, Bools], jobs: int) -> Iterator[Task]:
    """Tasks for the missing trials, with the designs taking turns.

    That way a broken method shows at once, the estimate of the time remaining is steady, and an
    interrupted study is about equally far in every cell.
    """
    by_design = defaultdict(list)
    for series in missing:
        by_design[series.cell.design].append(series)
    queues = [_design_tasks(design, series, missing, jobs) for design, series in by_design.items()]
    while queues:
        for queue in list(queues):
            if task := next(queue, None):
                yield task
            else:
                queues.remove(queue)


def _design_tasks(
    design: Design, series: Sequence[Series], missing: Mapping[Series, Bools], jobs: int
) -> Iterator[Task]:
    lacking = np.zeros(max(one.replicates for one in series), dtype=bool)
    for one in series:
        lacking[: one.replicates] |= missing[one]
    replicates = np.flatnonzero(lacking).tolist()
    size = min(
        _TRIALS_PER_TASK // len(series), _MAX_REPLICATES_PER_TASK, len(replicates) // (8 * jobs)
    )
    start = 0
    while start < len(replicates):
        batch = replicates[start : start + max(1, min(size, start))]  # small at first
        start += len(batch)
        work = [
            (index, tuple(one for one in series if index < one.replicates and missing[one][index]))
            for index in batch
        ]
        yield Task(design, tuple(work))
