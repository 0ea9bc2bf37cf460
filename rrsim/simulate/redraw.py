"""Drawing a stored trial's data again, for a measure that asks for them."""

from collections.abc import Callable, Collection, Mapping
from functools import cache
from typing import Any

import numpy as np

from rrsim.interface.errors import InputError
from rrsim.interface.types import Floats
from rrsim.loading.component import Component, entry_options
from rrsim.loading.source import Source
from rrsim.migration.trials import is_same
from rrsim.simulate.recipe import Recipe, Sampling
from rrsim.simulate.samples import Replicate
from rrsim.storage.manifest import Manifest
from rrsim.storage.records import Series

#: A folder is not trusted to name any other code.
_MODULES = ("covariates", "errors", "patterns", "responses", "table")
_OURS = tuple(f"rrsim.simulate.{one}." for one in _MODULES)

#: From a series, a replicate, its stored truth and some names to the data and facts so named.
Redraw = Callable[[Series, int, Floats, Collection[str]], dict[str, Any]]


class _Data(dict[str, Floats]):
    """A replicate's X and y, as `data.X` or `data["X"]`."""

    X = property(lambda data: data["X"])
    y = property(lambda data: data["y"])


def redrawing(manifest: Manifest, recipes: Mapping[str, Recipe] | None) -> Redraw:
    """By the `recipes` of the command that is running, or else by the built-in laws alone."""

    @cache
    def law(group: str, label: str) -> Component:
        entry = manifest.config[group][label]
        if not entry["_target_"].startswith(_OURS):
            raise InputError(
                f"its data come from your own {group}.{label}, which only a run may call. Run the "
                f"study again with 'measures=[...]' added, which computes no trial: "
                f"{manifest.command}"
            )
        made = Component.create(
            group, label, Source(entry["_target_"]), entry_options(group, entry)
        )
        if not is_same(f"{group}.{label}", made, manifest):
            raise InputError(f"{group}.{label} has changed since the study ran")
        return made

    def redraw(series: Series, index: int, truth: Floats, names: Collection[str]) -> dict[str, Any]:
        if recipes:
            recipe = recipes[series.key]
        else:
            laws = {group: law(group, label) for group, label in series.cell.laws.items()}
            config, unused = manifest.config, next(iter(laws.values()))
            head = config["seed"], config["level"], series.cell, laws, unused
            recipe = Recipe(*head, None, Sampling.of(config), series.targets)
        replicate = Replicate(recipe, index)
        sample = replicate.sample(recipe)
        if not np.allclose(sample.truth, truth):
            raise InputError("the laws no longer draw the data of the stored trial")
        facts = {"data": lambda: _Data(X=replicate.raw, y=sample.y.copy()), **replicate.facts}
        return {name: facts[name]() for name in names if name in facts}

    return redraw
