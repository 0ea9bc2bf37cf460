"""The colours of tiles, and the key to them."""

from typing import Any, Literal

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.colorbar import Colorbar
from matplotlib.colors import BoundaryNorm, Colormap, ListedColormap, LogNorm, Normalize

from rrsim.interface.types import Floats
from rrsim.measures.builtin import measure_of
from rrsim.measures.columns import called
from rrsim.report.figures import style

#: The colour changes where a method misses this many times as often as it may.
_MISS_RATIOS = np.array([8, 4, 2, 1.4, 0.6])
_COLOURS = ["#67001F", "#B2182B", "#E58368", "#FBD0B9", "#EFEFEF", "#92C5DE"]  # ColorBrewer's RdBu
Side = Literal["top", "bottom"]


class EvenScale:
    """Colours that grow lighter with any measure, by its logarithm if it spans over a decade."""

    def __init__(self, figures: pd.Series, measure: str) -> None:
        finite = figures[np.isfinite(figures)]
        low, high = (finite.min(), finite.max()) if len(finite) else (0.0, 1.0)
        is_wide = 0 < 20 * low < high and not measure_of(measure).is_rate
        self._norm: Normalize = (LogNorm if is_wide else Normalize)(low, high)
        self._shades: Colormap = matplotlib.colormaps["viridis"]
        self._label = called(measure, measure_of(measure).label)
        size = max(high, -low) or 1.0
        span = np.clip(high - low, size / 10, size)  # figures that are alike need another digit
        self._form = ".2g" if is_wide else f".{int(np.clip(2 - np.log10(span), 0, 6))}f"

    def text(self, figure: float) -> str:
        """What stands on a tile."""
        return f"{figure:{self._form}}".replace("-", "−").replace("inf", "∞")

    def draw(self, axes: Axes, lefts: Floats, figures: Floats, level: Any) -> QuadMesh:
        """Unit tiles with these left edges. One with no result gets a dash in place of a colour."""
        axes.grid(False)
        rows, columns = np.nonzero(np.isnan(figures))
        if len(rows):
            size, colour = style.points(0.45), style.ink()
            axes.plot(lefts[columns] + 0.5, rows + 0.5, "_", color=colour, ms=size, mew=0.7)
        return axes.pcolormesh(
            np.column_stack([lefts, lefts + 1]).ravel(),
            np.arange(len(figures) + 1),
            np.insert(figures, range(1, len(lefts)), np.nan, axis=1),  # the gaps
            cmap=self._shades.with_extremes(bad="none"),
            norm=self._norm,
            edgecolors=style.ink(0),
            linewidth=0.3,
        )

    def add_bar(self, figure: style.Figure, mesh: QuadMesh, side: Side) -> Colorbar:
        """The key to the colours."""
        width, height = figure.get_size_inches()
        length = min(4.5 * style.unit() / width, 0.9)
        sizes = {"aspect": length * width / 0.12, "fraction": 0.3 / height, "pad": 0.12 / height}
        bar = figure.colorbar(mesh, ax=figure.axes, location=side, shrink=length, **sizes)
        bar.set_label(style.wrapped(self._label, 0.6 * width, weight="bold"), fontweight="bold")
        if isinstance(self._norm, LogNorm):
            style.log_ticks(bar.long_axis, *mesh.get_clim())
        return bar


class CoverageScale(EvenScale):
    """Colours for coverage, by how much more often than it may an interval misses."""

    def __init__(self, levels: pd.Series, measure: str = "coverage") -> None:
        #: With several levels, each coverage is first converted to its equivalent at 0.95.
        self._mixed = levels.nunique() > 1
        self._level = 0.95 if self._mixed else float(levels.iloc[0])
        self._limits = np.unique(np.clip([0, *(1 - _MISS_RATIOS * (1 - self._level)), 1], 0, 1))
        self._shades, self._form = ListedColormap(_COLOURS[-(len(self._limits) - 1) :]), ".2f"
        self._norm = BoundaryNorm(self._limits - 1e-9, self._shades.N, clip=True)
        name = called(measure, measure_of(measure).label)
        label = f"{name} of nominal {100 * self._level:g}% intervals, mean over the targets"
        self._label = "Misses, as a multiple of those allowed" if self._mixed else label

    def draw(self, axes: Axes, lefts: Floats, figures: Floats, level: Any) -> QuadMesh:
        if self._mixed:
            figures = 1 - (1 - figures) / (1 - level) * (1 - self._level)
        return super().draw(axes, lefts, figures, level)

    def add_bar(self, figure: style.Figure, mesh: QuadMesh, side: Side) -> Colorbar:
        bar = super().add_bar(figure, mesh, side)
        ticks = (1 - self._limits) / (1 - self._level) if self._mixed else self._limits
        bar.set_ticks(self._limits - 1e-9, labels=[f"{tick:.3g}" for tick in ticks])
        return bar
