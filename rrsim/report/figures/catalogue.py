"""Which figures a report has. They are named first, and drawn only when they are needed."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import pandas as pd

from rrsim.measures.columns import (
    CELL,
    common_words,
    selection_measures,
    settings,
    short_name,
    value_text,
    varying,
    with_intervals,
)
from rrsim.report.figures import style
from rrsim.report.figures.kind import Draw, figure_kinds
from rrsim.report.figures.kinds.tradeoff import unpaired_comparison
from rrsim.report.figures.look import Look
from rrsim.report.gather import Results
from rrsim.report.selection import only_methods
from rrsim.storage.manifest import Manifest
from rrsim.storage.outcomes import member_trials
from rrsim.storage.sweep import Member


class Plot(NamedTuple):
    """A figure's file name, heading and caption, and how to draw it."""

    name: str
    heading: str
    caption: str
    draw: Draw
    rows: pd.DataFrame
    has_scale: bool = True

    def figures(self, look: Look) -> list[style.Figure]:
        """The figure, or its parts if it would not fit a page."""
        look = look if self.has_scale else replace(look, ylim=None, yscale=None)
        axes = [getattr(self.draw, "keywords", {}).get(axis) for axis in ("x", "y")]
        keys = ["group", "targets", *settings(self.rows), *CELL, "method"]
        keys = varying(self.rows, [key for key in keys if key in self.rows and key not in axes])
        if figure := look.fitted(partial(self.draw, self.rows), divisible=bool(keys)):
            return [figure]
        places = pd.factorize(self.rows[keys[0]], use_na_sentinel=False)[0]
        halves = [self.rows[(places > places.max() / 2) == later] for later in (False, True)]
        return [one for half in halves for one in self._replace(rows=half).figures(look)]


def default_kinds(manifest: Manifest) -> list[str]:
    """Those that a study asks for. A sweep leaves the figure of each cell to its points."""
    return [one for one in manifest.config["figures"] if one != "intervals" or not manifest.points]


def plots(
    results: Results, kinds: Iterable[str], statistic: str = "mean", relative_to: str | None = None
) -> Iterator[Plot]:
    """The figures that the results call for, and those of the further `kinds` that they allow."""
    _, manifest, members = results.studies
    summary = results.summary[results.summary.replicates > 0]
    compared = [] if results.comparison is None else ["tradeoff"]
    selecting = ["selection"] * ("tpr" in selection_measures(summary))
    differing = varying(summary, ["group", *settings(summary), *CELL])
    for name in dict.fromkeys(["curves", "heatmap", *compared, *selecting, *kinds]):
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
        given: dict[str, Any] = {"comparison": results.comparison}
        if "measures" in kind.options and len(rows):
            measures = kind.usual_measures(rows, results.measures, statistic, relative_to)
            rows.attrs = results.summary.attrs
            rows, given["measures"] = kind.with_measures(rows, measures, statistic, relative_to)
        given = {key: one for key, one in given.items() if key in kind.options}
        drawn = [given["measures"]] if "measures" in given else []
        for file, own, options in kind.files(rows, manifest, *drawn) if len(rows) else ():
            draw = partial(kind.draw, **given, **options)
            draw = partial(_from_trials, draw, members) if kind.source == "trials" else draw
            own = own[own.targets != "all"] if "targets" in own else own
            heading = kind.heading + (
                f" against {short_name(options['x'])}" if name == "curves" else ""
            )
            which = common_words(own, [key for key in differing if key in own])
            heading = f"{heading}: {which}" if which else heading
            yield Plot(file, heading, kind.caption, draw, own, kind.has_scale)


def _from_trials(
    draw: Draw, members: Sequence[Member], rows: pd.DataFrame, look: Look, **options: Any
) -> style.Figure:
    """Only the trials behind some rows of one study's summary are read."""
    first = rows.iloc[0]
    wanted = set(map(tuple, rows[[*CELL, "method"]].map(value_text).to_numpy()))
    for member in members:
        series = [
            one
            for one in member.manifest.series
            if (*map(value_text, one.cell), one.method) in wanted
        ]
        point = {k: v for k, v in member.values.items() if k not in (*CELL, "replicates")}
        if series and all(first[key] == value for key, value in point.items()):
            own = member._replace(manifest=replace(member.manifest, series=tuple(series)))
    trials = only_methods(member_trials(own), list(rows.method.unique()))
    return draw(
        trials[trials.target.isin(rows.target) | trials.group.isin(rows.target)], look, **options
    )
