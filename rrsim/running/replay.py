"""Recomputing one stored trial."""

import contextlib
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from rrsim.config.build import load_components, recipe_for
from rrsim.interface.errors import InputError
from rrsim.migration.trials import is_same
from rrsim.running.supervisor import DIED, TIMED_OUT, Supervisor
from rrsim.running.tasks import Step, Task
from rrsim.running.trials import compute_trials
from rrsim.simulate.draws import trial_environment
from rrsim.simulate.recipe import Recipe
from rrsim.simulate.samples import Replicate, Sample
from rrsim.storage.manifest import Manifest
from rrsim.storage.outcomes import Outcomes, read_outcomes
from rrsim.storage.places import located_config
from rrsim.storage.records import Series, Trial
from rrsim.storage.store import Inventory
from rrsim.storage.sweep import Studies


@dataclass(frozen=True)
class Replay:
    """One trial of a study's folder, ready to be computed again."""

    folder: Path
    manifest: Manifest
    series: Series
    index: int
    stored: Outcomes  #: one replicate, or none if the trial has not been stored

    @classmethod
    def find(cls, folder: Path, wanted: Mapping[str, Any], index: int | None) -> "Replay":
        """The trial that `wanted` (cell fields and method) and `index` single out.

        If several match, it is the first of them that failed.
        """
        members = Studies.read(folder).members
        # A trial that several points of a sweep share is one trial.
        owners = {one.key: (one, member) for member in members for one in member.manifest.series}
        matches = [series for series, _ in owners.values()]
        for name, value in wanted.items():
            known = list(dict.fromkeys(_field(series, name) for series in matches))
            if value not in known:
                raise InputError(
                    f"no trial has {name} {value}; there are: {', '.join(map(str, known))}"
                )
            matches = [series for series in matches if _field(series, name) == value]
        most = max(series.replicates for series in matches)
        if index is not None and not 0 <= index < most:
            raise InputError(f"replicate must be from 0 to {most - 1}, not {index}")
        points = [one for one in members if any(owners[x.key][1] is one for x in matches)]
        for point in points:
            own = [series for series in matches if owners[series.key][1] is point]
            for one in chain.from_iterable(read_outcomes(own, Inventory.scan(point.path))):
                place = point.path.resolve(), point.manifest, one.series
                if index is not None:
                    one = one.select(one.replicates == index)
                    if len(matches) == 1:
                        return cls(*place, index, one)
                failed = one.select(np.flatnonzero(one.failed)[:1])
                if len(failed.replicates):
                    return cls(*place, int(failed.replicates[0]), failed)
        fields = (*matches[0].cell._fields, "method")
        open_fields = [name for name in fields if len({_field(one, name) for one in matches}) > 1]
        options = [f"--{name}" for name in open_fields + ["replicate"] * (index is None)]
        if len({(one.cell, one.method) for one in matches}) < len(matches):
            options.append(f"the folder of one point, such as {points[0].path}")
        raise InputError(
            f"several trials match and none of them failed; choose one with {', '.join(options)}"
        )

    def recipe(self, folder: Path | None, *, with_method: bool) -> Recipe:
        """The laws of this trial, and its method, from the files as they are now."""
        config, (cell, method, *_) = located_config(self.folder, self.manifest), self.series
        if not with_method:  # the data of a method that cannot be loaded can still be drawn
            config["methods"][method] = {"_target_": "rrsim.methods.RR"}
        for group, label in (cell.laws | {"methods": method}).items():
            config[group] = {label: config[group][label]}
        recipe = recipe_for(config, load_components(config, folder), cell, method)
        return recipe._replace(targets=self.series.targets)

    def changes(self, recipe: Recipe) -> list[str]:
        """The laws or the method whose code differs from what the stored trial came from."""
        parts = recipe.components.items()
        return [name for name, one in parts if not is_same(name, one, self.manifest)]

    def data(self, recipe: Recipe) -> tuple[Replicate, Sample]:
        """The trial's X and its response."""
        with trial_environment():
            replicate = Replicate(recipe, self.index)
            return replicate, replicate.sample(recipe)

    def compute(self, recipe: Recipe) -> Trial:
        """Run the method: here, where a debugger can follow, unless it may crash or hang."""
        task = Task((Step(self.series.key, self.index, recipe),))
        if any(not error.startswith((DIED, TIMED_OUT)) for error in self.stored.records["error"]):
            with trial_environment():
                return next(compute_trials(task))
        with contextlib.closing(Supervisor(tracebacks=True)) as supervisor:
            return supervisor.run(task, self.manifest.config["timeout"])[0]


def _field(series: Series, name: str) -> Any:
    return series.method if name == "method" else getattr(series.cell, name)
