"""Tables whose rows each stand for several samples."""

import math
from collections.abc import Collection

import numpy as np
import pandas as pd

from rrsim.interface.errors import InputError
from rrsim.interface.types import Ints


def checked_counts(column: pd.Series, name: str) -> Ints:
    """How many samples each row stands for. The column's index says where each is in the file."""
    is_count = _are_counts(column)
    if not is_count.all():
        place, value = next(iter(column[~is_count].items()))
        raise InputError(
            f"--counts needs whole numbers from 0, but {name!r} has {value} in "
            f"{column.index.name} {place}"
        )
    return np.asarray(column, dtype=int)


def counting_column(frame: pd.DataFrame, candidates: Collection[int]) -> int | None:
    """A column of counts, beside which the others list each combination of their values once."""
    if not 3 <= frame.shape[1] <= 64:
        return None
    levels = frame.nunique(dropna=False)
    for column in candidates:
        others = levels.drop(column)
        is_whole = math.prod(others.tolist()) == len(frame) and (others > 1).sum() > 1
        if (
            is_whole
            and _are_counts(frame[column]).all()
            and not frame[others.index].duplicated().any()
        ):
            return column
    return None


def _are_counts(column: pd.Series) -> pd.Series:
    numbers = pd.to_numeric(column.astype(object), errors="coerce")
    return (numbers >= 0) & (numbers < 2**40) & (numbers % 1 == 0)
