"""The interval plot of `rrsim infer`."""

import numpy as np
import pandas as pd

from rrsim.report.figures import style
from rrsim.report.figures.look import Look


def forest_plot(results: pd.DataFrame, look: Look) -> style.Figure:
    """An estimate and its interval for each row of `results`, from the top down."""
    entries = [style.swatch("#D55E00", "excludes zero"), style.swatch("#777777", "includes zero")]
    figure = look.framed(7, 0.9 + 0.25 * len(results), entries=entries)
    axes = figure.subplots()
    values = np.append(results[["estimate", "lower", "upper"]].to_numpy(), 0.0)
    low, high = values[np.isfinite(values)].min(), values[np.isfinite(values)].max()
    pad = 0.05 * (high - low) or 1.0
    limits, y = (low - pad, high + pad), np.arange(len(results))
    colours = np.where((results.lower > 0) | (results.upper < 0), "#D55E00", "#777777").tolist()
    axes.axvline(0, color=style.ink(), linewidth=0.8)
    axes.hlines(y, results.lower.clip(*limits), results.upper.clip(*limits), colours, linewidth=1.8)
    axes.scatter(results.estimate, y, 22, colours, zorder=3)
    axes.set_yticks(y, [style.shorten(name, 30) for name in results.index])
    axes.set(
        xlim=limits, ylim=(len(results) - 0.4, -0.6), xlabel="Coefficient, in the data's units"
    )
    axes.grid()
    return figure
