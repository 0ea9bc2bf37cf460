"""Callables that are handed over as live objects, as from a notebook."""

import functools
import inspect
import site
import sys
import sysconfig
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle
import joblib

from rrsim._errors import InputError
from rrsim.study.sources import Bundle, digest, own_code_digest

_PLAIN = (type(None), bool, int, float, complex, str, bytes, type(Ellipsis))


def is_local(module: ModuleType | None) -> bool:
    """Whether a module is the user's own, and not part of Python or of an installed package."""
    if module is None or module.__name__ == "__main__":
        return True
    file = getattr(module, "__file__", None)
    if not file or module.__name__.partition(".")[0] == "rrsim":
        return False
    libraries = [sysconfig.get_path("stdlib"), site.getusersitepackages(), *site.getsitepackages()]
    return not any(Path(file).is_relative_to(folder) for folder in libraries)


def module_bundle(module: ModuleType) -> Bundle:
    """The source of a local module, rooted where its top-level package is imported from."""
    path = Path(inspect.getfile(module)).resolve()
    return Bundle.collect(
        path, path.parents[module.__name__.count(".") + (path.stem == "__init__")]
    )


def library_version(name: str) -> str:
    """What identifies the code of a module that is not the user's own."""
    package = name.partition(".")[0]
    if package == "rrsim":
        return own_code_digest(name)
    return str(getattr(sys.modules.get(package), "__version__", ""))


class _Description:
    """A callable's code, defaults, closure and globals, as plain values that can be hashed."""

    def __init__(self) -> None:
        self.local_modules: set[ModuleType] = set()
        self._seen: dict[int, Any] = {}

    def of(self, value: Any) -> Any:
        if isinstance(value, _PLAIN):
            return repr(value)
        if isinstance(value, tuple):
            return [self.of(item) for item in value]
        if id(value) in self._seen:
            return "seen"
        self._seen[id(value)] = value
        if isinstance(value, list):
            return [self.of(item) for item in value]
        if isinstance(value, set | frozenset):
            return sorted(digest(self.of(item)) for item in value)
        if isinstance(value, dict):
            return [(self.of(key), self.of(item)) for key, item in value.items()]
        if isinstance(value, CodeType):
            return [value.co_code.hex(), value.co_names, self.of(value.co_consts)]
        if isinstance(value, ModuleType):
            return self._module(value)
        if isinstance(value, FunctionType | type):
            return self._definition(value)
        return self._instance(value)

    def _is_local(self, module: ModuleType | None) -> bool:
        if module and module.__name__ != "__main__" and is_local(module):
            self.local_modules.add(module)
        return is_local(module)

    def _module(self, module: ModuleType) -> Any:
        if self._is_local(module) and getattr(module, "__file__", "").endswith(".py"):
            # The file can have been edited since it was imported, so what is loaded counts too.
            loaded = [item for item in vars(module).values() if isinstance(item, FunctionType)]
            return [module_bundle(module).digest, self.of(loaded)]
        return [module.__name__, library_version(module.__name__)]

    def _definition(self, value: FunctionType | type) -> Any:
        if not self._is_local(sys.modules.get(value.__module__)):
            return [value.__module__, value.__qualname__, library_version(value.__module__)]
        if isinstance(value, type):
            members = {
                name: member
                for name, member in vars(value).items()
                if isinstance(member, FunctionType) or not name.startswith(("__", "_abc_"))
            }
            return self.of((value.__bases__, members))
        names = sorted(_names_used(value.__code__) & value.__globals__.keys())
        used = tuple(value.__globals__[name] for name in names)
        closure = tuple(cell.cell_contents for cell in value.__closure__ or ())
        return self.of((value.__code__, value.__defaults__, value.__kwdefaults__, closure, used))

    def _instance(self, value: Any) -> Any:
        if isinstance(value, functools.partial):
            return self.of((value.func, value.args, value.keywords))
        if inspect.ismethod(value):
            return self.of((value.__func__, value.__self__))
        if isinstance(value, property):
            return self.of(value.fget)
        if hasattr(value, "__wrapped__"):  # a decorated function, Numba's for one
            return self.of(value.__wrapped__)
        if hasattr(value, "__dict__") and (
            callable(value) or is_local(inspect.getmodule(type(value)))
        ):
            return self.of((type(value), vars(value), getattr(value, "__name__", None)))
        try:
            return joblib.hash(value)
        except Exception:  # a lock or an open file: it has no state that a result depends on
            return type(value).__name__


def _names_used(code: CodeType) -> set[str]:
    nested = (_names_used(item) for item in code.co_consts if isinstance(item, CodeType))
    return set(code.co_names).union(*nested)


def freeze(function: Any) -> tuple[str, bytes]:
    """A hash of what a callable would compute, and a pickle that needs none of the user's files."""
    description = _Description()
    identity = digest(description.of(function))
    registered = cloudpickle.list_registry_pickle_by_value()
    modules = [module for module in description.local_modules if module.__name__ not in registered]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        return identity, cloudpickle.dumps(function)
    except Exception as error:
        raise InputError(
            f"{function!r} cannot be sent to workers ({error}); "
            "put it in a file and name it as 'FILE.py:NAME'"
        ) from error
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
