"""The family of the response: what it implies for the other settings, and for the methods."""

from collections.abc import Mapping
from typing import Any

from rrsim.interface.checks import choice, number
from rrsim.interface.errors import InputError
from rrsim.interface.problem import FAMILIES
from rrsim.loading.component import Component, built

LOGISTIC_METHODS = ["logistic_refit", "lasso_proj", "oracle"]
_INVARIANCES = ["independent"]


class FamilyError(InputError):
    """Some methods have no form for the family of the response."""


def settle_family(config: dict[str, Any]) -> None:
    """Put the law of a binomial response in the place of the errors."""
    intercept = number("intercept", config["intercept"])
    is_binomial = choice("family", config["family"], FAMILIES) == "binomial"
    if intercept and (config["models"] or not is_binomial):
        raise InputError("intercept applies only to family=binomial, and not to a model")
    if not is_binomial:
        return
    law = {"_target_": "rrsim.simulate.responses.binomial", "intercept": intercept}
    implied = {"errors": {} if config["models"] else {"binomial": law}, "invariances": _INVARIANCES}
    if config["models"] and config["invariances"] == ["independent_clusters"]:
        implied["invariances"] = config["invariances"]
    for key in ("errors", "invariances", "snr"):
        if config[key] and config[key] != implied.get(key):
            raise InputError(f"{key} has no meaning with family=binomial, where y is 0 or 1")
    config |= implied


def require_family(methods: Mapping[str, Component], family: str) -> None:
    """Refuse the built-in methods that have no form for it."""
    unable = [
        label
        for label, one in methods.items()
        if family not in getattr(built(one), "families", FAMILIES)
    ]
    if unable and family == "binomial":
        raise FamilyError(
            f"{', '.join(unable)} has no logistic form, and the family is binomial; "
            f"{', '.join(LOGISTIC_METHODS)} have one"
        )
    if unable:
        raise InputError(f"{', '.join(unable)} needs a response of yes or no; give family=binomial")
