"""What is asked for, key by key: one value, or the several along an axis of a sweep."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from hydra.core.override_parser.types import Glob, Override
from hydra.errors import HydraException

from rrsim.config.compose import CONFIG_GROUPS, available, plain
from rrsim.config.members import is_own, members_of
from rrsim.config.overrides import MOST_POINTS, parse
from rrsim.interface.errors import InputError
from rrsim.loading.estimators import is_function
from rrsim.loading.source import default_label
from rrsim.storage.records import GROUPS
from rrsim.storage.sweep import as_text
from rrsim.system.files import distinct_names, file_name

#: These hold for all the points of a sweep.
_OF_THE_RUN = ("jobs", "backend", "scheduler", "timeout", "recompute", "dry_run", "measures")


class Choice(NamedTuple):
    """One value of a key."""

    key: str  #: as it was given, with any + in front
    value: Any
    text: str  #: KEY=VALUE, for the name of a folder
    is_override: bool  #: whether Hydra is given that text. Otherwise the value is set as it is
    members: Mapping[str, Any] | None  #: by label, if it chooses laws or methods


def _by_label(value: Any) -> Any:
    """A choice from a group, with labels in place of its callables."""
    if isinstance(value, list):
        return [_by_label(one) for one in value]
    if is_function(value):
        return default_label(value)
    return list(value) if isinstance(value, dict) else value


def choices_of(key: str, values: Sequence[Any], overrides: Sequence[str] = ()) -> list[Choice]:
    """Values of one key: from Python, or as they were read from the `overrides`."""
    are_names = not any(
        isinstance(one, dict) and not all(map(is_own, one.values())) for one in values
    )
    members: list[Any] = [None] * len(values)
    if key in GROUPS and are_names:
        members, values = members_of(key, values), [_by_label(one) for one in values]
    is_group = are_names and key.lstrip("+").partition("@")[0] in CONFIG_GROUPS
    texts = overrides or [f"{key}={as_text(value)}" for value in values]
    return [
        Choice(key, value, text, is_group or bool(overrides), own)
        for value, text, own in zip(values, texts, members, strict=True)
    ]


def from_override(override: Override, folders: Sequence[Path]) -> list[Choice]:
    """The values of `KEY=A,B`, `range(...)` or `glob(...)`."""
    key, sweep = override.get_key_element(), override.value()
    is_group = override.key_or_group in CONFIG_GROUPS
    if not override.is_discrete_sweep() or (isinstance(sweep, Glob) and not is_group):
        raise InputError(
            f"cannot sweep over {override.input_line}: list the values, or use range(), or glob() "
            f"on one of {', '.join(CONFIG_GROUPS)}"
        )
    try:
        texts = (
            sweep.filter(available(override.key_or_group, folders))
            if isinstance(sweep, Glob)
            else override.sweep_string_iterator()
        )
        lines = [f"{key}={text}" for text in itertools.islice(texts, MOST_POINTS + 1)]
    except (HydraException, ValueError) as error:
        raise InputError(f"cannot sweep over {override.input_line}: {error}") from error
    return _distinct(key, choices_of(key, [parse(line).value() for line in lines], lines))


def from_values(key: Any, values: Any) -> list[Choice]:
    """The values of one entry in `sweep={...}`."""
    values = plain(values)
    if not isinstance(key, str) or not isinstance(values, list):
        raise InputError(f"sweep must give a list of values for each key, not {key!r}: {values!r}")
    return _distinct(key, choices_of(key, values))


def _distinct(key: str, choices: list[Choice]) -> list[Choice]:
    if not choices:
        raise InputError(f"the sweep over {key} has no values")
    if key.lstrip("+").startswith(("hydra.", "hydra/")) or key.lstrip("+") in _OF_THE_RUN:
        raise InputError(f"{key} applies to the whole run, so it cannot be swept")
    found: dict[object, Choice] = {}
    for choice in choices:  # 1 and 1.0 are the same point
        found.setdefault(
            choice.value if type(choice.value) in (int, float) else choice.text, choice
        )
    return list(found.values())


def combinations(axes: Mapping[str, Sequence[Choice]]) -> Iterator[tuple[str, tuple[Choice, ...]]]:
    """Each point of the sweep: the name of its folder, and its choice on every axis."""
    points = list(itertools.islice(itertools.product(*axes.values()), MOST_POINTS + 1))
    if len(points) > MOST_POINTS:
        raise InputError(f"the sweep over {', '.join(axes)} has more than {MOST_POINTS:,} points")
    names = [file_name(*(choice.text for choice in point), keeping="=.,") for point in points]
    return zip(distinct_names(names), points, strict=True)
