"""A cell as text."""

import re
import unicodedata
from typing import Any


def tidy(cell: Any) -> str:
    """A cell as text, without differences that cannot be seen."""
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    text = re.sub("[\u200b\ufeff]", "", "" if cell is None else str(cell))
    return " ".join(unicodedata.normalize("NFC", text).split())


def folded(cell: Any) -> str:
    """`tidy`, in one letter case."""
    return tidy(cell).casefold()
