"""What a run may do to the study that its folder holds already.

A folder's manifest says which of its trials are reported. A command that leaves some of those out
replaces it only as its last step, so one that is refused or interrupted has lost nothing.
"""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from rrsim.config.request import Plan
from rrsim.interface.errors import InputError
from rrsim.report.gather import read_summary
from rrsim.running.folder import retire_elsewhere
from rrsim.running.run import Run
from rrsim.storage.manifest import DamagedManifestError
from rrsim.storage.places import file_references, own_files
from rrsim.storage.store import Inventory, trial_files
from rrsim.storage.sweep import Studies
from rrsim.system.files import require_apart


def outputs_of(plan: Plan) -> set[Path]:
    """The files that earlier runs have left where this one writes."""
    folders = {plan.output, *(study.execution.output for study in plan.studies)}
    return {path for folder in folders for path in own_files(folder)}


def require_nothing_lost(plan: Plan, subjects: Sequence[Studies]) -> None:
    """Refuse to write over a file that the config names, or a summary that has no trials."""
    configs = (study.config for study in plan.studies)
    named = {Path(path) for config in configs for *_, path, _ in file_references(config)}
    require_apart(outputs_of(plan), named)
    for folder in (subject.path for subject in subjects):
        has_trials = any(map(trial_files, [folder, *_points_in(folder)]))
        if has_trials or not (folder / "summary.csv").exists():
            continue
        if read_summary(folder).replicates.any():
            raise InputError(
                f"{folder / 'summary.csv'} is the only record of a study whose trials are not "
                "there, and would be replaced; choose another output, or move that file away"
            )


def _points_in(folder: Path) -> set[Path]:
    """Those that have trials, whether or not the folder's manifest still lists them."""
    return {path.parent for path in folder.glob("*=*/trials")}


class Keeper:
    """Writes what a run has decided, each part as soon as that can lose nothing."""

    def __init__(self, plan: Plan, run: Run, subjects: Callable[[], list[Studies]]) -> None:
        """The `subjects` are the studies as the run plans them at that moment."""
        self._plan, self._run, self._subjects = plan, run, subjects
        self._is_replaced = False
        self._changed = run.changed

    def before_trials(self) -> None:
        """Call this whenever the run is about to store trials that it has not asked for before."""
        subjects = self._subjects()
        inventories = {folder.path: folder.inventory for folder in self._run.folders}
        self._is_replaced = self._is_replaced or not any(
            _would_shrink(subject, inventories) for subject in subjects
        )
        for subject in subjects:
            (subject.manifest.write if self._is_replaced else subject.manifest.keep)(subject.path)
        self._retire()

    def after_trials(self) -> None:
        """Call this before the report, which may yet be refused."""
        if self._is_replaced:
            self.finish()  # the last round has shown that the precision is reached
        self._retire()

    def _retire(self) -> None:
        """Mark the stored trials that no longer count, also in points that the run leaves out."""
        for folder in self._run.folders:
            folder.commit()
        if self._plan.points and self._changed:
            for path in _points_in(self._plan.output) - {one.path for one in self._run.folders}:
                retire_elsewhere(self._changed, self._plan.studies[0], path)
        self._changed = set()

    def finish(self) -> None:
        """Make the command's study the folder's own."""
        for subject in self._subjects():
            subject.manifest.write(subject.path)


def _would_shrink(subject: Studies, inventories: Mapping[Path, Inventory]) -> bool:
    """Whether its folder now reports a stored trial that the subject leaves out."""
    try:
        members = Studies.read(subject.path).members
    except DamagedManifestError:
        return False
    planned = {
        (member.path, key): series.replicates
        for member in subject.members
        for series in member.manifest.series
        for key in series.keys
    }
    for member in members:
        inventory = inventories.get(member.path) or Inventory.scan(member.path)
        for series in member.manifest.series:
            kept = max(planned.get((member.path, key), 0) for key in series.keys)
            if inventory.present(series)[kept:].any():
                return True
    return False
