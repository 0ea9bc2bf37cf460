"""Arrays that cannot change, and arrays that are known to hold real numbers."""

from collections.abc import Iterable, Iterator
from dataclasses import is_dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rrsim.interface.errors import InputError
from rrsim.interface.types import Floats


def real_array(values: Any) -> Floats:
    """`values` as floats. NumPy alone would drop a mask or an imaginary part in silence."""
    if type(values) is np.ndarray and values.dtype == float:
        return values
    values = values.toarray() if hasattr(values, "toarray") else values  # SciPy's sparse arrays
    if np.ma.is_masked(values if isinstance(values, np.ndarray) else np.ma.asarray(values)):
        raise ValueError("some are masked")
    array = np.asarray(values)
    if array.dtype.kind == "O":
        array = np.array(array.tolist())
    if array.dtype.kind in "mM" or (array.dtype.kind == "c" and array.imag.any()):
        raise ValueError("some are complex" if array.dtype.kind == "c" else "they are times")
    return np.asarray(array.real if array.dtype.kind == "c" else array, dtype=float)


def is_finite(array: NDArray[Any]) -> bool:
    """Whether all entries are. For a small array, counting takes half the time of `all`."""
    return bool(np.count_nonzero(np.isfinite(array)) == array.size)


def read_only(values: Any, dtype: type | None = None, order: Any = None) -> NDArray[Any]:
    """An array that cannot change, not even after `setflags`. The arguments are `np.asarray`'s.

    Returns
    -------
    ndarray
        A copy, unless nothing can write to `values` either.

    Examples
    --------
    >>> rrsim.interface.read_only([1.0, 2.0]).flags.writeable
    False
    """
    array = owner = np.asarray(values, dtype=dtype, order=order)
    while not owner.flags.writeable and isinstance(owner.base, np.ndarray):
        owner = owner.base
    if owner.flags.writeable:
        array = array.copy("K")
        array.setflags(write=False)
    return array.view()


def finite_array(name: str, values: Any, shape: tuple[int, ...] | None = None) -> Floats:
    """`values` as read-only floats, if they are finite and have this shape; by default a matrix.

    Returns
    -------
    ndarray

    Examples
    --------
    >>> rrsim.interface.finite_array("weights", [1, 2], (2,))
    array([1., 2.])
    """
    try:
        array = read_only(real_array(values), float, "C")
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of numbers: {error}") from error
    if array.shape != shape and (shape is not None or array.ndim != 2 or not array.size):
        raise InputError(f"{name} must have shape {shape or '(n, p)'}, not {array.shape}")
    if not is_finite(array):
        raise InputError(f"{name} has values that are missing or infinite")
    return array


def arrays_in(value: Any, seen: set[int]) -> Iterator[NDArray[Any]]:
    """The arrays in a value's tuples, lists, dicts and dataclasses."""
    if id(value) in seen:
        return
    seen.add(id(value))
    parts: Iterable[Any] = ()
    if isinstance(value, np.ndarray):
        yield value
    elif isinstance(value, tuple | list):
        parts = value
    elif isinstance(value, dict):
        parts = value.values()
    elif is_dataclass(value) or isinstance(value, SimpleNamespace):
        parts = getattr(value, "__dict__", {}).values()
    for part in parts:
        yield from arrays_in(part, seen)
