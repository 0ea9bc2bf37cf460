"""A law, a pattern or a method in a study: what it is built from, and what identifies it."""

import inspect
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache, lru_cache, partial
from typing import Any

from rrsim.interface.errors import InputError, StudyError
from rrsim.loading.description import DESCRIPTION
from rrsim.loading.inputs import Inputs, watched
from rrsim.loading.options import REQUIRED, options_of
from rrsim.loading.r.function import RFunction
from rrsim.loading.source import Source
from rrsim.system.digest import digest

#: The parameter that a study fills in for a function that has it, and what stands for its value.
OFFERED = {"errors": "beta", "patterns": "X", "models": "s", "methods": "contrasts"}
GIVEN = "<given>"
_ARGUMENTS = {"covariates": 3, "errors": 2, "patterns": 3, "methods": 1}


def argument_count(group: str, function: Any) -> int:
    """How many positional arguments it takes before its options. A model need not take s."""
    if group != "models":
        if isinstance(function, RFunction) and group != "methods":
            raise InputError("a law or a pattern cannot be written in R; write a model instead")
        return _ARGUMENTS[group]
    call = partial(function.__call__, None) if inspect.isclass(function) else function
    try:
        with_s = options_of(call, 4).defaults
    except InputError:
        return 3
    for name, default in options_of(call, 3).defaults.items():
        if name not in with_s and name not in ("s", "sparsity") and default is not REQUIRED:
            return 3
    return 4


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

    label: str
    source: Source
    options: Mapping[str, Any] = field(compare=False)  #: they are part of the digest
    arguments: int  #: how many it is called with
    version: int  #: its `results_version`, which a subclass inherits
    digest: str  #: of the source, options and version. Trials are reused only if it is the same
    #: A built object that holds data read from a file, which workers may not be able to see.
    loaded: Any = field(default=None, compare=False)

    @classmethod
    def create(
        cls, group: str, label: str, source: Source, options: Mapping[str, Any]
    ) -> "Component":
        """Check the options against the callable."""
        function, offered = source.load(), OFFERED.get(group, "")
        arguments = argument_count(group, function)
        needs = options_of(function, arguments).defaults.get(offered) is REQUIRED
        if needs and not inspect.isclass(function):
            options = {offered: GIVEN, **options}
        built = source.build(options, arguments)
        data = getattr(built, "data_digest", None) if source.is_builtin else None
        version = getattr(function, "results_version", 1)
        target, own = "" if source.bundle else source.target, _identifying(function, options)
        identity = digest(target, source.digest, data or own, version)
        return cls(label, source, options, arguments, version, identity, built if data else None)

    def is_given(self, name: str) -> bool:
        """Whether it wants the study's value of a parameter."""
        return isinstance(value := self.options.get(name), str) and value == GIVEN

    @property
    def takes_sparsity(self) -> bool:
        """Whether a model depends on s."""
        return self.arguments == 4 or self.is_given("s")

    @property
    def way_to_contrasts(self) -> str | None:
        """How a method takes contrasts: by "for_contrasts", as a "parameter", or not at all."""
        function = self.source.load()
        if not inspect.isclass(function) and "contrasts" in options_of(function, 1).defaults:
            return "parameter"
        method = built(self)
        # A subclass that has changed only `__call__` would be answered by its parent.
        for owner in (function if inspect.isclass(function) else type(function)).__mro__:
            if "__call__" in vars(owner) or "for_contrasts" in vars(owner):
                is_own = "for_contrasts" in vars(owner) or inspect.isfunction(function)
                has = is_own and hasattr(method, "for_contrasts")
                return "for_contrasts" if has and getattr(method, "_has_contrasts", True) else None
        return None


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
        if getattr(component.source.load(), "results_version", 1) != component.version:
            raise StudyError(f"a worker has another version of {component.label}; install the same")
        return component.loaded or component.source.build(component.options, component.arguments)


@cache
def inputs_of(component: Component) -> Inputs:
    """The data files of the component in this process."""
    return Inputs(component.source, component.options)
