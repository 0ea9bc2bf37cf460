"""Which stored trials of an earlier release are those that a study would compute today.

Formats 1 to 3 made their keys in another way, so each series is matched with the earlier ones that
have its cell, its settings and its code. Their keys become its aliases.
"""

import copy
import inspect
import sys
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from rrsim.loading.component import Component, built, canonical, entry_options
from rrsim.loading.objects import StablePickler, hashed
from rrsim.loading.source import LIVE
from rrsim.system.digest import digest

if TYPE_CHECKING:
    from rrsim.simulate.recipe import Recipe
    from rrsim.storage.manifest import Manifest

#: The first format whose keys are made as today's are.
_TODAYS_KEYS = 4
#: The options that methods gained after format 1, with the values that give its results.
_ADDED_OPTIONS: dict[str, dict[str, Any]] = {
    "RR": {"max_breakpoints": "auto"},
    "RRPlus": {"simultaneous": False},
    "DebiasedLasso": {"penalty": 1.0},
    "HDI": {"patience": None, "nodewise_columns": None},
    "LassoProjection": {"nodewise_columns": None, "logistic_folds": 10},
    "SILM": {"nodewise_columns": None},
}
#: Formats 2 and 3 hashed a callable with these names for the modules that it uses.
_MODULES = {
    "rrsim.inference.infer": "rrsim.analysis.inference",
    "rrsim.inference.estimator": "rrsim.analysis.estimator",
    "rrsim.storage.outcomes": "rrsim.storage.results",
}


def earlier_keys(
    recipes: Mapping[str, "Recipe"], history: Sequence["Manifest"]
) -> dict[str, tuple[str, ...]]:
    """For each key of today, the others under which a folder may have the same trials."""
    found: dict[str, dict[str, None]] = {key: {} for key in recipes}
    keys = {(recipe.cell, recipe.method.label): key for key, recipe in recipes.items()}
    parts = {name: one for recipe in recipes.values() for name, one in recipe.components.items()}
    for old in history:
        if old.format_version >= _TODAYS_KEYS:
            for series in (one for one in old.series if one.key in found):
                found[series.key] |= dict.fromkeys(series.aliases)
            continue
        same = {name for name, one in parts.items() if is_same(name, one, old)}
        for series in (one for one in old.series if (one.cell, one.method) in keys):
            recipe = recipes[key := keys[series.cell, series.method]]
            is_alike = recipe.components.keys() <= same and recipe.has_settings(old.config)
            if is_alike and not _is_corrected(recipe, old.format_version):
                found[key] |= dict.fromkeys(series.keys)
    return {key: tuple(aliases) for key, aliases in found.items()}


def _is_corrected(recipe: "Recipe", version: int) -> bool:
    """Whether the method's results at this size have changed since a format."""
    (n, p, *_), method = recipe.cell, _built_in(recipe.method)
    if method == "MultiSplit":
        return bool(n // 2 <= 3 * built(recipe.method).folds)
    return method == "RRPlus" and version < 3 and p <= n / 2


def is_same(name: str, component: Component, manifest: "Manifest") -> bool:
    """Whether a manifest has this law or method, under this place in the config."""
    if name not in manifest.digests or manifest.format_version >= _TODAYS_KEYS:
        return manifest.digests.get(name) == component.digest
    (group, _, label), source = name.partition("."), component.source
    entry, options = manifest.config[group][label], _options(component, component.options)
    if manifest.format_version == 1 and source.is_builtin:  # its hash was of rrsim's own source
        added = _ADDED_OPTIONS.get(_built_in(component), {})
        earlier = _options(component, added | entry_options(group, entry))
        ignored = {"path": None}  # the spot check tells whether a table is the same
        is_alike = entry["_target_"] == source.target and earlier | ignored == options | ignored
        return is_alike and component.version == 1
    target, code = "" if source.bundle else source.target, source.digest
    if entry["_target_"] == LIVE and source.is_builtin:  # it was passed as an object
        instance = copy.copy(built(component))
        if vars(instance).get("logistic_folds") == 10:
            del vars(instance)["logistic_folds"]
        if manifest.format_version == 2 and vars(instance).get("nodewise_columns", 0) is None:
            del vars(instance)["nodewise_columns"]
        target, code, options = LIVE, hashed(instance, _EarlierPickler), {}
    elif source.target == LIVE and manifest.digests[name] != _digest(
        component, LIVE, code, options
    ):
        code = hashed(source.load(), _EarlierPickler)
    return manifest.digests[name] == _digest(component, target, code, options)


def _digest(component: Component, target: str, code: str, options: Any) -> str:
    data, version = getattr(component.loaded, "data_digest", None), component.version
    return digest(target, code, data or options, *[version] * (version != 1))


def _built_in(component: Component) -> str:
    """The name of the built-in class that it is or extends, if any."""
    function = component.source.load()
    kind = function if inspect.isclass(function) else type(function)
    return next((one.__name__ for one in kind.__mro__ if one.__module__.startswith("rrsim.")), "")


def _options(component: Component, options: Mapping[str, Any]) -> dict[str, Any]:
    """Those that identified it: not a built-in one's defaults, nor an added one's first value."""
    source, added = component.source, _ADDED_OPTIONS.get(_built_in(component), {})
    parameters = inspect.signature(source.load()).parameters if source.is_builtin or added else {}
    defaults = {name: parameter.default for name, parameter in parameters.items()}
    silent = canonical((defaults if source.is_builtin else {}) | added)
    given = canonical({name: defaults[name] for name in added if name in defaults} | dict(options))
    return {name: one for name, one in given.items() if name not in silent or one != silent[name]}


class _EarlierPickler(StablePickler):
    def persistent_id(self, value: Any) -> Any:
        if type(value) is str:
            earlier = value.replace("rrsim.methods.steps.", "rrsim.methods._")
            return sys.intern(_MODULES.get(value, earlier))
        return super().persistent_id(value)
