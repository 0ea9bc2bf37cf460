"""A law, a pattern or a method, as a config names it: found, checked, and ready for a worker."""

import functools
import importlib
import inspect
import pickle
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rrsim._checks import refuse, suggestion
from rrsim._errors import InputError, StudyError
from rrsim.study.objects import freeze, is_local, library_version, module_bundle
from rrsim.study.sources import Bundle, digest

#: The `_target_` of a callable that was handed over as an object.
LIVE = "<object>"


@dataclass(frozen=True)
class Source:
    """Where a callable comes from."""

    target: str  #: as the manifest records it
    digest: str  #: changes whenever the code does
    bundle: Bundle | None = None
    frozen: bytes | None = None

    @property
    def is_builtin(self) -> bool:
        """Whether it is part of rrsim."""
        return self.target.startswith("rrsim.") and self.bundle is None

    def load(self) -> Any:
        """The function or class itself."""
        if self.frozen is not None:
            return pickle.loads(self.frozen)
        if self.bundle is not None:
            name = self.target.replace(":", ".").rpartition(".")[2]
            return _attribute(self.bundle.load(), name, self.bundle.main)
        found = _import(self.target)
        if library_version(_home(found, self.target)) != self.digest:
            raise StudyError(f"a worker has a different version of {self.target}; install the same")
        return found


def _attribute(module: Any, name: str, where: str) -> Any:
    if not callable(getattr(module, name, None)):
        defined = [key for key, value in vars(module).items() if inspect.isfunction(value)]
        raise InputError(f"{where} has no function {name!r}{suggestion(name, defined)}")
    return getattr(module, name)


def _import(target: str) -> Any:
    module, _, name = target.rpartition(".")
    return _attribute(importlib.import_module(module), name, module)


def _home(found: Any, target: str) -> str:
    return str(getattr(found, "__module__", target.rpartition(".")[0]))


def live_source(function: Callable[..., Any]) -> Source:
    """The source of a callable object."""
    identity, frozen = freeze(function)
    return Source(LIVE, identity, frozen=frozen)


def find_source(target: Any, folders: Sequence[Path]) -> Source:
    """The source of `FILE.py:NAME` or `module.name`, looked for in `folders` first."""
    if target == LIVE:
        raise InputError(
            "it was passed to rrsim.run as an object, and only that can supply it again"
        )
    if not isinstance(target, str) or not target.replace(":", ".").rpartition(".")[0]:
        refuse("_target_", "FILE.py:NAME or module.name", target)
    try:
        source = _locate(target, folders)
        source.load()
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        raise InputError(f"cannot load {target}: {type(error).__name__}: {error}") from error
    return source


def _locate(target: str, folders: Sequence[Path]) -> Source:
    file, colon, name = target.rpartition(":")
    if not colon:
        module, _, name = target.rpartition(".")
        if name == "py":
            raise InputError(f"name the function too, as {target}:NAME")
        file = module.replace(".", "/") + ".py"
    for folder in () if target.startswith("rrsim.") and not colon else folders:
        path = (folder / Path(file).expanduser()).resolve()
        if path.is_file():
            bundle = Bundle.collect(path, None if colon else folder.resolve())
            recorded = f"{path}:{name}" if colon or "/" not in file else target
            return Source(recorded, digest(bundle.digest, name), bundle)
    if colon:
        raise InputError(f"there is no file {file}")
    home = _home(_import(target), target)
    if is_local(sys.modules[home]):
        bundle = module_bundle(sys.modules[target.rpartition(".")[0]])
        return Source(target, digest(bundle.digest, name), bundle)
    return Source(target, library_version(home))


def option_parameters(function: Any, arguments: int) -> list[inspect.Parameter]:
    """The parameters of a class, or those of a function after its first `arguments`."""
    parameters = list(inspect.signature(function).parameters.values())
    if inspect.isclass(function):
        return parameters
    try:
        inspect.signature(function).bind_partial(*range(arguments))
    except TypeError:
        raise InputError(f"the function must take {arguments} positional argument(s)") from None
    return parameters[arguments:]


def check_options(function: Any, options: Mapping[str, Any], arguments: int) -> None:
    """Refuse options that `function` does not have, and the lack of one that it needs."""
    parameters = option_parameters(function, arguments)
    named = [p for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
    names = [parameter.name for parameter in named]
    if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters):
        for name in options.keys() - names:
            raise InputError(
                f"{name} is not an option{suggestion(name, names)}; "
                f"the options are: {', '.join(names) or 'none'}"
            )
    for parameter in named:
        if parameter.default is parameter.empty and parameter.name not in options:
            raise InputError(f"{parameter.name} needs a value")


def with_options(function: Any, options: Mapping[str, Any]) -> Any:
    """An instance of a class, or a function with its options filled in."""
    if inspect.isclass(function):
        return function(**options)
    return functools.partial(function, **options) if options else function


def _canonical(value: Any) -> Any:
    """An option's value, with 1000 and 1000.0 made the same."""
    if isinstance(value, Mapping):
        return {str(key): _canonical(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_canonical(item) for item in value]
    return int(value) if isinstance(value, float) and value.is_integer() else value


@dataclass(frozen=True)
class Component:
    """A callable with its options, under the label that a study knows it by."""

    label: str
    source: Source
    options: Mapping[str, Any]
    digest: str  #: changes with anything that could change a result
    #: A built object that holds data read from a file, which workers may not be able to see.
    loaded: Any = None

    @classmethod
    def create(
        cls, label: str, source: Source, options: Mapping[str, Any], arguments: int
    ) -> "Component":
        """Check the options against a callable that takes `arguments` before them."""
        function = source.load()
        check_options(function, options, arguments)
        built = with_options(function, options)
        if not callable(built):
            raise InputError(f"instances of {source.target} are not callable")
        name = "" if source.bundle else source.target
        data = getattr(built, "data_digest", None) if source.is_builtin else None
        identity = digest(name, source.digest, data or _canonical(options))
        return cls(label, source, options, identity, built if data else None)

    def build(self) -> Any:
        """The callable, with its options applied."""
        return self.loaded or with_options(self.source.load(), self.options)
