"""A law, a pattern or a method in a study: what it is built from, and what identifies it."""

import inspect
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from rrsim.interface.errors import StudyError
from rrsim.loading.options import REQUIRED, options_of
from rrsim.loading.source import Source
from rrsim.system.digest import digest

#: How many positional arguments each group's callables take before their options.
ARGUMENTS = {"covariates": 3, "errors": 2, "patterns": 3, "models": 4, "methods": 1}
#: The parameter that a study fills in for a function that has it, and what stands for its value.
OFFERED, GIVEN = {"errors": "beta", "patterns": "X", "methods": "contrasts"}, "<given>"


def _canonical(value: Any) -> Any:
    """An option's value, with 1000 and 1000.0 made the same."""
    if isinstance(value, Mapping):
        return {str(key): _canonical(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_canonical(item) for item in value]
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
        arguments, offered = ARGUMENTS[group], OFFERED.get(group, "")
        function = source.load()
        needs = options_of(function, arguments).defaults.get(offered) is REQUIRED
        if needs and not inspect.isclass(function):
            options = {offered: GIVEN, **options}
        built = source.build(options, arguments)
        data = getattr(built, "data_digest", None) if source.is_builtin else None
        version = getattr(function, "results_version", 1)
        identity = digest(
            "" if source.bundle else source.target,
            source.digest,
            data or identifying_options(source, options),
            *([] if version == 1 else [version]),
        )
        return cls(label, source, options, arguments, version, identity, built if data else None)

    def is_given(self, name: str) -> bool:
        """Whether it wants the study's value of a parameter."""
        return isinstance(value := self.options.get(name), str) and value == GIVEN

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


def identifying_options(source: Source, options: Mapping[str, Any]) -> Any:
    """The options that identify a callable.

    Those of a built-in one count only if they are not its defaults. An option that it has gained
    since a release counts unless it has the value in `added_options`, which gives the results of
    before. So the method and users' subclasses of it keep their stored trials.
    """
    function = source.load()
    added = getattr(function, "added_options", {})
    parameters = inspect.signature(function).parameters if source.is_builtin or added else {}
    defaults = {name: parameter.default for name, parameter in parameters.items()}
    silent = _canonical((defaults if source.is_builtin else {}) | added)
    options = {name: defaults[name] for name in added if name in defaults} | dict(options)
    return {
        name: value
        for name, value in _canonical(options).items()
        if name not in silent or value != silent[name]
    }


@lru_cache(maxsize=256)
def built(component: Component) -> Any:
    """The component's callable, made once in a process although each task brings a copy."""
    if getattr(component.source.load(), "results_version", 1) != component.version:
        raise StudyError(f"a worker has another version of {component.label}; install the same")
    return component.loaded or component.source.build(component.options, component.arguments)
