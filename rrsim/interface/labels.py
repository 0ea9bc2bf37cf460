"""Pairing labelled values with the rows, the columns or the targets that they belong to."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

from rrsim.interface.checks import listing
from rrsim.interface.errors import InputError
from rrsim.interface.messages import caution


def _are_row_numbers(labels: Sequence[Any]) -> bool:
    """Whether they are consecutive numbers, in any order."""
    are_whole = all(isinstance(one, Integral) for one in labels)
    return are_whole and sorted(labels) == list(range(min(labels), min(labels) + len(labels)))


def label_order(what: str, own: Sequence[Any], expected: Sequence[Any]) -> list[int] | slice:
    """The places in `own` of the `expected` labels; or all places in turn, if it has other ones."""
    if own == expected or len(own) != len(expected):  # its reader refuses a wrong length
        return slice(None)
    place, is_counted = {label: i for i, label in enumerate(own)}, _are_row_numbers(own)
    matches = place.keys() == set(expected) and len(place) == len(own)
    if is_counted and (matches or own != sorted(own)):
        raise InputError(
            f"{what} has two readings that differ. By position, its rows are for "
            f"{listing(expected)}. By their labels, they are for {listing(own)}. Put them in the "
            "order that you mean, and give an array, as .to_numpy() does"
        )
    if matches:
        return [place[label] for label in expected]
    if is_counted:
        return slice(None)
    if place.keys().isdisjoint(expected) or _are_row_numbers(expected):
        caution(f"the labels of {what} are not those expected, so its rows are paired by position")
        return slice(None)
    strays = sorted(map(str, place.keys() ^ set(expected)))
    fault = f"only one side has {listing(strays)}" if strays else "some are repeated"
    raise InputError(
        f"the labels of {what} match only in part: {fault}. To pair the rows by position, give an "
        "array, as .to_numpy() does"
    )


def matched(what: str, values: Any, expected: Any) -> Any:
    """A Series or a DataFrame in the order of the expected labels, if there are any."""
    if not hasattr(values, "iloc") or not hasattr(expected, "tolist"):
        return values
    return values.iloc[label_order(what, values.index.tolist(), expected.tolist())]
