"""Running a study: computing the trials that its folder lacks, and storing them as they finish."""

import contextlib
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from rrsim.config.study import Study
from rrsim.interface.errors import OneClassError, SeparationError, StudyError
from rrsim.interface.types import Bools
from rrsim.running.backends import Backend, UnreachableError, open_backend
from rrsim.running.folder import Folder
from rrsim.running.spot_check import Findings, SpotCheck
from rrsim.running.tasks import make_tasks
from rrsim.running.time_estimate import Forecast
from rrsim.simulate.recipe import Recipe
from rrsim.storage.outcomes import read_outcomes
from rrsim.storage.records import Series, Trial
from rrsim.storage.store import union, write_trials
from rrsim.system.terminal import Progress

#: Trials are written after a second, and then at doubling intervals up to this many seconds.
_WRITE_SECONDS = 20.0
_WRITE_ROWS = 100_000
#: A method is given up after this many trials if all failed, and it has been tried on every design.
_FIRST_TRIALS = 12
#: These failures are no fault of the method.
_OF_THE_DATA = (OneClassError.__name__, SeparationError.__name__)


class MethodFailedError(StudyError):
    """A method failed on all of its first trials."""


class _Writer:
    """Collects trials, and at intervals writes each to the folders that lack it."""

    def __init__(self, folders: Sequence[Folder]) -> None:
        self._folders = {
            folder: {one.key: folder.missing(one) for one in folder.series} for folder in folders
        }
        self._pending: list[Trial] = []
        self._rows, self._interval, self._last = 0, 1.0, time.monotonic()

    def add(self, trials: Sequence[Trial]) -> None:
        self._pending += trials
        self._rows += sum(len(trial.values["truth"]) for trial in trials)
        if self._rows > _WRITE_ROWS or time.monotonic() - self._last > self._interval:
            self.flush()
            self._interval = min(2 * self._interval, _WRITE_SECONDS)

    def flush(self) -> None:
        for folder, missing in self._folders.items():
            wanted = []
            for trial in self._pending:
                lacking = missing.get(trial.key, ())
                if trial.replicate < len(lacking) and lacking[trial.replicate]:
                    missing[trial.key][trial.replicate] = False
                    wanted.append(trial)
            if wanted:
                write_trials(folder.path, wanted, {one.key: one for one in folder.series})
        self._pending, self._rows, self._last = [], 0, time.monotonic()


class _Probation:
    """Holds back a method's failures until it has succeeded once.

    If it never does, the cause is likely outside the data, such as a missing package. Nothing of it
    is then stored, so the same command works once that is put right.
    """

    def __init__(self, run: "Run", missing: Mapping[str, Bools]) -> None:
        self._recipes = run.recipes
        self._passed = {
            one.method
            for folder in run.folders
            for one in folder.series
            if (folder.inventory.present(one) & ~folder.inventory.failures(one)).any()
        }
        self._held: dict[str, list[Trial]] = defaultdict(list)
        self._planned: Counter[str] = Counter()
        self._untried = defaultdict(set)
        for key, lacking in missing.items():
            method = self._recipes[key].method
            self._planned[method.label] += int(lacking.sum())
            self._untried[method.label].add((self._recipes[key].matrix, method.digest))

    def release(self, trials: Iterable[Trial]) -> list[Trial]:
        """The trials that can be stored now."""
        released = []
        for trial in trials:
            recipe = self._recipes[trial.key]
            label = recipe.method.label
            if label in self._passed:
                released.append(trial)
                continue
            self._untried[label].discard((recipe.matrix, recipe.method.digest))
            if trial.error.startswith(_OF_THE_DATA):
                released.append(trial)
                self._planned[label] -= 1
                continue
            self._held[label].append(trial)
            if not trial.error:
                self._passed.add(label)
                released += self._held.pop(label)
        return released

    def review(self) -> None:
        """Stop the run if a method has had its chances."""
        for label, failed in self._held.items():
            if len(failed) >= min(_FIRST_TRIALS, self._planned[label]) and not self._untried[label]:
                raise MethodFailedError(
                    f"{label} failed on all of its first {len(failed)} trials, so the run was "
                    f"stopped. In replicate {failed[0].replicate} of "
                    f"{self._recipes[failed[0].key].cell}:\n{failed[0].traceback.rstrip()}"
                )


class Run:
    """Studies that run together, on one pool of workers. A trial that they share is computed once.

    The first study's settings say how they run.
    """

    def __init__(
        self, studies: Sequence[Study], progress: Progress, outputs: Collection[Path] = ()
    ) -> None:
        self.execution, self._progress = studies[0].execution, progress
        self.folders = [
            Folder(study, self._notifier(study, len(studies) > 1), outputs) for study in studies
        ]
        self.computed = 0  #: how many trials, with those that are under way
        self.changed: set[str] = set()  #: the laws and methods that failed the spot check
        self.recipes: dict[str, Recipe] = {
            key: recipe for study in studies for key, recipe in study.recipes.items()
        }

    def _notifier(self, study: Study, named: bool) -> Callable[[str], None]:
        prefix = f"{study.execution.output.name}: " if named else ""
        return lambda text: self._progress.notice(prefix + text)

    @contextlib.contextmanager
    def backend(self) -> Iterator[Backend | None]:
        """Workers, once they have checked the stored trials. None if there is no need for any."""
        execution = self.execution
        if execution.dry_run:
            execution = replace(execution, backend="loky")
        with contextlib.ExitStack() as stack:
            try:
                backend = stack.enter_context(open_backend(execution, self._progress.status))
            except UnreachableError as error:
                if self.missing():
                    raise
                self._progress.notice(f"The stored trials are not checked: {error}.")
                backend = None
            if backend:  # a change that shows in one folder holds for all
                check = SpotCheck(backend, self.recipes, len(self.folders))
                found = zip(*(folder.verify(check) for folder in self.folders), strict=True)
                changed, irreproducible = (set().union(*names) for names in found)
                self.changed = changed - irreproducible
                for folder in self.folders:
                    folder.settle(Findings(self.changed, irreproducible))
            for folder in self.folders:
                folder.describe()
            yield backend

    def _announce(self, total: int) -> None:
        planned = sum(int(flags.sum()) for flags in self._united(Folder.planned).values())
        cells = sum(len({one.cell for one in folder.series}) for folder in self.folders)
        methods = len({recipe.method.label for recipe in self.recipes.values()})
        self._progress.notice(
            f"Cells: {cells}. Methods: {methods}. "
            f"Trials: {planned - total:,} stored, {total:,} to compute."
        )

    def missing(self) -> dict[str, Bools]:
        """By key, the replicates that some folder needs and none has."""
        needed = self._united(Folder.planned)
        for key, present in self._united(lambda folder, one: folder.inventory.present(one)).items():
            needed[key] &= ~present
        return {key: lacking for key, lacking in needed.items() if lacking.any()}

    def has_work(self) -> bool:
        """Whether some folder lacks a trial, though another may have it."""
        return any(folder.missing(one).any() for folder in self.folders for one in folder.series)

    def _united(self, flags: Callable[[Folder, Series], Bools]) -> dict[str, Bools]:
        """By key, the replicates that are flagged in any folder."""
        found = defaultdict(list)
        for folder in self.folders:
            for one in folder.series:
                found[one.key].append(flags(folder, one))
        return {key: union(parts, max(map(len, parts))) for key, parts in found.items()}

    def compute(self, backend: Backend | None, later: int = 0, *, is_first: bool = True) -> None:
        """Bring every folder up to date. About so many trials will be wanted `later`."""
        writer, missing = _Writer(self.folders), self.missing()
        probation, forecast = _Probation(self, missing), Forecast(missing, self.recipes)
        done, total = 0, sum(int(lacking.sum()) for lacking in missing.values())
        if is_first:
            self._announce(total)
        before = self.computed
        self.computed += total
        try:
            for trials in self._held_elsewhere():
                writer.add(trials)
            while backend and done < total:  # a task out of time leaves trials for the next round
                self._progress.show(before + done, self.computed + later, None)
                tasks = make_tasks(missing, self.recipes, self.execution.jobs, forecast.cost)
                with contextlib.closing(backend.dispatch(tasks)) as results:
                    for trials in results:
                        for trial in trials:
                            missing[trial.key][trial.replicate] = False
                        writer.add(probation.release(trials))
                        probation.review()
                        done += len(trials)
                        left = forecast.seconds_left(trials, self.execution.jobs)
                        if later and left:
                            left = left * (1 + later / (total - done)) if done < total else None
                        self._progress.show(before + done, self.computed + later, left)
        except MethodFailedError:
            raise
        except StudyError as error:
            raise StudyError(
                f"{error}. What was stored is safe: run the same command again to go on"
            ) from error
        finally:
            writer.flush()

    def _held_elsewhere(self) -> Iterator[list[Trial]]:
        """The stored trials that another folder lacks."""
        lacking = defaultdict(set)
        for folder in self.folders if len(self.folders) > 1 else ():
            for one in folder.series:
                lacking[one.key].update(np.flatnonzero(folder.missing(one)).tolist())
        for folder in self.folders:
            useful = {}
            for one in folder.series:
                present = np.flatnonzero(folder.inventory.present(one)).tolist()
                if replicates := lacking[one.key].intersection(present):
                    useful[one] = sorted(replicates)
                    lacking[one.key] -= replicates
            for outcomes in read_outcomes(list(useful), folder.inventory):
                for found in outcomes:
                    own = found.select(np.isin(found.replicates, useful[found.series]))
                    inputs = frozenset(folder.inventory.inputs.get(found.series.key, ()))
                    yield [trial._replace(inputs=inputs) for trial in own.trials()]
