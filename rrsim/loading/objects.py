"""Callables that are handed over as live objects, as from a notebook."""

import contextlib
import hashlib
import io
import re
import site
import sys
import sysconfig
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import cloudpickle
import numpy as np

from rrsim.interface.errors import InputError

_LIBRARIES = (sysconfig.get_path("stdlib"), site.getusersitepackages(), *site.getsitepackages())
#: These say where code lies or what else is imported, and not what it does.
_PLACES = {"__file__", "__cached__", "__path__", "__loader__", "__spec__", "__package__"}
_PLACES |= {"__firstlineno__", "_cloudpickle_submodules"}
_GLOBAL_GENERATOR = np.random.random.__self__  # type: ignore[attr-defined]


def is_installed(file: str) -> bool:
    """Whether a file is part of Python or of an installed package."""
    folders = {"site-packages", "dist-packages"}.intersection(Path(file).parts)
    return file.startswith(_LIBRARIES) or bool(folders)


def is_local(module: object) -> bool:
    """Whether a module is the user's own."""
    file = vars(module).get("__file__") if isinstance(module, ModuleType) else None
    if not isinstance(file, str) or not file.endswith(".py") or is_installed(file):
        return False
    return str(getattr(module, "__name__", "")).partition(".")[0] != "rrsim"


class StablePickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Pickles for hashing only: it leaves out what differs between two runs of the same code."""

    def persistent_id(self, value: Any) -> Any:
        if isinstance(value, CodeType):  # without its file and line numbers
            names = (value.co_names, value.co_varnames, value.co_freevars)
            return repr((value.co_code, value.co_exceptiontable, names)), value.co_consts
        if type(value) in (set, frozenset):  # whose order is random
            return sorted(value, key=repr)
        if type(value) is dict and not _PLACES.isdisjoint(value):
            return {key: item for key, item in value.items() if key not in _PLACES}
        if value is _GLOBAL_GENERATOR:  # SciPy's laws refer to it, and each trial seeds it
            return "numpy.random"
        if type(value) is str:  # equal strings count as the same, interned or not
            return sys.intern(value)
        if type(value).__module__.startswith("numba.") and hasattr(value, "py_func"):
            return [value.py_func]  # without the dispatcher's random name
        return None

    def reducer_override(self, value: Any) -> Any:
        reduced = super().reducer_override(value)
        if isinstance(value, type) and isinstance(reduced, tuple):  # without its random name
            kept = (one for one in reduced[1] if not re.fullmatch("[0-9a-f]{32}", str(one)))
            return reduced[0], tuple(kept), *reduced[2:]
        return reduced


def hashed(function: Any, pickler: type[StablePickler] = StablePickler) -> str:
    """A hash of a callable with all that it refers to."""
    with by_value(function):
        pickler(stable := io.BytesIO()).dump(function)
    return hashlib.sha256(stable.getbuffer()).hexdigest()


def frozen(function: Any) -> bytes:
    """A pickle of a callable that needs no user's file."""
    with by_value(function):
        return bytes(cloudpickle.dumps(function))


@contextlib.contextmanager
def by_value(function: Any) -> Iterator[None]:
    """Pickle a callable inside this, and the user's modules go with it."""
    registered = cloudpickle.list_registry_pickle_by_value()
    modules = [
        module
        for name, module in list(sys.modules.items())
        if is_local(module) and module.__name__ == name and name not in registered
    ]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    # pickle looks for a ufunc in every module, and would settle for this alias of the script.
    alias = {name: sys.modules.pop(name) for name in {"__mp_main__"} & sys.modules.keys()}
    try:
        yield
    except Exception as error:
        raise InputError(
            f"{function!r} cannot be sent to workers ({error}); "
            "put it in a file and name it as 'FILE.py:NAME'"
        ) from error
    finally:
        sys.modules.update(alias)
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
