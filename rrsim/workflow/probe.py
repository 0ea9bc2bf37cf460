"""Checking that a study has the measures that its `precision` names, before it stores anything.

The names of a method's extras show only in its answers. So a few trials are computed for the
purpose, unless the stored ones tell.
"""

import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from rrsim.config.sampling import wanted_precision
from rrsim.interface.checks import suggestion
from rrsim.interface.errors import InputError
from rrsim.measures.builtin import measure_of
from rrsim.measures.columns import available, measure_columns
from rrsim.measures.summary import summarise
from rrsim.running.backends import Backend
from rrsim.running.folder import Folder
from rrsim.running.tasks import make_tasks
from rrsim.storage.outcomes import Outcomes, read_outcomes
from rrsim.storage.records import Series
from rrsim.storage.store import Inventory, write_trials

#: A name that no method has given in this many replicates of any cell is refused.
_REPLICATES = 10


def require_measures(
    folder: Folder, scored: Callable[[Outcomes], Outcomes], backend: Backend | None
) -> None:
    """Refuse a name that is no measure of the user's, and that no method has a value for."""
    wanted, known = wanted_precision(folder.study.config), set[str]()
    has_answers = False
    for outcomes in _samples(folder, backend):
        if answered := [scored(one) for one in outcomes if len(one.successes().replicates)]:
            has_answers = True
            summary = summarise(answered, folder.study.config["level"])
            known.update(available(summary, measure_columns(summary)))
            known.update(name for one in answered for name in one.scores)
            if all(measure_of(name).name in known for name in wanted):
                return
    if has_answers:  # otherwise the run will say why the methods fail
        name = min(name for name in wanted if measure_of(name).name not in known)
        raise InputError(
            f"precision asks for {name}, which no method has{suggestion(name, known)}; "
            f"they have {', '.join(sorted(known))}"
        )


def _samples(folder: Folder, backend: Backend | None) -> Iterator[list[Outcomes]]:
    """The cheapest first: what is stored, one trial of each method, and then all the cells."""
    series = [one._replace(replicates=min(one.replicates, _REPLICATES)) for one in folder.series]
    yield from read_outcomes(series, folder.inventory)
    if backend:
        firsts = {one.method: one._replace(replicates=1) for one in reversed(series)}
        yield from _computed(folder, list(firsts.values()), backend)
        yield from _computed(folder, series, backend)


def _computed(folder: Folder, series: list[Series], backend: Backend) -> Iterator[list[Outcomes]]:
    """Those of their trials that the folder lacks."""
    missing = {one.key: np.logical_not(folder.inventory.present(one)) for one in series}
    tasks = make_tasks(missing, folder.study.recipes, folder.study.execution.jobs)
    if trials := [trial for trials in backend.dispatch(tasks) for trial in trials]:
        with tempfile.TemporaryDirectory() as temporary:
            write_trials(Path(temporary), trials, {one.key: one for one in series})
            yield from list(read_outcomes(series, Inventory.scan(Path(temporary))))
