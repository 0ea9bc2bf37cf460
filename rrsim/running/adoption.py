"""Stored trials that have other keys than they would get today, as in a folder of format 1."""

import re
from collections.abc import Sequence

from rrsim.config.build import entry_options
from rrsim.config.study import Study
from rrsim.loading.component import Component, identifying_options
from rrsim.simulate.recipe import IDENTIFYING, RESULTS_VERSION
from rrsim.storage.manifest import FORMAT_VERSION, Manifest

#: How a pickle names the module of a built-in method.
_A_METHOD = re.compile(rb"rrsim\.methods\.(?!steps)\w")


def is_same(name: str, component: Component, manifest: Manifest) -> bool | None:
    """Whether an earlier manifest has this law or method. None means that only results can tell.

    Format 1 hashed rrsim's own source. The hash of a live object depends on Python's version, and
    on the options that this release gives to any built-in method that the object holds or extends.
    """
    if manifest.digests.get(name) == component.digest:
        return True
    (group, _, label), source = name.partition("."), component.source
    entry = manifest.config[group].get(label, {})
    if entry.get("_target_") != source.target or component.version != 1:
        return False
    earlier = getattr(source.load(), "added_options", {}) | entry_options(group, entry)
    if component.loaded:
        earlier["path"] = component.options["path"]
    if identifying_options(source, earlier) != identifying_options(source, component.options):
        return False
    if manifest.format_version == 1 and source.is_builtin:
        return None if component.loaded else True
    if source.frozen is None:
        return False
    holds_method = manifest.format_version < FORMAT_VERSION and _A_METHOD.search(source.frozen)
    return None if holds_method or not manifest.is_comparable else False


def earlier_keys(study: Study, history: Sequence[Manifest]) -> list[dict[str, str]]:
    """For each manifest, the other keys under which it seems to have this study's series."""
    current = {(one.cell, one.method): one.key for one in study.series}
    unrevised = {key for key in current.values() if study.recipes[key].revision == 1}
    taken = {key for old in history for one in old.series for key in one.aliases}
    taken |= set(current.values())
    found = []
    for old in history:
        differs = any(old.config[key] != study.config[key] for key in IDENTIFYING)
        if differs or old.versions.get("results", "1") != str(RESULTS_VERSION):
            continue
        alike = {
            name for name, one in study.components.items() if _is_alike(name, one, old, history)
        }
        keys = {}
        for one in old.series:
            key = current.get((one.cell, one.method), "")
            is_free = key in unrevised and one.key not in taken
            if is_free and study.recipes[key].components.keys() <= alike:
                keys[key] = one.key
        taken |= set(keys.values())
        found.append(keys)
    return found


def _is_alike(name: str, component: Component, old: Manifest, history: Sequence[Manifest]) -> bool:
    """`is_same`, but of several versions that only results can tell apart, the latest alone."""
    same = is_same(name, component, old)
    if same is not None:
        return same
    peers = [one for one in history if one.versions["python"] == old.versions["python"]]
    digests = {one.digests[name] for one in peers if is_same(name, component, one) is None}
    return len(digests) == 1 or old.digests[name] == history[0].digests.get(name)
