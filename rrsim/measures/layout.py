"""The rows that a series has in the summary, and which of its scores belong to each."""

from typing import Any

import numpy as np

from rrsim.interface.types import Bools, Floats
from rrsim.measures.measure import Scores
from rrsim.storage.outcomes import Outcomes
from rrsim.storage.records import TARGET_GROUPS, target_group


class Layout:
    """A row stands for one target, or for all that are pooled, whenever they are in its group.

    So a target that is null in some replicates has two rows, and no size is mixed with a power.
    """

    def __init__(self, outcomes: Outcomes) -> None:
        series, is_inactive = outcomes.series, outcomes.is_inactive
        self._replicates, self._length = (
            outcomes.replicates,
            int(outcomes.replicates.max(initial=0)) + 1,
        )
        self.designs = min(series.designs, self._length)
        self._is_pooled = series.grouping == "pooled"
        # For each target, or for the pool, whether it is ever in each group.
        axis = None if self._is_pooled else 0
        occurs = np.column_stack([(~is_inactive).any(axis=axis), is_inactive.any(axis=axis)])
        if not len(is_inactive):
            named = [
                TARGET_GROUPS.index(target_group(one)) for one in series.targets[: len(occurs)]
            ]
            occurs[range(len(occurs)), named] = True
        self._columns, sides = np.nonzero(occurs)
        self.groups = np.array(TARGET_GROUPS)[sides]
        self.targets = self.groups.astype(object)
        #: Which scores each row has, (replicates, rows, targets or 1). None if it has its column's.
        self._members: Bools | None = None
        if self._is_pooled:
            self._members = is_inactive[:, None] == sides[:, None]
        else:
            self.targets = np.array(series.targets, object)[self._columns]
            if len(sides) > len(occurs):
                self._members = (is_inactive[:, self._columns] == sides)[..., None]
        self._counts: Floats = np.ones(len(sides))
        if self._members is not None:
            self._counts = self._members.sum(axis=(0, 2)) / max(len(is_inactive), 1)

    def by_row(self, scores: Scores, trials: Bools | slice) -> Floats:
        """Some trials' scores, (trials, rows, scores). One about a whole trial is in every row."""
        if scores.is_per_trial or self._members is None:
            return scores.values[..., None]
        own = scores.values[:, None] if self._is_pooled else scores.values[:, self._columns, None]
        return np.where(self._members[trials], own, np.nan)

    def by_unit(self, scores: Floats, trials: Bools | slice) -> Floats:
        """As reducers take them. A unit is the same replicate, or design, in every series."""
        units = self.designs if self.designs > 1 else self._length
        if len(scores) == self._length == units:
            return scores
        full = np.full((-(-self._length // units) * units, *scores.shape[1:]), np.nan)
        full[self._replicates[trials]] = scores
        by_unit = full.reshape(-1, units, *scores.shape[1:]).transpose(1, 2, 0, 3)
        return by_unit.reshape(units, scores.shape[1], -1)

    def trial_counts(self, trials: Bools) -> Any:
        """How many of them have a target in each row."""
        members = self._members
        return trials.sum() if members is None else members[trials].any(axis=2).sum(axis=0)

    def sizes(self) -> dict[str, Any]:
        """How many targets each row's group has, and if not just one, the row itself."""
        totals = (self._counts[self.groups == one].sum() for one in TARGET_GROUPS)
        sizes = np.where(self.groups == TARGET_GROUPS[0], *totals)
        if self._members is None:
            return {"group_size": sizes.astype(int)}
        return {"group_size": sizes, "target_count": self._counts}

    def errors_of_groups(self, deviations: Floats) -> Floats:
        """For each row, the error of the mean over its group's targets."""
        weights = (np.array(TARGET_GROUPS)[:, None] == self.groups) * self._counts
        errors = [
            np.linalg.norm(deviations[:, one > 0] @ one[one > 0]) / one.sum() for one in weights
        ]
        return np.asarray(np.where(self.groups == TARGET_GROUPS[0], *errors))
