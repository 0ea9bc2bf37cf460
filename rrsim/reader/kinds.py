"""What a column holds: numbers, the levels of a factor, the names of the rows, or their count."""

import numpy as np
import pandas as pd

from rrsim.interface.types import Bools, Floats

#: A number with a unit, a currency or a limit of detection.
_MEASUREMENT = r"[$€£<>≤≥~]\s*[-+]?\d[\d.,]*|[-+]?\d[\d.,]*\s*[%$€£]|[-+]?\d+[.,]\d+\s*\D{0,8}"


def text_kind(labels: pd.Series, is_text: Bools) -> str:
    """One of "levels", "names", "many" and "numbers", for a column with some text in it.

    `labels` are its cells that are not missing. "numbers" means that the text is a fault, and
    "many" that nearly every row would get a level of its own.
    """
    texts, others = labels[is_text], labels[~is_text]
    if len(texts) <= len(others) or texts.nunique() < others.nunique():
        return "numbers"
    if texts.astype(str).str.fullmatch(_MEASUREMENT).mean() > 0.5:
        return "numbers"
    if labels.is_unique:
        return "names"
    return "many" if labels.nunique() > len(labels) / 2 else "levels"


def counts_rows(values: Floats) -> Bools:
    """Which columns are whole numbers that go up, or down, by one from each row to the next."""
    if len(values) < 4:
        return np.zeros(values.shape[1], dtype=bool)
    with np.errstate(invalid="ignore"):
        step = values[1] - values[0]
        found = (np.abs(step) == 1) & (values[0] % 1 == 0)
        found[found] = (np.diff(values[:, found], axis=0) == step[found]).all(axis=0)
    return np.asarray(found)
