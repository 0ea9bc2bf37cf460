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
from rrsim._digest import digest
from rrsim._errors import InputError, StudyError
from rrsim.study.bundle import Bundle, Enclosed, modules_of
from rrsim.study.objects import freeze, is_local

#: The `_target_` of a callable that was handed over as an object.
LIVE = "<object>"


@dataclass(frozen=True)
class Source:
    """Where a callable comes from: a user's files, a pickle, or else an installed package."""

    target: str  #: as the manifest records it
    digest: str = ""  #: the hash of the user's code, or another package's version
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
        home, _, name = self.target.replace(":", ".").rpartition(".")
        module = modules_of(self.bundle).main if self.bundle else importlib.import_module(home)
        if not callable(getattr(module, name, None)):
            defined = [key for key, value in vars(module).items() if inspect.isfunction(value)]
            where = self.bundle.main if self.bundle else home
            raise InputError(f"{where} has no function {name!r}{suggestion(name, defined)}")
        return getattr(module, name)

    def build(self, options: Mapping[str, Any]) -> Any:
        """The callable, with its options applied."""
        if self.bundle is None:
            return with_options(self.load(), options)
        modules = modules_of(self.bundle)
        with modules.active():
            return Enclosed(with_options(self.load(), options), modules)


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
        if target.startswith("rrsim."):
            return Source(target)
        file = module.replace(".", "/") + ".py"
    for folder in folders:
        path = (folder / Path(file).expanduser()).resolve()
        if path.is_file():
            bundle = Bundle.collect(path, path.parent if colon else folder.resolve())
            recorded = f"{path}:{name}" if colon or "/" not in file else target
            return Source(recorded, digest(bundle.digest, name), bundle)
    if colon:
        raise InputError(f"there is no file {file}")
    home = str(getattr(Source(target).load(), "__module__", module))
    if not is_local(sys.modules[home]):
        return Source(target, str(getattr(sys.modules[home.partition(".")[0]], "__version__", "")))
    path = Path(inspect.getfile(sys.modules[module])).resolve()
    bundle = Bundle.collect(path, path.parents[module.count(".") + (path.stem == "__init__")])
    return Source(target, digest(bundle.digest, name), bundle)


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
    if not inspect.isclass(function):
        return functools.partial(function, **options) if options else function
    instance = function(**options)
    if not callable(instance):
        raise InputError(f"instances of {function.__name__} are not callable")
    return instance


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
    version: int  #: its `results_version`, which a subclass inherits
    digest: str  #: of the three above. Trials are reused only if it is the same
    #: A built object that holds data read from a file, which workers may not be able to see.
    loaded: Any = None

    @classmethod
    def create(
        cls, label: str, source: Source, options: Mapping[str, Any], arguments: int
    ) -> "Component":
        """Check the options against a callable that takes `arguments` before them."""
        function = source.load()
        check_options(function, options, arguments)
        built = source.build(options)
        data = getattr(built, "data_digest", None) if source.is_builtin else None
        version = getattr(function, "results_version", 1)
        identity = digest(
            "" if source.bundle else source.target,
            source.digest,
            data or telling_options(source, options),
            *([] if version == 1 else [version]),
        )
        return cls(label, source, options, version, identity, built if data else None)

    def build(self) -> Any:
        """The callable, with its options applied."""
        if getattr(self.source.load(), "results_version", 1) != self.version:
            raise StudyError(f"a worker has another version of {self.label}; install the same")
        return self.loaded or self.source.build(self.options)


def telling_options(source: Source, options: Mapping[str, Any]) -> Any:
    """The options that identify a callable.

    Those of a built-in one count only if they are not its defaults, so that it can gain an option
    and keep its stored trials.
    """
    parameters = inspect.signature(source.load()).parameters if source.is_builtin else {}
    return {
        name: value
        for name, value in _canonical(options).items()
        if name not in parameters or value != _canonical(parameters[name].default)
    }
