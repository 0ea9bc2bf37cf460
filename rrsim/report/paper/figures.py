"""The sixteen figures of the paper and its supplement."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import pandas as pd

from rrsim.measures.columns import in_words, with_intervals
from rrsim.report.figures.catalogue import Plot
from rrsim.report.figures.kinds.intervals import CAPTION, intervals
from rrsim.report.paper.evidence import matching

_METHODS = {
    "methods": ["rr", "rr_published", "dlasso", "silm", "hdi", "blpr"],
    "tuning_free": ["rr", "rr_published", "rr_tuning_free"],
}


class PaperFigure(NamedTuple):
    """What one of the paper's figures shows. They are numbered on through the supplement."""

    number: int
    kind: str
    n: int
    p: int
    group: str
    invariance: str

    @property
    def name(self) -> str:
        """Its file name, without an ending."""
        return f"fig{self.number:02}_{self.kind}_n{self.n}_p{self.p}_{self.group}_{self.invariance}"

    @property
    def place(self) -> str:
        """Where the paper has it."""
        if self.number <= 2:
            return "Main text: Numerical Experiments"
        if self.kind == "tuning_free":
            return "Supplement: Comparison of RR to RR Tuning Free"
        return (
            f"Supplement: {'Inactive' if self.n == 50 else 'All'} variables, ({self.n}, {self.p})"
        )


FIGURES = [
    PaperFigure(number, kind, *size, group, invariance)
    for number, (kind, size, group, invariance) in enumerate(
        itertools.product(
            _METHODS, [(50, 100), (100, 300)], ["active", "inactive"], ["exchangeable", "sign"]
        ),
        1,
    )
]


def paper_plots(summary: pd.DataFrame, also: Sequence[str] = ()) -> Iterator[Plot]:
    """Those of the figures that the summary has rows for, with the methods in `also` added."""
    summary = with_intervals(summary[summary.replicates > 0])
    for figure in FIGURES:
        where = {name: getattr(figure, name) for name in ("n", "p", "group", "invariance")}
        rows = matching(summary, method=[*_METHODS[figure.kind], *also], **where)
        if len(rows) and (figure.kind == "methods" or "rr_tuning_free" in set(rows.method)):
            heading = f"Figure {figure.number} of the paper: {in_words(where)}"
            yield Plot(figure.name, heading, CAPTION, intervals, rows)


def figure_index() -> pd.DataFrame:
    """Each figure's file and its place in the paper."""
    rows = [(figure.number, figure.place, figure.name) for figure in FIGURES]
    return pd.DataFrame(rows, columns=["figure", "place in the paper", "file"])
