"""Trials on their way from a worker. Pickling a small array costs more than computing it."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from rrsim.storage.records import Trial

_VALUES, _LISTS = (Trial._fields.index(name) for name in ("values", "lists"))


class Parcel(NamedTuple):
    """Trials whose arrays have been joined."""

    #: Their fields, with each array's place in `numbers` instead of it.
    rows: list[list[Any]]
    numbers: dict[str, np.ndarray]  #: by the character of their type

    @classmethod
    def of(cls, trials: Sequence[Trial]) -> "Parcel":
        """Their arrays have one axis or none."""
        arrays: dict[str, list[np.ndarray]] = {}
        sizes: dict[str, int] = {}

        def place(array: np.ndarray) -> tuple[str, int, int | None]:
            start = sizes.get(kind := array.dtype.char, 0)
            sizes[kind] = end = start + array.size
            arrays.setdefault(kind, []).append(array)
            return kind, start, end if array.ndim else None

        rows: list[list[Any]] = [list(trial) for trial in trials]
        for row in rows:
            for field in (_VALUES, _LISTS):
                row[field] = {name: place(array) for name, array in row[field].items()}
        return cls(rows, {kind: np.concatenate(own, axis=None) for kind, own in arrays.items()})

    def trials(self) -> Iterator[Trial]:
        """Take them out, which can be done once."""
        for row in self.rows:
            for field in (_VALUES, _LISTS):
                row[field] = {
                    name: self.numbers[kind][start if end is None else slice(start, end)]
                    for name, (kind, start, end) in row[field].items()
                }
            yield Trial._make(row)
