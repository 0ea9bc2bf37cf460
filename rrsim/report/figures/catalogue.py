"""Which figures a report has. They are named first, and drawn only when they are needed."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import pandas as pd

from rrsim.measures.columns import CELL, with_intervals
from rrsim.report.figures import style
from rrsim.report.figures.kind import Draw, figure_kinds
from rrsim.report.figures.kinds.tradeoff import unpaired_comparison
from rrsim.report.figures.look import Look
from rrsim.report.gather import Results
from rrsim.storage.outcomes import member_trials
from rrsim.storage.sweep import Member


class Plot(NamedTuple):
    """A figure's file name and caption, and the function that draws it."""

    name: str
    caption: str
    draw: Callable[[Look], style.Figure]


def default_kinds(results: Results) -> list[str]:
    """Those that a study asks for. A sweep leaves the figure of each cell to its points."""
    manifest = results.manifest
    return [one for one in manifest.config["figures"] if one != "intervals" or not manifest.points]


def plots(results: Results, kinds: Iterable[str], members: Sequence[Member] = ()) -> Iterator[Plot]:
    """The figures that the results call for, and those of the further `kinds` that they allow."""
    summary = results.summary[results.summary.replicates > 0]
    compared = [] if results.comparison is None else ["tradeoff"]
    for name in dict.fromkeys(["curves", "heatmap", *compared, *kinds]):
        kind = figure_kinds()[name]
        rows = with_intervals(summary) if kind.needs_intervals else summary
        if kind.source == "comparison" and len(rows):
            rows = (
                unpaired_comparison(rows, "rr")
                if results.comparison is None
                else results.comparison
            )
            rows = rows[rows.length_ratio.notna()]
        elif kind.source == "trials":
            rows = rows[rows.source != "shipped"] if "source" in rows else rows
        offered = {"comparison": results.comparison, "further": results.measures}
        given = {key: one for key, one in offered.items() if key in kind.options}
        for file, own, options in kind.files(rows, results.manifest) if len(rows) else ():
            draw = partial(kind.draw, **given, **options)
            if kind.source == "trials":
                yield Plot(file, kind.caption, partial(_from_trials, draw, own, members))
            else:
                yield Plot(file, kind.caption, partial(draw, own))


def _from_trials(draw: Draw, rows: pd.DataFrame, members: Sequence[Member], look: Look) -> Any:
    """Only the trials behind some rows of one study's summary are read."""
    first, wanted = rows.iloc[0], set(map(tuple, rows[[*CELL, "method"]].to_numpy()))
    for member in members:
        series = [one for one in member.manifest.series if (*one.cell, one.method) in wanted]
        point = {k: v for k, v in member.values.items() if k not in (*CELL, "replicates")}
        if series and all(first[key] == value for key, value in point.items()):
            own = member._replace(manifest=replace(member.manifest, series=tuple(series)))
    trials = member_trials(own)
    return draw(trials[trials.target.isin(rows.target) | trials.group.isin(rows.target)], look)
