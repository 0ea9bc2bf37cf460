"""The summary: each measure for each cell, method and target, with its Monte Carlo error."""

import itertools
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np
import pandas as pd

from rrsim.interface.answers import DISCOVERY_COUNTS, OF_THE_TARGET, RESULTS
from rrsim.interface.types import Floats
from rrsim.measures.builtin import BUILTIN
from rrsim.measures.layout import Layout
from rrsim.measures.measure import Measure, Scores
from rrsim.measures.pairing import Pairing
from rrsim.measures.reducers import about_line, mean
from rrsim.storage.outcomes import Outcomes
from rrsim.storage.records import RESULT_KINDS


def scored(
    trials: Outcomes, level: float, only: Collection[str] = ()
) -> dict[str, tuple[Measure, Scores]]:
    """Each column's measure and scores. Those of an extra or of a user's measure have a mean."""
    fixed = (*OF_THE_TARGET, *DISCOVERY_COUNTS, *RESULTS)
    extras = {name: values for name, values in trials.values.items() if name not in fixed}
    stored, columns, shared = trials.scores | extras | trials.scores, {}, {}
    for name in (name for name in (*BUILTIN, *stored) if not only or name in only):
        if (values := stored.get(name)) is not None:
            scores = Scores(values if values.ndim > 1 else values[:, None], values.ndim == 1)
            columns[name] = Measure(name, len, name), scores
        elif not (measure := BUILTIN[name]).is_optional:
            if measure.score not in shared:
                shared[measure.score] = measure.scores(trials, level)
            columns[name] = measure, shared[measure.score]
    return columns


def _rows(
    outcomes: Outcomes, level: float, pairing: Pairing, only: Collection[str]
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
    for name, (measure, own) in scored(trials, level, only).items():
        if id(own) not in arranged:
            by_row = layout.by_row(own, succeeded)
            counts = np.count_nonzero(~np.isnan(by_row).all(axis=2), axis=0)
            arranged[id(own)] = own, layout.by_unit(by_row, succeeded), counts
        _, scores, counts = arranged[id(own)]
        if not counts.any():
            row[name] = row[f"{name}_se"] = spread[name] = np.nan
            of_groups |= {} if own.is_per_trial else {f"group_{name}_se": np.nan}
            continue
        if measure.is_about_line:
            truth = layout.by_row(Scores(trials.values["truth"], False), succeeded)
            scores = about_line(scores, layout.by_unit(truth, succeeded))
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
        weights, of_weights = layout.weights(own, succeeded)
        if weights is not layout.counts:
            row[f"{name}_entries"] = weights
        if not own.is_per_trial:
            figures = np.broadcast_to(row[name], layout.groups.shape)
            errors = layout.errors_of_groups(figures, deviations, weights, of_weights)
            of_groups[f"group_{name}_se"] = errors
        if name in pairing.measures or name in trials.scores:
            pairing.add(series, labels, name, deviations / np.linalg.norm(deviations, axis=0))
            if of_weights is not None:
                pairing.add(series, labels, f"{name}_entries", of_weights)
    row["result_kinds"] = " ".join(kind for kind in RESULT_KINDS if kind in outcomes.result_kinds)
    row["discovered_by"] = outcomes.discovered_by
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
    pairing: Pairing | None = None,
    only: Collection[str] = (),
) -> pd.DataFrame:
    """The rows of summary.csv, over the trials that succeeded. `pairing` is filled on the way.

    `only` spares the work on other measures than these.
    """
    with np.errstate(all="ignore"):
        blocks = [_rows(one, level, pairing or Pairing(()), only) for one in outcomes]
    columns = {
        name: [np.full(len(block["group"]), block.get(name, np.nan)) for block in blocks]
        for name in dict.fromkeys(itertools.chain(*blocks))
    }
    return pd.DataFrame({name: np.concatenate(parts) for name, parts in columns.items()})
