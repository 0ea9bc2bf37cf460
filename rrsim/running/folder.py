"""A study's folder during a run: what it holds, what of that still counts, and adding to it."""

from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from rrsim.config.study import Study
from rrsim.interface.checks import listing
from rrsim.interface.types import Bools
from rrsim.loading.inputs import WRITTEN, folder_of, has_changed, path_of
from rrsim.loading.source import LIVE
from rrsim.migration.trials import earlier_keys, is_same
from rrsim.running.spot_check import Findings, SpotCheck
from rrsim.simulate.recipe import IDENTIFYING
from rrsim.storage.manifest import Manifest
from rrsim.storage.records import Series, in_shard
from rrsim.storage.store import Inventory, Retirement, set_aside


def stale_keys(
    changed: set[str], study: Study, history: Sequence[Manifest], inventory: Inventory
) -> set[str]:
    """The stored keys that a change reaches, in any cell and under any label, seed or options."""
    labels = set()
    for group, _, label in (name.partition(".") for name in changed):
        labels.add((group, label.partition("[")[0]))
        target = study.config[group].get(label, {}).get("_target_", LIVE)
        for config in (study.config, *(one.config for one in history)) if target != LIVE else ():
            labels |= {
                (group, name) for name, one in config[group].items() if one["_target_"] == target
            }
    stale = set()
    for key in inventory.stored:
        cell, method = inventory.owners[key]
        used = (*cell.laws.items(), ("methods", method))
        if not labels.isdisjoint({*used, ("methods", method.partition("[")[0])}):
            stale.add(key)
    return stale


def retire_elsewhere(changed: set[str], study: Study, path: Path) -> None:
    """Do what `Folder.settle` does, for a point of a sweep that this run leaves out."""
    inventory = Inventory.scan(path)
    if stale := stale_keys(changed, study, Manifest.history(path), inventory):
        inventory.retirement(stale, f"changed: {', '.join(sorted(changed))}").write(path)


class Folder:
    """Nothing is written until `commit`, so a dry run or a refusal leaves it as it was."""

    def __init__(
        self, study: Study, tell: Callable[[str], None], outputs: Collection[Path] = ()
    ) -> None:
        """The run's own `outputs` are no inputs, even if the user's code names them."""
        self.study, self.path, self._tell = study, study.execution.output, tell
        self._history = [one for one in Manifest.history(self.path) if not one.points]
        self._retired: list[Retirement] = []
        self.inventory, execution = Inventory.scan(self.path), study.execution
        aliases = earlier_keys(study.recipes, self._history)
        self.series = [one._replace(aliases=aliases[one.key]) for one in study.series]
        chosen = [one for one in self.series if one.method in execution.recompute]
        self._retire({key for one in chosen for key in one.keys}, "recompute", execution.shard)
        if execution.retry_failures:
            failing = {
                key for one in self.series for key in one.keys
            } & self.inventory.failed.keys()
            self._retire(failing, "retry_failures", execution.shard, only_failures=True)
        self._retire_for_inputs(outputs)

    def _retire_for_inputs(self, outputs: Collection[Path]) -> None:
        """Retire the trials whose code has read a data file that has changed since."""
        recorded = [
            (key, name, path_of(folder_of(recipe.components[place].source), name), content)
            for key, recipe in self.study.recipes.items()
            for place, name, content in self.inventory.inputs.get(key, ())
        ]
        written = {path for *_, path, content in recorded if content == WRITTEN}
        stale, files = set(), set()
        for key, name, path, content in recorded:
            if path not in written and has_changed(path, content) and path.resolve() not in outputs:
                stale.add(key)
                files.add(name)
        if stale:
            names = listing(sorted(files))
            self._tell(f"{names} has changed, so the trials that read it are computed again.")
            aliases = {key for one in self.series if one.key in stale for key in one.aliases}
            self._retire(stale | aliases, f"changed: {names}")

    def rescan(self) -> None:
        """Take in the trials that have been stored since."""
        self.inventory = Inventory.scan(self.path, self._retired)

    def planned(self, series: Series) -> Bools:
        """Which of a series' replicates belong to this run's shard."""
        replicates = np.arange(series.replicates)
        return in_shard(series.cell.design, replicates, self.study.execution.shard)

    def missing(self, series: Series) -> Bools:
        """Which of those are not stored."""
        return self.planned(series) & ~self.inventory.present(series)

    def verify(self, check: SpotCheck) -> Findings:
        """What has changed since the trials were stored, or never comes out the same."""
        return check({one.key: one for one in self.series}, self.inventory)

    def settle(self, findings: Findings) -> None:
        """Retire the trials of what has changed."""
        if stale := stale_keys(findings.changed, self.study, self._history, self.inventory):
            names = ", ".join(sorted(findings.changed))
            count = sum(int(self.inventory.stored[key].sum()) for key in stale)
            self._tell(
                f"Stored trials no longer come out the same with {names}: a data file, a library "
                f"or rrsim has changed. All {count:,} in the folder that this affects are kept "
                "but not used, and are recomputed as needed."
            )
            self._retire(stale, f"changed: {names}")
        for name in sorted(findings.irreproducible & self.study.components.keys()):
            self._tell(
                f"{name} is not reproducible: the same trial comes out differently each time. Its "
                "stored trials are used unchecked. Draw all random numbers from the generator "
                "that it is given, and keep no state between calls."
            )

    def _retire(
        self,
        keys: set[str],
        reason: str,
        shard: Sequence[int] = (1, 1),
        only_failures: bool = False,
    ) -> None:
        if keys := keys & self.inventory.stored.keys():
            self._retired.append(self.inventory.retirement(keys, reason, shard, only_failures))
            self.rescan()

    def describe(self) -> None:
        """Tell the user of stored trials that this study does not use."""
        current = {(one.cell, one.method) for one in self.series}
        outdated: Counter[str] = Counter()
        outside = 0
        for key in self.inventory.stored.keys() - {key for one in self.series for key in one.keys}:
            owner, count = self.inventory.owners[key], int(self.inventory.stored[key].sum())
            if owner in current:
                outdated[owner[1]] += count
            else:
                outside += count
        if outdated:
            changes = self._changes()
            cause = f"Changed since the last run: {', '.join(changes)}. " if changes else ""
            self._tell(
                f"{cause}{outdated.total():,} stored trials of {', '.join(sorted(outdated))} come "
                "from other settings or code. They are kept but not used, and are recomputed as "
                "needed."
            )
        if outside:
            self._tell(
                f"{outside:,} stored trials belong to cells or methods that this command leaves "
                "out. They are kept, and will be reported again by a command that does."
            )

    def _changes(self) -> list[str]:
        """The settings, laws and methods that the last run had too, but in different form."""
        if not self._history:
            return []
        last, config = self._history[0], self.study.config
        return [key for key in IDENTIFYING if config[key] != last.config[key]] + [
            name
            for name, component in self.study.components.items()
            if name in last.digests and not is_same(name, component, last)
        ]

    def manifest(self, command: str) -> Manifest:
        """The study's manifest, with the aliases that it has in this folder."""
        return replace(self.study, series=tuple(self.series)).manifest(command)

    def commit(self) -> None:
        """Write what has been decided about the stored trials."""
        for retirement in self._retired:
            retirement.write(self.path)
        for path in self.inventory.damaged:
            moved = set_aside(self.path, path)
            self._tell(f"{path} is damaged. It is now {moved}; its trials are recomputed.")
        self._retired, self.inventory.damaged = [], []
