"""Reading a file into a grid of cells, whichever way it was saved."""

import csv
import gzip
import io
import re
import warnings
import zipfile
import zlib
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any

import chardet

from rrsim.interface.errors import InputError

#: In order of preference. None stands for runs of spaces.
DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", None: "spaces"}
COMMENT_MARKS = ("#", "!")
NO_TABLE = (
    "the file holds no table. rrsim reads CSV and TSV (also gzipped), Parquet, Stata and xlsx"
)
_SAMPLE_LINES = 200
_MAX_BYTES = 2 * 10**9
_NUMBER_LIKE = re.compile(r"\s*[-+−]?[\d.,]*\d[\d.,]*([eE][-+]?\d+)?\s*")
_AT_AN_END = re.compile(r"^[,;|](?!\d)|[,;|]$")
_ENCODINGS = ("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")

#: Called with the rows and columns that a file has, before they are read. It may refuse them.
SizeCheck = Callable[[int, int], None]


@dataclass
class Grid:
    """The rows of a file or sheet that are not empty, each with its number in the file."""

    rows: list[tuple[int, list[Any]]]
    unit: str = "row"  #: what the numbers count
    delimiter: str | None = None
    sheet: str = ""
    notices: list[str] = field(default_factory=list)


def is_blank(cell: Any) -> bool:
    """Whether a cell holds nothing."""
    return cell is None or (isinstance(cell, str) and not cell.strip())


def read_bytes(path: Path) -> bytes:
    """A file's content, unzipped if it is gzipped."""
    try:
        with path.open("rb") as file:
            source = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
            chunks = list(islice(iter(lambda: source.read(_MAX_BYTES // 100), b""), 101))
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(
            f"cannot read {path}: {getattr(error, 'strerror', None) or error}"
        ) from error
    if len(chunks) > 100:
        raise InputError(
            f"{path} holds more than {_MAX_BYTES / 1e9:.0f} GB, which is the limit: "
            f"reading it would need over {_MAX_BYTES / 1e8:.0f} GB of memory"
        )
    return b"".join(chunks)


def _decode(content: bytes, given: str | None) -> tuple[str, list[str]]:
    """The text, and a notice if its encoding is only a guess."""
    encoding = given or (
        chardet.detect(
            content, max_bytes=_MAX_BYTES, include_encodings=_ENCODINGS, compat_names=False
        )["encoding"]
        or "utf-8"
    )
    notice = (
        "the file is not UTF-8, and was read as Windows-1252; if names look wrong, give --encoding"
    )
    try:
        text = content.decode(encoding, "strict" if given else "replace")
    except (LookupError, UnicodeDecodeError) as error:
        raise InputError(f"the file cannot be read as {encoding}: {error}") from error
    return text, [notice] if encoding == "cp1252" and not given else []


def _split(text: str, delimiter: str | None) -> Iterator[tuple[int, list[str]]]:
    lines = io.StringIO(text, newline=None)
    source = map(str.strip, lines) if delimiter is None else lines
    reader = csv.reader(source, delimiter=delimiter or " ", skipinitialspace=delimiter != "\t")
    try:
        for row in reader:
            if not all(map(is_blank, row)):
                yield reader.line_num, row
    except csv.Error as error:
        raise InputError(
            f"line {reader.line_num} cannot be read ({error}); is a quote left open?"
        ) from error


def _sample(text: str, delimiter: str | None) -> tuple[bool, int, int]:
    """Whether `delimiter` gives most rows one width, how many numbers those have, and the width.

    The first rows are passed over, since they may be a title or comments.
    """
    if (delimiter or " ") not in text:
        return False, -1, 1
    try:
        rows = [row for _, row in islice(_split(text, delimiter), _SAMPLE_LINES)]
    except InputError:
        return False, -1, 0
    rows = [row for row in rows if not row[0].startswith(COMMENT_MARKS)] or rows
    later = rows[len(rows) // 2 :]
    widths = Counter(len(row) for row in later if len(row) > 1)
    if not widths:
        return False, -1, 1
    width, count = widths.most_common(1)[0]
    usual = [cell for row in rows if len(row) == width for cell in row[:200]]
    if delimiter is None and sum(map(bool, map(_AT_AN_END.search, usual))) >= count:
        return False, -1, width  # the spaces only pad another delimiter
    return count > len(later) / 2, sum(bool(_NUMBER_LIKE.fullmatch(cell)) for cell in usual), width


def text_grid(content: bytes, encoding: str | None, check_size: SizeCheck) -> Grid:
    """The cells of delimited text. The delimiter is the one that yields the most numbers."""
    text, notices = _decode(content, encoding)
    text = text.rstrip("\x1a\x00").lstrip("\ufeff")
    if "\x00" in text:
        raise InputError(NO_TABLE)
    head = text[: 4 * 10**6]
    samples = {delimiter: _sample(head, delimiter) for delimiter in DELIMITERS}
    delimiter = max(samples, key=lambda one: samples[one][:2])
    lines, width = max(text.count("\n"), text.count("\r")), samples[delimiter][2]
    check_size(min(lines, len(text) // width if width else 0), width)
    rows: list[tuple[int, list[Any]]] = list(_split(text, delimiter))
    if rows and str(rows[0][1][0]).lower().startswith("sep="):  # a hint that Excel understands
        del rows[0]
    return Grid(rows, "line", delimiter, notices=notices)


def sheet_grids(content: bytes, check_size: SizeCheck) -> list[Grid]:
    """The cells of each sheet in a workbook, with formulas as their last computed values."""
    import openpyxl

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions that do not matter here
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            grids = []
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # some programs record a wrong size
                rows = []
                for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
                    if not all(map(is_blank, row)):
                        rows.append((number, list(row)))
                        check_size(len(rows), len(row))
                grids.append(Grid(rows, sheet=sheet.title))
    except InputError:
        raise
    except (OSError, KeyError, ValueError, SyntaxError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{NO_TABLE}, and this is not a readable xlsx: {error}") from error
    return grids
