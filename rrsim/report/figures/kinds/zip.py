"""The zip plot of Morris, White and Crowther (2019): every interval of a cell, with its misses."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from rrsim.measures.columns import CELL, in_words, settings, worth_saying
from rrsim.report.figures import style
from rrsim.report.figures.look import Look
from rrsim.report.figures.panels import split
from rrsim.report.formats import with_error

CAPTION = (
    "The cell and target in which a method covers least. Each interval is drawn around its own "
    "truth, and ranked by the truth's distance from its centre in half-lengths. For a non-zero "
    "truth, left is towards zero. Misses on one side point to bias, and misses on both sides to "
    "intervals that are too short. With exact coverage, misses would start at the dashed line."
)
_COVERS, _MISSES = "#92C5DE", "#B2182B"


def zip_plot(
    trials: pd.DataFrame, look: Look, *, level: float | None = None, title: str | None = None
) -> style.Figure:
    """A panel for each method, for the cell and target in `trials` with the lowest coverage."""
    keys = [*settings(trials), *CELL, "target"]
    trials = trials.assign(hit=(trials.lower <= trials.truth) & (trials.truth <= trials.upper))
    answered = trials[trials.lower.notna()]
    rates = answered.groupby([*keys, "method"], sort=False, dropna=False).hit.transform("mean")
    worst = (answered.iloc[[rates.argmin()]] if len(answered) else trials.head(1))[keys]
    rows, values = trials.merge(worst), worst.iloc[0].to_dict()
    if title is None:
        shown = worth_saying(values)
        title = f"{shown.pop('target')}: {in_words(shown)}"
    level = values.get("level", level)

    # Turned so that zero lies to the left, since the sign of the truth is random.
    side = np.where(rows.truth < 0, -1.0, 1.0)
    ends = np.sort([side * (rows[end] - rows.truth) for end in ("lower", "upper")], axis=0)
    rows = rows.assign(left=ends[0], right=ends[1])
    finite = np.abs(ends[np.isfinite(ends)])
    reach = 1.15 * (np.quantile(finite, 0.99) if finite.size else 0) or 1.0

    panels, unit = split(rows, ["method"]), style.unit()
    width = look.width or max(2.6 * min(len(panels), 4), 7) * unit
    across = int(np.clip((width - 0.6 * unit) // (1.7 * unit), 1, min(len(panels), 4)))
    lines = -(-len(panels) // across)
    entries = [style.swatch(_COVERS, "covers"), style.swatch(_MISSES, "misses")]
    if level is not None:
        entries.append(style.swatch(style.ink(), "nominal level", linewidth=0.8, linestyle="--"))
    figure = style.framed(width, 3.1 * unit * lines, title, entries)
    panel_width = (width - 0.7 * unit) / across - 0.1
    for position, (_, own) in enumerate(panels):
        axes = figure.add_subplot(lines, across, position + 1)
        note = _draw(axes, own, reach, level)
        name = style.heading(look.name(own.method.iloc[0]), panel_width)
        axes.set_title(f"{name}\n{style.heading(note, panel_width)}")
        towards = ", left towards zero" if rows.truth.any() else ""
        axes.set_xlabel(style.wrapped(f"Interval less truth{towards}", panel_width))
        axes.set_ylabel("" if position % across else "Rank (%)")
        axes.tick_params(labelleft=not position % across)
    return figure


def _draw(axes: Axes, rows: pd.DataFrame, reach: float, level: float | None) -> str:
    """Draw one method's intervals, and return its coverage in words."""
    failures, rows = rows.lower.isna().sum(), rows[rows.lower.notna()]
    distance = ((rows.left + rows.right).abs() / (rows.right - rows.left)).fillna(0)
    rows = rows.iloc[np.lexsort((distance, ~rows.hit))]
    ranks = 100 * (np.arange(len(rows)) + 0.5) / max(len(rows), 1)
    thickness = float(np.clip(170 * style.unit() / max(len(rows), 1), 0.3, 2))
    left, right = (rows[end].clip(-reach, reach).to_numpy() for end in ("left", "right"))
    for chosen, colour in ((rows.hit.to_numpy(), _COVERS), (~rows.hit.to_numpy(), _MISSES)):
        axes.hlines(ranks[chosen], left[chosen], right[chosen], colour, linewidth=thickness)
    axes.axvline(0, color=style.ink(), linewidth=0.8)
    if level is not None:
        axes.axhline(100 * level, color=style.ink(), linewidth=0.8, linestyle="--")
    axes.set(xlim=(-reach, reach), ylim=(0, 101))
    coverage = rows.hit.mean()
    text = with_error(coverage, np.sqrt(coverage * (1 - coverage) / max(len(rows), 1)))
    return text + (f", {failures:,} failed" if failures else "")
