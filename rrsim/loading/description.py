"""An estimator as its class and parameters, in the plain values that a config holds.

A mapping with a `_target_` stands for a call of that class or function, as in Hydra, and its
`_args_` are the positional arguments.
"""

import inspect
import io
import pkgutil
import sys
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from rrsim.loading.objects import StablePickler, is_local

#: The key of a config's entry that describes an estimator which was passed as an object.
DESCRIPTION = "_estimator_"
_LOOKUP = "pkgutil.resolve_name"


def describe(estimator: Any) -> Any:
    """None, unless installed libraries alone make the very same estimator from the description."""
    from sklearn.base import clone

    try:
        description = _described(estimator)
        first, second = (_pickled(clone(one, safe=False)) for one in (estimator, made(description)))
    except Exception:  # any constructor may run here
        return None
    return description if first == second else None


def made(value: Any) -> Any:
    """The object that a description stands for."""
    if isinstance(value, list):
        return [made(item) for item in value]
    if not isinstance(value, Mapping):
        return value
    parts = {key: made(item) for key, item in value.items()}
    if "_target_" not in parts:
        return parts
    return pkgutil.resolve_name(parts.pop("_target_"))(*parts.pop("_args_", ()), **parts)


def targets_in(value: Any) -> Iterator[str]:
    """All the code that a part of a config names, at any depth."""
    if isinstance(value, Mapping) and "_target_" in value:
        is_lookup = value["_target_"] == _LOOKUP and value.get("_args_")
        yield str(value["_args_"][0] if is_lookup else value["_target_"])
    if isinstance(value, Mapping | list):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from targets_in(item)


def _call(target: str, /, *arguments: Any, **options: Any) -> dict[str, Any]:
    given = {"_args_": list(arguments), **options} if arguments else options
    return {"_target_": target} | {name: _described(value) for name, value in given.items()}


def _described(value: Any) -> Any:
    if type(value) in (type(None), bool, int, float) or (type(value) is str and "${" not in value):
        return value
    if type(value) is list:
        return [_described(item) for item in value]
    if type(value) is dict and all(type(key) is str for key in value):
        return {key: _described(item) for key, item in value.items()}
    if type(value) is dict:
        return _call("builtins.dict", [list(pair) for pair in value.items()])
    if type(value) is tuple:
        return _call("builtins.tuple", list(value))
    if type(value) is range:
        return _call("builtins.range", value.start, value.stop, value.step)
    if isinstance(value, np.ndarray):
        return _call("numpy.array", value.tolist(), value.dtype.str)
    if isinstance(value, np.generic):
        return _call(_public_name(type(value)), value.item())
    if inspect.isclass(value) or inspect.isroutine(value) or isinstance(value, np.ufunc):
        return _call(_LOOKUP, _public_name(value))
    if type(value).__module__.startswith("scipy.stats"):  # a law, as a random search takes
        return _call(f"scipy.stats.{value.dist.name}", *value.args, **value.kwds)
    kind = type(value)
    names = inspect.signature(kind).parameters  # estimators and splitters keep each as it came
    return _call(_public_name(kind), **{name: getattr(value, name) for name in names})


def _public_name(item: Any) -> str:
    """By the shortest module that has it, since a private one may be renamed."""
    parts = getattr(item, "__module__", "numpy").split(".")  # a ufunc may have none
    if parts[0] == "__main__" or is_local(sys.modules.get(".".join(parts))):
        raise LookupError("it is the user's own")
    modules = (".".join(parts[: depth + 1]) for depth in range(len(parts)))
    module = next(one for one in modules if getattr(sys.modules[one], item.__name__, 0) is item)
    return f"{module}.{item.__name__}"


def _pickled(value: Any) -> bytes:
    pickler = StablePickler(buffer := io.BytesIO())
    pickler.fast = True  # so that it makes no difference which equal parts are one object
    pickler.dump(value)
    return buffer.getvalue()
