"""Loops that may take long say how far they are, to whoever is watching."""

from collections.abc import Callable, Iterable, Sized
from contextvars import ContextVar
from typing import Any, TypeVar, cast

Item = TypeVar("Item")
#: From the items, a label and their number to the same items.
Watcher = Callable[[Iterable[Any], str, int], Iterable[Any]]
WATCHER: ContextVar[Watcher | None] = ContextVar("watcher", default=None)


def tracked(items: Iterable[Item], label: str, total: int | None = None) -> Iterable[Item]:
    """The items. A long call of `rrsim.infer` shows how many are done, and the time left.

    Only the outermost such loop is shown. Give the `total` if the items have no length.

    Returns
    -------
    iterable

    Examples
    --------
    >>> sum(rrsim.interface.tracked(range(4), "adding"))
    6
    """
    if (watcher := WATCHER.get()) is None:
        return items
    return watcher(items, label, len(cast(Sized, items)) if total is None else total)
