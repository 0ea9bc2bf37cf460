"""`rrsim.plot`: any of the report's figures, from rows of the user's choosing."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from rrsim.interface.checks import choice, flag, listed, refuse
from rrsim.interface.errors import InputError
from rrsim.interface.messages import caution
from rrsim.measures.columns import calling
from rrsim.report.figures.kind import figure_kinds
from rrsim.report.figures.kinds.tradeoff import unpaired_comparison
from rrsim.report.figures.look import Look, users_settings
from rrsim.report.figures.panels import checked_axes
from rrsim.report.selection import (
    checked_labels,
    checked_measures,
    checked_rows,
    only_methods,
    require_methods,
)
from rrsim.system.watching import watching


@watching()
def plot(
    summary: pd.DataFrame,
    kind: str,
    *,
    x: str | None = None,
    methods: Sequence[str] | None = None,
    labels: Mapping[str, str] | None = None,
    width: float | None = None,
    title: str | None = None,
    y: str | None = None,
    xlabel: str | None = None,
    measures: Sequence[str] | None = None,
    pool: Sequence[str] | None = None,
    comparison: pd.DataFrame | None = None,
    baseline: str | None = None,
    level: float | None = None,
    ylabel: str | None = None,
    math: bool = False,
    colors: Mapping[str, Any] | None = None,
    markers: Mapping[str, str] | None = None,
    statistic: str = "mean",
    relative_to: str | None = None,
    ylim: Any = None,
    yscale: Any = None,
) -> Figure:
    """Draw a figure, and write nothing. Matplotlib's `rcParams` apply.

    Parameters
    ----------
    summary : DataFrame
        Any rows of `load_summary`. "tradeoff" also takes those of `compare`. "zip", "qq" and
        "coefficients" need those of `load_trials`.
    kind : str
        "intervals", "overview", "curves", "boxes", "heatmap", "tradeoff", "zip", "qq",
        "coefficients", "simultaneous", "power" or "selection".
    x, y : str, optional
        The column that curves or boxes are drawn against, or the two of a heat map. By default they
        are the first swept keys, or n, p or s if it has three values or more.
    methods : list of str, optional
        The methods to draw, in this order.
    labels : dict, optional
        A text to show for each of some methods, laws, models, settings and measures.
    width : float, optional
        In inches, with type of 8 points unless `rcParams` has another size.
    title, xlabel, ylabel : str, optional
        In place of the generated ones. An empty title leaves no gap.
    measures : list of str, optional
        For curves, boxes or a heat map, which takes one: any measures of the summary, or "length"
        for the median length. By default the chief ones that the methods have.
    pool : list of str, optional
        Columns to average over, which would otherwise get a panel for each value.
    comparison : DataFrame, optional
        For curves, the rows of `compare`, whose verdicts are then marked along the axis.
    baseline : str, optional
        For "tradeoff" on a summary, the method that lengths are relative to; "rr" by default.
    level : float, optional
        For "zip", the nominal level, if the trials have lost it.
    math : bool
        Let `$…$` in your texts be mathematics. Otherwise they are shown as typed. Either way, text
        that you later set on the figure follows Matplotlib's own rules.
    colors, markers : dict, optional
        For each of some methods, as Matplotlib names them. The others follow from their places
        in the study.
    statistic, relative_to : str, optional
        As in `rrsim.table`, for curves and heat maps. Boxes take `relative_to`.
    ylim : pair of float, optional
        The ends of the vertical axes, which otherwise fit the data. A dict has them by measure.
    yscale : {"linear", "log"} or dict, optional

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import rrsim
    >>> rows = rrsim.load_summary().query("n == 50 and group == 'active' and invariance == 'sign'")
    >>> figure = rrsim.plot(rows, "intervals", methods=["rr", "silm"], width=6.75)
    >>> float(figure.get_figwidth())
    6.75
    """
    given: dict[str, Any] = {"x": x, "y": y, "measures": measures, "pool": pool}
    given |= {"comparison": comparison, "baseline": baseline, "level": level}
    options = {name: value for name, value in given.items() if value is not None}
    own = figure_kinds()[choice("kind", kind, figure_kinds())]
    chosen = {
        "relative_to": relative_to,
        "statistic": statistic != "mean",
        "ylim": ylim,
        "yscale": yscale,
    }
    allowed = {*own.options, *(["ylim", "yscale"] if own.has_scale else [])}
    allowed |= {"baseline"} if own.source == "comparison" else set()
    if "measures" in own.options:
        allowed |= {"relative_to"} if own.of_scores else {"relative_to", "statistic"}
    named = {name for name, value in chosen.items() if value is not None and value is not False}
    if unused := (options.keys() | named) - allowed:
        raise InputError(f"{min(unused)} does not apply to the kind {kind!r}")
    rows = checked_rows(summary, own.source, needs_intervals=own.needs_intervals)
    labels = checked_labels(labels, rows)
    for name, value in (("colors", colors), ("markers", markers)):
        if not isinstance(value, Mapping | None):
            refuse(name, "a dict by method", value)
    names = None if methods is None else listed("methods", methods)
    require_methods(rows, names or ())
    rc = users_settings()
    if width is None and "figure.figsize" in rc:
        width, rc = max(rc["figure.figsize"][0], 2.5), {"font.size": 10} | rc
    everyone = list(dict.fromkeys([*summary.attrs.get("methods", ()), *rows.method.unique()]))
    if own.source == "comparison" and "verdict" not in rows:
        rows = unpaired_comparison(rows, options.pop("baseline", "rr"))
    elif baseline is not None:
        raise InputError("baseline does not apply to a comparison, which has its own")
    rows = rows if names is None else only_methods(rows, names)
    if rows.empty:
        raise InputError("there is nothing to draw: no method is left besides the baseline")
    if "measures" in own.options:
        usual = own.usual_measures(rows, (), statistic, relative_to)[
            : 1 if kind == "heatmap" else None
        ]
        measures = usual if measures is None else checked_measures("measures", measures, rows)
        if kind == "heatmap" and len(measures) > 1:
            raise InputError("a heat map shows one measure; draw one for each")
        rows.attrs = summary.attrs
        with calling(labels):
            rows, options["measures"] = own.with_measures(rows, measures, statistic, relative_to)
    shown = dict(zip(measures or (), options.get("measures", ()), strict=True))
    ylim, yscale = (
        {shown[choice(name, key, shown)]: one[key] for key in one}
        if isinstance(one, Mapping)
        else one
        for name, one in (("ylim", ylim), ("yscale", yscale))
    )
    texts = flag("math", math), title, xlabel, ylabel
    look = Look(width, labels, everyone, rc, *texts, colors=colors or {}, markers=markers or {})
    look = replace(look, ylim=ylim, yscale=yscale)
    axes = {name: options.get(name) for name in ("x", "y") if name in own.options}
    axes = {name: key for name, key in axes.items() if key or kind not in ("selection", "boxes")}
    options |= dict(zip(axes, checked_axes(rows, **axes), strict=True)) if axes else {}
    with look.styled():
        figure = look.fitted(partial(own.draw, rows, **options))
    assert figure is not None
    if look.pages(*figure.get_size_inches()) > 1:
        caution("the figure is taller than a page; give it fewer rows, or a greater width")
    return figure.released()
