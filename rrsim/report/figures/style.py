"""What all figures share: type, legends, axes and saving. Sizes follow Matplotlib's `font.size`."""

import io
import re
import textwrap
from collections.abc import Mapping, Sequence
from functools import lru_cache, partial
from typing import Any

import matplotlib
import matplotlib.figure
import numpy as np
import pandas as pd
from matplotlib.axis import Axis
from matplotlib.cbook import is_math_text
from matplotlib.colors import to_hex, to_rgb
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.textpath import TextToPath
from matplotlib.ticker import FixedLocator, FuncFormatter, NullLocator
from PIL import Image

from rrsim.measures.columns import called

FORMATS = ("png", "pdf", "svg")
#: No type is made smaller than this, in points.
_LEGIBLE = 7
_MEASURE = lru_cache(4096)(TextToPath().get_text_width_height_descent)


class Figure(matplotlib.figure.Figure):
    """A figure that remembers the settings that it was made with, since saving reads them too."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        kept = ("font.", "text.", "pdf.", "ps.", "svg.", "xtick.", "ytick.", "grid.")
        self._settings: Any = {k: v for k, v in matplotlib.rcParams.items() if k.startswith(kept)}
        del self._settings["text.parse_math"]  # each text has its own

    def relabel(self, x: str | None, y: str | None) -> None:
        """Replace the first label of each axis, wherever it stands."""
        panels = [axes for axes in self.axes if axes.get_label() != "<colorbar>"]
        footer = [one for one in self.texts if one.get_text() == self.get_supxlabel() != ""]
        xs, ys = footer + [one.xaxis.label for one in panels], [one.yaxis.label for one in panels]
        for labels, new in ((xs, x), (ys, y)):
            old = next((one.get_text() for one in labels if one.get_text()), None)
            for label in labels if new is not None else ():
                if label.get_text() == old:
                    label.set_text(new)

    def rename(self, texts: Mapping[str, str]) -> None:
        """Replace the labels of axes that say just one of these."""
        for label in (axis.label for axes in self.axes for axis in (axes.xaxis, axes.yaxis)):
            label.set_text(texts.get(" ".join(label.get_text().split()), label.get_text()))

    def rescale(self, limits: Any, scale: Any) -> None:
        """Set those of the vertical axes: one for all, or in a dict one for some measures."""
        for axes in (axes for axes in self.axes if axes.get_label() != "<colorbar>"):
            measure = str(axes.get_label()).partition(":")[2]
            ends, kind = (
                one.get(measure) if isinstance(one, Mapping) else one for one in (limits, scale)
            )
            if ends is None and kind is None:
                continue
            if (kind := kind or axes.get_yscale()) == "log" and ends is not None and ends[0] <= 0:
                kind = "linear"  # `Look` has refused this if the reader chose both
            axes.set_yscale(kind)  # which also renews the ticks
            axes.autoscale(axis="y")
            axes.set_ylim(ends)
            if kind == "log":
                log_ticks(axes.yaxis, *axes.get_ylim(), most=5)

    def released(self) -> "Figure":
        """The figure, on which any text that is set from now on follows the caller's settings."""
        for text in self.findobj(Text):
            if "$" in text.get_text() and not text.get_parse_math():
                vars(text)["set_text"] = partial(_set_text, text)
            elif "$" not in text.get_text():
                text.set_parse_math(matplotlib.rcParams["text.parse_math"])
        return self

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with matplotlib.rc_context(self._settings):
            super().savefig(*arguments, **options)

    def laid_out(self) -> "Figure":
        """The figure with its layout settled, so that saving it in each format draws it once."""
        if engine := self.get_layout_engine():
            engine.execute(self)
            self.set_layout_engine(None)
        return self

    def _repr_png_(self) -> bytes:
        """A notebook shows this, also if pyplot has never been imported."""
        return render(self, "png", dpi=110)


def _set_text(text: Text, new: Any) -> None:
    if new != text.get_text():  # the label of a tick is set again whenever it is drawn
        text.set_parse_math(matplotlib.rcParams["text.parse_math"])
    Text.set_text(text, new)


def _is_math(text: str) -> bool:
    return bool(matplotlib.rcParams["text.parse_math"] and is_math_text(text))


def unit() -> float:
    """The size of type, relative to the 10 points that the layouts are measured for."""
    return float(matplotlib.rcParams["font.size"]) / 10


def points(share: float) -> float:
    """A size of type as a share of the usual one."""
    return max(10 * unit() * share, min(10 * unit(), _LEGIBLE))


def inches(text: str, size: float | str = "medium", weight: str = "normal") -> float:
    """The width of a text."""
    font = FontProperties(size=size, weight=weight)
    return 1.04 * max(_MEASURE(one, font, _is_math(one))[0] for one in text.split("\n")) / 72


def ink(strength: float = 1.0) -> str:
    """The colour of the axes' lines, or a paler one."""
    rc = matplotlib.rcParams
    line, paper = to_rgb(rc["axes.edgecolor"]), to_rgb(rc["axes.facecolor"])
    if np.allclose(line, paper, atol=0.2):  # a style whose frame is invisible
        line = to_rgb(rc["text.color"])
    red, green, blue = strength * np.array(line) + (1 - strength) * np.array(paper)
    return to_hex((red, green, blue))


def shorten(label: object, width: int = 40) -> str:
    """A label on one line, cut in the middle if it is long."""
    text = " ".join(str(label).split())
    return (
        text
        if len(text) <= width or _is_math(text)
        else f"{text[: width // 2]}…{text[-width // 2 + 1 :]}"
    )


def wrapped(text: str, width: float, size: float | str = "medium", weight: str = "normal") -> str:
    """`text` in lines of at most `width` inches. A setting such as "s = 4" stays together."""
    whole = r" = |\$[^$]+\$" if _is_math(text) else " = "
    joined = re.sub(whole, lambda part: part[0].replace(" ", "\ue000"), text)
    fill = partial(textwrap.fill, break_on_hyphens=False, break_long_words=not _is_math(text))
    for length in range(len(text), 3, -1):
        lines = fill(joined, length).replace("\ue000", " ")
        if inches(lines, size, weight) <= width:
            first, comma, rest = text.rpartition(", ")  # a better place for a single break
            parts = f"{first},\n{rest}"
            is_better = comma and lines.count("\n") == 1 and not _is_math(text)
            return parts if is_better and inches(parts, size, weight) <= width else lines
    return text


def heading(text: str, width: float) -> str:
    """`text` wrapped as the title of a panel."""
    rc = matplotlib.rcParams
    return wrapped(text, width, rc["axes.titlesize"], "bold")


def line_height(lines: float = 1) -> float:
    """The inches that some lines of text take."""
    return 0.17 * unit() * lines


def least_height(width: float) -> float:
    """A panel that is lower than this would be a thin strip."""
    return 0.55 * width


def law_label(label: str) -> str:
    """A law's name on an axis, with a star for a suffix after "_" that is too long."""
    return f"{label.partition('_')[0]}*" if len(label) > 11 and 0 < label.find("_") < 5 else label


def law_labels(rows: pd.DataFrame) -> tuple[dict[str, str], str]:
    """Each law's name on an axis, and a footnote on those that are abbreviated."""
    laws = list(dict.fromkeys([*rows.covariates, *rows.errors]))
    short = [law if called(law) != law else law_label(law) for law in laws]
    names = {
        law: one if short.count(one) == 1 else law for law, one in zip(laws, short, strict=True)
    }
    notes = [f"{name} is {law}" for law, name in names.items() if name != law]
    footnote = f" ({'; '.join(notes)})" if notes else ""
    return {law: called(law, shorten(name, 14)) for law, name in names.items()}, footnote


def swatch(colour: str, label: str, marker: str = "", **style: Any) -> Line2D:
    """A legend entry: a bar of colour, or a marker."""
    line: dict[str, Any] = {"linewidth": 5 * unit(), "solid_capstyle": "butt"}
    if marker:
        line = {"linestyle": "", "marker": marker, "markersize": 6 * unit()}
    return Line2D([], [], color=colour, label=label, **(line | style))


class Legend:
    """Entries in as many evenly filled columns as fit a width."""

    def __init__(self, entries: Sequence[Line2D], width: float) -> None:
        self._handle = 2.8 if any(one.is_dashed() for one in entries) else 1.4
        size, handle = matplotlib.rcParams["legend.fontsize"], (0.3 + self._handle / 7) * unit()
        self._entries = entries
        self._labels = [
            wrapped(str(one.get_label()), width - handle - 0.2, size) for one in entries
        ]
        widths = [handle + inches(label, size) for label in self._labels]
        fitting = (
            columns
            for columns in (-(-len(entries) // rows) for rows in range(1, len(entries) + 1))
            if sum(max(part) for part in np.array_split(widths, columns)) <= width - 0.1
        )
        self._columns = next(fitting, 1)
        lines = [1.25 + label.count("\n") for label in self._labels]
        scale = FontProperties(size=size).get_size_in_points() / (10 * unit())
        tallest = max(sum(part) for part in np.array_split(lines, self._columns))
        self.height = scale * line_height(tallest + 0.4) if entries else 0.0

    def add_to(self, figure: Figure, **position: Any) -> None:
        """Draw it; by default below a constrained layout."""
        layout: dict[str, Any] = {
            "ncols": self._columns,
            "handlelength": self._handle,
            "columnspacing": 1.2,
        }
        position = position or {"loc": "outside lower center"}
        if self._entries:
            figure.legend(self._entries, self._labels, **layout, **position)


def plain_ticks(axis: Axis, ticks: Sequence[float], most: int | None = None) -> None:
    """Ticks at these numbers, written out."""
    axis.set_major_locator(FixedLocator(ticks, nbins=most))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,g}".replace("-", "−")))
    axis.set_minor_locator(NullLocator())


def log_ticks(axis: Axis, low: float, high: float, most: int = 7) -> None:
    """Plain numbers on a logarithmic axis."""
    decades = 10.0 ** np.arange(np.floor(np.log10(low)), np.ceil(np.log10(high)) + 1)
    fine = (1, 1.1, 1.2, 1.3, 1.5, 1.7, 2, 2.5, 3, 3.5, 4, 5, 6, 7, 8, 9)
    for steps in (fine, (1, 1.5, 2, 3, 5, 7), (1, 2, 5), (1, 3), (1,)):
        ticks = [tick for tick in np.outer(decades, steps).ravel() if low <= tick <= high]
        if len(ticks) <= most:
            break
    plain_ticks(axis, ticks or [float(f"{np.sqrt(low * high):.3g}")], most)


def render(figure: Figure, kind: str, dpi: float = 140) -> bytes:
    """The figure as a file's content, the same from run to run."""
    buffer = io.BytesIO()
    metadata = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}.get(kind)
    # A palette makes these flat pictures a third of the size. Until then they need no compressing.
    figure.savefig(buffer, format=kind.replace("png", "tiff"), dpi=dpi, metadata=metadata)
    if kind == "png":
        image: Image.Image = Image.open(buffer)
        if image.getchannel("A").getextrema()[0] == 255:  # nothing is transparent
            image = image.convert("RGB")
            buffer.close()  # each copy of a large figure takes 20 MB
            image = image.quantize(method=Image.Quantize.MAXCOVERAGE)
        image.save(buffer := io.BytesIO(), format="png", dpi=(dpi, dpi))
    return buffer.getvalue()
