"""The rows that a series has in the summary, and which of its scores belong to each."""

from typing import Any

import numpy as np

from rrsim.interface.types import Bools, Floats
from rrsim.measures.measure import Scores
from rrsim.measures.reducers import mean
from rrsim.storage.outcomes import Outcomes
from rrsim.storage.records import TARGET_GROUPS, target_group


class Layout:
    """A row stands for one target, or for all that are pooled, whenever they are in its group.

    So a target that is null in some replicates has two rows, and no size is mixed with a power.
    """

    def __init__(self, outcomes: Outcomes) -> None:
        series, is_inactive = outcomes.series, outcomes.is_inactive
        self._replicates = outcomes.replicates
        self._length = int(outcomes.replicates.max(initial=0)) + 1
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
        self.counts: Floats = np.ones(len(sides))
        #: Those of the rows' numbers of targets, where these vary. They are the weights of a mean.
        self.count_deviations: Floats | None = None
        if self._members is not None:
            counts = self._members.sum(axis=2, keepdims=True, dtype=float)
            self.counts = counts.sum(axis=(0, 2)) / max(len(counts), 1)
            if (counts != counts[:1]).any():
                self.count_deviations = mean(self.by_unit(counts, slice(None)))[1]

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

    def _member_counts(self, trials: Bools) -> Any:
        return np.ones((trials.sum(), 1)) if self._members is None else self._members[trials].sum(2)

    def trial_counts(self, trials: Bools) -> Any:
        """How many of them have a target in each row."""
        return np.count_nonzero(self._member_counts(trials), axis=0)

    def weights(self, scores: Scores, trials: Bools) -> tuple[Floats, Floats | None]:
        """Each row's weight in a mean, and its deviations if it has any.

        It is the number of targets that a trial has in the row, and that the scores apply to.
        """
        if not np.isnan(scores.values).any():
            return self.counts, self.count_deviations
        entries = np.sum(~np.isnan(self.by_row(scores, trials)), axis=2, dtype=float)
        entries = entries * self._member_counts(trials) if scores.is_per_trial else entries
        entries = np.broadcast_to(entries, (len(entries), len(self.groups)))
        return mean(self.by_unit(entries[..., None], trials))

    def sizes(self) -> dict[str, Any]:
        """How many targets each row's group has, and if not just one, the row itself."""
        totals = (self.counts[self.groups == one].sum() for one in TARGET_GROUPS)
        sizes = np.where(self.groups == TARGET_GROUPS[0], *totals)
        if self._members is None:
            return {"group_size": sizes.astype(int)}
        return {"group_size": sizes, "target_count": self.counts}

    def errors_of_groups(
        self, figures: Floats, deviations: Floats, weights: Floats, of_weights: Floats | None
    ) -> Floats:
        """For each row, the error of the mean over its group's targets."""
        errors = np.empty(len(self.groups))
        for rows in (self.groups == one for one in set(self.groups)):
            spread = deviations[:, rows] @ weights[rows]
            if of_weights is not None:
                centre = figures[rows] @ weights[rows] / weights[rows].sum()
                spread += of_weights[:, rows] @ (figures[rows] - centre)
            errors[rows] = np.linalg.norm(spread) / weights[rows].sum()
        return errors
