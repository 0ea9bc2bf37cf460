"""One order of all methods: by whether they hold their level, and then by how well they do."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from rrsim.interface.types import Floats
from rrsim.measures.columns import CELL, with_intervals
from rrsim.measures.pairing import Pairing
from rrsim.measures.pooling import (
    NO_LENGTH,
    by_group,
    errors_of_sums,
    numbered,
    pooled,
    target_counts,
    with_groups,
)
from rrsim.measures.verdicts import FAMILY_ERROR, TOLERATED_MISSES
from rrsim.report.formats import with_error
from rrsim.report.overviews import count_range, errors_note, texts_of_group

#: Over all cells, a method that holds its level misses at most this many times as often as it may.
_MEAN_MISSES = 1.2
#: A rank needs a cell's coverage to have a standard error of at most this share of 1 − level.
_RESOLUTION = 0.3
#: Coverage is free for a method that is wide enough. So it earns a place only with a score of at
#: most this multiple of the best.
_CONTENDING = 3
#: It comes last if its length is this multiple of both the median method's and the best one's.
_TOO_WIDE = 4
_FLAG = "!"


class _Merit(NamedTuple):
    """What a method's place rests on."""

    is_ranked: bool
    lacking: float  #: 0 if it holds its level, and otherwise larger the fewer cells do
    score: float
    log_length: float

    def place(self, field: list["_Merit"]) -> tuple[float, ...]:
        """What to sort by, among these rivals."""
        rivals = [one for one in field if one.is_ranked == self.is_ranked] or [self]
        best = min(rivals, key=lambda one: one.score)
        lengths = sorted(one.log_length for one in rivals if not np.isnan(one.log_length)) or [0.0]
        usual = np.fmax(lengths[(len(lengths) - 1) // 2], best.log_length)
        is_wide = self.log_length > np.log(_TOO_WIDE) + usual
        if self.score <= _CONTENDING * best.score and not is_wide:
            return not self.is_ranked, 0, self.lacking, self.score
        return not self.is_ranked, 1 + (is_wide or np.isinf(self.score)), self.score, self.lacking


def caption(
    summary: pd.DataFrame, pairing: Pairing | None, table: pd.DataFrame, is_shuffled: bool
) -> str:
    """What the table's columns mean."""
    alpha = 1 - summary.level.iloc[0]
    cell, mean = (f"{1 - factor * alpha:.4g}" for factor in (TOLERATED_MISSES, _MEAN_MISSES))
    text = (
        f"A cell holds if its active and its inactive targets cover at least {cell}; a failure "
        f"counts as a miss, and has an infinite score. A method undercovers if a cell is clearly "
        f"below that, or its mean clearly below {mean}. Among the methods whose interval score is "
        f"at most {_CONTENDING} times the best, those that hold come first, by score, and the "
        "others follow by their share of cells. The rest follow by score. One that is over "
        f"{_TOO_WIDE} times as long as both the median method and the best comes last. "
        "A method with too few replicates has no rank. Length is "
        "relative to the oracle's, as a geometric mean over the targets that have any. The score "
        "is a geometric mean over cells, in which the active and the inactive targets count half "
        f"each. Power is the share of active targets that are rejected. {errors_note(pairing)}"
    )
    if "source" in summary:
        text += " Comparisons with the shipped rows are unpaired, and their errors upper bounds."
    if table["interval score"].str.endswith(_FLAG).any():
        text += (
            f" A score with {_FLAG} is clearly better than that of the oracle, which is told which "
            "coefficients are zero: check that the method does not rely on how the truth is drawn."
        )
    if not is_shuffled:
        text += (
            " The targets come in the same order in every replicate, so a method can rank well by "
            "guessing the truth from that. The experiment dezeure2015 rules this out."
        )
    return text


def _needed_replicates(rows: pd.DataFrame, alpha: float) -> int:
    """About how many it takes to see that a cell undercovers, in its smallest group of targets."""
    floor, groups = 1 - TOLERATED_MISSES * alpha, numbered(rows, [*CELL, "group"])
    targets = max(np.bincount(groups, target_counts(rows)).min(), 1)
    return max(
        int(float(f"{abs(floor * (1 - floor)) / targets / (_RESOLUTION * alpha) ** 2:.1g}")), 20
    )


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
        one.dropna(subset="length_q50").set_index([*CELL, "target", "group"])
        for one in (rows, oracle)
    )
    base = base[~base.index.duplicated()]
    shared = own.index.intersection(base.index)
    if (has_length := own.length_q50[shared] > NO_LENGTH * base.length_q50[shared]).any():
        shared = shared[has_length]
    if shared.empty:
        return "–"
    both = pd.concat([own.loc[shared], base.loc[shared]]).reset_index()
    sizes, lengths = target_counts(both[: len(shared)]), both.length_q50.to_numpy()
    weights = np.r_[sizes, -sizes] / sizes.sum()
    logs = weights * np.log(lengths)
    return with_error(*_geometric_mean(both, "length_q50", logs, weights / lengths, pairing))


def _score(rows: pd.DataFrame, pairing: Pairing | None) -> tuple[float, float]:
    """The geometric mean over cells of the mean score of their groups of targets."""
    if rows.failures.any():
        return np.inf, np.nan
    rows = rows.dropna(subset="score")
    if rows.empty:
        return np.nan, np.nan
    cells, groups = numbered(rows, CELL), numbered(rows, [*CELL, "group"])
    sizes = target_counts(rows) / np.bincount(groups, target_counts(rows))[groups]
    shares = sizes / np.bincount(cells, sizes)[cells]
    means, weights = np.bincount(cells, shares * rows.score)[cells], shares / (cells.max() + 1)
    return _geometric_mean(rows, "score", weights * np.log(means), weights / means, pairing)


@np.errstate(all="ignore")
def _row(
    rows: pd.DataFrame, oracle: pd.DataFrame, pairing: Pairing | None
) -> tuple[dict[str, Any], _Merit]:
    groups, alpha = by_group(rows), 1 - rows.level.iloc[0]
    floor, answered = 1 - TOLERATED_MISSES * alpha, 1 - groups.failures / groups.replicates
    coverage = groups.coverage.fillna(0) * answered
    # An error that is estimated from a few replicates can be zero by chance.
    targets = np.bincount(numbered(rows, [*CELL, "group"]), target_counts(rows))
    least = np.sqrt(floor * (1 - floor) / (groups.replicates * targets))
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
    score, standing = _score(rows, pairing), _standing(groups, alpha)
    best = _score(oracle.merge(rows[CELL].drop_duplicates()), pairing) if len(oracle) else score
    is_suspect = best[0] - score[0] > 3 * np.hypot(score[1], best[1])
    needed = _needed_replicates(rows, alpha)
    is_ranked = groups.replicates.min() >= needed
    standing = "unclear" if standing == "holds" and not is_ranked else standing
    row = {
        "level": standing,
        "cells that hold": with_error(*share),
        "lowest coverage": with_error(worst.coverage.iloc[0], worst.coverage_se.iloc[0]),
        "length": _length(rows, oracle, pairing) if len(oracle) else "–",
        "interval score": with_error(*score) + f" {_FLAG}" * bool(is_suspect),
        "power": texts_of_group(rows, [], "rejection", "active", pairing)[0],
        "replicates": count_range(groups.replicates)
        + f" (needs about {needed:,})" * (not is_ranked),
        "failures": f"{groups.drop_duplicates(CELL).failures.sum():,}",
    }
    if "source" in rows:
        row["source"] = "shipped, unpaired" if rows.source.iloc[0] == "shipped" else "this run"
    lacking = 0 if standing == "holds" else 2 - share[0]
    score_or_worst = np.inf if np.isnan(score[0]) else score[0]
    return row, _Merit(bool(is_ranked), lacking, score_or_worst, groups.log_length.mean())


def ranking(
    summary: pd.DataFrame, oracle: pd.DataFrame, pairing: Pairing | None = None
) -> pd.DataFrame:
    """A row for each method with intervals. Lengths are relative to the rows of `oracle`."""
    summary = with_intervals(summary[summary.replicates > 0])
    oracles = set(oracle.method)
    found = {
        method: _row(own, oracle, pairing) for method, own in summary.groupby("method", sort=False)
    }
    field = [merit for method, (_, merit) in found.items() if method not in oracles]
    rows: list[dict[str, Any]] = []
    for method in sorted(found, key=lambda one: (one in oracles, found[one][1].place(field))):
        row, merit = found[method]
        rank = str(len(rows) + 1) if merit.is_ranked and method not in oracles else "–"
        rows.append(
            {"rank": rank, "method": method, **row} | ({"length": "1"} if method in oracles else {})
        )
    return pd.DataFrame(rows)
