"""What a reader can change about figures: their width, names, colours and Matplotlib's settings."""

import contextlib
import itertools
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import matplotlib
import matplotlib.style
import numpy as np
import pandas as pd
from matplotlib.cbook import is_math_text
from matplotlib.colors import is_color_like, to_hex
from matplotlib.lines import Line2D
from matplotlib.markers import MarkerStyle
from matplotlib.mathtext import MathTextParser

from rrsim.interface.checks import choice, number, refuse, suggestion
from rrsim.interface.errors import InputError
from rrsim.measures.builtin import measure_of
from rrsim.measures.columns import CELL, calling, settings
from rrsim.report.figures.palette import Pen, pens
from rrsim.report.figures.style import Figure, Legend, line_height, shorten, wrapped
from rrsim.report.overviews import count_range

#: These give way to the user's settings.
_HOUSE = {
    "axes.titlesize": "medium",
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#444444",
    "axes.axisbelow": True,
    "figure.titlesize": "medium",
    "figure.labelsize": "medium",
    "grid.color": "#EEEEEE",
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "lines.markersize": 3.5,
    "svg.fonttype": "none",
    "svg.hashsalt": "rrsim",
}
#: These do not: labels are never given to LaTeX, and journals refuse Type 3 fonts.
_FIXED = {
    "text.usetex": False,
    "axes.formatter.use_mathtext": False,
    "pdf.fonttype": 42,
    "ps.fonttype": 42,
}
#: The size of type in a figure that is made to be printed at its width.
_PRINTED_POINTS = 8
#: The inches that a page has for such a figure, and the height of a sheet.
_PAGE, _SHEET = 9.0, 11.0
_HEIGHTS = (1.0, 0.75, 0.55)


def _headings(measure: str) -> list[str]:
    """What the axes of a built-in measure say, in the figures that have fixed ones."""
    label = measure_of(measure).label
    return [label, "Length"] if measure == "length" else [label] * (label != measure)


class _TooTallError(Exception):
    """A figure would take this many pages."""


@dataclass(frozen=True)
class Look:
    """How figures are drawn."""

    width: float | None = None  #: in inches; by default, as wide as the content needs
    labels: Mapping[str, str] = field(default_factory=dict)
    methods: Sequence[str] = ()  #: all of the study's, so that each has one colour throughout
    rc: Mapping[str, Any] = field(default_factory=dict)  #: what differs from Matplotlib's defaults
    math: bool = False  #: whether $…$ is mathematics
    title: str | None = None  #: these three replace a figure's own
    xlabel: str | None = None
    ylabel: str | None = None
    formats: Sequence[str] = ("png", "pdf")  #: the kinds of file that a report saves them as
    colors: Mapping[str, Any] = field(default_factory=dict)  #: by method
    markers: Mapping[str, str] = field(default_factory=dict)
    ylim: Any = None  #: these two hold for all panels, or are dicts by measure
    yscale: Any = None
    height: float = 1.0  #: the share of their usual height that panels get
    must_fit: bool = False  #: whether a figure that is taller than a page is of no use

    def __post_init__(self) -> None:
        if self.width is not None:
            number("width", self.width, 2.5, 100, closed=True)
        for label, colour in self.colors.items():
            if not is_color_like(colour):
                refuse(
                    f"the colour of {label}", "one that Matplotlib knows, such as #0072B2", colour
                )
        for label, marker in self.markers.items():
            if marker not in MarkerStyle.filled_markers and marker not in ("x", "+"):
                known = " ".join(MarkerStyle.filled_markers)
                refuse(f"the marker of {label}", f"one of {known} x +", marker)
        self._check_axes()
        names = [self.labels.get(method, method) for method in dict.fromkeys(self.methods)]
        if repeated := [name for name in names if names.count(name) > 1]:
            raise InputError(f"two methods would both be called {repeated[0]!r}")
        for text in filter(None, (*self.labels.values(), self.title, self.xlabel, self.ylabel)):
            try:
                if self.math and is_math_text(text):
                    MathTextParser("path").parse(text)
            except ValueError as error:
                raise InputError(f"Matplotlib cannot set {text!r} as mathematics") from error

    def _check_axes(self) -> None:
        limits, scales = (
            one if isinstance(one, Mapping) else {"": one} for one in (self.ylim, self.yscale)
        )
        for scale in filter(None, scales.values()):
            choice("yscale", scale, ("linear", "log"))
        for measure, ends in ((key, one) for key, one in limits.items() if one is not None):
            if np.shape(ends) != (2,):
                refuse("ylim", "a pair of numbers", ends)
            is_log = "log" in (scales.get(measure), scales.get(""))
            low = number("the lower end of ylim", ends[0], 0 if is_log else -np.inf)
            number("the upper end of ylim", ends[1], low)

    def pages(self, width: float, height: float) -> float:
        """How many pages a figure takes. Without a given width, it may be scaled down."""
        return height / (_PAGE if self.width else max(_SHEET, 1.25 * width))

    def blank(self, width: float, height: float, layout: str) -> Figure:
        """An empty figure. If it is of no use, `fitted` learns that before anything is drawn."""
        if self.must_fit and self.pages(width, height) > 1:
            raise _TooTallError(self.pages(width, height))
        return Figure(figsize=(width, height), layout=layout)

    def framed(
        self, width: float, height: float, title: str = "", entries: Sequence[Line2D] = ()
    ) -> Figure:
        """An empty figure with a title and a legend, and `height` inches between them."""
        legend, title = Legend(entries, width), title if self.title is None else self.title
        title = wrapped(title, width - 0.2, matplotlib.rcParams["figure.titlesize"], "bold")
        height += legend.height + (line_height(1.6 + title.count("\n")) if title else 0)
        figure = self.blank(width, height, "constrained")
        if title:
            figure.suptitle(title, fontweight="bold")
        legend.add_to(figure)
        return figure

    def fitted(self, draw: Callable[..., Figure], *, divisible: bool = False) -> Figure | None:
        """What `draw` makes of this look, with lower panels if that makes it fit a page.

        If it does not fit and is `divisible`, there is no figure.
        """
        for height in _HEIGHTS:
            look = replace(self, height=height, must_fit=divisible or height > _HEIGHTS[-1])
            try:
                figure = draw(look)
            except _TooTallError as error:
                if divisible and error.args[0] > 2.5:
                    break
            else:
                figure.rename(
                    {usual: text for name, text in self.labels.items() for usual in _headings(name)}
                )
                figure.relabel(self.xlabel, self.ylabel)
                figure.rescale(self.ylim, self.yscale)
                return figure
        return None

    @contextlib.contextmanager
    def styled(self) -> Iterator[None]:
        """Draw and save figures inside this."""
        printed = {} if self.width is None else {"font.size": _PRINTED_POINTS}
        chosen: Any = {**_HOUSE, **printed, **self.rc, **_FIXED, "text.parse_math": self.math}
        with matplotlib.rc_context(), warnings.catch_warnings(), calling(self.labels):
            matplotlib.rcdefaults()
            matplotlib.rcParams.update(chosen)
            warnings.filterwarnings("ignore", "Glyph .* missing")
            yield

    def pens(self, shown: Iterable[str]) -> dict[str, Pen]:
        """One for each line. That of a method follows from its place in the study."""
        labels = list(dict.fromkeys(shown))
        # A line for all of a method's variants looks as the first of them does.
        firsts = {method.partition("[")[0]: method for method in reversed(self.methods)}
        owners = [label if label in self.methods else firsts.get(label, label) for label in labels]
        is_of_methods = not set(owners).isdisjoint(self.methods)
        found = pens(list(dict.fromkeys([*self.methods, *owners] if is_of_methods else owners)))
        if cycle := self.rc.get("axes.prop_cycle") and self.rc["axes.prop_cycle"].by_key().get(
            "color"
        ):
            pairs = zip(found.items(), itertools.cycle(cycle), strict=False)
            found = {label: pen._replace(color=colour) for (label, pen), colour in pairs}
        return {
            label: Pen(
                to_hex(self.colors.get(label, colour)), self.markers.get(label, marker), dashes
            )
            for label, (colour, marker, dashes) in zip(
                labels, map(found.__getitem__, owners), strict=True
            )
        }

    def colours(self, shown: Iterable[str]) -> dict[str, str]:
        """Those of the `pens`."""
        return {label: pen.color for label, pen in self.pens(shown).items()}

    def name(self, method: str) -> str:
        """What a method is called. A label for `mine` applies to `mine[k=1]` too."""
        base, bracket, variant = method.partition("[")
        if method not in self.labels and base in self.labels:
            return self.labels[base] + bracket + variant
        return self.labels.get(method, method)

    def short(self, method: str, width: int = 40) -> str:
        """The name, cut to a width unless it is a label that the reader chose."""
        name = self.name(method)
        return shorten(name, width) if name == method else name

    def described(self, method: str, rows: pd.DataFrame) -> str:
        """A method's name with its failures in `rows`, and without labels its replicates."""
        series = rows[rows.method == method]
        series = series.drop_duplicates([*settings(series), *CELL])
        notes = [f"{series.failures.sum():,} failed"] if series.failures.any() else []
        name = self.name(method)
        if self.labels.keys().isdisjoint(
            [one for label in self.methods for one in (label, label.partition("[")[0])]
        ):
            name, notes = shorten(method), [f"R = {count_range(series.replicates)}", *notes]
        return f"{name} ({', '.join(notes)})" if notes else name


def users_settings() -> dict[str, Any]:
    """What the caller has changed of Matplotlib's settings."""
    defaults = matplotlib.rcParamsDefault
    return {
        key: matplotlib.rcParams[key]
        for key in defaults
        if not key.startswith(("backend", "interactive"))
        and repr(matplotlib.rcParams[key]) != repr(defaults[key])
    }


def read_style(name: str) -> dict[str, Any]:
    """The settings in a Matplotlib style file, or in the style of that name."""
    if not Path(name).is_file():
        if name not in matplotlib.style.available:
            raise InputError(f"there is no style file {name}")
        return {str(key): value for key, value in matplotlib.style.library[name].items()}
    try:
        # Matplotlib only logs a line that it cannot use.
        for line in Path(name).read_text("utf-8").splitlines():
            key = line.partition("#")[0].partition(":")[0].strip()
            if key and (key not in matplotlib.rcParamsDefault or ":" not in line):
                hint = suggestion(key, matplotlib.rcParamsDefault)
                raise ValueError(f"{key!r} is not a setting with a value{hint}")
        found = matplotlib.rc_params_from_file(name, fail_on_error=True, use_default_template=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot use the style file {name}: {error}") from error
    return {str(key): found[key] for key in found if key != "backend"}
