"""A comparison in plain words, and as a table."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from rrsim.measures.builtin import measure_of
from rrsim.measures.columns import (
    CELL,
    available,
    settings,
    short_name,
    swept_columns,
    value_text,
    varying,
)
from rrsim.measures.pooling import pooled, rate_error
from rrsim.measures.verdicts import DOUBTFUL_BASELINE, FAMILY_ERROR, VERDICTS
from rrsim.report.formats import with_error
from rrsim.report.overviews import without_empty_columns
from rrsim.storage.records import Cell

CAPTION = (
    "Paired over the replicates in which both methods succeeded, for all targets. Brackets "
    "are pointwise 95% Monte Carlo intervals. The interval score is the length plus 2/α times any "
    "miss, so lower is better. Power is for the active targets. Pairs of figures are this method's "
    "and the baseline's. Times count shared work in full."
)
_NAMED_CELLS = 4


def _in_prose(overall: pd.DataFrame) -> pd.DataFrame:
    """The rows with "undecided" for each tie that more replicates could well overturn."""
    margin = 0.6 * (1 - overall.level)
    rate = overall.filter(regex="^coverage_difference_").abs().max(axis=1)
    rate = rate.fillna(overall.filter(regex="^rejection_difference_").abs().max(axis=1))
    is_wide = ~(rate <= margin) | (overall.length_ratio_upper > 1.1 * overall.length_ratio_lower)
    may_hold = ~(overall.coverage + 2 * overall.coverage_se < overall.level)
    is_open = (overall.reason == "no clear difference") & is_wide
    is_open |= overall.reason == "too few replicates"
    reason = overall.reason.mask(is_open, "too few replicates to tell")
    is_open |= overall.reason.str.endswith("hold its level") & (may_hold | is_wide)
    is_open |= overall.reason.str.endswith(DOUBTFUL_BASELINE)
    return overall.assign(verdict=overall.verdict.mask(is_open, "undecided"), reason=reason)


def _where(cells: pd.DataFrame, everywhere: pd.DataFrame) -> str:
    """Some of the cells, by what they have in common or else by name."""
    if len(cells) == len(everywhere):
        return ""
    columns = varying(everywhere, [*settings(everywhere), *CELL])
    for column in columns:
        values = cells[column].unique()
        if everywhere[column].isin(values).sum() == len(cells):
            return f": all with {column} = {', '.join(map(value_text, values))}"
    names = [
        " ".join(
            str(row[name]) if name in CELL[3:] else f"{short_name(name)}={value_text(row[name])}"
            for name in columns
        )
        for _, row in cells.head(_NAMED_CELLS).iterrows()
    ]
    more = f"; and {len(cells) - _NAMED_CELLS} more" if len(cells) > _NAMED_CELLS else ""
    return f": {'; '.join(names)}{more}"


def _against(cells: pd.DataFrame, measure: str, words: str = "") -> str:
    if not available(cells, [f"{measure}_difference"]):
        return ""
    means = [pooled(cells, name) for name in (measure, f"baseline_{measure}")]
    if measure_of(measure).is_rate:
        means = [(mean, float(rate_error(mean, error, cells.pairs.min()))) for mean, error in means]
    return f"{words or measure} {with_error(*means[0])} against {with_error(*means[1])}, "


def _overall_figures(rows: pd.DataFrame) -> str:
    """The chief measures that both methods have. A size is never mixed with a power."""
    whole, active, inactive = (rows[rows.targets == one] for one in ("all", "active", "inactive"))
    tests = _against(inactive, "rejection", "size") + _against(active, "rejection", "power")
    selection = ["tpr", "fdr"] if available(whole, ["support_size_difference"]) else []
    fits = "".join(_against(whole, name) for name in (*selection, "prediction_error"))
    return _against(whole, "coverage") or tests or fits


def verdict_lines(comparison: pd.DataFrame, comparisons: int) -> list[str]:
    """A few lines for each method on where it beats, ties with or loses to the baseline.

    `comparisons` is how many the verdicts allow for, which is more than these if they are a part.
    """
    overall = _in_prose(comparison[comparison.targets == "all"])
    lines = []
    for (method, baseline), cells in overall.groupby(["method", "baseline"], sort=False):
        wins, ties, losses = (sum(cells.verdict == verdict) for verdict in VERDICTS)
        undecided = len(cells) - wins - ties - losses
        rest = f", loses in {losses} and is undecided in {undecided}"
        rest = rest if undecided else f" and loses in {losses}"
        won = f"{method} beats {baseline} in {wins} of {len(cells)} cells"
        lines.append(f"{won}, ties in {ties}{rest}.")
        for (verdict, reason), some in cells.groupby(["verdict", "reason"]):
            lines.append(f"  {verdict.capitalize()} in {len(some)}, {reason}{_where(some, cells)}.")
        figures = _overall_figures(
            comparison[(comparison.method == method) & (comparison.baseline == baseline)]
        )
        with np.errstate(divide="ignore"):
            ratio = np.exp(np.log(cells.length_ratio).mean())
        length = "" if np.isnan(ratio) else f"{ratio:.2f} times the length, ".replace("inf", "∞")
        lines.append(
            f"  Overall: {figures}{length}"
            f"{cells.seconds.sum() / cells.baseline_seconds.sum():.2g} times the time, "
            f"{cells.failures.sum():,} failures against {cells.baseline_failures.sum():,}."
        )
    lines.append(
        f"Verdicts allow for all {comparisons} comparisons (Bonferroni, {FAMILY_ERROR:.0%}). "
        "More replicates can settle what is undecided."
    )
    return lines


def comparison_table(comparison: pd.DataFrame, measures: Sequence[str] = ()) -> pd.DataFrame:
    """A row for each cell and method, with the differences in some further `measures`."""
    rows = _in_prose(comparison[comparison.targets == "all"])
    active = comparison[comparison.targets == "active"]
    swept = swept_columns(comparison)
    power = rows[[*swept, *CELL, "method"]].merge(active, how="left")

    def bracketed(table: pd.DataFrame, name: str, form: str) -> list[str]:
        limits = table[[name, f"{name}_lower", f"{name}_upper"]].to_numpy()
        texts = [f"{value:{form}} [{low:{form}}, {high:{form}}]" for value, low, high in limits]
        return [re.sub(r"\+?nan", "–", one.replace("-", "−").replace("inf", "∞")) for one in texts]

    def pairs(name: str, factor: float, form: str) -> list[str]:
        values = rows[[name, f"baseline_{name}"]].to_numpy() * factor
        return [f"{own:{form}} / {other:{form}}" for own, other in values]

    errors = rate_error(rows.coverage, rows.coverage_se, rows.pairs)
    table = pd.DataFrame(
        {
            **{key: rows[key].map(value_text).to_numpy() for key in swept},
            "cell": [str(Cell._make(row)) for row in rows[CELL].itertuples(index=False)],
            "method": rows.method.to_numpy(),
            "verdict": (rows.verdict + ": " + rows.reason).to_numpy(),
            "coverage": list(map(with_error, rows.coverage, errors)),
            "coverage difference": bracketed(rows, "coverage_difference", "+.3f"),
            "length ratio": bracketed(rows, "length_ratio", ".2f"),
            "score difference": bracketed(rows, "score_difference", "+.2f"),
            "power difference": bracketed(power, "rejection_difference", "+.2f"),
            **{
                f"{one} difference": bracketed(rows, f"{one}_difference", "+.3g")
                for one in measures
            },
            "failures": pairs("failures", 1, "d"),
            "ms per trial": pairs("seconds", 1000, ".1f"),
        }
    )
    return without_empty_columns(table)
