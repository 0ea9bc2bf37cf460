"""A measure against two settings at once."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from rrsim.measures import pooling
from rrsim.measures.columns import (
    called,
    in_words,
    is_per_trial,
    short_name,
    split,
    value_text,
)
from rrsim.report.figures import style
from rrsim.report.figures.facets import Facets
from rrsim.report.figures.kind import Files, figure_kind
from rrsim.report.figures.look import Look
from rrsim.report.figures.panels import (
    curve_axes,
    ordered_values,
    panel_columns,
    pooled_title,
    rows_for_axes,
)
from rrsim.report.figures.scales import CoverageScale, EvenScale
from rrsim.storage.manifest import Manifest
from rrsim.system.files import file_name

CAPTION = (
    "Over each group's targets and the trials that succeeded. For coverage, grey is near nominal, "
    "red is too low and blue is conservative. A dash means no result. The title gives the largest "
    "Monte Carlo standard error."
)
_MOST_PANELS = 8
_BRIGHTNESS = np.array([0.3, 0.59, 0.11])  # of red, green and blue


def _files(summary: pd.DataFrame, manifest: Manifest, measures: Sequence[str]) -> Files:
    if len(axes := curve_axes(summary, manifest.swept)) > 1:
        is_whole = is_per_trial(summary, measures[0])
        for values, rows in split(summary, [] if is_whole else ["group"]):
            yield file_name("heatmap", *values.values()), rows, {"x": axes[0], "y": axes[1]}


@figure_kind("heatmap", "Heat map", CAPTION, files=_files, needs_intervals=False, has_scale=False)
def heatmap(
    summary: pd.DataFrame,
    look: Look,
    *,
    x: str,
    y: str,
    measures: Sequence[str],
    pool: Sequence[str] = (),
) -> style.Figure:
    """A map of the first measure for each method, and for whatever else varies."""
    measure = measures[0]
    rows = rows_for_axes(
        summary.assign(group="") if is_per_trial(summary, measure) else summary, [x, y]
    )
    columns, pooled_over = panel_columns(rows, [x, y, "method"], pool, _MOST_PANELS)
    panels = split(rows, [*columns, "method"])
    maps = [pooling.pool(own, [x, y], [measure]) for _, own in panels]
    xs, ys = ordered_values(rows[x]), ordered_values(rows[y])
    xnames, ynames = (
        [called(one, style.shorten(value_text(one), 20)) for one in values] for values in (xs, ys)
    )
    largest = max(points[f"{measure}_se"].fillna(0).max() for points in maps)
    title = f"{pooled_title(rows, pooled_over)} (standard errors up to {largest:.2g})"

    unit = style.unit()
    (longest, widest) = (max(map(style.inches, one)) for one in (xnames, ynames))
    natural, most = float(np.clip(0.5 * len(xs), 2.7, 6)), min(rows.method.nunique(), 4)
    facets = Facets(look, len(maps), natural, most, 0.4 + widest / unit)
    tile = facets.panel_width / len(xs)
    is_coverage = measure in ("coverage", "selective_coverage", "joint_coverage")
    scale = (
        CoverageScale(rows.level, measure)
        if is_coverage
        else EvenScale(pd.concat(maps)[measure], measure)
    )
    turned = longest > tile - 0.03
    headings = [
        ", ".join(filter(None, [look.described(values.pop("method"), own), in_words(values)]))
        for values, own in panels
    ]
    height, labels = float(np.clip(0.3 * len(ys), 1.2, 5)), (short_name(x), short_name(y))
    figure, grid = facets.figure(headings, height, labels, title, (), 0.7 * unit + turned * longest)
    for axes, points in zip(grid, maps, strict=True):
        figures, level = (
            points.assign(_value=points[name])
            .pivot(index=y, columns=x, values="_value")
            .reindex(index=ys, columns=xs)
            .to_numpy(float)
            for name in (measure, "level")
        )
        mesh = scale.draw(axes, np.arange(len(xs), dtype=float), figures, level)
        texts = {(i, j): scale.text(figures[i, j]) for i, j in np.argwhere(~np.isnan(figures))}
        if all(tile > style.inches(text, style.points(0.9)) + 0.06 for text in texts.values()):
            shades = (
                np.asarray(mesh.to_rgba(np.asarray(mesh.get_array())))[:, ::2, :3] @ _BRIGHTNESS
            )
            for (i, j), text in texts.items():
                label = axes.text(j + 0.5, i + 0.5, text, ha="center", va="center")
                is_dark = shades[i, j] < 0.45 and np.isfinite(figures[i, j])
                label.set(fontsize=style.points(0.9), color="white" if is_dark else "black")
        axes.set_xticks(np.arange(len(xs)) + 0.5, xnames, rotation=90 if turned else 0)
        axes.set_yticks(np.arange(len(ys)) + 0.5, ynames)
        axes.set_frame_on(False)
        axes.tick_params(length=0)
    scale.add_bar(figure, mesh, "bottom")
    return figure
