"""The summary: each measure for each cell, method and target, with its Monte Carlo error."""

import itertools
from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from rrsim.interface.answers import RESULTS
from rrsim.interface.errors import InputError
from rrsim.measures.builtin import BUILTIN
from rrsim.measures.measure import Measure
from rrsim.measures.pooling import Pairing
from rrsim.measures.reducers import mean
from rrsim.storage.outcomes import Outcomes
from rrsim.storage.records import target_group


def with_builtin(measures: Sequence[Measure]) -> list[Measure]:
    """The measures of every summary, and these."""
    usual = {name: one for name, one in BUILTIN.items() if not one.is_optional}
    return list((usual | {one.name: one for one in measures}).values())


def _extras(trials: Outcomes, asked: Sequence[Measure]) -> list[Measure]:
    """A measure for each extra: its mean."""
    names = [name for name in trials.values if name not in ("truth", "column_scale", *RESULTS)]
    if both := {one.name for one in asked}.intersection(names):
        raise InputError(f"{min(both)} is both a measure and an extra of {trials.series.method}")
    return [Measure(name, partial(_value, name), name) for name in names]


def _value(name: str, trial: Any) -> Any:
    return getattr(trial, name)


def _rows(
    outcomes: Outcomes, level: float, asked: Sequence[Measure], pairing: Pairing
) -> dict[str, Any]:
    series, trials = outcomes.series, outcomes.successes()
    groups = np.array([target_group(name) for name in series.targets])
    members = {group: groups == group for group in dict.fromkeys(groups)}
    row = {
        **series.cell._asdict(),
        **{"method": series.method, "target": np.array(series.targets, object), "group": groups},
        **{"level": level, "planned": series.replicates, "replicates": len(outcomes.replicates)},
        "failures": np.count_nonzero(outcomes.failed),
        "signal": mean(np.abs(outcomes.values["truth"])[..., None])[0],
    }
    of_groups = {"group_size": sum(own * own.sum() for own in members.values())}
    for measure in (*with_builtin(asked), *_extras(trials, asked)):
        name, scores = measure.name, np.full((outcomes.replicates.max(initial=0) + 1, 1), np.nan)
        found = measure.scores(trials, level)
        scores = scores.repeat(found.shape[1], axis=1)
        scores[trials.replicates] = found  # so that a row is the same replicate in every series
        row[name], deviations = measure.reduce(scores[..., None])
        row[f"{name}_se"] = np.linalg.norm(deviations, axis=0)
        if measure.is_rate and not (found % 1 > 0).any():
            count = np.count_nonzero(~np.isnan(found), axis=0)
            row[f"{name}_se"] = np.sqrt(row[name] * (1 - row[name]) / count)
        if found.shape[1] == len(groups) or name == "coverage":
            deviations = np.broadcast_to(deviations, (len(scores), len(groups)))
            errors = {
                group: np.linalg.norm(deviations[:, own].mean(axis=1))
                for group, own in members.items()
            }
            of_groups[f"group_{name}_se"] = np.array([errors[group] for group in groups])
        pairing.add(series, series.targets, name, deviations)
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
