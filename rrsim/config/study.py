"""What a study consists of, once its config has been checked."""

import platform
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from rrsim.loading.component import Component, traits_of
from rrsim.simulate.recipe import RESULTS_VERSION, Recipe
from rrsim.storage.manifest import Manifest
from rrsim.storage.records import Series

_PACKAGES = (
    *("rrsim", "numpy", "scipy", "scikit-learn", "numba", "llvmlite"),
    *("joblib", "hydra-core", "pandas", "pyarrow"),
)
_version = cache(metadata.version)


@dataclass(frozen=True)
class Execution:
    """Where and how a study runs. None of it changes the result of a trial that succeeds."""

    output: Path
    jobs: int
    backend: str
    scheduler: str | None
    shard: tuple[int, int]
    dry_run: bool
    timeout: float | None
    recompute: tuple[str, ...]
    retry_failures: bool


@dataclass(frozen=True)
class Study:
    """A checked config."""

    series: tuple[Series, ...]
    recipes: Mapping[str, Recipe]  #: by the key of their series
    execution: Execution
    config: Mapping[str, Any]  #: resolved, for the manifest
    notes: tuple[str, ...] = ()  #: on its data, for the report

    @property
    def components(self) -> dict[str, Component]:
        """Every law, pattern and method that has trials, by its place in the config."""
        return {
            name: one for recipe in self.recipes.values() for name, one in recipe.components.items()
        }

    def manifest(self, command: str) -> Manifest:
        """The manifest of the study, as it is about to run."""
        versions = {"python": platform.python_version(), "results": str(RESULTS_VERSION)}
        versions |= {name: _version(name) for name in _PACKAGES}
        digests = {name: component.digest for name, component in self.components.items()}
        oracles = [one.label for one in self.components.values() if "support" in one.asks]
        manifest = Manifest(command, self.config, versions, digests, self.series, notes=self.notes)
        methods = {recipe.method.label: recipe.method for recipe in self.recipes.values()}
        invariant = [label for label, one in methods.items() if traits_of(one).uses_invariance]
        return replace(manifest, home=str(Path.cwd()), oracles=oracles, invariant=invariant)
