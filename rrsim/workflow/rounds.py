"""Running each cell in rounds, until its Monte Carlo errors are as small as `precision` asks.

A round looks only at the replicates that it asks for, and never at others that are stored. So the
number that a cell gets follows from its trials alone.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from rrsim.config.sampling import wanted_precision
from rrsim.measures.builtin import BUILTIN
from rrsim.measures.measure import Measure
from rrsim.measures.precision import PILOT, needed_replicates, next_count
from rrsim.running.backends import Backend
from rrsim.running.folder import Folder
from rrsim.running.run import Run
from rrsim.simulate.redraw import redrawing
from rrsim.storage.outcomes import read_outcomes
from rrsim.storage.records import Cell
from rrsim.workflow.probe import require_measures

_USUAL = {name for name, one in BUILTIN.items() if not (one.is_optional or one.gives_way)}


class Rounds:
    """The rounds of one study. It sets the replicates of the folder's series."""

    def __init__(self, folder: Folder, measures: Sequence[Measure]) -> None:
        self._folder, self._wanted = folder, wanted_precision(folder.study.config)
        redraw = redrawing(folder.manifest(""), folder.study.recipes)
        own = [replace(one, redraw=redraw) if one.takes_data else one for one in measures]
        self._measures = own if self._wanted.keys() - _USUAL else []
        self._limits: dict[Cell, int] = {}
        for one in sorted(folder.series, key=lambda one: -one.replicates):
            self._limits[one.cell] = one.replicates  # the lowest, so that comparisons stay paired
        #: The cells that may need more, with their replicates so far.
        self.open = {cell: min(PILOT, limit) for cell, limit in self._limits.items()}
        self.later = 0  #: about how many trials will follow those of this round
        self._plan(self.open, {})

    def check(self, backend: Backend | None) -> None:
        """Refuse a precision for a measure that the study does not have."""
        require_measures(self._folder, self._measures, backend)

    def advance(self) -> None:
        """Decide on the next round, once this one's trials are stored."""
        folder, needed = self._folder, dict.fromkeys(self.open, 0.0)
        series, level = (
            [one for one in folder.series if one.cell in needed],
            folder.study.config["level"],
        )
        for outcomes in (
            one for design in read_outcomes(series, folder.inventory) for one in design
        ):
            for count in needed_replicates(outcomes, level, self._wanted, self._measures):
                needed[outcomes.series.cell] = max(needed[outcomes.series.cell], count)
        counts = {
            cell: next_count(self.open[cell], needed[cell], self._limits[cell]) for cell in needed
        }
        self.open = {cell: count for cell, count in counts.items() if count > self.open[cell]}
        self.later = sum(
            int(max(min(needed[one.cell], self._limits[one.cell]) - counts[one.cell], 0))
            for one in series
        )
        self._plan(counts, needed)

    def _plan(self, counts: Mapping[Cell, int], needed: Mapping[Cell, float]) -> None:
        short = {cell for cell, count in needed.items() if count > self._limits[cell]} - {
            *self.open
        }
        self._folder.series = [
            one._replace(
                replicates=counts[one.cell],
                reached_limit=one.cell in short,
                short_of_precision=one.cell in self.open,
            )
            if one.cell in counts
            else one
            for one in self._folder.series
        ]


def compute_in_rounds(
    run: Run, backend: Backend | None, studies: Sequence[Rounds], prepare: Callable[[], None]
) -> None:
    """Compute what is missing. `prepare` is called before each round that stores trials."""
    if run.has_work():
        prepare()
    run.compute(backend)
    while unfinished := [one for one in studies if one.open]:
        for folder in run.folders:
            folder.rescan()
        for one in unfinished:
            one.advance()
        if run.has_work():
            prepare()
        run.compute(backend, sum(one.later for one in studies), is_first=False)
