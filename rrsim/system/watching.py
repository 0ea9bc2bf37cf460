"""Showing the progress of a call, once it has kept the user waiting."""

import contextlib
import math
import threading
import time
from collections.abc import Iterable, Iterator
from typing import Any

from rrsim.interface.progress import WATCHER
from rrsim.system.terminal import Terminal

#: A call shows its progress after so many seconds. Without a terminal, a step's first line comes
#: at least so long after that of the step before.
_PATIENCE = 3.0


class _Watcher:
    def __init__(self, wait: float) -> None:
        self._due, self._lock = time.monotonic() + wait, threading.Lock()
        self.shown = (
            contextlib.ExitStack()
        )  #: the loop's bar, which ends with the call at the latest

    def __call__(self, items: Iterable[Any], label: str, total: int) -> Iterator[Any]:
        if not self._lock.acquire(blocking=False):  # a loop around this one is shown
            yield from items
            return
        started, progress = time.monotonic(), None
        with self.shown as stack:
            stack.callback(self._lock.release)
            for done, item in enumerate(items, 1):
                yield item
                if progress is None and done < total and (now := time.monotonic()) > self._due:
                    progress = stack.enter_context(Terminal().progress(label, started))
                    self._due = now if progress.is_bar else now + _PATIENCE
                if progress:
                    progress(done, total)


@contextlib.contextmanager
def watching(shown: bool | None = None) -> Iterator[None]:
    """Show the `tracked` loops inside at once, never, or by default once the call is long."""
    own = _Watcher({None: _PATIENCE, True: 0.0, False: math.inf}[shown])
    token = WATCHER.set(WATCHER.get() or own if shown is None else own)
    try:
        yield
    finally:
        WATCHER.reset(token)
        own.shown.close()
