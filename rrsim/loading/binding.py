"""What a function is called with. After its first arguments, it asks by its parameters' names."""

import inspect
from collections.abc import Collection, Mapping
from functools import partial
from typing import Any

from rrsim.interface.checks import suggestion
from rrsim.interface.errors import InputError
from rrsim.loading.estimators import Estimator
from rrsim.loading.options import REQUIRED, options_of

#: How many first arguments the functions of each group have, and what else they may ask for.
FIRST = {"covariates": 3, "errors": 2, "patterns": 3, "models": 3, "methods": 1, "measures": 1}
OFFERED = {"errors": ["beta"], "patterns": ["X"], "models": ["s"], "measures": ["data"]}
OFFERED["methods"] = ["contrasts", "support"]
#: These may also ask for the facts of the data, whose names only a draw tells.
_TAKE_FACTS = ("methods", "measures")
#: Stands in a config for a value that the study supplies.
GIVEN = "<given>"


def _is_open(value: Any) -> bool:
    return value is REQUIRED or (isinstance(value, str) and value == GIVEN)


def asked_for(group: str, function: Any, options: Mapping[str, Any]) -> dict[str, Any]:
    """The parameters that rrsim fills in if it can, with their defaults.

    A class asks in its `__call__`.
    """
    if inspect.isclass(function) or isinstance(function, Estimator):
        owner = function if inspect.isclass(function) else Estimator
        function, options = partial(owner.__call__, None), {}
    given = {**getattr(function, "keywords", {}), **options}
    asked, offered = {}, OFFERED.get(group, ())
    for name, default in options_of(function, FIRST[group]).defaults.items():
        # The sparsity and the facts take the place of any default.
        value = given.get(name, default if name in offered and name != "s" else REQUIRED)
        is_optional = value is None and name in offered and name in ("contrasts", "data")
        if is_optional or ((name in offered or group in _TAKE_FACTS) and _is_open(value)):
            asked[name] = default
    return asked


def require_values(group: str, asked: Mapping[str, Any], facts: Collection[str] = ()) -> None:
    """Refuse a parameter without a default that rrsim has no value for."""
    known = [*OFFERED.get(group, ()), *facts]
    for name in (name for name in asked if asked[name] is REQUIRED and name not in known):
        offer = f"; rrsim itself supplies only {', '.join(known)}" if known else ""
        raise InputError(f"{name} needs a value{suggestion(name, known)}{offer}")


def bound(group: str, function: Any, options: Mapping[str, Any]) -> Any:
    """An instance of a class, or a function with its options filled in, once they are checked."""
    is_built = inspect.isclass(function) or isinstance(function, Estimator)
    asked = {} if is_built else asked_for(group, function, options)
    defaults, takes_any = options_of(function, FIRST[group])
    if not takes_any and (unknown := options.keys() - defaults.keys()):
        raise InputError(
            f"{min(unknown)} is not an option{suggestion(min(unknown), defaults)}; "
            f"the options are: {', '.join(defaults) or 'none'}"
        )
    lacking = {name: defaults[name] for name in defaults if name not in (*options, *asked)}
    require_values("" if is_built else group, lacking)
    options = {name: value for name, value in options.items() if name not in asked}
    if isinstance(function, Estimator):
        return function.with_options(options)
    if not is_built:
        return partial(function, **options) if options else function
    if not callable(instance := function(**options)):
        raise InputError(f"instances of {function.__name__} are not callable")
    return bound(group, instance, {})
