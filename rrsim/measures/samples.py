"""The scores behind rows of a summary, and their statistics over any of those rows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rrsim.interface.types import Floats, Ints
from rrsim.measures.reducers import Reducer, mean, quantile, standard_deviation

#: The column in which rows carry their `Samples`.
SAMPLES = "_samples"


class Statistic(NamedTuple):
    """What a table or a curve shows of a measure's scores."""

    words: str
    reduce: Reducer


STATISTICS = {
    "mean": Statistic("mean", mean),
    "median": Statistic("median", quantile(0.5)),
    "sd": Statistic("standard deviation", standard_deviation),
}


class Sample(NamedTuple):
    """One row's scores under one measure."""

    units: Ints  #: for each trial, the replicate or the fixed design that it belongs to
    scores: Floats  #: with a row for each trial, and NaN where there is none
    is_per_trial: bool  #: if so, the other rows of its series have the same


@dataclass(frozen=True, eq=False)
class Samples:
    """One row's, by measure."""

    statistic: str
    by_measure: Mapping[str, Sample]


def gathered(rows: Sequence[Samples], series: Ints, measure: str) -> tuple[Ints, Floats, int]:
    """The units and the scores of rows with these series' numbers, and how many trials have any."""
    units = [np.zeros(0, int)]
    scores: list[Floats] = [np.zeros(0)]
    has_any: dict[int, Any] = {}
    for row, number in zip(rows, series, strict=True):
        sample = row.by_measure.get(measure)
        if sample and not (sample.is_per_trial and number in has_any):
            trials, columns = np.nonzero(present := ~np.isnan(sample.scores))
            has_any[number] = present.any(axis=1) | has_any.get(number, False)
            units.append(sample.units[trials])
            scores.append(sample.scores[trials, columns])
    return np.concatenate(units), np.concatenate(scores), sum(map(np.sum, has_any.values()))


def statistic_of(rows: Sequence[Samples], series: Ints, measure: str) -> tuple[float, float, int]:
    """That of all the rows' scores together, its Monte Carlo error, and its number of trials."""
    units, scores, count = gathered(rows, series, measure)
    if not count:
        return np.nan, np.nan, 0
    units, places = pd.factorize(units)[0], pd.Series(units).groupby(units).cumcount().to_numpy()
    by_unit = np.full((units.max() + 1, 1, places.max() + 1), np.nan)
    by_unit[units, 0, places] = scores
    with np.errstate(all="ignore"):
        (figure,), deviations = STATISTICS[rows[0].statistic].reduce(by_unit)
    error = 0.0 if scores.min() == scores.max() else float(np.linalg.norm(deviations))
    return figure, error if len(by_unit) > 1 and np.isfinite(figure) else np.nan, count
