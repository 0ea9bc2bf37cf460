"""The summary: each measure for each cell, method and target, with its Monte Carlo error."""

import itertools
from collections.abc import Collection, Iterable, Iterator, Sequence
from operator import attrgetter
from typing import Any

import numpy as np
import pandas as pd

from rrsim.interface.answers import OF_THE_TARGET, RESULTS
from rrsim.interface.errors import InputError
from rrsim.interface.types import Floats
from rrsim.measures.builtin import BUILTIN, measure_of
from rrsim.measures.layout import Layout
from rrsim.measures.measure import Measure, Scores
from rrsim.measures.names import is_taken
from rrsim.measures.pairing import Pairing
from rrsim.measures.reducers import mean
from rrsim.storage.outcomes import Outcomes


def with_builtin(measures: Sequence[Measure]) -> list[Measure]:
    """The measures of every summary, and these."""
    usual = {name: one for name, one in BUILTIN.items() if not one.is_optional}
    return list((usual | {one.name: one for one in measures}).values())


def with_extras(trials: Outcomes, asked: Sequence[Measure]) -> list[Measure]:
    """All the measures of some trials. That of an extra is its mean."""
    extras = {
        name: one for name, one in trials.values.items() if name not in (*OF_THE_TARGET, *RESULTS)
    }
    own = {one.name for one in asked}.intersection(extras)
    if both := own - BUILTIN.keys():
        raise InputError(f"{min(both)} is both a measure and an extra of {trials.series.method}")
    means = [  # one number for a trial is stored with every target
        Measure(name, attrgetter(name), name, is_per_trial=_is_one_number(name, values))
        for name, values in extras.items()
        if name not in own
    ]
    return with_builtin([*asked, *means])


def _is_one_number(name: str, values: Floats) -> bool:
    if values.shape[1] == 1:
        return measure_of(name).is_per_trial
    return np.array_equal(values[:, 1:], values[:, :-1], equal_nan=True)


def _scored(
    trials: Outcomes, level: float, asked: Sequence[Measure], only: Collection[str]
) -> Iterator[tuple[Measure, str, Scores]]:
    """Each column's measure, name and scores. Built-in measures share their scores."""
    shared: dict[object, Scores] = {}
    measures = with_extras(trials, asked)
    for measure in measures:
        if measure.is_vectorised and only and measure.name not in only:
            continue
        if measure.is_vectorised:
            if measure.score not in shared:
                shared[measure.score] = measure.scores(trials, level)[measure.name]
            yield measure, measure.name, shared[measure.score]
            continue
        for name, scores in measure.scores(trials, level).items():
            others = [
                one for one in measures if one is not measure and one is not BUILTIN.get(name)
            ]
            taken = [column for one in others if not one.gives_way for column in one.columns]
            if measure.parts and (name in taken or is_taken(name, [*taken, *measure.parts])):
                raise InputError(
                    f"the measure {measure.name} gives {name}, which is a column already"
                )
            yield measure, name, scores


def _rows(
    outcomes: Outcomes,
    level: float,
    asked: Sequence[Measure],
    pairing: Pairing,
    only: Collection[str],
) -> dict[str, Any]:
    series, trials, layout = outcomes.series, outcomes.successes(), Layout(outcomes)
    sizes = Scores(np.abs(outcomes.values["truth"]), is_per_trial=False)
    row = {
        **series.cell.row,
        **{"method": series.method, "target": layout.targets, "group": layout.groups},
        **{"level": level, "planned": series.replicates, "replicates": len(outcomes.replicates)},
        **({"designs": layout.designs} if series.designs else {}),
        **{name: True for name in ("reached_limit", "short_of_precision") if getattr(series, name)},
        "failures": np.count_nonzero(outcomes.unanswered),
        "signal": mean(layout.by_unit(layout.by_row(sizes, slice(None)), slice(None)))[0],
    }
    of_groups, succeeded = layout.sizes(), ~outcomes.failed
    labels = list(zip(layout.targets, layout.groups, strict=True))
    arranged: dict[int, tuple[Scores, Floats, Any]] = {}
    spread: dict[str, Any] = {}
    for measure, name, own in _scored(trials, level, asked, only):
        if id(own) not in arranged:
            by_row = layout.by_row(own, succeeded)
            counts = np.count_nonzero(~np.isnan(by_row).all(axis=2), axis=0)
            arranged[id(own)] = own, layout.by_unit(by_row, succeeded), counts
        _, scores, counts = arranged[id(own)]
        if not counts.any():
            row[name] = row[f"{name}_se"] = spread[name] = np.nan
            of_groups |= {} if own.is_per_trial else {f"group_{name}_se": np.nan}
            continue
        row[name], deviations, row[f"{name}_se"] = _reduced(measure, scores, counts)
        if base := measure.divided_by:
            row[name] = row[name] / row[base]
            deviations = (deviations - row[name] * spread[base]) / row[base]
            row[f"{name}_se"] = np.linalg.norm(deviations, axis=0)
        spread[name] = deviations
        if measure.of_a_failure is not None and row["failures"]:
            row[name], row[f"{name}_se"] = measure.of_a_failure, np.nan
        possible = succeeded.sum() if own.is_per_trial else layout.trial_counts(succeeded)
        if (is_short := (counts > 0) & (counts < possible)).any():
            row[f"{name}_count"] = np.where(is_short, counts, np.nan)
        if not own.is_per_trial:
            of_groups[f"group_{name}_se"] = layout.errors_of_groups(
                np.broadcast_to(row[name], layout.groups.shape), deviations
            )
        if measure.name in pairing.measures or name in pairing.measures:
            pairing.add(series, labels, name, deviations / np.linalg.norm(deviations, axis=0))
    if layout.count_deviations is not None and pairing.measures:
        pairing.add(series, labels, "target_count", layout.count_deviations)
    row["warnings"] = np.count_nonzero(outcomes.records["warning"] != "")
    return row | of_groups


def _reduced(measure: Measure, scores: Floats, counts: Any) -> tuple[Floats, Floats, Floats]:
    """The figures, their deviations and their errors. One unit alone gives no error."""
    figures, deviations = measure.reduce(scores)
    errors = np.linalg.norm(deviations, axis=0)
    if measure.is_rate and scores.shape[2] == 1 and not ((scores > 0) & (scores < 1)).any():
        errors = np.sqrt(figures * (1 - figures) / counts)
    units = counts if scores.shape[2] == 1 else np.sum(~np.isnan(scores).all(axis=2), axis=0)
    return figures, np.where(units > 1, deviations, np.nan), np.where(units > 1, errors, np.nan)


def summarise(
    outcomes: Iterable[Outcomes],
    level: float,
    measures: Sequence[Measure] = (),
    pairing: Pairing | None = None,
    only: Collection[str] = (),
) -> pd.DataFrame:
    """The rows of summary.csv, over the trials that succeeded. `pairing` is filled on the way.

    `only` spares the work on other built-in measures than these.
    """
    with np.errstate(all="ignore"):
        blocks = [_rows(one, level, measures, pairing or Pairing(()), only) for one in outcomes]
    sizes = [len(block["group"]) for block in blocks]
    return pd.DataFrame(
        {
            name: np.concatenate(
                [
                    np.full(size, one.get(name, np.nan))
                    for one, size in zip(blocks, sizes, strict=True)
                ]
            )
            for name in dict.fromkeys(itertools.chain(*blocks))
        }
    )
