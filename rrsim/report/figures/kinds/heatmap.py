"""Coverage against two settings at once."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from rrsim.measures.columns import (
    CELL,
    common_words,
    in_words,
    short_name,
    swept_columns,
    value_text,
)
from rrsim.report.figures import style
from rrsim.report.figures.kinds.overview import CoverageScale
from rrsim.report.figures.look import Look
from rrsim.report.figures.panels import along, merits, ordered_values, panel_columns, split

CAPTION = (
    "Mean coverage over each group's targets and the trials that succeeded. Grey is near nominal, "
    "red is too low, blue is conservative, and a dash means no result. The title gives the largest "
    "Monte Carlo standard error."
)
_MOST_PANELS = 8


def heatmap(
    summary: pd.DataFrame,
    look: Look,
    x: str,
    y: str,
    *,
    pool: Sequence[str] = (),
    title: str | None = None,
) -> style.Figure:
    """A map for each method, and for whatever else varies."""
    rows = along(summary, [x, y])
    columns, pooled_over = panel_columns(rows, [x, y, "method"], pool, _MOST_PANELS)
    maps = [(values, own, merits(own, [x, y])) for values, own in split(rows, [*columns, "method"])]
    xs, ys = ordered_values(rows[x]), ordered_values(rows[y])
    xnames, ynames = ([style.shorten(value_text(one), 20) for one in values] for values in (xs, ys))
    if title is None:
        title = common_words(rows, ["group", *swept_columns(rows), *CELL])
        title += f"{', ' if title else ''}mean over {', '.join(pooled_over)}" if pooled_over else ""
        largest = max(points.coverage_se.fillna(0).max() for _, _, points in maps)
        title += f" (standard errors up to {largest:.3f})"

    unit, margin = style.unit(), 0.4 * style.unit() + max(map(style.inches, ynames))
    natural = np.clip(0.5 * len(xs), 2.4, 6) * unit
    width = look.width or max(margin + natural * min(rows.method.nunique(), 4), 7 * unit)
    across = int(np.clip((width - margin) // (0.8 * natural), 1, min(rows.method.nunique(), 4)))
    tile = ((width - margin) / across - 0.15) / len(xs)
    turned = max(map(style.inches, xnames)) > tile - 0.03
    headings = [
        style.heading(
            ", ".join(
                filter(None, [look.described(str(values.pop("method")), own), in_words(values)])
            ),
            tile * len(xs),
        )
        for values, own, _ in maps
    ]
    text = style.line_height(4.5 + max(one.count("\n") for one in headings))
    tall = np.clip(0.3 * len(ys), 1.2, 5) * unit + text + turned * max(map(style.inches, xnames))
    lines = -(-len(maps) // across)
    figure, scale = style.framed(width, lines * tall + 0.7 * unit, title), CoverageScale(rows.level)
    for position, (heading, (_, _, points)) in enumerate(zip(headings, maps, strict=True)):
        axes = figure.add_subplot(lines, across, position + 1)
        coverage, level = (
            points.assign(_value=points[name])
            .pivot(index=y, columns=x, values="_value")
            .reindex(index=ys, columns=xs)
            .to_numpy(float)
            for name in ("coverage", "level")
        )
        mesh = scale.draw(axes, np.arange(len(xs), dtype=float), coverage, level)
        if tile > style.inches("0.000", style.points(0.9)):
            for i, j in np.argwhere(~np.isnan(coverage)):
                dark = 1 - coverage[i, j] > 4 * (1 - level[i, j])
                axes.text(
                    j + 0.5,
                    i + 0.5,
                    f"{coverage[i, j]:.2f}",
                    ha="center",
                    va="center",
                    fontsize=style.points(0.9),
                    color="white" if dark else "black",
                )
        axes.set_xticks(np.arange(len(xs)) + 0.5, xnames, rotation=90 if turned else 0)
        axes.set_yticks(np.arange(len(ys)) + 0.5, [] if position % across else ynames)
        axes.set(title=heading, frame_on=False)
        axes.set_xlabel(style.wrapped(short_name(x), tile * len(xs)))
        axes.set_ylabel(
            "" if position % across else style.wrapped(short_name(y), tall - text + 0.3)
        )
        axes.tick_params(length=0)
    scale.add_bar(figure, mesh, "bottom")
    return figure
