"""What else is known of a replicate's data: a model's other entries, or a built-in law's Σ."""

import copy
from collections.abc import Callable, Collection, Mapping
from functools import partial
from typing import Any

from rrsim.interface.errors import InputError
from rrsim.loading.component import Component
from rrsim.loading.options import options_of

#: By name, a way to get each. Nothing is computed for a fact that no function asks for.
Facts = Mapping[str, Callable[[], Any]]
#: Misspelt, one of these would pass for a fact, and be ignored.
_OPTIONAL = {"target": "targets", "group": "groups", "family": "family"}


def of_a_model(entries: Mapping[str, Any]) -> Facts:
    """Each function gets a copy, so that none can change what another sees."""
    return {name: partial(copy.deepcopy, value) for name, value in entries.items()}


def of_a_law(law: Component, p: int) -> Facts:
    """`Sigma`, the covariance of a row of X, if the law knows it."""
    function = law.source.load()
    if not law.source.is_builtin or not hasattr(function, "covariance"):
        return {}
    options = options_of(function, 3).defaults | dict(law.options)
    is_known = function.covariance(1, **options) is not None
    return {"Sigma": partial(function.covariance, p, **options)} if is_known else {}


def require_no_misspelling(model: str, facts: Collection[str], asked: Collection[str]) -> None:
    """Refuse a fact that no method asks for, and that has all but the name of another entry."""
    for name in (name for name in facts if name not in asked):
        if meant := _OPTIONAL.get(name.lower().removesuffix("s")):
            raise InputError(
                f"models.{model} returned {name} (did you mean {meant!r}?), which no method asks "
                "for; if it is a fact of its own, give it another name"
            )
