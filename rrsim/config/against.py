"""`against=shipped`: a study must have the very data of the shipped one."""

from collections.abc import Mapping
from typing import Any, NoReturn

from rrsim.interface.checks import choice
from rrsim.interface.errors import InputError
from rrsim.loading.component import Component
from rrsim.loading.options import options_of
from rrsim.results import shipped_folders
from rrsim.simulate.recipe import Sampling
from rrsim.storage.manifest import Manifest
from rrsim.storage.records import LAWS

#: These experiments have the paper's data, so they stand beside the paper's results.
_OF_THE_PAPER = ("paper", "delta", "whole_path")


def implied_by_against(settings: Mapping[str, Any]) -> dict[str, Any]:
    """What follows from `against`: the experiment if none is named, and else that one's results."""
    against, experiment = settings.get("against"), settings.get("experiment")
    if not isinstance(against, str) or against not in shipped_folders():
        return {}
    if experiment is None:
        return {"experiment": shipped_folders()[against].name}
    is_other = str(experiment) in shipped_folders().keys() - set(_OF_THE_PAPER)
    return {"against": experiment} if against == "shipped" and is_other else {}


def _refuse(name: str, value: object, shipped: object) -> NoReturn:
    raise InputError(
        f"{name}={value} gives other data than the shipped study's, which has {shipped}; "
        "leave out either it or against=shipped"
    )


def require_shipped_data(
    config: Mapping[str, Any], components: Mapping[str, Mapping[str, Component]]
) -> None:
    """Refuse by name any setting that does more than select among the shipped cells."""
    folder = shipped_folders()[choice("against", config["against"], shipped_folders())]
    shipped = Manifest.read(folder).config
    for key in ("seed", "level", "adjust", "misspecified", *Sampling._fields):
        if config[key] != shipped[key]:
            _refuse(key, config[key], shipped[key])
    for key in ("sizes", "sparsity", "invariances"):
        for value in config[key] if isinstance(config[key], list) else [config[key]]:
            if value not in shipped[key]:
                _refuse(key, value, ", ".join(map(str, shipped[key])))
    for group in LAWS:
        for label, entry in config[group].items():
            if label not in shipped[group]:
                _refuse(group, label, ", ".join(shipped[group]))
            original = shipped[group][label]
            defaults = options_of(components[group][label].source.load(), 0).defaults
            for key in dict.fromkeys([*original, *entry]):
                own, theirs = (one.get(key, defaults.get(key)) for one in (entry, original))
                if own != theirs:
                    _refuse(f"{group}.{label}.{key}", own, theirs)
