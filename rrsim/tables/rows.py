"""Rows that are not samples like the others: annotations, summaries and extreme values."""

import itertools
import re
import warnings
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from rrsim.interface.checks import listing
from rrsim.interface.types import Bools, Floats, Ints
from rrsim.tables.kinds import counts_rows
from rrsim.tables.numbers import last_digit

_MOST_ANNOTATIONS, _MOST_SUMMARIES = 3, 8
_ANNOTATION = re.compile(r":$|^(units?|weights?|t?codes?|transform\w*)$", re.IGNORECASE)
_STATISTIC = re.compile(
    r"((grand|overall|column) )?(totals?|sums?|means?|averages?|avg|median|sd|std|stdev)[.:]?",
    re.IGNORECASE,
)
#: As in 31/01/2001, in 2001 or 2001Q1, and in Jan 2001.
_DATE = r"\d+[-/.]\d+[-/.]\d|^(?:1[89]|20)\d\d(?:$|[-/: ]?[QqMm]?\d\d?$)|^\D+[-/ ](?:19|20)\d\d$"
#: A sample equals a statistic in every column by a smaller chance than this.
_CHANCE = 1e-3
#: Values are extreme if they are at most this share of a column, and the gap between them and the
#: others is this many times the others' range.
_MOST_EXTREME, _GAP = 0.2, 3


def annotating_rows(labels: pd.Series, values: Floats, text: Bools) -> Ints:
    """The few rows at either end that describe the columns, such as their units, codes or weights.

    `labels` are the first column's cells. `values` and `text` are of all the columns.
    """
    n = len(values)
    found: list[int] = []
    depth = min(_MOST_ANNOTATIONS, (n - 4) // 2)
    inner = np.arange(depth, n - depth)
    for end in (range(depth), range(n - 1, n - 1 - depth, -1)):
        found += itertools.takewhile(lambda row: _annotates(row, inner, labels, values, text), end)
    return np.sort(np.array(found, dtype=np.int64))


def _annotates(row: int, inner: Ints, labels: pd.Series, values: Floats, text: Bools) -> bool:
    """A sample with an odd name stays, unless its cells are odd too or the others are dated."""
    numeric = np.asarray(~text[inner].any(axis=0) & ~np.isnan(values[inner]).all(axis=0))
    own, label, others = values[row, numeric], labels[row], labels[inner].dropna()
    if np.isnan(own).all() and text[row, numeric].sum() >= 2:
        return True
    if not len(others) or not others.str.contains(r"\d").all() or re.search(r"\d", label or ""):
        return False
    if numeric[0] and not text[row, 0]:  # the first column is a variable, which this row lacks
        return False
    numeric[0] = False
    own, rest = values[row, numeric], values[np.ix_(inner, numeric)]
    with np.errstate(invalid="ignore"):
        is_whole = not (own % 1 > 0).any() and (rest % 1 > 0).any(axis=1).all()
    is_named = bool(label) and (_ANNOTATION.search(label) or others.str.contains(_DATE).all())
    return bool(is_named or is_whole or np.isnan(own).any())


def summary_rows(values: Floats, texts: Iterable[tuple[int, object]] = ()) -> Ints:
    """The rows that hold totals, means and the like: a few at either end, or the largest.

    `texts` are the cells that have text, each after its row.
    """
    n = len(values)
    is_named = np.zeros(n, dtype=bool)
    is_named[[row for row, text in texts if _STATISTIC.fullmatch(str(text).strip())]] = True
    counts = range(min(_MOST_SUMMARIES, n - 4), 0, -1)
    blocks = [np.arange(n - k, n) for k in counts] + [np.arange(k) for k in counts]
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", RuntimeWarning)  # about columns without numbers
        blocks += [np.nansum(np.abs(values), axis=1).argmax()[None]] * (n > 4)
        found = (
            rows
            for rows in blocks
            if _summarise(values[rows], np.delete(values, rows, 0), is_named[rows])
        )
        return next(found, np.zeros(0, dtype=int))


def _summarise(rows: Floats, others: Floats, is_named: Bools) -> bool:
    """Whether each number in `rows` is a statistic of its column, to the digits that it has.

    That must be beyond chance, unless the row `is_named` after a statistic.
    """
    used = (np.nanmax(others, axis=0) > np.nanmin(others, axis=0)) & ~counts_rows(others)
    rows, others = rows[:, used], others[:, used]
    count, spread = np.sum(~np.isnan(others), axis=0), np.nanstd(others, axis=0, ddof=1)
    functions = (np.nansum, np.nanmean, np.nanmedian, np.nanmin, np.nanmax, np.nanstd)
    statistics = [one(others, axis=0) for one in functions]
    statistics += [spread, spread**2, spread / np.sqrt(count)]
    # A sheet computes from unrounded values, so their rounding adds up, most of all in a total.
    rounding = np.nanmin(np.where(np.isnan(others), np.nan, last_digit(others)), axis=0)
    slack = np.outer([1, 0.5, 0.5, 0, 0, 0.5, 0.5, 0.5, 0.5], np.where(rounding < 1, rounding, 0))
    slack[0] *= np.sqrt(count)
    for row, says_so in zip(rows, is_named, strict=True):
        tolerance = (0.501 * last_digit(row) + 1e-9 * np.abs(row) + slack)[:, None]
        cells = np.vstack([row, others])
        near = (np.abs(cells - np.array(statistics)[:, None]) <= tolerance).any(axis=0)
        matches = (one[:, ~np.isnan(row)] for one in (near, cells == count))
        if not any(one[0].all() if says_so else _stands_out(one) for one in matches):
            return False
    return True


def _stands_out(matches: Bools) -> bool:
    """Whether the first row matches in every column, as the others hardly would by chance."""
    own, others = matches[0], matches[1:]
    chance = np.prod(np.maximum(others.mean(axis=0), 1 / max(len(others), 40)))
    return bool(own.all() and not others.all(axis=1).any() and chance <= _CHANCE)


def extreme_values(values: Floats, names: Sequence[object], rows: pd.Index) -> str | None:
    """A warning that names the values that stand so far apart that they can decide a slope."""
    ordered, most = np.sort(values, axis=0), max(int(_MOST_EXTREME * len(values)), 1)
    places: dict[int, str] = {}
    for side, sign in ((ordered, 1), (-ordered[::-1], -1)) if len(values) >= 10 else ():
        rest = side[-most - 1 : -1]  # the largest of the others, for each number of extreme values
        apart = (side[-most:] - rest >= _GAP * (rest - side[0])) & (rest > side[0])
        for j in np.flatnonzero(apart.any(axis=0)).tolist():
            extreme = sign * values[:, j] > rest[apart[:, j].argmax(), j]
            found = listing([f"{value:g}" for value in np.unique(values[extreme, j])], 2)
            places[j] = f"{names[j]} = {found} ({rows.name or 'row'} {listing(rows[extreme], 3)})"
    if not places:
        return None
    return (
        f"some values lie so far from all others in their column that their rows can decide the "
        f"result: {listing([places[j] for j in sorted(places)], 4)}. If one is a total, a slip or "
        "a code for a missing value, correct it or leave its row out"
    )
