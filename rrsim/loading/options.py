"""The options of a function or a class."""

import inspect
from typing import Any, NamedTuple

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
