"""What all figures share: colours, type, axes and saving."""

import contextlib
import io
import itertools
import re
import textwrap
import warnings
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedLocator, FuncFormatter, NullLocator
from PIL import Image

from rrsim._digest import digest
from rrsim.report.digest import count_range
from rrsim.report.summary import CELL

# Okabe and Ito's palette, extended with Paul Tol's. Both are made for colour-blind readers.
_COLOURS = {
    "rr": "#D55E00",
    "rr_published": "#000000",
    "rr_tuning_free": "#CC79A7",
    "dlasso": "#0072B2",
    "silm": "#009E73",
    "hdi_shortcut": "#56B4E9",
    "hdi": "#332288",
    "blpr": "#E69F00",
}
_SPARE = ("#332288", "#E69F00", "#882255", "#56B4E9", "#999933", "#000000", "#CC79A7", "#777777")
BAND = "#DDDDDD"
INK = "#444444"

_SETTINGS: Any = {
    "text.parse_math": False,  # labels are the user's text, also when they hold a $
    "text.usetex": False,
    "font.size": 10,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": INK,
    "axes.axisbelow": True,
    "grid.color": "#EEEEEE",
    "legend.frameon": False,
    "pdf.fonttype": 42,
}


class Plot(NamedTuple):
    """A figure with its file name and caption."""

    name: str
    caption: str
    figure: Figure


@contextlib.contextmanager
def house_style() -> Iterator[None]:
    """Draw and save figures inside this."""
    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_SETTINGS)
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def colours(methods: Iterable[str]) -> dict[str, str]:
    """A colour for each method. Built-in methods keep theirs from figure to figure."""
    labels = list(dict.fromkeys(methods))
    fixed = {label: _COLOURS[label] for label in labels if label in _COLOURS}
    pool = [*dict.fromkeys([*_SPARE, *_COLOURS.values()])]
    spare = itertools.cycle([colour for colour in pool if colour not in fixed.values()])
    return {label: fixed.get(label) or next(spare) for label in labels}


def shorten(label: object, width: int = 40) -> str:
    """A label on one line, cut in the middle if it is long."""
    text = " ".join(str(label).split())
    return text if len(text) <= width else f"{text[: width // 2]}…{text[-width // 2 + 1 :]}"


def law_label(label: str) -> str:
    """A law's name on an axis, where WB_published is too long."""
    return shorten("WB*" if label == "WB_published" else label, 14)


def law_footnote(rows: pd.DataFrame) -> str:
    """What `law_label` has abbreviated in these rows."""
    return " (WB* is WB_published)" * ("WB_published" in {*rows.covariates, *rows.errors})


def file_name(*parts: object, keeping: str = "") -> str:
    """A name that is safe on any file system, and distinct for distinct parts."""
    text = "_".join(map(str, parts))
    safe = re.sub(f"[^A-Za-z0-9_{keeping}-]", "-", text)[:100]
    return safe if safe == text else f"{safe}-{digest(text)[:6]}"


def method_label(method: str, rows: pd.DataFrame) -> str:
    """A method's name, with its replicates per cell and its failures in `rows`."""
    series = rows[rows.method == method].drop_duplicates(CELL)
    failures = f", {series.failures.sum():,} failed" if series.failures.any() else ""
    return f"{shorten(method)} (R = {count_range(series.replicates)}{failures})"


def swatch(colour: str, label: str, marker: str = "", **style: Any) -> Line2D:
    """A legend entry: a bar of colour, or a marker."""
    line = (
        {"linestyle": "", "marker": marker}
        if marker
        else {"linewidth": 5, "solid_capstyle": "butt"}
    )
    return Line2D([], [], color=colour, label=label, **(line | style))


def legend_columns(entries: Sequence[Line2D], width: float) -> int:
    """The most columns, evenly filled, that fit in `width` inches."""
    widths = [0.6 + 0.078 * len(str(entry.get_label())) for entry in entries]
    for rows in range(1, len(entries) + 1):
        columns = -(-len(entries) // rows)
        if sum(max(part) for part in np.array_split(widths, columns)) <= width:
            return columns
    return 1


def add_legend(figure: Figure, entries: Sequence[Line2D], **position: Any) -> None:
    """A legend that fits the figure's width; by default below a constrained layout."""
    labels = [str(entry.get_label()) for entry in entries]
    columns = legend_columns(entries, figure.get_figwidth() - 0.3)
    placement = position or {"loc": "outside lower center"}
    figure.legend(entries, labels, ncols=columns, handlelength=1.3, columnspacing=1.4, **placement)


def wrapped(text: str, inches: float) -> str:
    """`text` in lines that fit."""
    return textwrap.fill(text, int(inches * 12))


def log_ticks(axis: Axis, low: float, high: float) -> None:
    """Plain numbers on a logarithmic axis, about five of them."""
    decades = 10.0 ** np.arange(np.floor(np.log10(low)), np.ceil(np.log10(high)) + 1)
    fine = (1, 1.1, 1.2, 1.3, 1.5, 1.7, 2, 2.5, 3, 3.5, 4, 5, 6, 7, 8, 9)
    for steps in (fine, (1, 1.5, 2, 3, 5, 7), (1, 2, 5), (1, 3), (1,)):
        ticks = [tick for tick in np.outer(decades, steps).ravel() if low <= tick <= high]
        if len(ticks) <= 7:
            break
    axis.set_major_locator(FixedLocator(ticks or [float(f"{np.sqrt(low * high):.3g}")], nbins=7))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,g}"))
    axis.set_minor_locator(NullLocator())


def render(figure: Figure, kind: str) -> bytes:
    """The figure as a file's content, the same from run to run."""
    buffer = io.BytesIO()
    metadata = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}.get(kind)
    figure.savefig(buffer, format=kind, dpi=140, metadata=metadata)
    if kind == "png":  # a palette makes these flat pictures a third of the size
        image = Image.open(buffer).convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE)
        image.save(buffer := io.BytesIO(), format="png")
    return buffer.getvalue()
