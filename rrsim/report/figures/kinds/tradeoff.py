"""The figure of a comparison: coverage against length relative to the baseline."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from rrsim.measures.columns import CELL, in_words, settings, split, varying
from rrsim.measures.pooling import by_group, rate_error, wilson
from rrsim.report.figures import style
from rrsim.report.figures.facets import Facets
from rrsim.report.figures.kind import Files, figure_kind
from rrsim.report.figures.look import Look
from rrsim.report.overviews import count_range
from rrsim.report.selection import require_methods
from rrsim.storage.manifest import Manifest

CAPTION = (
    "A point per cell, in the shape of its settings and the colour of its verdict, with "
    "pointwise 95% Monte Carlo intervals."
    " The best place is on or above the dashed line, and to the left. Coverage is "
    "over the replicates in which both methods succeeded."
)
_UNPAIRED = "a cell (unpaired)"
_VERDICTS = {"beats": "#0072B2", "ties": "#777777", "loses": "#D55E00"}
_SHAPES = "osD^vPX<>ph*"
#: Ratios beyond this factor, unbounded ones among them, are drawn at the edge.
_WIDEST = 100.0


def unpaired_comparison(summary: pd.DataFrame, baseline: str) -> pd.DataFrame:
    """What a summary can say of a comparison: ratios of median lengths, and no verdicts."""
    require_methods(summary, [baseline])
    rows, keys = by_group(summary), [*settings(summary), *CELL, "group"]
    others, base = rows[rows.method != baseline], rows[rows.method == baseline]
    rows = others.merge(base, on=keys, suffixes=("", "_base"))
    # The errors add, since nothing is known of their correlation.
    ratio = rows.log_length - rows.log_length_base
    margin = 1.96 * (rows.log_length_se + rows.log_length_se_base)
    return rows.assign(
        baseline=baseline,
        targets=rows.group,
        verdict=_UNPAIRED,
        baseline_coverage=rows.coverage_base,
        length_ratio=np.exp(ratio),
        length_ratio_lower=np.exp(ratio - margin),
        length_ratio_upper=np.exp(ratio + margin),
    )


def _files(comparison: pd.DataFrame, _: Manifest) -> Files:
    yield "comparison", comparison, {}


@figure_kind("tradeoff", "Coverage against length", CAPTION, files=_files, source="comparison")
def tradeoff(comparison: pd.DataFrame, look: Look) -> style.Figure:
    """A panel for each method and group of targets, and a point for each cell."""
    grouped = comparison[comparison.targets != "all"]
    rows = grouped if len(grouped) else comparison
    baseline = " or ".join(look.short(one, 20) for one in rows.baseline.unique())
    paired = "pairs" in rows
    styles = _VERDICTS if paired else {_UNPAIRED: _VERDICTS["beats"]}
    words = {"ties": "ties or undecided"}
    entries = [style.swatch(one, words.get(name, name)) for name, one in styles.items() if paired]
    names = _cell_names(rows)
    shapes = dict(zip(dict.fromkeys(names), _SHAPES, strict=False))
    rows = rows.assign(shape=names.map(shapes))
    entries += [style.swatch(style.ink(), name, shape) for name, shape in shapes.items() if name]
    entries.append(style.swatch(style.ink(), f"{baseline} in the same cells", "_"))
    levels = rows.level.unique() if "level" in rows else []
    if len(levels):
        entries.append(style.swatch(style.ink(), "nominal level", linewidth=0.8, linestyle="--"))

    panels, headings = split(rows, ["method", "targets"]), []
    for values, cells in panels:
        counts = (
            f"{count_range(cells.pairs)} pairs"
            if paired
            else f"R = {count_range(cells.replicates)}"
        )
        name = f"{look.short(values['method'])}: {values['targets']} targets"
        failed = f", {cells.failures.sum():,} failed" if cells.failures.any() else ""
        headings.append(f"{name}\n{counts}{failed}")
    labels = f"Length relative to {baseline} (log scale)", "Coverage"
    facets = Facets(look, len(panels), 3.2, 2 if look.height == 1 else 4)
    figure, grid = facets.figure(headings, 2.4, labels, entries=entries)
    ratios = np.clip([1.0, *rows.length_ratio.dropna()], 1 / _WIDEST, _WIDEST)
    pad = max((ratios.max() / ratios.min()) ** 0.1, 1.08)
    for axes, (_, cells) in zip(grid, panels, strict=True):
        for level in levels:
            axes.axhline(level, color=style.ink(), linewidth=0.8, linestyle="--")
        _draw(axes, cells, styles, (ratios.min() / pad, ratios.max() * pad))
    return figure


def _cell_names(rows: pd.DataFrame) -> pd.Series:
    """By as many of the settings that vary as there are shapes for."""
    keys = varying(rows, [*settings(rows), "covariates", "errors", "s", *CELL])
    while len(rows[keys].drop_duplicates()) > len(_SHAPES):
        keys.pop()
    records = rows[keys].to_dict("records") if keys else [{}] * len(rows)
    return pd.Series(list(map(in_words, records)), rows.index)


def _draw(
    axes: Axes, cells: pd.DataFrame, styles: dict[str, str], limits: tuple[float, float]
) -> None:
    axes.set(xscale="log", xlim=limits)
    axes.axvline(1, color=style.ink(0.18), linewidth=1, zorder=1)
    axes.plot(np.ones(len(cells)), cells.baseline_coverage, "_", color=style.ink(), alpha=0.6)
    for verdict, colour in styles.items():  # losses are drawn last, on top
        points = cells[cells.verdict == verdict]
        x, y = points.length_ratio.clip(1 / _WIDEST, _WIDEST), points.coverage
        low, high = (points[f"length_ratio_{end}"].clip(*limits) for end in ("lower", "upper"))
        errors = rate_error(y, points.coverage_se, points.get("pairs", points.get("replicates")))
        axes.hlines(y, low, high, colour, linewidth=0.6, alpha=0.4)
        axes.vlines(x, *wilson(y, errors), color=colour, linewidth=0.6, alpha=0.4)
        for shape, own in points.groupby("shape").indices.items():
            axes.plot(x.iloc[own], y.iloc[own], shape, color=colour, ms=5.5 * style.unit(), mew=0)
    style.log_ticks(axes.xaxis, *limits, most=5)
    axes.grid(True)
