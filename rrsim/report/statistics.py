"""Other statistics of a measure than its mean, and its ratio to another method's."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from rrsim.interface.checks import choice
from rrsim.interface.errors import InputError
from rrsim.interface.types import Floats
from rrsim.measures.builtin import measure_of
from rrsim.measures.columns import CELL, called, chief_measures, gives, is_per_trial, value_text
from rrsim.measures.layout import Layout
from rrsim.measures.measure import Scores
from rrsim.measures.reducers import mean
from rrsim.measures.samples import SAMPLES, STATISTICS, Sample, Samples
from rrsim.measures.summary import scored
from rrsim.report.gather import scored_trials
from rrsim.storage.outcomes import Outcomes


def _scored_name(measure: str) -> str:
    return "mean_length" if measure == "length" else measure


def divisors(rows: pd.DataFrame, relative_to: str | None) -> pd.DataFrame:
    """The rows that say which measures have a ratio: those of the method to divide by, if any."""
    return rows[is_base] if (is_base := rows.method == relative_to).any() else rows


def defaults(
    rows: pd.DataFrame, statistic: str, relative_to: str | None, of_intervals: Sequence[str] = ()
) -> list[str]:
    """The chief measures, or those `of_intervals`, of which a reader can mean such a statistic."""
    rows = divisors(rows, relative_to)
    measures = (
        of_intervals if of_intervals and gives(rows, "interval").any() else chief_measures(rows)
    )
    if statistic == "mean" and relative_to is None:
        return list(measures)
    traits = {name: measure_of(_scored_name(name)) for name in measures}
    sizes = [name for name, one in traits.items() if one.reduce is mean and not one.is_rate]
    return sizes or [name for name, one in traits.items() if one.reduce is mean] or ["bias"]


def _heading(measure: str, statistic: str, relative_to: str | None) -> str:
    name = _scored_name(measure)
    text = called(measure, "Length" if name == "mean_length" else measure_of(name).label)
    text += "" if relative_to is None else f" relative to {called(relative_to)}"
    return f"{text}, {STATISTICS[statistic].words}" if statistic else f"{text} "


def with_statistic(
    summary: pd.DataFrame, measures: Sequence[str], statistic: str, relative_to: str | None
) -> tuple[pd.DataFrame, list[str]]:
    """The rows with a new measure in the place of each of these, and the headings that name them.

    `pool` takes their figures from the trials' scores. Without a `statistic` there are only those.
    """
    if statistic == "mean" and relative_to is None:
        return summary, list(measures)
    if statistic:
        choice("statistic", statistic, STATISTICS)
    for name in (one for one in measures if measure_of(_scored_name(one)).reduce is not mean):
        raise InputError(f"{name} is a figure of all the replicates, and no single one has it")
    headings = {name: _heading(name, statistic, relative_to) for name in measures}
    found = {}
    for labels, samples in _samples(summary, headings, statistic, relative_to):
        keys = list(labels)
        found[tuple(map(value_text, labels.values()))] = samples
    if not found or not set(keys) <= set(summary):
        raise InputError("these rows have lost their study's labels, and so its trials")
    places = [tuple(map(value_text, row)) for row in summary[keys].itertuples(index=False)]
    if lacking := [place for place in places if place not in found]:
        raise InputError(f"this needs the trials of {lacking[0][len(CELL)]}, and there are none")
    columns: dict[str, Any] = {SAMPLES: [found[place] for place in places]}
    for name, heading in headings.items():
        own = (one.by_measure[heading] for one in columns[SAMPLES] if heading in one.by_measure)
        if relative_to and all(np.isnan(one.scores).all() for one in own):
            raise InputError(f"no trial has a ratio of {name} to that of {relative_to}")
        columns |= {heading: np.nan, f"{heading}_se": np.nan}
        if not is_per_trial(summary, name):
            columns[f"group_{heading}_se"] = np.nan
    return summary.assign(**columns), list(headings.values())


def _samples(
    summary: pd.DataFrame, headings: Mapping[str, str], statistic: str, relative_to: str | None
) -> Iterator[tuple[dict[str, Any], Samples]]:
    """For each row that the study has: the columns that tell it from the others, and its scores."""
    names, shown, methods = [_scored_name(name) for name in headings], set(summary.method), set()
    for member, design in scored_trials(summary):
        point = {key: value for key, value in member.values.items() if key not in CELL}
        level = member.manifest.config["level"]
        bases = {one.series.cell: one for one in design if one.series.method == relative_to}
        methods |= {one.series.method for one in design}
        for outcomes in (one for one in design if one.series.method in shown):
            layout, series, is_kept = Layout(outcomes), outcomes.series, ~outcomes.failed
            trials, scores = outcomes.successes(), _scores(outcomes, level, names)
            if relative_to is not None:
                scores = _ratios(trials, scores, bases.get(series.cell), level)
            arranged = {
                heading: (layout.by_row(own, is_kept), own.is_per_trial)
                for heading, name in zip(headings.values(), names, strict=True)
                if (own := scores.get(name))
            }
            for row, (target, group) in enumerate(zip(layout.targets, layout.groups, strict=True)):
                by_measure = {
                    heading: Sample(trials.units, values[:, 0 if is_whole else row], is_whole)
                    for heading, (values, is_whole) in arranged.items()
                }
                labels = series.cell.row | {
                    "method": series.method,
                    "target": target,
                    "group": group,
                }
                yield labels | point, Samples(statistic, by_measure)
    if relative_to is not None:
        choice("relative_to", relative_to, sorted(methods))


def _scores(outcomes: Outcomes, level: float, names: Sequence[str]) -> dict[str, Scores]:
    return {name: one for name, (_, one) in scored(outcomes.successes(), level, names).items()}


def _ratios(
    trials: Outcomes, scores: Mapping[str, Scores], base: Outcomes | None, level: float
) -> dict[str, Scores]:
    """The scores over the base's on the same data sets. They are NaN where it has none."""
    if base is None:
        return {}
    ratios, replicates = {}, base.successes().replicates
    _, mine, theirs = np.intersect1d(trials.replicates, replicates, return_indices=True)
    for name, other in _scores(base, level, list(scores)).items() if scores else ():
        with np.errstate(all="ignore"):
            shared = scores[name].values[mine] / other.values[theirs]
        values: Floats = np.full((len(trials.replicates), shared.shape[1]), np.nan)
        values[mine] = shared
        ratios[name] = Scores(values, scores[name].is_per_trial and other.is_per_trial)
    return ratios
