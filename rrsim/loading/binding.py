"""What a function is called with. After its first arguments, it asks by its parameters' names."""

import inspect
from collections.abc import Mapping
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
#: Stands in a config for a value that the study supplies.
GIVEN = "<given>"


def _asks(name: str, value: Any) -> bool:
    """Whether a parameter with this option or default is left to rrsim."""
    is_open = value is REQUIRED or (isinstance(value, str) and value == GIVEN)
    return is_open or (value is None and name in ("contrasts", "data"))


def asked_for(group: str, function: Any, options: Mapping[str, Any]) -> dict[str, Any]:
    """The parameters that rrsim fills in, with their defaults. A class asks in its `__call__`."""
    if inspect.isclass(function) or isinstance(function, Estimator):
        owner = function if inspect.isclass(function) else Estimator
        function, options = partial(owner.__call__, None), {}
    given = {**getattr(function, "keywords", {}), **options}
    return {
        name: default
        for name, default in options_of(function, FIRST[group]).defaults.items()
        if name in OFFERED.get(group, ())
        and _asks(name, given.get(name, REQUIRED if name == "s" else default))
    }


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
    for name in defaults:
        if defaults[name] is REQUIRED and name not in (*options, *asked):
            known = () if is_built else OFFERED.get(group, ())
            offer = f"; rrsim itself supplies only {' and '.join(known)}" if known else ""
            raise InputError(f"{name} needs a value{suggestion(name, known)}{offer}")
    options = {name: value for name, value in options.items() if name not in asked}
    if isinstance(function, Estimator):
        return function.with_options(options)
    if not is_built:
        return partial(function, **options) if options else function
    if not callable(instance := function(**options)):
        raise InputError(f"instances of {function.__name__} are not callable")
    return bound(group, instance, {})
