"""Turning cells into numbers, with the decimal mark that the whole table agrees on."""

import contextlib
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rrsim.interface.errors import InputError
from rrsim.interface.types import Bools, Floats

MISSING_LABELS = ["", "na", "n/a", "#n/a", "<na>", "nan", "-nan", "null", ".", "?"]
#: These two can be levels of a factor, but among numbers they too stand for a missing value.
_MISSING = [*MISSING_LABELS, "none", "-"]
_WORDS = {"true": 1.0, "false": 0.0, "inf": np.inf, "+inf": np.inf, "-inf": -np.inf}
_WORDS |= {"infinity": np.inf, "-infinity": -np.inf}
_SPACES = " \u00a0\u202f\u2009'’"


class Numbers(NamedTuple):
    """The values of some cells. They are NaN for what is missing, and for text."""

    values: Floats
    text: Bools


def _pattern(decimal: str) -> str:
    """Numbers with this decimal mark, whose thousands may be grouped by the other one."""
    grouping = "," if decimal == "." else "."
    whole = rf"(\d+|[1-9]\d{{0,2}}([{grouping}{_SPACES}]\d{{3}})+)"
    return rf"^[-+]?({whole}([{decimal}]\d*)?|[{decimal}]\d+)(e[-+]?\d+)?$"


def _mask(array: pa.Array) -> Bools:
    return np.asarray(array.to_numpy(zero_copy_only=False))


def _decimal_mark(strings: pa.Array, fits: dict[str, Bools], delimiter: str | None) -> str:
    """The mark that more cells need. Only 1,234 and 1.234 can be read both ways."""
    needing = {mark: np.count_nonzero(fits[mark] & ~fits[other]) for mark, other in (".,", ",.")}
    if needing["."] or needing[","]:
        return max(needing, key=needing.__getitem__)
    usual = "," if delimiter == ";" else "."
    unusual = fits[usual] & _mask(pc.match_substring(strings, "." if usual == "," else ","))
    if unusual.any():
        position = np.argmax(unusual)
        raise InputError(
            f"cannot tell whether {strings[position].as_py()} has decimals or grouped thousands; "
            "give the decimal mark with --decimal"
        )
    return usual


def _parse_strings(cells: np.ndarray, decimal: str | None, delimiter: str | None) -> Numbers:
    strings = pc.utf8_lower(pc.utf8_trim_whitespace(pa.array(cells, pa.large_string())))
    strings = pc.replace_substring(strings, "−", "-")
    fits = {mark: _mask(pc.match_substring_regex(strings, _pattern(mark))) for mark in ".,"}
    decimal = decimal or _decimal_mark(strings, fits, delimiter)
    grouping = f"[{',' if decimal == '.' else '.'}{_SPACES}]|^[+]"
    plain = pc.replace_substring_regex(strings.filter(pa.array(fits[decimal])), grouping, "")
    values = np.full(len(cells), np.nan)
    values[fits[decimal]] = pc.replace_substring(plain, ",", ".").cast(pa.float64()).to_numpy()
    others = np.flatnonzero(~fits[decimal])
    words = strings.take(others).to_pylist()
    values[others] = [_WORDS.get(word, np.nan) for word in words]
    text = np.zeros(len(cells), dtype=bool)
    text[others] = [word not in _WORDS and word not in _MISSING for word in words]
    return Numbers(values, text)


def _native(cell: Any) -> float | None:
    """A cell that a workbook or Parquet file has typed already; None if it is not a number."""
    try:
        return np.nan if cell is None else float(cell)
    except (TypeError, ValueError):
        return None


def to_numbers(cells: np.ndarray, decimal: str | None, delimiter: str | None) -> Numbers:
    """The numbers in an array of cells."""
    if cells.dtype != object:
        return Numbers(cells.astype(float), np.zeros(cells.shape, dtype=bool))
    if decimal == "." or (decimal is None and delimiter != ";"):
        with contextlib.suppress(pa.ArrowException):  # most tables have only plain numbers
            plain = pa.array(cells.ravel(), pa.large_string()).cast(pa.float64())
            values = plain.to_numpy(zero_copy_only=False, writable=True).reshape(cells.shape)
            return Numbers(values, np.zeros(cells.shape, dtype=bool))
    is_string = np.frompyfunc(lambda cell: isinstance(cell, str), 1, 1)(cells).astype(bool)
    values, text = np.empty(cells.shape), np.zeros(cells.shape, dtype=bool)
    if is_string.any():
        values[is_string], text[is_string] = _parse_strings(cells[is_string], decimal, delimiter)
    natives = [_native(cell) for cell in cells[~is_string]]
    values[~is_string] = np.array(natives, dtype=float)
    text[~is_string] = [value is None for value in natives]
    return Numbers(values, text)


def last_digit(values: Floats) -> Floats:
    """The place value of each number's last decimal, such as 0.01 for 3.25; at most 1."""
    units = np.zeros(values.shape)
    with np.errstate(over="ignore", invalid="ignore"):
        for decimals in range(12, -1, -1):
            units[np.round(values, decimals) == values] = 10.0**-decimals
    return units
