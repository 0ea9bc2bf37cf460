"""A law, a pattern or a method in a study: what it is built from, and what identifies it."""

import inspect
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, lru_cache
from typing import Any

from rrsim.interface.errors import InputError, StudyError
from rrsim.interface.traits import Traits
from rrsim.loading.binding import FIRST, GIVEN, asked_for
from rrsim.loading.description import DESCRIPTION
from rrsim.loading.inputs import Inputs, watched
from rrsim.loading.options import REQUIRED, options_of
from rrsim.loading.r.function import RFunction
from rrsim.loading.source import Source
from rrsim.system.digest import digest


def entry_options(group: str, entry: Mapping[str, Any]) -> dict[str, Any]:
    """The keys of a config's entry that are passed on to its callable."""
    reserved = ["_target_", "_partial_", DESCRIPTION]
    if group == "errors":
        reserved.append("invariances")
    return {key: value for key, value in entry.items() if key not in reserved}


def canonical(value: Any) -> Any:
    """An option's value, with 1000 and 1000.0 made the same."""
    if isinstance(value, Mapping):
        return {str(key): canonical(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [canonical(item) for item in value]
    return int(value) if isinstance(value, float) and value.is_integer() else value


@dataclass(frozen=True)
class Component:
    """A callable with its options, under the label that a study knows it by."""

    group: str
    label: str
    source: Source
    options: Mapping[str, Any] = field(compare=False)  #: they are part of the digest
    asks: Mapping[str, Any] = field(compare=False)  #: what a study supplies, with the defaults
    version: int  #: its `results_version`, which a subclass inherits
    digest: str  #: of the source, options and version. Trials are reused only if it is the same
    #: A built object that holds data read from a file, which workers may not be able to see.
    loaded: Any = field(default=None, compare=False)

    @classmethod
    def create(
        cls, group: str, label: str, source: Source, options: Mapping[str, Any]
    ) -> "Component":
        """Check the options against the callable."""
        function, options = source.load(), dict(options)
        if isinstance(function, RFunction) and group not in ("models", "methods"):
            raise InputError("a law or a pattern cannot be written in R; write a model instead")
        built, asks = source.build(group, options), asked_for(group, function, options)
        if not inspect.isclass(function):
            options |= {name: GIVEN for name, default in asks.items() if default is REQUIRED}
            with suppress(InputError):  # an s straight after n and p is no option, as they are none
                if "s" in asks.keys() - options_of(function, FIRST[group] + 1).defaults.keys():
                    options.pop("s", None)
        data = getattr(built, "data_digest", None) if source.is_builtin else None
        version = Traits.of(built).results_version
        target, own = "" if source.bundle else source.target, _identifying(function, options)
        identity = digest(target, source.digest, data or own, version)
        return cls(group, label, source, options, asks, version, identity, built if data else None)

    def given(self, **offered: Any) -> dict[str, Any]:
        """Those of the values that it asks for."""
        return {name: value for name, value in offered.items() if name in self.asks}

    @property
    def takes_contrasts(self) -> bool:
        """Whether a method asks for them, or has a `for_contrasts` of the user's."""
        home = getattr(getattr(built(self), "for_contrasts", None), "__module__", "rrsim.")
        has_way = "contrasts" in self.asks or not home.startswith("rrsim.")
        return has_way and traits_of(self).takes_contrasts


def _identifying(function: Any, options: Mapping[str, Any]) -> Any:
    """The options but for those of rrsim's that have their defaults.

    So a built-in law or method can gain one, and it and users' subclasses keep their stored trials.
    """
    owners = function.__mro__ if inspect.isclass(function) else [function]
    ours = [one for one in owners if str(getattr(one, "__module__", "")).startswith("rrsim.")]
    if not ours or not (inspect.isclass(function) or inspect.isfunction(function)):
        return canonical(options)
    usual, own = (canonical(options_of(one, 0).defaults) for one in (ours[0], function))
    given = {name: own[name] for name in usual if name in own} | canonical(options)
    return {name: one for name, one in given.items() if name not in usual or one != usual[name]}


@lru_cache(maxsize=256)
def built(component: Component) -> Any:
    """The component's callable, made once in a process although each task brings a copy."""
    with watched(component.source):
        function = component.loaded or component.source.build(component.group, component.options)
    if Traits.of(function).results_version != component.version:
        raise StudyError(f"a worker has another version of {component.label}; install the same")
    return function


@lru_cache(maxsize=256)
def traits_of(component: Component) -> Traits:
    """What a method says of itself."""
    return Traits.of(built(component))


@cache
def inputs_of(component: Component) -> Inputs:
    """The data files of the component in this process."""
    return Inputs(component.source, component.options)
