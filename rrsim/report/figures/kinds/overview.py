"""Every cell and method in one picture of coverage."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.layout_engine import ConstrainedLayoutEngine

from rrsim.interface.types import Floats
from rrsim.measures.columns import SIZES, in_words, settings, split, varying
from rrsim.measures.pooling import by_group
from rrsim.report.figures import style
from rrsim.report.figures.kind import figure_kind
from rrsim.report.figures.look import Look
from rrsim.report.figures.scales import CoverageScale
from rrsim.storage.records import default_pattern

CAPTION = (
    "A tile per cell and method, over the trials that succeeded. Grey is near nominal, red is too "
    "low, blue is conservative, and a dash means no result. A tile near a nominal 0.95 has a Monte "
    "Carlo standard error of at most √(0.95 · 0.05/R), for R replicates."
)
#: Columns of tiles are grouped by these. Within a group they differ by error law, or by pattern.
_GROUPED = ["invariance", "covariates"]
#: The gaps between covariate laws and, on top of that, between invariances, in inches roughly.
_LAW_GAP, _INVARIANCE_GAP = 0.035, 0.07
#: The gap between the active and the inactive targets, likewise.
_PANEL_GAP = 0.2


@figure_kind("overview", "Coverage in every cell", CAPTION, has_scale=False)
def overview(summary: pd.DataFrame, look: Look) -> style.Figure:
    """A tile for each cell, method and group of targets."""
    rows, unit = by_group(summary), style.unit()
    is_by_pattern = varying(rows, ["errors", "pattern", *settings(summary)]) == ["pattern"]
    inner = "pattern" if is_by_pattern else "errors"
    columns = rows[[*_GROUPED, inner]].drop_duplicates().sort_values("invariance", kind="stable")
    patterns = ["pattern"] if set(rows.pattern) - {default_pattern(), ""} else []
    other = ["errors"] if is_by_pattern else patterns
    keys = [*varying(rows, settings(summary)), *SIZES, *other]
    groups, blocks = rows.group.unique().tolist(), split(rows, keys)
    names = [
        {one: style.wrapped(look.described(one, block), 2.6) for one in block.method.unique()}
        for _, block in blocks
    ]
    margin = 0.2 + max(
        style.inches(one, style.points(0.9)) for own in names for one in own.values()
    )
    narrowest = 0.0165 * style.points(0.7)
    width = look.width or max(4 * unit + narrowest * len(columns) * len(groups), 10 * unit)

    # The groups stand side by side if they fit. If one does not either, it is cut into strips.
    columns_that_fit = max(int((width - margin) / (1.1 * narrowest)), 4)
    across = len(groups) if columns_that_fit >= len(columns) * len(groups) else 1
    strips = _strips(columns, columns_that_fit // across)
    lines = [
        (strip, index, line)
        for strip in strips
        for index in range(len(blocks))
        for line in ([groups] if across > 1 else [[group] for group in groups])
    ]
    panel_width = (width - margin) / across - 0.15
    headings = {
        (index, group): style.heading(in_words({"group": group, **values}), panel_width)
        for index, (values, _) in enumerate(blocks)
        for group in groups
    }
    heights = [sum(1 + one.count("\n") for one in names[index].values()) for _, index, _ in lines]
    heading = style.line_height(1.8 + max(one.count("\n") for one in headings.values()))
    height = 1.6 * unit + 0.95 * len(strips) + 0.19 * unit * sum(heights) + heading * len(lines)
    figure = look.framed(width, height)
    figure.set_layout_engine(ConstrainedLayoutEngine(wspace=2 * _PANEL_GAP / width, hspace=0))
    grid = figure.subplots(len(lines), across, squeeze=False, height_ratios=heights)
    scale, (laws, footnote) = CoverageScale(rows.level), style.law_labels(rows)

    for position, (strip, index, line) in enumerate(lines):
        block, methods = blocks[index][1], list(names[index])
        lefts = _left_edges(strip, tile_inches=panel_width / len(strip))
        for axes, group in zip(grid[position], line, strict=True):
            tiles = block[block.group == group].pivot(
                index="method", columns=list(columns), values="coverage"
            )
            tiles = tiles.reindex(index=methods, columns=pd.MultiIndex.from_frame(strip))
            mesh = scale.draw(axes, lefts, tiles.to_numpy(float), block.level.iloc[0])
            axes.set_title(headings[index, group], pad=3)
            axes.set(xticks=[], yticks=[], ylim=(len(methods), 0), frame_on=False)
            axes.tick_params(length=0)
            if position + 1 == len(lines) or lines[position + 1][0] is not strip:
                _label_columns(axes, strip.assign(x=lefts + 0.5), laws)
        labels = list(names[index].values())
        grid[position, 0].set_yticks(
            np.arange(len(methods)) + 0.5, labels, fontsize=style.points(0.9)
        )
    scale.add_bar(figure, mesh, "top")
    what = f"{'Pattern' if is_by_pattern else 'Error law'}, covariate law"
    what = "Model" if "model" in summary else what
    figure.supxlabel(style.wrapped(f"{what} and invariance{footnote}", width - 0.2))
    return figure


def _strips(columns: pd.DataFrame, columns_that_fit: int) -> list[pd.DataFrame]:
    """The columns in runs of equal length, each of at most `columns_that_fit`."""
    count = -(-len(columns) // columns_that_fit)
    # A few more strips are better than a covariate law that is cut in two.
    size = int(columns.groupby(_GROUPED).size().max())
    count = next(
        (one for one in range(count, 2 * count) if len(columns) % (one * size) == 0), count
    )
    return [columns.iloc[part] for part in np.array_split(np.arange(len(columns)), count)]


def _left_edges(columns: pd.DataFrame, tile_inches: float) -> Floats:
    """Where each column of tiles starts. Tiles are one unit wide."""
    changed = columns.ne(columns.shift()).iloc[1:]
    gaps = _LAW_GAP * (changed.covariates | changed.invariance)
    gaps += _INVARIANCE_GAP * changed.invariance
    return np.cumsum([0.0, *(1 + gaps / tile_inches)])


def _label_columns(axes: Axes, columns: pd.DataFrame, laws: dict[str, str]) -> None:
    """Each column's name, with the covariate laws and then the invariances below them."""
    names, small = [laws.get(one, one) for one in columns.iloc[:, len(_GROUPED)]], style.points(0.7)
    axes.set_xticks(columns.x, names, rotation=90, fontsize=small)
    depth = 8 + 72 * max(style.inches(name, small) for name in names)
    rows = ((_GROUPED, small, depth), (_GROUPED[:1], style.points(0.9), depth + 1.7 * small))
    for keys, size, offset in rows:
        for key, span in columns.groupby(keys, sort=False).x:
            place = (span.mean(), 0), (0, -offset), ("data", "axes fraction"), "offset points"
            label = axes.annotate(laws.get(key[-1], key[-1]), *place)
            label.set(ha="center", va="top", fontsize=size, fontweight="bold")
