"""Where a law or a method comes from, and building it from there."""

import importlib
import inspect
import pickle
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from rrsim.interface.checks import refuse, suggestion
from rrsim.interface.errors import InputError
from rrsim.loading.binding import bound
from rrsim.loading.bundle import Bundle, Enclosed, modules_of
from rrsim.loading.description import describe, made
from rrsim.loading.estimators import Estimator, is_estimator, is_function
from rrsim.loading.objects import frozen, hashed, is_local
from rrsim.loading.r.code import is_r
from rrsim.loading.r.function import RFunction, collect
from rrsim.system.digest import digest

#: The `_target_` of a callable that was handed over as an object.
LIVE = "<object>"


@dataclass(frozen=True)
class Source:
    """Where a callable comes from: a user's files, an object, its pickle, or a package."""

    target: str  #: as the manifest records it
    digest: str = ""  #: the hash of the user's code, or another package's version
    bundle: Bundle | None = field(default=None, compare=False)
    frozen: bytes | None = field(default=None, compare=False)
    live: Callable[..., Any] | None = None
    description: Any = field(default=None, compare=False)  #: of an object that is an estimator

    @property
    def is_builtin(self) -> bool:
        """Whether it is part of rrsim."""
        return self.target.startswith("rrsim.") and self.bundle is None

    def load(self) -> Any:
        """The function or class itself, or the method that an estimator makes."""
        found = self.find()
        return Estimator(found) if is_estimator(found) else found

    def find(self) -> Any:
        """What the user has named."""
        if self.live is not None:
            return self.live
        if self.frozen is not None:
            return pickle.loads(self.frozen)
        if self.bundle and is_r(self.bundle.main):
            return RFunction(self.bundle, self.target.rpartition(":")[2])
        home, _, name = self.target.replace(":", ".").rpartition(".")
        module = modules_of(self.bundle).main if self.bundle else importlib.import_module(home)
        if not is_function(getattr(module, name, None)):
            defined = [key for key, value in vars(module).items() if inspect.isfunction(value)]
            where = self.bundle.main if self.bundle else home
            raise InputError(f"{where} has no function {name!r}{suggestion(name, defined)}")
        return getattr(module, name)

    def build(self, group: str, options: Mapping[str, Any]) -> Any:
        """The callable, with its options checked and applied."""
        function = self.load()
        if self.bundle is None or isinstance(function, RFunction):
            return bound(group, function, options)
        modules = modules_of(self.bundle)
        with modules.active():
            return Enclosed(bound(group, function, options), modules)

    def portable(self) -> "Source":
        """The same source, with a hash and in a form that can be sent to a worker."""
        if self.live is None:
            return self
        if is_estimator(self.live) and (description := describe(self.live)):
            return described_source(description)
        return Source(LIVE, hashed(self.live), frozen=frozen(self.live))


def described_source(description: Any) -> Source:
    """An estimator's, which is the same whether it comes from the object or from a manifest."""
    try:
        estimator = made(description)
    except Exception as error:
        raise InputError(f"cannot make the estimator: {type(error).__name__}: {error}") from error
    return Source(LIVE, hashed(estimator), frozen=frozen(estimator), description=description)


def default_label(item: Any) -> str:
    """The name that a user's callable, or "FILE:NAME", goes by."""
    if isinstance(item, str):
        return item.rpartition(":" if ":" in item else ".")[2].replace(".", "_")
    item = getattr(item, "func", item)  # of a functools.partial
    return str(getattr(item, "__name__", type(item).__name__))


def find_source(target: Any, folders: Sequence[Path]) -> Source:
    """The source of a callable, `FILE:NAME` or `module.name`, looked for in `folders` first."""
    if is_function(target):
        return Source(LIVE, live=target)
    if target == LIVE:
        raise InputError(
            "it was passed to rrsim.run as an object, and only that can supply it again"
        )
    if not isinstance(target, str) or not target.replace(":", ".").rpartition(".")[0]:
        refuse("_target_", "FILE.py:NAME, FILE.R:NAME or module.name", target)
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
        if name in ("py", "R", "r"):
            raise InputError(f"name the function too, as {target}:NAME")
        if target.startswith("rrsim."):
            return Source(target)
        file = module.replace(".", "/") + ".py"
    for folder in folders:
        path = (folder / Path(file).expanduser()).resolve()
        if path.is_file() and is_r(path):
            bundle = collect(path)
            return Source(f"{path}:{name}", digest(bundle.digest, name), bundle)
        if path.is_file():
            bundle = Bundle.collect(path, path.parent if colon else folder.resolve())
            recorded = f"{path}:{name}" if colon or "/" not in file else target
            return Source(recorded, digest(bundle.digest, name), bundle)
    if colon:
        raise InputError(f"there is no file {file}")
    home = str(getattr(Source(target).find(), "__module__", module))
    if not is_local(sys.modules[home]):
        return Source(target, str(getattr(sys.modules[home.partition(".")[0]], "__version__", "")))
    path = Path(inspect.getfile(sys.modules[module])).resolve()
    bundle = Bundle.collect(path, path.parents[module.count(".") + (path.stem == "__init__")])
    return Source(target, digest(bundle.digest, name), bundle)
