"""How the rows of a summary go together, replicate by replicate."""

import io
import tempfile
import weakref
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from rrsim.interface.types import Floats, Ints
from rrsim.measures.columns import CELL, value_text
from rrsim.storage.records import Series

_MOST_IN_MEMORY = 10**7


class _Directions:
    """Vectors by their measure and row. Those of a large study wait in a temporary file."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(_MOST_IN_MEMORY)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        #: By series: the position of each target and group, and where each measure's block is.
        self._rows: dict[tuple[str, ...], dict[tuple[str, str], int]] = {}
        self._blocks: dict[tuple[str, ...], dict[str, tuple[int, int, int]]] = defaultdict(dict)

    def __bool__(self) -> bool:
        return bool(self._rows)

    def add(
        self, series: tuple[str, ...], rows: Sequence[tuple[str, str]], measure: str, block: Floats
    ) -> None:
        self._rows[series] = {row: position for position, row in enumerate(rows)}
        count, length = block.shape
        self._blocks[series][measure] = self._file.seek(0, io.SEEK_END), count, length
        self._file.write(block.astype("f4").tobytes())

    def get(self, series: tuple[str, ...], row: tuple[str, str], measure: str) -> Floats | None:
        if row not in self._rows.get(series, ()) or measure not in self._blocks[series]:
            return None
        start, count, length = self._blocks[series][measure]  # one vector may serve all rows
        self._file.seek(start + 4 * length * (self._rows[series][row] % count))
        return np.frombuffer(self._file.read(4 * length), "f4").astype(float)


@dataclass(frozen=True)
class Pairing:
    """For some measures, how each row's error is spread over the replicates: a unit vector.

    Under NAME_entries are the deviations of a row's weight in a mean, if that varies.
    """

    measures: Sequence[str]
    point: Mapping[str, Any] = field(default_factory=dict)  #: of a sweep, for the rows to be added
    directions: _Directions = field(default_factory=_Directions)

    def key(self, series: Series) -> tuple[str, ...]:
        """What a series of this point is known by."""
        point = [value for name, value in self.point.items() if name not in CELL]
        return tuple(map(value_text, [*series.cell, series.method, *point]))

    def add(
        self, series: Series, rows: Sequence[tuple[str, str]], measure: str, columns: Floats
    ) -> None:
        """Keep a column for each of these targets and groups."""
        # A figure without an error has no direction.
        block = np.where(np.isfinite(columns), columns, 0.0).T
        self.directions.add(self.key(series), rows, measure, block)

    def errors(
        self, rows: pd.DataFrame, measure: str, terms: Floats, sums: Ints, per_target: Floats
    ) -> Floats:
        """The length of each sum of the rows' directions, or NaN if a row is unknown."""
        names = [*CELL, "method", *(name for name in self.point if name not in CELL)]
        series = zip(*(_texts(rows.get(name, rows.n)) for name in names), strict=True)
        places = zip(series, zip(_texts(rows.target), _texts(rows.group), strict=True), strict=True)
        totals: dict[int, Floats] = defaultdict(lambda: np.zeros(0))
        for place, term, pull, index in zip(places, terms, per_target, sums, strict=True):
            own = self.directions.get(*place, measure)
            own = term * (np.full(1, np.nan) if own is None else own)
            if (of_count := self.directions.get(*place, f"{measure}_entries")) is not None:
                own = own + pull * of_count
            longer, shorter = sorted((totals[index], own), key=len, reverse=True)
            longer[: len(shorter)] += shorter
            totals[index] = longer
        return np.array([np.linalg.norm(totals[index]) for index in range(sums.max() + 1)])


def _texts(column: pd.Series) -> list[str]:
    codes, values = pd.factorize(column.values, use_na_sentinel=False)
    return list(np.array(list(map(value_text, values.tolist())), object)[codes])
