"""Running each cell in rounds, until its Monte Carlo errors are as small as `precision` asks.

A round looks only at the replicates that it asks for, and never at others that are stored. So the
number that a cell gets follows from its trials alone.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import chain

from rrsim.config.sampling import wanted_precision
from rrsim.measures.asked import Asked, with_scores
from rrsim.measures.builtin import BUILTIN
from rrsim.measures.precision import PILOT, needed_replicates, next_count
from rrsim.running.backends import Backend
from rrsim.running.folder import Folder
from rrsim.running.run import Run
from rrsim.simulate.redraw import redrawing
from rrsim.storage.outcomes import Outcomes, read_outcomes
from rrsim.storage.records import Cell
from rrsim.storage.sweep import Member
from rrsim.workflow.probe import require_measures

_USUAL = {name for name, one in BUILTIN.items() if not (one.is_optional or one.gives_way)}


class Rounds:
    """The rounds of one study. It sets the replicates of the folder's series."""

    def __init__(self, folder: Folder, measures: Sequence[Asked], member: Member) -> None:
        self._folder, self._wanted = folder, wanted_precision(folder.study.config)
        self._member, self._redraw = member, redrawing(member.manifest, folder.study.recipes)
        self._measures = measures if self._wanted.keys() - _USUAL else []
        self._level = folder.study.config["level"]
        self._limits: dict[Cell, int] = {}
        for one in sorted(folder.series, key=lambda one: -one.replicates):
            self._limits[one.cell] = one.replicates  # the lowest, so that comparisons stay paired
        #: The cells that may need more, with their replicates so far.
        self.open = {cell: min(PILOT, limit) for cell, limit in self._limits.items()}
        self.later = 0  #: about how many trials will follow those of this round
        self._plan(self.open, {})

    def check(self, backend: Backend | None) -> None:
        """Refuse a precision for a measure that the study does not have."""
        require_measures(self._folder, self._scored, backend)

    def _scored(self, trials: Outcomes) -> Outcomes:
        measures = [replace(one, stored={}) for one in self._measures]  # these trials will grow
        return with_scores(trials, measures, self._member, self._redraw)

    def advance(self) -> None:
        """Decide on the next round, once this one's trials are stored."""
        folder, needed = self._folder, dict.fromkeys(self.open, 0.0)
        series = [one for one in folder.series if one.cell in needed]
        for outcomes in chain.from_iterable(read_outcomes(series, folder.inventory)):
            for count in needed_replicates(self._scored(outcomes), self._level, self._wanted):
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
        for i, series in enumerate(self._folder.series):
            if (cell := series.cell) in counts:
                is_open, is_short = cell in self.open, needed.get(cell, 0) > self._limits[cell]
                marks = {"reached_limit": is_short and not is_open, "short_of_precision": is_open}
                self._folder.series[i] = series._replace(replicates=counts[cell], **marks)  # type: ignore[arg-type]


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
