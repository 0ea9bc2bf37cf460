"""The options of a function or a class."""

import functools
import inspect
from collections.abc import Mapping
from typing import Any, NamedTuple

from rrsim.interface.checks import suggestion
from rrsim.interface.errors import InputError

#: The default of an option that has none.
REQUIRED = inspect.Parameter.empty


class Options(NamedTuple):
    """What a callable takes besides its arguments."""

    defaults: dict[str, Any]
    takes_any: bool


def options_of(function: Any, arguments: int) -> Options:
    """The parameters of a class, or those of a function after its first `arguments`."""
    if callable(getattr(type(function), "declared_options", None)):
        return Options(*function.declared_options(arguments))
    signature = inspect.signature(function)
    parameters = list(signature.parameters.values())
    takes_any = any(one.kind is one.VAR_KEYWORD for one in parameters)
    if not inspect.isclass(function):
        try:
            signature.bind_partial(*range(arguments))
        except TypeError:
            raise InputError(f"the function must take {arguments} positional argument(s)") from None
        parameters = parameters[arguments:]
    named = [one for one in parameters if one.kind in (one.POSITIONAL_OR_KEYWORD, one.KEYWORD_ONLY)]
    return Options({one.name: one.default for one in named}, takes_any)


def check_options(function: Any, options: Mapping[str, Any], arguments: int) -> None:
    """Refuse options that `function` does not have, and the lack of one that it needs."""
    defaults, takes_any = options_of(function, arguments)
    if not takes_any and (unknown := options.keys() - defaults.keys()):
        raise InputError(
            f"{min(unknown)} is not an option{suggestion(min(unknown), defaults)}; "
            f"the options are: {', '.join(defaults) or 'none'}"
        )
    lacking = [name for name, one in defaults.items() if one is REQUIRED and name not in options]
    if lacking:
        raise InputError(f"{lacking[0]} needs a value")


def with_options(function: Any, options: Mapping[str, Any]) -> Any:
    """An instance of a class, or a function with its options filled in."""
    if callable(getattr(type(function), "with_options", None)):
        return function.with_options(options)
    if not inspect.isclass(function):
        return functools.partial(function, **options) if options else function
    instance = function(**options)
    if not callable(instance):
        raise InputError(f"instances of {function.__name__} are not callable")
    return instance
