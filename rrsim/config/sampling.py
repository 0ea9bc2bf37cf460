"""Checking the settings that say how data are drawn, and what is asked about them."""

from collections.abc import Mapping
from typing import Any

from rrsim.interface.checks import choice, flag, listed, number, refuse, whole_number
from rrsim.interface.errors import InputError
from rrsim.interface.families import FAMILIES, family_of
from rrsim.loading.component import Component
from rrsim.storage.records import LAWS

MAX_REPLICATES = 10**7
#: A precision is squared, which must neither vanish nor overflow.
_FINEST = 1e-100
_STUDENT = "rrsim.simulate.errors.student"


def wanted_precision(config: Mapping[str, Any]) -> dict[str, float]:
    """The largest Monte Carlo error that each of some measures may have."""
    given = config["precision"]
    if not isinstance(given, Mapping):
        return {} if given is None else {"coverage": number("precision", given, _FINEST, 1)}
    return {
        str(name): number(f"precision.{name}", error, _FINEST, 1 / _FINEST)
        for name, error in given.items()
    }


def settle_family(config: dict[str, Any]) -> None:
    """Put the family's law of y in the place of the errors, if it has one."""
    intercept, name = number("intercept", config["intercept"]), config["family"]
    family = family_of(name if config["models"] else choice("family", name, FAMILIES))
    if intercept and (config["models"] or not family.law):
        raise InputError("intercept applies only to family=binomial, and not to a model")
    if not family.law:
        return
    errors = {} if config["models"] else {name: {"_target_": family.law, "intercept": intercept}}
    of_rows, of_clusters = ([one] for one in family.invariances)
    is_clustered = config["models"] and config["invariances"] == of_clusters
    implied = {"errors": errors, "invariances": of_clusters if is_clustered else of_rows}
    for key in ("errors", "invariances", "snr"):
        if config[key] and config[key] != implied.get(key):
            raise InputError(f"{key} has no meaning with family={name}, which draws y itself")
    config |= implied


def check_sampling(config: dict[str, Any], methods: Mapping[str, Component]) -> None:
    """Refuse a value, or a combination of them, that has no meaning."""
    config["fixed"] = listed("fixed", config["fixed"], empty=True)
    if sorted(map(str, config["fixed"])) not in ([], ["X"], ["X", "beta"]):
        refuse("fixed", "[], [X] or [X,beta]", config["fixed"])
    if whole_number("designs", config["designs"], 1, MAX_REPLICATES) > 1 and not config["fixed"]:
        raise InputError("designs counts the draws of what is fixed, so it needs 'fixed=[X]'")
    if config["snr"] is not None:
        number("snr", config["snr"], 0)
        for label, entry in config["errors"].items():
            if entry["_target_"] == _STUDENT and number("df", entry.get("df", 3)) <= 2:
                raise InputError(
                    f"snr has no meaning with errors.{label}, whose variance is infinite"
                )
    if wanted_precision(config):
        if config["shard"] is not None:
            raise InputError(
                "precision decides from all of a cell's trials, so it cannot have a shard"
            )
        if config["designs"] > 1:
            raise InputError(
                "precision cannot go with several fixed designs: their number limits the error, "
                "however many replicates there are"
            )
    if config["targets"] is not None:
        choice("targets", config["targets"], ["all"])
    flag("shuffle", config["shuffle"])
    if config["models"]:
        for key in (*LAWS[:3], "fixed", "snr"):
            if config[key]:
                raise InputError(f"{key} has no meaning with models: a model draws all its data")
    _check_contrasts(config["contrasts"])
    if config["contrasts"] and config["targets"]:
        raise InputError("contrasts become the targets, so they cannot go with targets=all")
    unable = [
        label for label, one in methods.items() if config["contrasts"] and not one.takes_contrasts
    ]
    if unable:
        raise InputError(
            f"contrasts cannot be given to {', '.join(unable)}. A method takes them through "
            "for_contrasts, or through a parameter called contrasts"
        )


def _check_contrasts(contrasts: Any) -> None:
    if not isinstance(contrasts, dict):
        refuse("contrasts", "written like '+contrasts.difference={0:1,1:-1}'", contrasts)
    for name, weights in contrasts.items():
        is_map = isinstance(name, str) and isinstance(weights, dict)
        if not is_map or not all(str(position).isdecimal() for position in weights):
            refuse(
                f"contrasts.{name}", "a weight for each of some positions, as {0:1,1:-1}", weights
            )
        if not any([number(f"a weight in contrasts.{name}", one) for one in weights.values()]):  # noqa: C419
            raise InputError(f"contrasts.{name} needs a weight that is not zero")
        contrasts[name] = {str(position): weight for position, weight in weights.items()}
