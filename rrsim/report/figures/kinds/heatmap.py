"""Coverage against two settings at once."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from rrsim.measures import pooling
from rrsim.measures.columns import called, in_words, short_name, split, value_text
from rrsim.report.figures import style
from rrsim.report.figures.facets import Facets
from rrsim.report.figures.kind import Files, figure_kind
from rrsim.report.figures.kinds.overview import CoverageScale
from rrsim.report.figures.look import Look
from rrsim.report.figures.panels import (
    curve_axes,
    ordered_values,
    panel_columns,
    pooled_title,
    rows_for_axes,
)
from rrsim.storage.manifest import Manifest
from rrsim.system.files import file_name

CAPTION = (
    "Mean coverage over each group's targets and the trials that succeeded. Grey is near nominal, "
    "red is too low, blue is conservative, and a dash means no result. The title gives the largest "
    "Monte Carlo standard error."
)
_MOST_PANELS = 8


def _files(summary: pd.DataFrame, manifest: Manifest) -> Files:
    if len(axes := curve_axes(summary, manifest.swept)) > 1:
        for values, rows in split(summary, ["group"]):
            yield file_name("heatmap", values["group"]), rows, {"x": axes[0], "y": axes[1]}


@figure_kind("heatmap", "Heat map of coverage", CAPTION, files=_files)
def heatmap(
    summary: pd.DataFrame, look: Look, *, x: str, y: str, pool: Sequence[str] = ()
) -> style.Figure:
    """A map for each method, and for whatever else varies."""
    rows = rows_for_axes(summary, [x, y])
    columns, pooled_over = panel_columns(rows, [x, y, "method"], pool, _MOST_PANELS)
    panels = split(rows, [*columns, "method"])
    maps = [pooling.pool(own, [x, y], ["coverage"]) for _, own in panels]
    xs, ys = ordered_values(rows[x]), ordered_values(rows[y])
    xnames, ynames = (
        [called(one, style.shorten(value_text(one), 20)) for one in values] for values in (xs, ys)
    )
    largest = max(points.coverage_se.fillna(0).max() for points in maps)
    title = f"{pooled_title(rows, pooled_over)} (standard errors up to {largest:.3f})"

    unit = style.unit()
    (longest, widest) = (max(map(style.inches, one)) for one in (xnames, ynames))
    natural, most = float(np.clip(0.5 * len(xs), 2.7, 6)), min(rows.method.nunique(), 4)
    facets = Facets(look, len(maps), natural, most, 0.4 + widest / unit)
    tile, scale = facets.panel_width / len(xs), CoverageScale(rows.level)
    turned = longest > tile - 0.03
    headings = [
        ", ".join(filter(None, [look.described(values.pop("method"), own), in_words(values)]))
        for values, own in panels
    ]
    height, labels = float(np.clip(0.3 * len(ys), 1.2, 5)), (short_name(x), short_name(y))
    figure, grid = facets.figure(headings, height, labels, title, (), 0.7 * unit + turned * longest)
    for axes, points in zip(grid, maps, strict=True):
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
                text = axes.text(
                    j + 0.5, i + 0.5, f"{coverage[i, j]:.2f}", ha="center", va="center"
                )
                text.set(fontsize=style.points(0.9), color="white" if dark else "black")
        axes.set_xticks(np.arange(len(xs)) + 0.5, xnames, rotation=90 if turned else 0)
        axes.set_yticks(np.arange(len(ys)) + 0.5, ynames)
        axes.set_frame_on(False)
        axes.tick_params(length=0)
    scale.add_bar(figure, mesh, "bottom")
    return figure
