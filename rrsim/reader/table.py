"""A user's table: its header, its columns by name, and refusals that say where."""

import io
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from rrsim.interface.checks import listing, suggestion
from rrsim.interface.errors import InputError
from rrsim.interface.types import Bools, Floats
from rrsim.reader.grids import Grid, SizeCheck, is_blank, read_bytes, sheet_grids, text_grid
from rrsim.reader.numbers import to_numbers

#: What a column without a name is called once pandas or readr has read and saved it again.
_PLACEHOLDER = re.compile(r"(Unnamed: \d+(\.\d+)?|\.\.\.\d+|__index_level_\d+__)?")
#: What R and pandas call such a column at other times. These are dropped only if they count rows.
_INDEX_NAMES = ("X", "X.1", "index", "level_0")
_HEADER_ROWS = 200


def _tidy(cell: Any) -> str:
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    text = re.sub("[\u200b\ufeff]", "", "" if cell is None else str(cell))
    return " ".join(unicodedata.normalize("NFC", text).split())


def _folded(cell: Any) -> str:
    return _tidy(cell).casefold()


@dataclass
class Table:
    """Named columns of cells."""

    names: list[str]
    cells: np.ndarray  #: (rows, columns)
    lines: Sequence[int]  #: where each row is in the file
    unit: str = "row"
    delimiter: str | None = None
    notices: list[str] = field(default_factory=list)
    #: Columns that label rows. They can be asked for by name, but are never covariates.
    indexes: set[int] = field(default_factory=set)

    def __post_init__(self) -> None:
        if not len(self.cells):
            raise InputError("the table has a header but no rows")
        for j, name in enumerate(self.names):
            if _PLACEHOLDER.fullmatch(name) or (
                name in _INDEX_NAMES and j < 2 and self._counts_rows(j)
            ):
                self.indexes.add(j)
        for j in sorted(self.indexes):
            if not all(map(is_blank, self.cells[:, j])):
                label = repr(self.names[j]) if self.names[j] else "unnamed"
                self.notices.append(
                    f"column {j + 1} ({label}) is taken for a row index, and left out"
                )
        first: dict[str, int] = {}
        for j, name in enumerate(self.names):
            if j not in self.indexes and first.setdefault(name, j) != j:
                raise InputError(
                    f"the header has {name!r} twice: in columns {first[name] + 1} and {j + 1}"
                )

    def _counts_rows(self, j: int) -> bool:
        values = [_tidy(cell) for cell in self.cells[:, j]]
        return any(values == list(map(str, range(start, start + len(values)))) for start in (0, 1))

    def find(self, name: str) -> int:
        """The position of a column. Spaces and letter case matter only where they must."""
        for form in (_tidy, _folded):
            matches = [j for j, own in enumerate(self.names) if own and form(own) == form(name)]
            if len(matches) == 1:
                return matches[0]
        if matches:
            raise InputError(
                f"{name!r} could be any of {listing([self.names[j] for j in matches])}"
            )
        raise InputError(
            f"the table has no column {name!r}{suggestion(name, self.names)}; "
            f"it has {listing([own for own in self.names if own])}"
        )

    def others(self, used: Sequence[int]) -> list[int]:
        """The columns that are neither in `used` nor an index."""
        unwanted = {*used, *self.indexes}
        return [j for j in range(len(self.names)) if j not in unwanted]

    def _place(self, row: int, column: int) -> str:
        line = f" ({self.unit} {self.lines[row]} of the file)" if self.lines[row] != row + 1 else ""
        return f"data row {row + 1}{line}, column {self.names[column]!r}"

    def numbers(
        self, columns: Sequence[int], decimal: str | None, *, drop_incomplete: bool
    ) -> tuple[Floats, Bools]:
        """The values of some columns, and which rows are complete."""
        values, text = to_numbers(self.cells[:, columns], decimal, self.delimiter)
        for row, j in np.argwhere(text)[:1]:
            remedy = (
                "exclude the column, or code it as numbers"
                if text[:, j].mean() > 0.5
                else "correct the cell"
            )
            cell = str(self.cells[row, columns[j]])[:60]
            raise InputError(f"{self._place(row, columns[j])}: {cell!r} is not a number; {remedy}")
        unusable = ~np.isfinite(values)
        if (empty := np.isnan(values).all(axis=0)).any():
            name = self.names[columns[int(empty.argmax())]]
            raise InputError(f"column {name!r} has no values; exclude it")
        if unusable.any() and not drop_incomplete:
            row, j = np.argwhere(unusable)[0]
            self._refuse_gap(row, columns[j], "missing" if np.isnan(values[row, j]) else "infinite")
        return values, np.asarray(~unusable.any(axis=1))

    def labels(self, column: int, *, drop_incomplete: bool) -> tuple[np.ndarray, Bools]:
        """The cells of a column as text, and which of them are there."""
        labels = np.array([_tidy(cell) for cell in self.cells[:, column]], dtype=object)
        present = ~np.isin(labels, ["", "NA", "nan", "NaN", "#N/A"])
        for row in [] if drop_incomplete else np.flatnonzero(~present)[:1]:
            self._refuse_gap(row, column, "missing")
        return labels, present

    def _refuse_gap(self, row: int, column: int, state: str) -> None:
        raise InputError(
            f"{self._place(row, column)}: the value is {state}; "
            "fill it in, or leave such rows out with --drop-incomplete"
        )


def _header_position(grid: Grid, response: str | None) -> int:
    """The header is a row that is mostly filled: one that names the response, or the first."""
    top = [row for _, row in grid.rows[:_HEADER_ROWS]]
    filled = [sum(not is_blank(cell) for cell in row) for row in top]
    usual = Counter(filled[len(filled) // 2 :]).most_common(1)[0][0]
    candidates = [i for i, count in enumerate(filled) if count > usual / 2]
    naming = [i for i in candidates if response and _folded(response) in map(_folded, top[i])]
    return max(naming, key=filled.__getitem__) if naming else candidates[0]


def _from_grid(grid: Grid, response: str | None) -> Table:
    if not grid.rows:
        raise InputError("the file is empty")
    start = _header_position(grid, response)
    header = grid.rows[start][1]
    # A comment stands alone on its line. A row of data that starts with # has further cells.
    body = [
        (line, row)
        for line, row in grid.rows[start + 1 :]
        if len(row) > 1 or not str(row[0]).startswith("#")
    ]
    names = [_tidy(cell) for cell in header]
    if names[0].startswith("# "):  # as numpy.savetxt writes a header
        names[0] = names[0][2:]
    elif names[0] == "#" and grid.delimiter is None:
        del names[0]
    is_text = grid.unit == "line"
    if (
        is_text
        and body
        and all(len(row) == len(names) + 1 for _, row in body)
        and not all(is_blank(row[-1]) for _, row in body)
    ):
        names.insert(0, "")  # R's write.table gives its row names no header cell at all
    needed = max(j for j, name in enumerate(names) if name) + 1 if any(names) else 0
    cells = np.full((len(body), len(names)), None, dtype=object)
    for i, (line, row) in enumerate(body):
        if not all(map(is_blank, row[len(names) :])) or (is_text and len(row) < needed):
            raise InputError(
                f"{grid.unit} {line} has {len(row)} cells, "
                f"but the header ({grid.unit} {grid.rows[start][0]}) has {len(names)}"
            )
        cells[i, : len(row)] = row[: len(names)]
    return Table(names, cells, [line for line, _ in body], grid.unit, grid.delimiter, grid.notices)


def _from_parquet(content: bytes, check_size: SizeCheck) -> Table:
    try:
        file = pq.ParquetFile(io.BytesIO(content))
        check_size(file.metadata.num_rows, file.metadata.num_columns)
        table = file.read()
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"the file is not readable Parquet: {error}") from error
    index = (table.schema.pandas_metadata or {}).get("index_columns", [])
    plain = all(
        pa.types.is_floating(kind) or pa.types.is_integer(kind) for kind in table.schema.types
    )
    cells = np.empty(table.shape, dtype=float if plain else object)
    for j, column in enumerate(table.columns):
        cells[:, j] = column.to_numpy() if plain else pd.Series(column.to_pylist(), dtype=object)
    indexes = {j for j, name in enumerate(table.column_names) if name in index}
    return Table(
        list(map(_tidy, table.column_names)), cells, range(1, len(cells) + 1), indexes=indexes
    )


def _from_workbook(grids: list[Grid], response: str | None, sheet: str | None) -> Table:
    titles = listing([repr(grid.sheet) for grid in grids])
    if sheet is not None:
        grids = [grid for grid in grids if _folded(grid.sheet) == _folded(sheet)]
        if not grids:
            raise InputError(f"the workbook has no sheet {sheet!r}; it has {titles}")
    grids = [grid for grid in grids if grid.rows] or grids[:1]

    def has_response(grid: Grid) -> bool:
        return _folded(response) in map(_folded, grid.rows[_header_position(grid, response)][1])

    if len(grids) > 1 and response:
        grids = list(filter(has_response, grids)) or grids
    if len(grids) > 1:
        raise InputError(f"several sheets could hold the data ({titles}); choose one with --sheet")
    return _from_grid(grids[0], response)


def read_table(
    path: Path,
    check_size: SizeCheck,
    response: str | None = None,
    *,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Table:
    """The table in a file, whose kind is told from its content and not from its name."""
    content = read_bytes(path)
    if content.startswith(b"PAR1") and (content.endswith(b"PAR1") or path.suffix == ".parquet"):
        return _from_parquet(content, check_size)
    if content.startswith(b"PK\x03\x04"):
        return _from_workbook(sheet_grids(content, check_size), response, sheet)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old or encrypted Excel file; save it as plain xlsx or CSV")
    return _from_grid(text_grid(content, encoding, check_size), response)
