"""Which entries of a table are marked: coverage that is too low, and the best method."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from rrsim.measures.pooling import numbered

BEST = {"lowest": "min", "highest": "max"}
_LENGTHS = ("length", "mean_length", "length_q25", "length_q50", "length_q75", "length_q99")
#: A method is the best by one of these only if its coverage is not too low.
_OF_INTERVALS = (*_LENGTHS, "power", "rejection")


def marks_of(
    summary: pd.DataFrame,
    entries: pd.DataFrame,
    keys: list[str],
    sources: Mapping[str, str],
    best: Mapping[str, str],
    notes: list[str],
) -> dict[str, Any]:
    """Those of the values, which come from these columns and are `best` in these directions."""
    is_low = entries.coverage + 2 * entries.coverage_se < entries.level
    marks: dict[str, Any] = {}
    name: str
    for name in (name for name in ("coverage", "selective_coverage") if sources.get(name) == name):
        is_too_low = entries[name] + 2 * entries[f"{name}_se"] < entries.level
        marks[name] = np.where(is_too_low, "low", "").astype(object)
    if marks:
        notes.append("† Coverage is over two standard errors below the nominal level.")
    if "method" not in keys:
        return marks
    oracles = set(summary.method[summary.get("is_oracle", summary.n < 0).eq(True)])
    lines, share = numbered(entries, set(keys) - {"method"}), entries.share_reported.fillna(1)
    reports_less = share < share.groupby(lines).transform("max") - 1e-9
    is_out = entries.method.isin(oracles) | (entries.failures > 0)
    is_active = entries.group == "active" if "group" in keys else (summary.group == "active").all()
    marked = [name for name in best if best[name] and name not in marks]
    for name in marked:
        is_barred = is_out | (reports_less & (name != "share_reported"))
        is_barred |= is_low & (name in _OF_INTERVALS)
        if name in ("power", "rejection"):  # which are a size where a target is inactive
            is_barred |= np.logical_not(is_active)
        rest = entries[sources[name]].mask(is_barred)
        is_best = rest == rest.groupby(lines).transform(BEST[best[name]])
        marks[name] = np.where(is_best, "best", "").astype(object)
    terms = {
        "whose coverage is not clearly too low": any(name in _OF_INTERVALS for name in marked),
        "which never failed": entries.failures.any(),
        "which reports on the most targets": reports_less.any(),
    }
    if marked:
        among = " and ".join(words for words, applies in terms.items() if applies)
        best_method = "shortest" if set(marked) <= set(_LENGTHS) else "best"
        apart = ", the oracle apart" if oracles else ""
        notes.append(f"Bold: the {best_method} method {among}".rstrip() + f"{apart}.")
    return marks
