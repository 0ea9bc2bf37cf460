"""Every cell and method in one picture of coverage."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure

from rrsim.report import style
from rrsim.report.style import Plot
from rrsim.report.summary import by_group

#: The colour changes where a method misses this many times as often as it may.
_MISS_RATIOS = np.array([8, 4, 2, 1.4, 0.6])
_COLOURS = ["#67001F", "#B2182B", "#E58368", "#FBD0B9", "#EFEFEF", "#92C5DE"]  # ColorBrewer's RdBu
_COLUMN = ["invariance", "covariates", "errors"]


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
    figure = Figure(figsize=size, layout="constrained")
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
            mesh = axes.pcolormesh(
                tiles.to_numpy(), cmap=shades, norm=norm, edgecolors="white", linewidth=0.3
            )
            detail = "" if pattern == "paper" else f", {style.shorten(pattern, 20)}"
            axes.set_title(
                f"{group.capitalize()} targets: n = {n}, p = {p}, s = {s}{detail}", pad=3
            )
            axes.set(xticks=[], yticks=[], ylim=(len(methods), 0), frame_on=False)
            axes.tick_params(length=0)
            _separate(axes, columns, labelled=axes in grid[-1])
        labels = [style.method_label(method, block) for method in methods]
        line[0].set_yticks(np.arange(len(methods)) + 0.5, labels, fontsize=9)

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


def _separate(axes: Axes, columns: pd.DataFrame, *, labelled: bool) -> None:
    """Gaps between covariate laws and between invariances, and labels under the last row."""
    positions = columns.assign(x=np.arange(len(columns)) + 0.5)
    if labelled:
        errors = columns.errors.map(style.law_label).tolist()
        axes.set_xticks(positions.x, errors, rotation=90, fontsize=7)
    depth = 8 + 4.8 * columns.errors.map(style.law_label).str.len().max()
    for keys, gap, offset in (
        (["invariance", "covariates"], 2, depth),
        (["invariance"], 6, depth + 12),
    ):
        for key, span in positions.groupby(keys, sort=False).x:
            if span.min() > 1:
                axes.axvline(span.min() - 0.5, color="white", linewidth=gap)
            if labelled:
                text = style.law_label(key[-1])
                anchor: dict[str, Any] = {
                    "xycoords": ("data", "axes fraction"),
                    "textcoords": "offset points",
                }
                font: dict[str, Any] = {
                    "fontsize": 7 if len(keys) == 2 else 9,
                    "fontweight": "bold",
                }
                axes.annotate(
                    text, (span.mean(), 0), (0, -offset), ha="center", va="top", **anchor, **font
                )
