"""The form in which values cross to R and back. server.R has the other half.

A value is its kind, its length and its items. Numbers cross as their bytes, and nothing is parsed.
"""

import struct
from collections.abc import Mapping
from typing import IO, Any

import numpy as np

from rrsim.interface.errors import InputError

_NULL, _LOGICAL, _INTEGER, _DOUBLE, _TEXT, _LIST, _MATRIX = range(7)
_TYPES = {_LOGICAL: "<i4", _INTEGER: "<i4", _DOUBLE: "<f8"}


def _head(kind: int, length: int) -> bytes:
    return struct.pack("<ii", kind, length)


def _text(text: str) -> bytes:
    if "\0" in text:
        raise InputError(f"R cannot hold the text {text!r}")
    content = text.encode(errors="replace")
    return struct.pack("<i", len(content)) + content


def encode(value: Any) -> bytes:
    """A value as R would have it typed: Python's numbers as doubles, and like items as a vector."""
    if value is None:
        return _head(_NULL, 0)
    if isinstance(value, Mapping):
        names = [str(name) for name in value]
        return _head(_LIST, len(value)) + encode(names) + b"".join(map(encode, value.values()))
    if isinstance(value, np.ndarray) and value.ndim in (1, 2) and value.dtype.kind in "biuf":
        if value.ndim == 2:
            return _head(_MATRIX, len(value)) + encode(value.ravel("F"))
        kind = {"b": _LOGICAL, "f": _DOUBLE}.get(value.dtype.kind, _INTEGER)
        return _head(kind, len(value)) + value.astype(_TYPES[kind]).tobytes()
    if isinstance(value, np.ndarray | np.generic):
        return encode(value.tolist())
    if not isinstance(value, str | int | float | list | tuple):
        raise InputError(f"a {type(value).__name__} cannot be passed to R")
    items: Any = value if isinstance(value, list | tuple) else [value]
    kinds = {type(item) for item in items}
    if kinds == {str}:
        return _head(_TEXT, len(items)) + b"".join(map(_text, items))
    if kinds == {bool} or kinds <= {int, float}:
        return encode(np.array(items, bool if bool in kinds else float))
    return _head(_LIST, len(items)) + encode(None) + b"".join(map(encode, items))


def _read(file: IO[bytes], size: int) -> bytes:
    content = file.read(size)
    if len(content) < size:
        raise EOFError
    return content


def decode(file: IO[bytes]) -> Any:
    """The next value: None, an array, a list of texts, or a dict for a named list."""
    kind, length = struct.unpack("<ii", _read(file, 8))
    if kind == _NULL:
        return None
    if kind == _TEXT:
        sizes = (struct.unpack("<i", _read(file, 4))[0] for _ in range(length))
        return [_read(file, size).decode(errors="replace") for size in sizes]
    if kind == _MATRIX:
        return np.reshape(decode(file), (length, -1), order="F")
    if kind == _LIST:
        return {name: decode(file) for name in decode(file) or ()}
    values = np.frombuffer(_read(file, length * np.dtype(_TYPES[kind]).itemsize), _TYPES[kind])
    return values.astype(bool) if kind == _LOGICAL else values
