"""Checks on settings. Each refusal names the setting and what is allowed."""

import difflib
import math
from collections.abc import Iterable, Sequence
from numbers import Real
from typing import Any, NoReturn

import numpy as np

from rrsim.interface.errors import InputError


def refuse(name: str, allowed: str, value: object) -> NoReturn:
    """Raise the `InputError` for an option whose value is not allowed, as the other checks do.

    Examples
    --------
    >>> rrsim.interface.refuse("folds", "even", 3)
    Traceback (most recent call last):
    rrsim.interface.errors.InputError: folds must be even, not 3
    """
    raise InputError(f"{name} must be {allowed}, not {value!r}")


def whole_number(name: str, value: Any, minimum: int, maximum: float = math.inf) -> int:
    """`value`, if it is an integer from `minimum` to `maximum`.

    Returns
    -------
    int

    Examples
    --------
    >>> rrsim.interface.whole_number("draws", 500, 2)
    500
    """
    if (
        isinstance(value, bool)
        or not isinstance(value, int | np.integer)
        or not minimum <= value <= maximum
    ):
        limits = f"of at least {minimum}" if maximum == math.inf else f"from {minimum} to {maximum}"
        refuse(name, f"a whole number {limits}", value)
    return int(value)


def number(
    name: str, value: Any, low: float = -math.inf, high: float = math.inf, *, closed: bool = False
) -> float:
    """`value`, if it is finite and strictly between the limits; `closed` also allows `low`.

    Returns
    -------
    float

    Examples
    --------
    >>> rrsim.interface.number("share", 0, 0, 1, closed=True)
    0.0
    """
    is_real = isinstance(value, Real) and not isinstance(value, bool)
    if not is_real or not (low < value < high or (closed and value == low)):
        limits = [f"{'at least' if closed else 'above'} {low:g}"] if low > -math.inf else []
        limits += [f"below {high:g}"] if high < math.inf else []
        refuse(name, f"a finite number {' and '.join(limits)}".strip(), value)
    return float(value)


def flag(name: str, value: Any) -> bool:
    """`value`, if it is true or false.

    Returns
    -------
    bool

    Examples
    --------
    >>> rrsim.interface.flag("refit", True)
    True
    """
    if not isinstance(value, bool | np.bool_):
        refuse(name, "true or false", value)
    return bool(value)


def choice(name: str, value: Any, allowed: Iterable[str]) -> str:
    """`value`, if it is one of `allowed`.

    Returns
    -------
    str

    Examples
    --------
    >>> rrsim.interface.choice("rule", "min", ["min", "1se"])
    'min'
    """
    allowed = list(allowed)
    if not isinstance(value, str) or value not in allowed:
        refuse(name, f"one of {', '.join(allowed)}", value)
    return value


def listed(name: str, value: Any, *, empty: bool = False) -> list[Any]:
    """A list without repeats; a single value counts as a list of one."""
    is_many = isinstance(value, Iterable) and not isinstance(value, str | dict)
    items = list(value) if is_many else [value]
    if not items and not empty:
        refuse(name, "a list with at least one entry", value)
    return [item for i, item in enumerate(items) if item not in items[:i]]


def suggestion(unknown: object, known: Iterable[object]) -> str:
    """A 'did you mean' clause for an unknown name, or nothing."""
    matches = difflib.get_close_matches(str(unknown), [str(name) for name in known], n=1)
    return f" (did you mean {matches[0]!r}?)" if matches else ""


def listing(names: Sequence[object], most: int = 5) -> str:
    """The first few of some names."""
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(map(str, names[:most])) + more
