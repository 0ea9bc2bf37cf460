"""One order of all methods: by whether they hold their level, and then by how well they do."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from rrsim.measures.columns import CELL
from rrsim.measures.comparison import FAMILY_ERROR, TOLERATED_MISSES
from rrsim.measures.summary import by_group, pooled
from rrsim.report.formats import with_error
from rrsim.report.overviews import count_range, pooled_length

_STANDINGS = ("holds", "unclear", "undercovers")
#: Over all cells, a method that holds its level misses at most this many times as often as it may.
_MEAN_MISSES = 1.2


def caption(summary: pd.DataFrame) -> str:
    """What the table's columns mean."""
    alpha = 1 - summary.level.iloc[0]
    cell, mean = (f"{1 - factor * alpha:.4g}" for factor in (TOLERATED_MISSES, _MEAN_MISSES))
    text = (
        f"A cell holds if its active and its inactive targets cover at least {cell}; a failure "
        f"counts as a miss. A method undercovers if a cell is clearly below that, or its mean "
        f"clearly below {mean}. Those that hold come first, by interval score, and the others "
        "follow by their share of cells. Length is relative to the oracle's. It and the score are "
        "geometric means over cells. ± is a Monte Carlo standard error, bounded from above."
    )
    if "source" in summary:
        text += " Comparisons with the shipped rows are unpaired; only the verdicts are paired."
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


def _geometric(rows: pd.DataFrame) -> pd.DataFrame:
    """Per cell, the logarithms of the length and the score."""
    with np.errstate(divide="ignore", invalid="ignore"):
        rows = rows.assign(
            log_length=np.log(rows.length_q50), log_length_se=rows.length_q50_se / rows.length_q50
        )
        cells = rows.groupby(CELL)[["log_length", "log_length_se", "score", "score_se"]].mean()
        return cells.assign(
            log_score=np.log(cells.score), log_score_se=cells.score_se / cells.score
        )


def _row(rows: pd.DataFrame, oracle: pd.DataFrame) -> dict[str, Any]:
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
    cells = _geometric(rows)
    score, score_se = pooled(cells.reset_index(), "log_score")
    row = {
        "level": _standing(groups, alpha),
        "cells that hold": with_error(*share),
        "lowest coverage": with_error(worst.coverage.iloc[0], worst.coverage_se.iloc[0]),
    }
    cells["log_length"] -= oracle.log_length
    cells["log_length_se"] += oracle.log_length_se
    row["length"] = pooled_length(cells.reset_index())
    row["interval score"] = with_error(np.exp(score), np.exp(score) * score_se)
    row["replicates"] = count_range(groups.replicates)
    if "source" in rows:
        row["source"] = "shipped, unpaired" if rows.source.iloc[0] == "shipped" else "this run"
    standing = _STANDINGS.index(row["level"])
    return row | {
        "order": (standing, -share[0] if standing else 0, np.nan_to_num(score, nan=np.inf))
    }


def ranking(summary: pd.DataFrame, oracle: pd.DataFrame) -> pd.DataFrame:
    """A row for each method. `oracle` has the rows that lengths are relative to."""
    summary = summary[summary.replicates > 0]
    oracles = set(oracle.method)
    lengths = _geometric(oracle)
    rows = [
        {"rank": "–", "method": method, **_row(own, lengths)}
        for method, own in summary.groupby("method", sort=False)
    ]
    rows.sort(key=lambda row: (row["method"] in oracles, row["order"]))
    for rank, row in enumerate(rows, 1):
        if row["method"] not in oracles:
            row["rank"] = str(rank)
        else:
            row["length"] = "1"
    return pd.DataFrame(rows).drop(columns="order")
