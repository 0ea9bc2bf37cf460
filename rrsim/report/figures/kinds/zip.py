"""The zip plot of Morris, White and Crowther (2019): every interval of a cell, with its misses."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from rrsim.interface.checks import number
from rrsim.measures.builtin import coverage
from rrsim.measures.columns import CELL, in_words, settings, split, uses_invariance, worth_saying
from rrsim.measures.pooling import rate_error
from rrsim.report.figures import style
from rrsim.report.figures.facets import Facets
from rrsim.report.figures.kind import Files, figure_kind
from rrsim.report.figures.look import Look
from rrsim.report.formats import with_error
from rrsim.storage.manifest import Manifest

CAPTION = (
    "The cell and target in which a method covers least. Each interval is drawn around its own "
    "truth, and ranked by the truth's distance from its centre in half-lengths. For a non-zero "
    "truth, left is towards zero. Misses on one side point to bias, and misses on both sides to "
    "intervals that are too short. With exact coverage, misses would start at the dashed line."
)
_COVERS, _MISSES = "#92C5DE", "#B2182B"


def _worst_target(summary: pd.DataFrame, _: Manifest) -> Files:
    keys = [*settings(summary), *CELL, "target"]
    yield "zip", summary.merge(summary.iloc[[summary.coverage.fillna(2).argmin()]][keys]), {}


@figure_kind("zip", "Every interval of one target", CAPTION, files=_worst_target, source="trials")
def zip_plot(trials: pd.DataFrame, look: Look, *, level: float | None = None) -> style.Figure:
    """A panel for each method, for the cell and target in `trials` with the lowest coverage."""
    keys = [*settings(trials), *CELL, "target"]
    level = trials.attrs.get("level") if level is None else number("level", level, 0, 1)
    trials = trials[trials.lower.notna() | (trials.error != "")]  # a test has no intervals
    trials = trials.assign(hit=coverage(trials) == 1)
    answered = trials[trials.lower.notna()]
    rates = answered.groupby([*keys, "method"], sort=False, dropna=False).hit.transform("mean")
    worst = (answered.iloc[[rates.argmin()]] if len(answered) else trials.head(1))[keys]
    rows, values = trials.merge(worst), worst.iloc[0].to_dict()
    shown = worth_saying(values)
    if not uses_invariance(rows):
        del shown["invariance"]
    title = f"{shown.pop('target')}: {in_words(shown)}"
    level = values.get("level", level)

    # Turned so that zero lies to the left, since the sign of the truth is random.
    side = np.where(rows.truth < 0, -1.0, 1.0)
    ends = np.sort([side * (rows[end] - rows.truth) for end in ("lower", "upper")], axis=0)
    rows = rows.assign(left=ends[0], right=ends[1])
    finite = np.abs(ends[np.isfinite(ends)])
    reach = 1.15 * (np.quantile(finite, 0.99) if finite.size else 0) or 1.0

    entries = [style.swatch(_COVERS, "covers"), style.swatch(_MISSES, "misses")]
    if level is not None:
        entries.append(style.swatch(style.ink(), "nominal level", linewidth=0.8, linestyle="--"))
    panels = [own for _, own in split(rows, ["method"])]
    headings = [f"{look.name(own.method.iloc[0])}\n{_coverage(own)}" for own in panels]
    labels = f"Interval less truth{', left towards zero' if rows.truth.any() else ''}", "Rank (%)"
    figure, grid = Facets(look, len(panels), 2.5).figure(headings, 2.3, labels, title, entries)
    for axes, own in zip(grid, panels, strict=True):
        _draw(axes, own[own.lower.notna()], reach, level)
    return figure


def _coverage(rows: pd.DataFrame) -> str:
    hits, failures = rows.hit[rows.lower.notna()], rows.lower.isna().sum()
    text = with_error(hits.mean(), float(rate_error(hits.mean(), hits.sem(ddof=0), len(hits))))
    return text + (f", {failures:,} failed" if failures else "")


def _draw(axes: Axes, rows: pd.DataFrame, reach: float, level: float | None) -> None:
    distance = ((rows.left + rows.right).abs() / (rows.right - rows.left)).fillna(0)
    rows = rows.iloc[np.lexsort((distance, ~rows.hit))]
    ranks = 100 * (np.arange(len(rows)) + 0.5) / max(len(rows), 1)
    thickness = float(np.clip(170 * style.unit() / max(len(rows), 1), 0.3, 2))
    least = reach / 50  # a single point, or a miss beyond the edge, is seen too
    left = rows.left.clip(-reach, reach - least).to_numpy()
    right = rows.right.clip(left + least, reach).to_numpy()
    for chosen, colour in ((rows.hit.to_numpy(), _COVERS), (~rows.hit.to_numpy(), _MISSES)):
        axes.hlines(ranks[chosen], left[chosen], right[chosen], colour, linewidth=thickness)
    axes.axvline(0, color=style.ink(), linewidth=0.8)
    if level is not None:
        axes.axhline(100 * level, color=style.ink(), linewidth=0.8, linestyle="--")
    axes.set(xlim=(-reach, reach), ylim=(0, 101))
