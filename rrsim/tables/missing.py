"""The user's codes for a missing value, each written as CODE or as COLUMN=CODE."""

from collections.abc import Iterable
from functools import lru_cache

import numpy as np
import pandas as pd

from rrsim.interface.types import Floats
from rrsim.tables.cells import folded


def code_for(given: str, column: str) -> str | None:
    """The code in COLUMN=CODE, if that is the column."""
    name, equals, code = given.rpartition("=")
    return code if equals and name and folded(name) == folded(column) else None


def missing_codes(given: tuple[str, ...], column: str) -> tuple[frozenset[str], Floats]:
    """Those that apply to a column: as words, and as numbers, so that -9 stands for -9.0 too."""
    own = (code for one in given if (code := code_for(one, column)) is not None)
    return _words_and_numbers((*given, *own))


@lru_cache
def _words_and_numbers(codes: tuple[str, ...]) -> tuple[frozenset[str], Floats]:
    numbers = np.asarray(pd.to_numeric(list(codes), errors="coerce"), dtype=float)
    return frozenset(map(folded, codes)), numbers[~np.isnan(numbers)]


def unmatched_notices(codes: Iterable[str]) -> list[str]:
    """For codes for a missing value that no cell has."""
    return [f"no cell matches the code {code!r} for a missing value" for code in codes]
