"""Messages, tables and progress bars. Nothing printed is read as markup."""

import contextlib
import math
import re
import time
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from rich import box, progress
from rich.console import Console, RenderableType
from rich.table import Table
from rich.text import Text

if TYPE_CHECKING:
    import pandas as pd

#: Without a terminal, progress is a line after a first wait, and then this often, in seconds.
_FIRST_SECONDS, _LOG_SECONDS = 2, 30
#: One step of a call that is long already gets its first line after this wait.
_SHORTEST_STEP = 0.5


def printable(text: object) -> str:
    """`text` without control characters, which a terminal would obey."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", str(text))


def _encodable(text: object, console: Console) -> str:
    """`printable`, with escapes such as \\u03b2 for what the console's encoding does not have."""
    return printable(text).encode(console.encoding, "backslashreplace").decode(console.encoding)


def duration(seconds: float) -> str:
    """A length of time, roughly."""
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


class Terminal:
    """Results go to standard output, and notices and progress to standard error."""

    def __init__(self, quiet: bool = False) -> None:
        self._out = Console(markup=False, highlight=False, emoji=False, quiet=quiet)
        self._err = Console(markup=False, highlight=False, emoji=False, quiet=quiet, stderr=True)

    def say(self, text: str) -> None:
        """Print a result."""
        self._out.print(_encodable(text, self._out), soft_wrap=True)

    def notice(self, text: str) -> None:
        """Print something that the user should know."""
        self._err.print(_encodable(text, self._err), soft_wrap=True)

    def table(self, rows: "pd.DataFrame") -> None:
        """Print a table. It is never cut to fit: a narrow terminal folds its lines instead."""
        table = Table(box=box.SIMPLE_HEAD, pad_edge=False, padding=(0, 1, 0, 0))
        for name in rows.columns:
            table.add_column(Text(_encodable(name, self._out)), no_wrap=True)
        for row in rows.itertuples(index=False):
            table.add_row(*(Text(_encodable(cell, self._out)) for cell in row))
        width = self._out.width
        self._out.width = 10_000
        self._out.print(table, crop=False)
        self._out.width = width

    @contextlib.contextmanager
    def progress(self, label: str, started: float | None = None) -> Iterator["Progress"]:
        """A bar with the time remaining, or a line now and then if there is no terminal.

        The work may have `started` already, at this `time.monotonic`.
        """
        if not (self._err.is_terminal or self._err.is_jupyter):
            yield Progress(label, self.notice, None, started)
            return
        with _Bar(
            progress.TextColumn(label, markup=False),
            progress.BarColumn(),
            progress.MofNCompleteColumn(),
            progress.TimeElapsedColumn(),
            progress.TextColumn("{task.description}", markup=False),
            console=self._err,
            transient=True,
        ) as bar:
            yield Progress(label, self.notice, bar, started)


class _Bar(progress.Progress):
    """A progress bar with a line of text below it."""

    status = ""

    def get_renderables(self) -> Iterator[RenderableType]:
        yield from super().get_renderables()
        if self.status:
            yield Text(_encodable(self.status, self.console))


class Progress:
    """Call it with the units done and their total. The time left follows from the pace so far."""

    def __init__(
        self, label: str, notice: Callable[[str], None], bar: _Bar | None, started: float | None
    ) -> None:
        self.notice, self._label, self._bar, self.is_bar = notice, label, bar, bar is not None
        self._task = bar.add_task("", total=None) if bar else progress.TaskID(0)
        self._started, self._last_status = started or time.monotonic(), -math.inf
        self._due = self._started + (_FIRST_SECONDS if started is None else _SHORTEST_STEP)

    def __call__(self, done: int, total: int) -> None:
        elapsed = time.monotonic() - self._started
        self.show(done, total, elapsed * (total - done) / done if done else None)

    def show(self, done: int, total: int, seconds: float | None) -> None:
        """The same with the seconds left, or None if they are not known."""
        left = "" if seconds is None else f"about {duration(max(seconds, 1))} left"
        if self._bar:
            self._bar.update(self._task, completed=done, total=total, description=left)
        elif 0 < done < total and time.monotonic() > self._due:
            self._due = time.monotonic() + _LOG_SECONDS
            self.notice(f"{self._label}: {done:,} of {total:,}{', ' * bool(left)}{left}")

    def status(self, text: str) -> None:
        """Show what holds the work up; nothing, for an empty text."""
        if self._bar:
            self._bar.status = text
        elif text and time.monotonic() - self._last_status > _LOG_SECONDS:
            self._last_status = time.monotonic()
            self.notice(f"{self._label}: {text}")
