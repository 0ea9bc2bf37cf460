"""What a kind of figure is. Each is one function in a file under kinds/, which declares it."""

import importlib
import inspect
import pkgutil
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import pandas as pd

from rrsim.measures.columns import SIZES, settings, split, worth_saying
from rrsim.report.figures import kinds, style
from rrsim.report.statistics import defaults, divisors, with_statistic
from rrsim.system.files import file_name

#: From rows, a `Look` and options.
Draw = Callable[..., style.Figure]
#: From a summary to a report's figures of one kind: each one's file name, rows and options.
Files = Iterator[tuple[str, pd.DataFrame, dict[str, Any]]]


class FigureKind(NamedTuple):
    """A kind of figure."""

    draw: Draw
    heading: str
    caption: str
    files: Callable[..., Files]  #: of the rows, the manifest, and any measures that `draw` takes
    source: str = "summary"  #: or "comparison" or "trials": the table that `draw` takes
    needs_intervals: bool = True
    has_scale: bool = True  #: whether its vertical axes have numbers, and so take ylim and yscale
    of_scores: bool = False  #: whether it draws its measures' scores, and no statistic of them

    @property
    def needs_trials(self) -> bool:
        """Whether a summary alone is not enough."""
        return self.of_scores or self.source == "trials"

    def with_measures(
        self, rows: pd.DataFrame, measures: Sequence[str], statistic: str, relative_to: str | None
    ) -> tuple[pd.DataFrame, list[str]]:
        """The rows and the measures to draw, for this statistic of those."""
        return with_statistic(rows, measures, "" if self.of_scores else statistic, relative_to)

    def usual_measures(
        self, rows: pd.DataFrame, further: Sequence[str], statistic: str, relative_to: str | None
    ) -> list[str]:
        """The chief ones that have this statistic, and the `further` ones of a command."""
        chief = defaults(rows, "" if self.of_scores else statistic, relative_to)
        if relative_to is not None:
            present = divisors(rows, relative_to).dropna(axis=1, how="all")
            further = [name for name in further if name in present]
        return list(dict.fromkeys([*chief, *further]))

    @property
    def options(self) -> list[str]:
        """What `draw` takes besides its rows and the look."""
        return list(inspect.signature(self.draw).parameters)[2:]


_DECLARED: dict[str, FigureKind] = {}


def figure_kind(
    name: str, heading: str, caption: str, per: Sequence[str] = (), **traits: Any
) -> Callable[[Draw], Draw]:
    """Declare a function to be a kind of figure. A report has one `per` value of some columns."""
    traits.setdefault("files", lambda summary, *_: one_for_each(name, per, summary))

    def declare(draw: Draw) -> Draw:
        _DECLARED[name] = FigureKind(draw, heading, caption, **traits)
        return draw

    return declare


def figure_kinds() -> dict[str, FigureKind]:
    """All of them, by name."""
    for module in pkgutil.iter_modules(kinds.__path__):
        importlib.import_module(f"{kinds.__name__}.{module.name}")
    return dict(sorted(_DECLARED.items()))


def one_for_each(name: str, keys: Sequence[str], summary: pd.DataFrame) -> Files:
    """A figure for each value of the keys, and then for each point of a sweep too."""
    swept = settings(summary) if keys else []
    for values, rows in split(summary, [*swept, *keys]):
        own = worth_saying({key: values[key] for key in keys})
        parts = [f"{key}{value}" if key in SIZES else value for key, value in own.items()]
        point = [f"{key}={values[key]}" for key in swept]
        yield file_name(name, *parts, *point, keeping=".="), rows, {}
