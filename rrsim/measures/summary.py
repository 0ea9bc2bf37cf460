"""The summary: each measure for each cell, method and target, with its Monte Carlo error."""

import itertools
from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from rrsim.interface.answers import OF_THE_TARGET, RESULTS
from rrsim.interface.errors import InputError
from rrsim.interface.types import Floats
from rrsim.measures.builtin import BUILTIN
from rrsim.measures.measure import Measure
from rrsim.measures.pooling import Pairing
from rrsim.measures.reducers import mean
from rrsim.storage.outcomes import Outcomes


def with_builtin(measures: Sequence[Measure]) -> list[Measure]:
    """The measures of every summary, and these."""
    usual = {name: one for name, one in BUILTIN.items() if not one.is_optional}
    return list((usual | {one.name: one for one in measures}).values())


def _extras(trials: Outcomes, asked: Sequence[Measure]) -> list[Measure]:
    """A measure for each extra: its mean."""
    names = [name for name in trials.values if name not in (*OF_THE_TARGET, *RESULTS)]
    if both := {one.name for one in asked}.intersection(names):
        raise InputError(f"{min(both)} is both a measure and an extra of {trials.series.method}")
    return [Measure(name, partial(_value, name), name) for name in names]


def _value(name: str, trial: Any) -> Any:
    values = getattr(trial, name)
    return values[:, 0] if (values == values[:, :1]).all() else values  # it is one for each trial


class _Layout:
    """The rows that a series has in the summary, and which of its scores belong to each."""

    def __init__(self, outcomes: Outcomes) -> None:
        self.is_pooled = outcomes.series.grouping == "pooled"
        self._designs = outcomes.series.designs
        self._length = int(outcomes.replicates.max(initial=0)) + 1
        self.targets, self.groups = np.array(outcomes.series.targets, object), outcomes.groups
        if self.is_pooled:
            self.groups = np.unique(self.groups) if self.groups.size else np.array(["active"])
            self.targets = self.groups.astype(object)

    def arranged(self, scores: Floats, trials: Outcomes) -> Floats:
        """As reducers take them. A unit is the same replicate, or design, in every series."""
        own = scores[..., None]
        if self.is_pooled and scores.shape[1] == len(trials.series.targets):
            own = np.where(trials.groups[:, None] == self.groups[:, None], scores[:, None], np.nan)
        units = self._designs if self._designs > 1 else self._length
        if len(own) == self._length == units:
            return own
        full = np.full((-(-self._length // units) * units, *own.shape[1:]), np.nan)
        full[trials.replicates] = own
        by_unit = full.reshape(-1, units, *own.shape[1:]).transpose(1, 2, 0, 3)
        return by_unit.reshape(units, own.shape[1], -1)


def _rows(
    outcomes: Outcomes, level: float, asked: Sequence[Measure], pairing: Pairing
) -> dict[str, Any]:
    series, trials, layout = outcomes.series, outcomes.successes(), _Layout(outcomes)
    groups = layout.groups
    row = {
        **series.cell._asdict(),
        **{"method": series.method, "target": layout.targets, "group": groups},
        **{"level": level, "planned": series.replicates, "replicates": len(outcomes.replicates)},
        **({"designs": series.designs} if series.designs else {}),
        "failures": np.count_nonzero(outcomes.failed),
        "signal": mean(layout.arranged(np.abs(outcomes.values["truth"]), outcomes))[0],
    }
    _, group_of_row, row_counts = np.unique(groups, return_inverse=True, return_counts=True)
    members = [group_of_row == group for group in range(len(row_counts))]
    of_groups: dict[str, Any] = {"group_size": row_counts[group_of_row]}
    if layout.is_pooled:
        sizes = [np.sum(outcomes.groups == one) / max(row["replicates"], 1) for one in groups]
        of_groups = dict.fromkeys(("group_size", "target_count"), np.array(sizes))
    scored: dict[object, Floats] = {}
    for measure in (*with_builtin(asked), *_extras(trials, asked)):
        # Built-in measures share scores. Each of a user's is scored itself, to note what it lacks.
        source = measure.score if measure.is_vectorised else measure
        if source not in scored:
            scored[source] = layout.arranged(measure.scores(trials, level), trials)
        name, scores = measure.name, scored[source]
        row[name], deviations = measure.reduce(scores)
        row[f"{name}_se"] = np.linalg.norm(deviations, axis=0)
        if measure.is_rate and scores.shape[2] == 1 and not ((scores > 0) & (scores < 1)).any():
            count = np.count_nonzero(~np.isnan(scores), axis=(0, 2))
            row[f"{name}_se"] = np.sqrt(row[name] * (1 - row[name]) / count)
        if scores.shape[1] == len(groups) or name == "coverage":
            by_row = deviations.T.repeat(len(groups) // scores.shape[1], axis=0)
            errors = np.array([np.linalg.norm(by_row[own].sum(axis=0)) for own in members])
            of_groups[f"group_{name}_se"] = (errors / row_counts)[group_of_row]
        pairing.add(series, layout.targets, name, deviations)
    row["warnings"] = np.count_nonzero(outcomes.records["warning"] != "")
    return row | of_groups


def summarise(
    outcomes: Iterable[Outcomes],
    level: float,
    measures: Sequence[Measure] = (),
    pairing: Pairing | None = None,
) -> pd.DataFrame:
    """The rows of summary.csv, over the trials that succeeded. `pairing` is filled on the way."""
    with np.errstate(all="ignore"):
        blocks = [_rows(one, level, measures, pairing or Pairing(())) for one in outcomes]
    sizes, names = [len(block["group"]) for block in blocks], [*itertools.chain(*blocks)]
    position = names.index("empirical_sd")  # where earlier releases have these two
    names[position:position] = ["group_coverage_se", "group_size"]
    return pd.DataFrame(
        {
            name: np.concatenate(
                [
                    np.full(size, one.get(name, np.nan))
                    for one, size in zip(blocks, sizes, strict=True)
                ]
            )
            for name in dict.fromkeys(names)
        }
    )
