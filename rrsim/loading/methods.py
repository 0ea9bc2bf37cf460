"""A method by its name."""

from collections.abc import Callable, Iterable, Mapping
from functools import cache
from importlib import resources
from pathlib import Path
from typing import Any, cast

import yaml

from rrsim.interface.checks import suggestion
from rrsim.interface.errors import InputError
from rrsim.interface.problem import Method
from rrsim.loading.binding import asked_for
from rrsim.loading.estimators import is_function
from rrsim.loading.options import REQUIRED, options_of
from rrsim.loading.source import find_source


@cache
def _builtin_methods() -> dict[str, dict[str, Any]]:
    files = sorted((resources.files("rrsim.conf") / "methods").iterdir(), key=lambda one: one.name)
    return {file.name.removesuffix(".yaml"): yaml.safe_load(file.read_bytes()) for file in files}


def _entry(method: str | Callable[..., Any]) -> dict[str, Any]:
    """What a config would say of the method."""
    builtin = _builtin_methods()
    if isinstance(method, str) and method in builtin:
        return builtin[method]
    if not is_function(method) and ":" not in str(method):
        raise InputError(
            f"there is no method {method!r}{suggestion(method, builtin)}; "
            f"choose from {', '.join(builtin)}, or give FILE.py:NAME or FILE.R:NAME"
        )
    return {"_target_": method}


def option_names(method: str | Callable[..., Any]) -> list[str]:
    """The options that a method names."""
    return list(
        options_of(find_source(_entry(method)["_target_"], [Path.cwd()]).load(), 1).defaults
    )


def require_no_options_of_rr(method: str, options: Iterable[str]) -> None:
    """Refuse an option that only `rr` has, with the words that choose it."""
    for name in sorted(set(options) & _entry("rr").keys()):
        raise InputError(
            f"{name} is an option of rr, and not of {method}; add --method rr, or in Python "
            'method="rr"'
        )


def load_method(method: str | Callable[..., Any], options: Mapping[str, Any]) -> Method:
    """A built-in method by name, "FILE:NAME" or a callable, built as a study would build it."""
    if method == "rr_averaged":  # the default, which the user may not have meant
        require_no_options_of_rr(method, options.keys() - _entry(method).keys())
    options = {**_entry(method), **options}
    source = find_source(options.pop("_target_"), [Path.cwd()])
    asks = asked_for("methods", source.load(), options)
    for name in (name for name, default in asks.items() if default is REQUIRED):
        raise InputError(f"this method asks for {name}, which it is given only in a study")
    return cast(Method, source.build("methods", options))
