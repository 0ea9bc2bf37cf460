"""Messages, tables and progress bars. Nothing printed is read as markup."""

import contextlib
import re
import time
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from rich import box, progress
from rich.console import Console
from rich.table import Table
from rich.text import Text

if TYPE_CHECKING:
    import pandas as pd

#: Without a terminal, progress is a line this often, in seconds.
_LOG_SECONDS = 30


def printable(text: object) -> str:
    """`text` without control characters, which a terminal would obey."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", str(text))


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
        self._out.print(printable(text), soft_wrap=True)

    def notice(self, text: str) -> None:
        """Print something that the user should know."""
        self._err.print(printable(text), soft_wrap=True)

    def mention_compilation(self) -> None:
        """Explain the wait that a first run has."""
        from rrsim.solvers.jit import nothing_compiled

        if nothing_compiled():
            self.notice("The kernels are compiled on first use, which takes up to a minute.")

    def table(self, rows: "pd.DataFrame") -> None:
        """Print a table. It is never cut to fit: a narrow terminal folds its lines instead."""
        table = Table(box=box.SIMPLE_HEAD, pad_edge=False, padding=(0, 1, 0, 0))
        for name in rows.columns:
            table.add_column(Text(printable(name)), no_wrap=True)
        for row in rows.itertuples(index=False):
            table.add_row(*(Text(printable(cell)) for cell in row))
        width = self._out.width
        self._out.width = 10_000
        self._out.print(table, crop=False)
        self._out.width = width

    @contextlib.contextmanager
    def progress(self, label: str) -> Iterator[Callable[[int, int], None]]:
        """A bar with the time remaining. Yields a function of the units done and their total."""
        if not (self._err.is_terminal or self._err.is_jupyter):
            yield self._progress_log(label)
            return
        columns = (
            progress.TextColumn(label, markup=False),
            progress.BarColumn(),
            progress.MofNCompleteColumn(),
            progress.TimeElapsedColumn(),
            progress.TimeRemainingColumn(),
            progress.TextColumn("left"),
        )
        with progress.Progress(
            *columns, console=self._err, transient=True, speed_estimate_period=300
        ) as bar:
            task = bar.add_task(label, total=None)
            yield lambda done, total: bar.update(task, completed=done, total=total)

    def _progress_log(self, label: str) -> Callable[[int, int], None]:
        first, started, last = 0, 0.0, 0.0

        def log(done: int, total: int) -> None:
            nonlocal first, started, last
            now = time.monotonic()
            if not first and done:  # the wait for the first results is mostly compilation
                first, started, last = done, now, now
            elif first < done < total and now - last > _LOG_SECONDS:
                last, left = now, (now - started) * (total - done) / (done - first)
                self.notice(f"{label}: {done:,} of {total:,}, about {duration(left)} left")

        return log
