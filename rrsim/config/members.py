"""What is chosen from a config group: configs by their names, and a user's own functions."""

import inspect
import re
from collections.abc import Collection, Sequence
from dataclasses import is_dataclass
from itertools import chain
from pathlib import Path
from typing import Any

from rrsim.interface.checks import listed
from rrsim.interface.errors import InputError
from rrsim.loading.binding import FIRST, GIVEN, OFFERED, asked_for
from rrsim.loading.description import DESCRIPTION
from rrsim.loading.estimators import is_function
from rrsim.loading.options import options_of
from rrsim.loading.source import Source, default_label

#: Stands in the config for a default that YAML cannot hold, or for the lack of one.
UNCHANGED = "<default>"


def is_own(item: Any) -> bool:
    """Whether it is a user's callable or "FILE:NAME", and not the name of a config."""
    is_file = isinstance(item, str) and re.fullmatch(r"[^=]*\.(py|R|r):[^=]*", item)
    return is_function(item) or bool(is_file)


def labelled(items: Sequence[Any]) -> dict[str, Any]:
    """Functions by their names. Those of one name in different files get their files' names too."""
    labels = [default_label(item) for item in items]
    found = {
        f"{Path(item.rpartition(':')[0]).stem}_{label}"
        if labels.count(label) > 1 and isinstance(item, str) and is_own(item)
        else label: item
        for label, item in zip(labels, items, strict=True)
    }
    if len(found) < len(items):
        raise InputError(
            "two functions have the same name; pass a dict {label: function} to tell them apart"
        )
    return found


def members_of(group: str, values: Sequence[Any]) -> list[dict[str, Any]]:
    """What each of a group's values chooses, by label. Only a config's name is its own label."""
    lists = [listed(group, value, empty=True) for value in values]
    own = labelled(listed(group, [item for item in chain(*lists) if is_own(item)], empty=True))
    chosen = []
    for items in lists:
        # A function wins its label, also if a later release gives that to a config.
        members = {str(one): str(one) for one in items if not is_own(one) and type(one) is not dict}
        members |= {label: one for item in items for label, one in own.items() if one == item}
        for item in items:
            if type(item) is dict:  # it has its labels already
                members |= item
        chosen.append(members)
    given = {label for item in chain(*lists) if type(item) is dict for label in item}
    for label, one in chain(*(members.items() for members in chosen)):
        is_taken = is_own(one) and own.setdefault(label, one) != one
        must_be_plain = is_function(one) or (is_own(one) and label in given)
        if is_taken or (must_be_plain and not str(label).isidentifier()):
            raise InputError(
                f"{label!r} is no plain name of one function; pass {group}={{label: function}}"
            )
    return chosen


def built_in_entry(item: Any) -> dict[str, Any] | None:
    """The config entry that makes a built-in method again, if that is what the object is."""
    kind = type(item)
    if not (is_dataclass(kind) and kind.__module__.startswith("rrsim.methods.")):
        return None
    return {"_target_": f"rrsim.methods.{kind.__name__}", **vars(item)}


def entry_for(group: str, label: str, source: Source, facts: Collection[str]) -> dict[str, Any]:
    """A config entry that lists a function's plain defaults, so that overrides can change them."""
    entry: dict[str, Any] = {"_target_": source.target}
    if source.description:
        entry[DESCRIPTION] = source.description
    try:
        function = source.load()
        defaults = options_of(function, FIRST[group]).defaults
        asks = asked_for(group, function, {})
    except (TypeError, ValueError) as error:
        raise InputError(f"{group}.{label} cannot be called as one of those: {error}") from error
    for name, default in defaults.items():
        is_plain = type(default) in (type(None), bool, int, float, str) and "${" not in str(default)
        entry[name] = default if is_plain else UNCHANGED
        is_open = name in asks or (default is None and name in OFFERED.get(group, ()))
        is_open = is_open and (group != "methods" or name in facts)
        if is_open and not inspect.isclass(function):
            entry[name] = GIVEN
    return entry | ({"invariances": None} if group == "errors" else {})
