"""`rrsim.table`: from a summary to the numbers of a table, and the notes that explain them."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from rrsim.interface.checks import choice, flag, listed, whole_number
from rrsim.interface.errors import InputError
from rrsim.measures.builtin import measure_of
from rrsim.measures.columns import (
    CELL,
    calling,
    extra_columns,
    is_per_trial,
    settings,
    value_text,
)
from rrsim.measures.pairing import Pairing
from rrsim.measures.pooling import numbered, pool
from rrsim.measures.samples import SAMPLES, STATISTICS
from rrsim.report.gather import pairing_of
from rrsim.report.marks import BEST, marks_of
from rrsim.report.overviews import (
    UNEVEN_NOTE,
    count_range,
    describe_precision,
    further_notes,
)
from rrsim.report.selection import (
    checked_labels,
    checked_measures,
    checked_rows,
    only_methods,
    require_methods,
)
from rrsim.report.statistics import defaults, with_statistic
from rrsim.report.typeset import ERROR_STYLES, Table
from rrsim.system.watching import watching

_USUAL = ("coverage", "mean_length")
_WORDS = {"group": "the active and the inactive targets", "target": "targets", "method": "methods"}


@watching()
def table(
    summary: pd.DataFrame,
    rows: str | Sequence[str] = "method",
    columns: str | Sequence[str] = (),
    values: str | Sequence[str] = _USUAL,
    *,
    methods: Sequence[str] | None = None,
    labels: Mapping[Any, str] | None = None,
    digits: int | Mapping[str, int] = 3,
    caption: str | None = None,
    errors: str = "parentheses",
    mark: bool | Mapping[str, str] = False,
    math: bool = False,
    statistic: str = "mean",
    relative_to: str | None = None,
) -> Table:
    """A table for a manuscript, with the Monte Carlo error of each entry.

    Parameters
    ----------
    summary : DataFrame
        Any rows of `load_summary` or `run`.
    rows, columns : list of str
        Settings, swept keys, "method", "group" or "target". Whatever is in neither is pooled.
    values : list of str
        Measures. "length" is the geometric mean of the median lengths. If no method has intervals,
        the default is the chief measures that they do have.
    methods : list of str, optional
        The methods to show, in this order.
    labels : dict, optional
        A text to show for each of some methods, settings, values of settings, and measures.
    digits : int or dict
        Decimals, for all measures or for each of some.
    caption : str, optional
        With one, the LaTeX is a whole `table` environment.
    errors : {"parentheses", "pm", "note"}
        Whether standard errors follow their entries in parentheses or after ±, or the largest is
        given in the note.
    mark : bool or dict
        Mark coverage that is clearly too low, and the best method by each measure whose direction
        is known. A dict says of further ones whether the "lowest" or the "highest" is best.
    math : bool
        Let `$…$` in the labels and the caption be mathematics in LaTeX.
    statistic : {"mean", "median", "sd"}
        What an entry is of all the scores that it pools. The last two need the study's trials.
    relative_to : str, optional
        A method, by whose score on the same data set each score is first divided.

    Returns
    -------
    Table

    Examples
    --------
    >>> rows = rrsim.load_summary().query("n == 50")
    >>> rrsim.table(rows, "s", "method", "coverage", methods=["rr", "silm"]).frame.shape
    (2, 2)
    """
    whole, summary = summary, checked_rows(summary, "summary")
    names = checked_labels(labels, summary)
    if methods is not None:
        require_methods(summary, methods := listed("methods", methods))
        summary = only_methods(summary, methods)
    known = [*CELL, "method", "group", "target", *extra_columns(summary)]
    rows = [choice("rows", one, known) for one in listed("rows", rows)]
    columns = [choice("columns", one, known) for one in listed("columns", columns, empty=True)]
    if both := set(rows) & set(columns):
        raise InputError(f"{min(both)} cannot be in both the rows and the columns")
    if values is _USUAL:
        values = defaults(summary, statistic, relative_to, _USUAL)
    values, keys = checked_measures("values", values, summary), [*rows, *columns]
    if empty := [one for one in values if summary[measure_of(one).name].isna().all()]:
        raise InputError(f"these rows have no {empty[0]}: it does not apply, or was not stored")
    summary.attrs = whole.attrs
    with calling(names):
        summary, shown = with_statistic(
            summary, values, choice("statistic", statistic, STATISTICS), relative_to
        )
    sources = dict(zip(values, shown, strict=True))  # the column that each value is taken from
    pooled = list(dict.fromkeys([*shown, "coverage", "share_reported"]))
    pairing = (
        pairing_of(whole, [measure_of(one).name for one in pooled]) if shown == values else None
    )
    entries = _with_variants_joined(pool(summary, keys, pooled, pairing), keys)

    def arranged(found: Mapping[str, Any]) -> pd.DataFrame:
        return _pivoted(entries[keys], found, rows, columns, names)

    with calling(names):
        notes = _notes(summary, keys, shown, pairing, names)
        notes += further_notes(summary, values, entries[[f"{one}_count" for one in shown]])
    if any(entries[f"{one}_is_uneven"].any() for one in shown):
        notes.append(UNEVEN_NOTE)
    marks: dict[str, Any] = dict.fromkeys(values, "")
    if isinstance(mark, Mapping) or flag("mark", mark):
        directions = {name: measure_of(name).best for name in values if statistic != "sd"}
        for name, best in mark.items() if isinstance(mark, Mapping) else ():
            directions[choice("mark", name, values)] = choice(f"mark of {name}", best, BEST)
        marks |= marks_of(summary, entries, keys, sources, directions, notes)
    places = digits if isinstance(digits, Mapping) else dict.fromkeys(values, digits)
    return Table(
        arranged({one: entries[sources[one]] for one in values}),
        arranged({one: entries[f"{sources[one]}_se"] for one in values}),
        arranged(marks),
        arranged({one: entries[f"{sources[one]}_count"] for one in values}),
        {one: names.get(sources[one], measure_of(sources[one]).label) for one in values},
        {one: whole_number("digits", places.get(one, 3), 0, 12) for one in values},
        tuple(notes),
        caption,
        choice("errors", errors, ERROR_STYLES),
        flag("math", math),
    )


def _with_variants_joined(entries: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """An option that has a row or a column of its own need not be in its method's label too."""
    for key in (one for one in keys if one.startswith("methods.") and "method" in keys):
        _, method, option = key.split(".", 2)
        is_own, unaffected = entries.method.str.startswith(f"{method}["), entries[key].isna()
        labels = entries.method.str.replace(
            rf"(?<=[\[,]){re.escape(option)}=[^,]*?(,|(?=\]$))", "", regex=True
        )
        labels = labels.str.replace(r",\]$", "]", regex=True).str.removesuffix("[]")
        entries = entries.assign(method=labels.where(is_own, entries.method))
        copies = [
            entries[unaffected].assign(**{key: one}) for one in entries[key].dropna().unique()
        ]
        entries = (
            pd.concat([*copies, entries[~unaffected]]).sort_index(kind="stable")
            if copies
            else entries
        )
    return entries.reset_index(drop=True)


def _pivoted(
    labels: pd.DataFrame,
    found: Mapping[str, Any],
    rows: list[str],
    columns: list[str],
    names: Mapping[str, str],
) -> pd.DataFrame:
    """Labels keep the order in which they first appear. The measures are the innermost columns."""

    def named(value: Any) -> Any:
        base, bracket, variant = value_text(value).partition("[")
        usual = names[base] + bracket + variant if base in names else value
        return names.get(value_text(value), usual)

    def axis(keys: list[str]) -> tuple[Any, list[tuple[Any, ...]]]:
        codes = np.array([numbered(labels, [key]) for key in keys] or [numbered(labels, [])]).T
        _, first, places = np.unique(codes, axis=0, return_index=True, return_inverse=True)
        texts = [tuple(named(labels[key].iloc[i]) for key in keys) for i in first]
        if len(set(texts)) < len(texts):
            raise InputError("two rows or columns would have the same label")
        return places.ravel(), texts

    (down, left), (across, top) = axis(rows), axis(columns)
    stacked = pd.DataFrame(found, labels.index).to_numpy()
    is_text = stacked.dtype == object
    cells = np.full((len(left), len(top), len(found)), "" if is_text else np.nan, stacked.dtype)
    cells[down, across] = stacked
    index = pd.MultiIndex.from_tuples(left, names=list(map(named, rows)))
    header = [(*one, measure) for one in top for measure in found]
    header = pd.MultiIndex.from_tuples(header, names=[*map(named, columns), None])
    index, header = (one if one.nlevels > 1 else one.get_level_values(0) for one in (index, header))
    return pd.DataFrame(cells.reshape(len(left), -1), index, header)


def _notes(
    summary: pd.DataFrame,
    keys: list[str],
    values: list[str],
    pairing: Pairing | None,
    names: Mapping[str, str],
) -> list[str]:
    """What is pooled, and what the entries rest on."""
    told, pooled = list(keys), []
    of_targets = [] if all(is_per_trial(summary, one) for one in values) else ["group", "target"]
    for name in (*settings(summary), *CELL, "method", *of_targets):
        if numbered(summary, [*told, name]).max() > numbered(summary, told).max():
            told.append(name)
            word = "model" if name == "covariates" and "model" in summary else name
            pooled.append(names.get(word, _WORDS.get(word, word)))
    if of_targets and "group" not in told and "target" not in told and "target_count" in summary:
        pooled.append("targets")
    elif "group" in told[len(keys) :] and "target" in told[len(keys) :]:
        pooled.pop()
    series = summary.drop_duplicates([*settings(summary), *CELL, "method"])
    notes = [f"Each setting has {count_range(series.replicates)} replicates."]
    if "designs" in summary:
        notes[0] = (
            f"{notes[0][:-1]}, on {count_range(series.designs.dropna().astype(int))} fixed designs."
        )
    notes += describe_precision(summary)
    if series.failures.any():
        notes.append(f"The {series.failures.sum():,} trials that failed are left out.")
    if pooled:
        weights = ", with every target weighted alike" if of_targets else ""
        notes.append(f"Pooled over {', '.join(pooled)}{weights}.")
    is_bounded = pairing is None or not set(values) - {"length"} <= set(pairing.measures)
    if is_bounded and SAMPLES not in summary and set(told[len(keys) :]) - {"target"}:
        notes.append("The errors of pooled entries are upper bounds.")
    return notes
