"""Noticing that a user's method has changed something that other trials use too.

NumPy's read-only flag does not stop LAPACK or other compiled code, and no flag protects a list, a
generator or a fitted model. So what a method is given is compared with a copy afterwards.
"""

import contextlib
import io
import sys
from collections.abc import Callable
from typing import Any

import cloudpickle
import numpy as np

from rrsim.interface.arrays import arrays_in


class Snapshot(cloudpickle.Pickler):  # type: ignore[misc]
    """A value's content at one moment. Without a pickle, it is like no other."""

    def __init__(self, value: Any) -> None:
        super().__init__(buffer := io.BytesIO())
        self._structure: object = object()
        self._numbers: list[np.ndarray] = []
        with contextlib.suppress(Exception):
            self.dump(value)
            self._structure = buffer.getvalue()

    def persistent_id(self, part: Any) -> str | None:
        if isinstance(part, float) or (type(part) is np.ndarray and part.dtype.kind in "biuf"):
            self._numbers.append(np.array(part, float, ndmin=1))
            return sys.intern(str(np.shape(part)))
        return sys.intern(part) if type(part) is str else None

    def is_like(self, other: "Snapshot", rounding: float = 1e-9) -> bool:
        """Whether the two have the same structure, and the same numbers but for rounding."""
        return self._structure == other._structure and all(
            np.allclose(one, two, 0, rounding * np.abs(one[np.isfinite(one)]).max(initial=0), True)
            for one, two in zip(self._numbers, other._numbers, strict=True)
        )


class Seal:
    """A value as it was first handed out."""

    def __init__(self, name: str, value: Any, snapshot: Snapshot | None = None) -> None:
        """Only its read-only arrays are recorded, unless there is a `snapshot` of all of it."""
        self.name, self._value, self._snapshot = name, value, snapshot
        arrays = [value] if type(value) is np.ndarray else arrays_in(value, set())
        self._arrays = [one for one in arrays if not one.flags.writeable]
        self._contents = self._read_arrays()

    @property
    def is_overwritten(self) -> bool:
        """Whether a read-only array has changed, which is a fault in the method."""
        return self._read_arrays() != self._contents

    @property
    def may_have_changed(self) -> bool:
        """Whether anything else has, as it may, or there is no way to tell."""
        if self._snapshot is None or type(self._value) is np.ndarray:
            return False
        return not self._snapshot.is_like(Snapshot(self._value), 0)

    def _read_arrays(self) -> list[tuple[object, bytes]]:
        return [((one.shape, one.dtype), one.tobytes("A")) for one in self._arrays]


class Guard:
    """The shared values that the running method of a user's has been given."""

    def __init__(self) -> None:
        self.method: object = None  #: what identifies that method; None for a built-in one
        self.watched: dict[Seal, Callable[[], None]] = {}  #: each with a way to forget it
        self.fault: Exception | None = None  #: what must stop the study
