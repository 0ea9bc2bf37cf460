"""Warnings that point at the user's own call."""

import sys
import warnings
from collections.abc import Mapping

from rrsim.interface.checks import listing
from rrsim.interface.errors import RRSimNotice, RRSimWarning


def caution(message: str, category: type[Warning] = RRSimWarning) -> None:
    """Say that a result needs care."""
    frame, depth = sys._getframe(), 1
    while frame.f_back and str(frame.f_globals.get("__name__")).startswith("rrsim."):
        frame, depth = frame.f_back, depth + 1
    warnings.warn(message, category, stacklevel=depth)


def notice(message: str) -> None:
    """Say how the data were read."""
    caution(message, RRSimNotice)


def grouped(messages: Mapping[object, str]) -> list[str]:
    """Messages of one kind, by the column that each is about. Of many, the first stands for all."""
    if len(messages) <= 3:
        return list(messages.values())
    first, *others = messages
    return [f"{messages[first]}. Likewise {len(others):,} more columns: {listing(others)}"]


def ignore_false_warnings(module: str = "") -> None:
    """On some Apple processors, NumPy reports floating-point errors in sound matrix products.

    A true one leaves numbers that are not finite, which are refused in any case.
    """
    warnings.filterwarnings("ignore", ".* encountered in (matmul|dot)$", RuntimeWarning, module)
