"""One order of all methods: by whether they hold their level, and then by how well they do."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from rrsim.interface.types import Floats
from rrsim.measures.columns import CELL, with_intervals
from rrsim.measures.pooling import (
    Pairing,
    by_group,
    errors_of_sums,
    numbered,
    pooled,
    target_counts,
    with_groups,
)
from rrsim.measures.verdicts import FAMILY_ERROR, TOLERATED_MISSES
from rrsim.report.formats import with_error
from rrsim.report.overviews import count_range, errors_note

_STANDINGS = ("holds", "unclear", "undercovers")
#: Over all cells, a method that holds its level misses at most this many times as often as it may.
_MEAN_MISSES = 1.2


def caption(summary: pd.DataFrame, pairing: Pairing | None) -> str:
    """What the table's columns mean."""
    alpha = 1 - summary.level.iloc[0]
    cell, mean = (f"{1 - factor * alpha:.4g}" for factor in (TOLERATED_MISSES, _MEAN_MISSES))
    text = (
        f"A cell holds if its active and its inactive targets cover at least {cell}; a failure "
        f"counts as a miss. A method undercovers if a cell is clearly below that, or its mean "
        f"clearly below {mean}. Those that hold come first, by interval score, and the others "
        "follow by their share of cells. Length is relative to the oracle's, as a geometric mean "
        f"over targets. The score is a geometric mean over cells. {errors_note(pairing)}"
    )
    if "source" in summary:
        text += " Comparisons with the shipped rows are unpaired, and their errors upper bounds."
    return text


def _standing(groups: pd.DataFrame, alpha: float) -> str:
    """Doubt counts against holding, and is no proof of undercovering."""
    floor = 1 - TOLERATED_MISSES * alpha
    clearly = -ndtri(FAMILY_ERROR / len(groups))
    means = np.array([pooled(rows, "coverage") for _, rows in groups.groupby("group")])
    mean, margin = means[:, 0], 2 * means[:, 1]
    too_low = (groups.coverage + clearly * groups.coverage_se < floor).any()
    if too_low or (mean + margin < 1 - _MEAN_MISSES * alpha).any():
        return "undercovers"
    shown = (mean >= 1 - _MEAN_MISSES * alpha) & (mean - margin >= floor)
    return "holds" if shown.all() else "unclear"


def _geometric_mean(
    rows: pd.DataFrame, measure: str, logs: Floats, slopes: Floats, pairing: Pairing | None
) -> tuple[float, float]:
    """exp(Σ logs), and its error from the slope of that sum in each row's measure."""
    slopes = np.where(np.isnan(logs), 0.0, slopes)
    (error,) = errors_of_sums(with_groups(rows), measure, slopes, np.zeros(len(rows), int), pairing)
    value = np.exp(np.nansum(logs)) if not np.isnan(logs).all() else np.nan
    return value, value * error


def _length(rows: pd.DataFrame, oracle: pd.DataFrame, pairing: Pairing | None) -> str:
    """The geometric mean over targets of the median length, divided by the oracle's."""
    own, base = (
        one.dropna(subset="length_q50").set_index([*CELL, "target"]) for one in (rows, oracle)
    )
    base = base[~base.index.duplicated()]
    shared = own.index.intersection(base.index)
    if shared.empty:
        return "–"
    both = pd.concat([own.loc[shared], base.loc[shared]]).reset_index()
    sizes, lengths = target_counts(both[: len(shared)]), both.length_q50.to_numpy()
    weights = np.r_[sizes, -sizes] / sizes.sum()
    logs = weights * np.log(lengths)
    return with_error(*_geometric_mean(both, "length_q50", logs, weights / lengths, pairing))


def _score(rows: pd.DataFrame, pairing: Pairing | None) -> tuple[float, float]:
    """The geometric mean over cells of their targets' mean score."""
    rows = rows.dropna(subset="score")
    if rows.empty:
        return np.nan, np.nan
    cells, sizes = numbered(rows, CELL), target_counts(rows)
    shares = sizes / np.bincount(cells, sizes)[cells]
    means, weights = np.bincount(cells, shares * rows.score)[cells], shares / (cells.max() + 1)
    return _geometric_mean(rows, "score", weights * np.log(means), weights / means, pairing)


@np.errstate(all="ignore")
def _row(rows: pd.DataFrame, oracle: pd.DataFrame, pairing: Pairing | None) -> dict[str, Any]:
    groups, alpha = by_group(rows), 1 - rows.level.iloc[0]
    floor, answered = 1 - TOLERATED_MISSES * alpha, 1 - groups.failures / groups.replicates
    coverage = groups.coverage.fillna(0) * answered
    # An error that is estimated from a few replicates can be zero by chance.
    least = np.sqrt(floor * (1 - floor) / (groups.replicates * len(rows) / len(groups)))
    error = np.hypot(
        groups.coverage_se.fillna(0), np.sqrt(answered * (1 - answered) / groups.replicates)
    )
    groups = groups.assign(coverage=coverage, coverage_se=np.maximum(error, least))
    worst = groups.sort_values("coverage").drop_duplicates(CELL)
    chance = ndtr((worst.coverage - floor) / worst.coverage_se)
    share = pooled(
        worst.assign(
            holds=worst.coverage >= floor - 1e-12, holds_se=np.sqrt(chance * (1 - chance))
        ),
        "holds",
    )
    score = _score(rows, pairing)
    row = {
        "level": _standing(groups, alpha),
        "cells that hold": with_error(*share),
        "lowest coverage": with_error(worst.coverage.iloc[0], worst.coverage_se.iloc[0]),
        "length": _length(rows, oracle, pairing),
        "interval score": with_error(*score),
    }
    row["replicates"] = count_range(groups.replicates)
    if "source" in rows:
        row["source"] = "shipped, unpaired" if rows.source.iloc[0] == "shipped" else "this run"
    standing = _STANDINGS.index(row["level"])
    return row | {
        "order": (standing, -share[0] if standing else 0, np.nan_to_num(score[0], nan=np.inf))
    }


def ranking(
    summary: pd.DataFrame, oracle: pd.DataFrame, pairing: Pairing | None = None
) -> pd.DataFrame:
    """A row for each method with intervals. Lengths are relative to the rows of `oracle`."""
    summary = with_intervals(summary[summary.replicates > 0])
    oracles = set(oracle.method)
    rows = [
        {"rank": "–", "method": method, **_row(own, oracle, pairing)}
        for method, own in summary.groupby("method", sort=False)
    ]
    rows.sort(key=lambda row: (row["method"] in oracles, row["order"]))
    for rank, row in enumerate(rows, 1):
        if row["method"] not in oracles:
            row["rank"] = str(rank)
        else:
            row["length"] = "1"
    return pd.DataFrame(rows).drop(columns="order")
