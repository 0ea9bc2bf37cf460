"""The options of a function or a class."""

import functools
import inspect
from collections.abc import Mapping
from typing import Any

from rrsim.interface.checks import suggestion
from rrsim.interface.errors import InputError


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
    takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters)
    if not takes_any and (unknown := options.keys() - names):
        raise InputError(
            f"{min(unknown)} is not an option{suggestion(min(unknown), names)}; "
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
