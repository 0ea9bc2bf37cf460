"""Every cell and method in one picture of coverage."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from rrsim._types import Floats
from rrsim.report import style
from rrsim.report.style import Plot
from rrsim.report.summary import by_group

#: The colour changes where a method misses this many times as often as it may.
_MISS_RATIOS = np.array([8, 4, 2, 1.4, 0.6])
_COLOURS = ["#67001F", "#B2182B", "#E58368", "#FBD0B9", "#EFEFEF", "#92C5DE"]  # ColorBrewer's RdBu
_COLUMN = ["invariance", "covariates", "errors"]
#: The gaps between covariate laws and, on top of that, between invariances, in inches roughly.
_LAW_GAP, _INVARIANCE_GAP = 0.035, 0.07
#: The gap between the active and the inactive targets, likewise.
_PANEL_GAP = 0.2


def overview_plots(summary: pd.DataFrame) -> Iterator[Plot]:
    """A tile for each cell, method and group of targets."""
    level, rows = summary.level.iloc[0], by_group(summary)
    columns = rows[_COLUMN].drop_duplicates().sort_values("invariance", kind="stable")
    blocks = list(rows.groupby(["n", "p", "s", "pattern"], sort=False))
    groups = rows.group.unique()
    heights = [block.method.nunique() for _, block in blocks]
    size = (
        max(4 + 0.115 * len(columns) * len(groups), 10),
        2.6 + 0.19 * sum(heights) + 0.3 * len(blocks),
    )
    lefts = _left_edges(columns, tile_inches=size[0] / (len(columns) * len(groups)))
    edges = np.column_stack([lefts, lefts + 1]).ravel()
    layout = ConstrainedLayoutEngine(wspace=2 * _PANEL_GAP / size[0])
    figure = Figure(figsize=size, layout=layout)
    grid = figure.subplots(len(blocks), len(groups), squeeze=False, height_ratios=heights)
    limits = np.unique(np.clip([0, *(1 - _MISS_RATIOS * (1 - level)), 1], 0, 1))
    shades = ListedColormap(_COLOURS[-(len(limits) - 1) :]).with_extremes(bad="white")
    norm = BoundaryNorm(limits - 1e-9, shades.N, clip=True)

    for line, ((n, p, s, pattern), block) in zip(grid, blocks, strict=True):
        methods = block.method.unique()
        for axes, group in zip(line, groups, strict=True):
            tiles = block[block.group == group].pivot(
                index="method", columns=_COLUMN, values="coverage"
            )
            tiles = tiles.reindex(index=methods, columns=pd.MultiIndex.from_frame(columns))
            spaced = np.insert(tiles.to_numpy(), range(1, len(columns)), np.nan, axis=1)
            mesh = axes.pcolormesh(
                edges,
                np.arange(len(methods) + 1),
                spaced,
                cmap=shades,
                norm=norm,
                edgecolors="white",
                linewidth=0.3,
            )
            detail = "" if pattern == "paper" else f", {style.shorten(pattern, 20)}"
            axes.set_title(
                f"{group.capitalize()} targets: n = {n}, p = {p}, s = {s}{detail}", pad=3
            )
            axes.set(xticks=[], yticks=[], ylim=(len(methods), 0), frame_on=False)
            axes.tick_params(length=0)
        labels = [style.method_label(method, block) for method in methods]
        line[0].set_yticks(np.arange(len(methods)) + 0.5, labels, fontsize=9)
    for axes in grid[-1]:
        _label_columns(axes, columns.assign(x=lefts + 0.5))

    bar = figure.colorbar(
        mesh,
        ax=grid,
        location="top",
        shrink=0.45,
        aspect=40,
        fraction=0.3 / size[1],
        pad=0.25 / size[1],
    )
    bar.set_ticks(limits - 1e-9, labels=[f"{limit:.3g}" for limit in limits])
    bar.set_label(
        f"Coverage of nominal {level:.0%} intervals, mean over the targets", fontweight="bold"
    )
    figure.supxlabel(
        f"Error law, covariate law and invariance{style.law_footnote(columns)}", fontsize=10
    )
    caption = (
        "A tile per cell and method, over the trials that succeeded. Grey is near nominal, red "
        "is too low and blue is conservative. A tile near nominal has a Monte Carlo standard error "
        f"of at most √({level:g} · {1 - level:.2g}/R), for R replicates."
    )
    yield Plot("overview", caption, figure)


def _left_edges(columns: pd.DataFrame, tile_inches: float) -> Floats:
    """Where each column of tiles starts. Tiles are one unit wide."""
    changed = columns.ne(columns.shift()).iloc[1:]
    gaps = _LAW_GAP * (changed.covariates | changed.invariance)
    gaps += _INVARIANCE_GAP * changed.invariance
    return np.cumsum([0.0, *(1 + gaps / tile_inches)])


def _label_columns(axes: Axes, columns: pd.DataFrame) -> None:
    """Error laws, with the covariate laws and then the invariances below them."""
    errors = columns.errors.map(style.law_label)
    axes.set_xticks(columns.x, errors.tolist(), rotation=90, fontsize=7)
    depth = 8 + 4.8 * errors.str.len().max()
    for keys, size, offset in ((_COLUMN[:2], 7, depth), (_COLUMN[:1], 9, depth + 12)):
        for key, span in columns.groupby(keys, sort=False).x:
            axes.annotate(
                style.law_label(key[-1]),
                (span.mean(), 0),
                (0, -offset),
                xycoords=("data", "axes fraction"),
                textcoords="offset points",
                ha="center",
                va="top",
                fontsize=size,
                fontweight="bold",
            )
