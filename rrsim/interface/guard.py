"""Noticing that a user's method has changed something that other trials use too.

NumPy's read-only flag does not stop LAPACK or other compiled code, and no flag protects a list, a
generator or a fitted model. So what a method is given is compared with a copy afterwards.
"""

import contextlib
from collections.abc import Callable
from typing import Any

import numpy as np

from rrsim.interface.arrays import arrays_in


class Seal:
    """A value as it was first handed out."""

    def __init__(self, name: str, value: Any, *, whole: bool = False) -> None:
        """Only its read-only arrays are recorded, unless the `whole` of it may be changed."""
        self.name, self._value, self._whole = name, value, whole
        self._arrays = [one for one in arrays_in(value, set()) if not one.flags.writeable]
        self._contents, self._state = self._read_arrays(), self._read_state()

    @property
    def is_overwritten(self) -> bool:
        """Whether a read-only array has changed, which is a fault in the method."""
        return self._read_arrays() != self._contents

    @property
    def may_have_changed(self) -> bool:
        """Whether anything else has, as it may, or there is no way to tell."""
        return self._state is None or self._read_state() != self._state

    def _read_arrays(self) -> list[tuple[object, bytes]]:
        return [((one.shape, one.dtype), one.tobytes("A")) for one in self._arrays]

    def _read_state(self) -> bytes | None:
        if not self._whole or type(self._value) is np.ndarray:
            return b""
        import cloudpickle

        with contextlib.suppress(Exception):
            return bytes(cloudpickle.dumps(self._value))
        return None


class Guard:
    """The shared values that the running method of a user's has been given."""

    def __init__(self) -> None:
        self.method: object = None  #: what identifies that method; None for a built-in one
        self.watched: dict[Seal, Callable[[], None]] = {}  #: each with a way to forget it
