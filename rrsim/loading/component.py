"""A law, a pattern or a method in a study: what it is built from, and what identifies it."""

import inspect
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from rrsim.interface.errors import StudyError
from rrsim.loading.source import Source
from rrsim.system.digest import digest


def _canonical(value: Any) -> Any:
    """An option's value, with 1000 and 1000.0 made the same."""
    if isinstance(value, Mapping):
        return {str(key): _canonical(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_canonical(item) for item in value]
    return int(value) if isinstance(value, float) and value.is_integer() else value


@dataclass(frozen=True, eq=False)
class Component:
    """A callable with its options, under the label that a study knows it by."""

    label: str
    source: Source
    options: Mapping[str, Any]
    arguments: int  #: how many it is called with
    version: int  #: its `results_version`, which a subclass inherits
    digest: str  #: of the source, options and version. Trials are reused only if it is the same
    #: A built object that holds data read from a file, which workers may not be able to see.
    loaded: Any = None

    @classmethod
    def create(
        cls, label: str, source: Source, options: Mapping[str, Any], arguments: int
    ) -> "Component":
        """Check the options against a callable that takes `arguments` before them."""
        built = source.build(options, arguments)
        data = getattr(built, "data_digest", None) if source.is_builtin else None
        version = getattr(source.load(), "results_version", 1)
        identity = digest(
            "" if source.bundle else source.target,
            source.digest,
            data or identifying_options(source, options),
            *([] if version == 1 else [version]),
        )
        return cls(label, source, options, arguments, version, identity, built if data else None)

    def build(self) -> Any:
        """The callable, with its options applied."""
        if getattr(self.source.load(), "results_version", 1) != self.version:
            raise StudyError(f"a worker has another version of {self.label}; install the same")
        return self.loaded or self.source.build(self.options, self.arguments)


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
