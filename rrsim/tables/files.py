"""From a file to a table: its format, and its header."""

import io
import re
import struct
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import dropwhile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from rrsim.interface.checks import listing
from rrsim.interface.errors import InputError
from rrsim.interface.messages import grouped
from rrsim.tables.cells import folded, tidy
from rrsim.tables.grids import (
    COMMENT_MARKS,
    DELIMITERS,
    Grid,
    SizeCheck,
    is_blank,
    read_bytes,
    sheet_grids,
    text_grid,
)
from rrsim.tables.missing import missing_codes
from rrsim.tables.numbers import to_numbers
from rrsim.tables.table import Table

_HEADER_ROWS = 200
_STATA = rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01"


@dataclass(frozen=True)
class Layout:
    """What the user has said about a file."""

    response: str | None = None  #: a name to look for in the header
    encoding: str | None = None
    sheet: str | None = None
    header: bool = True
    transpose: bool = False
    decimal: str | None = None
    missing: Sequence[str] = ()  #: codes for a missing value, besides the usual ones


def _is_data(row: list[Any], below: list[list[Any]], delimiter: str | None) -> bool:
    """Whether a row has numbers wherever the rows below it do, and not ones that label columns.

    Labels rise in equal steps, as positions and wavelengths do, or are whole above fractions.
    """
    rows = [one for one in below[:5] if len(one) == len(row)]
    if not rows:
        return False
    cells = np.array([one[:500] for one in (row, *rows)], dtype=object)
    values, text = to_numbers(cells, "," if delimiter == ";" else ".", delimiter)
    numeric = ~text[1:].any(axis=0) & ~np.isnan(values[1:]).all(axis=0)
    own = values[0, numeric]
    unnamed = is_blank(row[0]) and not any(is_blank(one[0]) for one in rows)
    whole = (values == values.round())[:, numeric].all(axis=1)
    steps = np.diff(own[np.isfinite(own)])
    rising = len(steps) > 1 and (steps > 0).all()
    labels = rising and (np.allclose(steps, steps[0]) or (whole[0] and not whole[1:].any()))
    return bool(len(own)) and not (text[0, numeric].any() or unnamed or labels)


def _has_name(row: list[Any], name: str) -> bool:
    """A look at the row as one text rules most out, at a tenth of the cost."""
    text = "".join(map(str, row))
    may_have = not text.isascii() or all(word in text.lower() for word in name.split())
    return may_have and name in map(folded, row)


def _header_position(grid: Grid, response: str | None) -> int:
    """The header is a row that is mostly filled: one that names the response, or the first."""
    top = [row for _, row in grid.rows[:_HEADER_ROWS]]
    filled = [sum(not is_blank(cell) for cell in row) for row in top]
    usual = Counter(filled[len(filled) // 2 :]).most_common(1)[0][0]
    candidates = [i for i, count in enumerate(filled) if count > usual / 2]
    naming = [i for i in candidates if response and _has_name(top[i], folded(response))]
    naming = [i for i in naming if not _is_data(top[i], top[i + 1 :], grid.delimiter)]
    return max(naming, key=filled.__getitem__) if naming else candidates[0]


def _is_preamble(layout: Layout, numbered: tuple[int, list[Any]]) -> bool:
    """Whether a line at the top is a comment with a ! in front, and not the header."""
    row, response = numbered[1], layout.response
    return str(row[0]).startswith("!") and not (response and _has_name(row, folded(response)))


def _from_grid(grid: Grid, layout: Layout) -> Table:
    grid = replace(grid, rows=list(dropwhile(partial(_is_preamble, layout), grid.rows)))
    if not grid.rows:
        raise InputError("the file is empty")
    start = _header_position(grid, layout.response if layout.header else None)
    first, header = grid.rows[start]
    if not layout.header:
        start, header = start - 1, list(range(1, len(header) + 1))
    elif not layout.transpose and _is_data(
        header, [row for _, row in grid.rows[start + 1 :]], grid.delimiter
    ):
        raise InputError(
            f"the file has no header: {grid.unit} {first} holds data. With --no-header, its "
            "columns are numbered from 1"
        )
    # A comment stands alone on its line. A row of data that starts like one has further cells.
    body = [
        (line, row)
        for line, row in grid.rows[start + 1 :]
        if len(row) > 1 or not str(row[0]).startswith(COMMENT_MARKS)
    ]
    names = [tidy(cell) for cell in header]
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
                f"but the header ({grid.unit} {first}) has {len(names)}"
            )
        cells[i, : len(row)] = row[: len(names)]
    form = f"separated by {DELIMITERS[grid.delimiter]}" if is_text else f"sheet {grid.sheet!r}"
    form += f", names in {grid.unit} {first}" if layout.header else ", no header"
    lines = [line for line, _ in body]
    return Table(names, cells, lines, grid.unit, grid.delimiter, grid.notices, form=form)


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
    described = (table.schema.pandas_metadata or {}).get("columns", [])
    factors = {one["field_name"] for one in described if one["pandas_type"] == "categorical"}
    declared = {}
    for j, (name, column) in enumerate(zip(table.column_names, table.columns, strict=True)):
        if name in factors or pa.types.is_dictionary(column.type):
            levels = column.to_pandas().astype("category").cat.categories
            declared[j] = {tidy(level): tidy(level) for level in levels}
    names = list(map(tidy, table.column_names))
    rows = range(1, len(cells) + 1)
    return Table(names, cells, rows, indexes=indexes, declared=declared, form="Parquet")


def _from_stata(content: bytes, check_size: SizeCheck, missing: Sequence[str]) -> Table:
    """A column is a factor if at least half of its different values have labels."""
    try:
        with pd.read_stata(io.BytesIO(content), convert_categoricals=False, iterator=True) as file:
            frame = file.read().astype(object)
            # pandas has no public way to tell which set of labels belongs to which column.
            label_sets = [file.value_labels().get(name, {}) for name in file._lbllist]
    except (ValueError, OSError, struct.error) as error:
        raise InputError(f"the file is not a readable Stata file: {error}") from error
    check_size(*frame.shape)
    declared, notices, matched = {}, {}, set()
    for j, (name, labels) in enumerate(zip(frame, label_sets, strict=True)):
        for given in missing:
            words = missing_codes((given,), name)[0]
            absent = frame[name].isin([code for code in labels if folded(labels[code]) in words])
            frame[name] = frame[name].mask(absent)
            if absent.any():
                matched.add(given)
        codes = sorted(frame[name].dropna().unique()) if labels else []
        named = {code: tidy(labels[code]) for code in codes if code in labels}
        if named and 2 * len(named) >= len(codes):
            codes.sort(key=lambda code: code not in named)  # so that the reference has a label
            texts = [named.get(code, tidy(code)) for code in codes]
            declared[j] = {
                tidy(code): text if texts.count(text) == 1 else f"{text} ({tidy(code)})"
                for code, text in zip(codes, texts, strict=True)
            }
        elif named:
            found = listing([f"{tidy(code)} is labelled {text!r}" for code, text in named.items()])
            notices[name] = (
                f"{name} is read as numbers, although {found}. Give --missing for a label that "
                "means no answer, or --categorical if the numbers stand for levels"
            )
    cells, rows = frame.to_numpy(object), range(1, len(frame) + 1)
    return Table(
        list(frame),
        cells,
        rows,
        notices=grouped(notices),
        declared=declared,
        matched=matched,
        form="Stata",
    )


def _from_workbook(grids: list[Grid], layout: Layout) -> Table:
    response, sheet = layout.response, layout.sheet
    titles = listing([repr(grid.sheet) for grid in grids])
    if sheet is not None:
        grids = [grid for grid in grids if folded(grid.sheet) == folded(sheet)]
        if not grids:
            raise InputError(f"the workbook has no sheet {sheet!r}; it has {titles}")
    grids = [grid for grid in grids if grid.rows] or grids[:1]

    def has_response(grid: Grid) -> bool:
        return folded(response) in map(folded, grid.rows[_header_position(grid, response)][1])

    if len(grids) > 1 and response:
        grids = list(filter(has_response, grids)) or grids
    if len(grids) > 1:
        raise InputError(f"several sheets could hold the data ({titles}); choose one with --sheet")
    return _from_grid(grids[0], layout)


def read_table(path: Path, check_size: SizeCheck, layout: Layout) -> Table:
    """The table in a file, whose kind is told from its content and not from its name."""
    content = read_bytes(path)
    if content.startswith(b"PAR1") and (content.endswith(b"PAR1") or path.suffix == ".parquet"):
        table = _from_parquet(content, check_size)
    elif re.match(_STATA, content):
        table = _from_stata(content, check_size, layout.missing)
    elif content.startswith(b"PK\x03\x04"):
        table = _from_workbook(sheet_grids(content, check_size), layout)
    else:
        table = _from_grid(text_grid(content, layout.encoding, check_size), layout)
    table = table.transposed() if layout.transpose else table
    table = replace(table, decimal=layout.decimal, missing=layout.missing)
    table.matched.update(filter(table.has_code, layout.missing))
    return table.samples_alone()
