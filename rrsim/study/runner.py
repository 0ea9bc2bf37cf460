"""Running a study: computing the trials that its folder lacks, and storing them as they finish."""

import contextlib
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence

from rrsim._errors import StudyError
from rrsim._types import Bools
from rrsim.study.backends import dispatcher
from rrsim.study.manifest import DamagedManifestError, Manifest
from rrsim.study.plan import Series, Study
from rrsim.study.store import Inventory, set_aside, write_trials
from rrsim.study.tasks import make_tasks, missing_trials
from rrsim.study.worker import Trial

#: Trials are written after a second, and then at doubling intervals up to this many seconds.
_WRITE_SECONDS = 20.0
_WRITE_ROWS = 100_000
#: A method is given up after this many trials if all failed, and it has been tried on every design.
_FIRST_TRIALS = 12


class MethodFailedError(StudyError):
    """A method failed on all of its first trials."""


class _Writer:
    """Collects trials, and writes them at intervals."""

    def __init__(self, study: Study) -> None:
        self._folder = study.execution.output
        self._series = {series.key: series for series in study.series}
        self._pending: list[Trial] = []
        self._rows, self._interval, self._last = 0, 1.0, time.monotonic()

    def add(self, trials: Sequence[Trial]) -> None:
        self._pending += trials
        self._rows += sum(trial.values.shape[1] for trial in trials)
        if self._rows > _WRITE_ROWS or time.monotonic() - self._last > self._interval:
            self.flush()
            self._interval = min(2 * self._interval, _WRITE_SECONDS)

    def flush(self) -> None:
        if self._pending:
            write_trials(self._folder, self._pending, self._series)
        self._pending, self._rows, self._last = [], 0, time.monotonic()


class _Probation:
    """Holds back a method's failures until it has succeeded once.

    If it never does, the cause is likely outside the data, such as a missing package. Nothing of it
    is then stored, so the same command works once that is put right.
    """

    def __init__(self, missing: Mapping[Series, Bools], succeeded: set[str]) -> None:
        self._series = {series.key: series for series in missing}
        self._passed = {series.method for series in missing if series.key in succeeded}
        self._held: dict[str, list[Trial]] = defaultdict(list)
        self._planned: Counter[str] = Counter()
        self._untried = defaultdict(set)
        for series, lacking in missing.items():
            self._planned[series.method] += int(lacking.sum())
            if lacking.any():
                self._untried[series.method].add(series.cell.design)

    def release(self, trials: Iterable[Trial]) -> list[Trial]:
        """The trials that can be stored now."""
        released = []
        for trial in trials:
            series = self._series[trial.key]
            self._held[series.method].append(trial)
            self._untried[series.method].discard(series.cell.design)
            if not trial.error:
                self._passed.add(series.method)
            if series.method in self._passed:
                released += self._held.pop(series.method)
        return released

    def review(self) -> None:
        """Stop the run if a method has had its chances."""
        for method, failed in self._held.items():
            if (
                len(failed) >= min(_FIRST_TRIALS, self._planned[method])
                and not self._untried[method]
            ):
                raise MethodFailedError(
                    f"{method} failed on all of its first {len(failed)} trials, so the run was "
                    f"stopped. In replicate {failed[0].replicate} of "
                    f"{self._series[failed[0].key].cell}:\n{failed[0].traceback.rstrip()}"
                )


def previous_manifest(study: Study) -> Manifest | None:
    """The manifest that the output folder has now. One of a newer format is an error."""
    try:
        return Manifest.read(study.execution.output)
    except DamagedManifestError:
        return None


def describe_folder(study: Study, inventory: Inventory, manifest: Manifest) -> list[str]:
    """What the user should know about the trials that are stored already."""
    previous = previous_manifest(study)
    keys = {series.key for series in study.series}
    current = {(series.cell, series.method) for series in study.series}
    outdated: Counter[str] = Counter()
    outside = 0
    for key in inventory.stored.keys() - keys:
        owner, count = inventory.owners[key], int(inventory.stored[key].sum())
        if owner in current:
            outdated[owner[1]] += count
        else:
            outside += count
    notes = []
    if outdated:
        changes = manifest.changes_since(previous) if previous else []
        cause = f"Changed since the last run: {', '.join(changes)}. " if changes else ""
        notes.append(
            f"{cause}{outdated.total():,} stored trials of {', '.join(sorted(outdated))} come from "
            "other settings or code. They are kept but not used, and are recomputed as needed."
        )
    if outside:
        notes.append(
            f"{outside:,} stored trials belong to cells or methods that this command leaves out. "
            "They are kept, and will be reported again by a command that does."
        )
    return notes


def run_study(
    study: Study,
    manifest: Manifest,
    tell: Callable[[str], None],
    progress: Callable[[int, int], None],
) -> None:
    """Bring the study's folder up to date. `progress` is told the trials done and to do."""
    folder = study.execution.output
    inventory = Inventory.scan(folder)
    for note in describe_folder(study, inventory, manifest):
        tell(note)
    manifest.write(folder)
    for path in inventory.damaged:
        tell(f"{path} is damaged. It is now {set_aside(folder, path)}; its trials are recomputed.")

    missing = missing_trials(study.series, inventory.stored, study.execution.shard)
    total = sum(int(lacking.sum()) for lacking in missing.values())
    planned = sum(
        int(one.sum()) for one in missing_trials(study.series, {}, study.execution.shard).values()
    )
    cells, methods = len({series.cell for series in study.series}), len(study.recipe.methods)
    tell(
        f"Cells: {cells}. Methods: {methods}. "
        f"Trials: {planned - total:,} stored, {total:,} to compute."
    )
    if not total:
        return

    by_key = {series.key: lacking for series, lacking in missing.items()}
    writer, probation, done = _Writer(study), _Probation(missing, inventory.succeeded), 0
    progress(done, total)
    try:
        with dispatcher(study.execution, study.recipe) as dispatch:
            while done < total:  # a task that ran out of time leaves trials for the next round
                with contextlib.closing(
                    dispatch(make_tasks(missing, study.execution.jobs))
                ) as results:
                    for trials in results:
                        for trial in trials:
                            by_key[trial.key][trial.replicate] = False
                        writer.add(probation.release(trials))
                        probation.review()
                        done += len(trials)
                        progress(done, total)
    except MethodFailedError:
        raise
    except StudyError as error:
        raise StudyError(
            f"{error}. What was stored is safe: run the same command again to go on"
        ) from error
    finally:
        writer.flush()
