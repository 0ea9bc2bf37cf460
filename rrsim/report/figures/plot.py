"""`rrsim.plot`: any of the report's figures, from rows of the user's choosing."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from rrsim.interface.checks import choice, listed, refuse
from rrsim.interface.errors import InputError
from rrsim.measures.columns import CELL, settings, with_intervals
from rrsim.report.figures.kind import FigureKind, figure_kinds
from rrsim.report.figures.kinds.tradeoff import unpaired_comparison
from rrsim.report.figures.look import Look, users_settings
from rrsim.report.figures.panels import checked_axes
from rrsim.report.selection import only_methods, require_methods

#: The function that gives each table, and the columns by which it is known.
_SOURCES = {
    "summary": ("load_summary", "target", "group", "level", "replicates", "failures", "coverage"),
    "trials": ("load_trials", "target", "replicate", "truth", "lower", "upper"),
    "comparison": ("compare", "targets", "baseline", "verdict", "length_ratio"),
}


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
) -> Figure:
    """Draw a figure, and write nothing. Matplotlib's `rcParams` apply.

    Parameters
    ----------
    summary : DataFrame
        Any rows of `load_summary`. "tradeoff" also takes those of `compare`, and "zip" needs those
        of `load_trials`.
    kind : str
        "intervals", "overview", "curves", "heatmap", "tradeoff", "zip", "simultaneous" or "power".
    x, y : str, optional
        The column that curves are drawn against, or the two of a heat map. By default they are the
        first swept keys, or n, p or s if it has three values or more.
    methods : list of str, optional
        The methods to draw, in this order.
    labels : dict, optional
        A name to show for each of some methods.
    width : float, optional
        In inches, with type of 8 points unless `rcParams` has another size.
    title, xlabel : str, optional
        In place of the generated ones. An empty title leaves no gap.
    measures : list of str, optional
        For curves: any measures of the summary, or "length" for the median length. By default
        coverage, length and power.
    pool : list of str, optional
        Columns to average over, which would otherwise get a panel for each value.
    comparison : DataFrame, optional
        For curves, the rows of `compare`, whose verdicts are then marked along the axis.
    baseline : str, optional
        For "tradeoff" on a summary, the method that lengths are relative to; "rr" by default.
    level : float, optional
        For "zip", the nominal level, if the trials have lost it.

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
    given: dict[str, Any] = {"x": x, "y": y, "xlabel": xlabel, "measures": measures, "pool": pool}
    given |= {"comparison": comparison, "baseline": baseline, "level": level}
    options = {name: value for name, value in given.items() if value is not None}
    own = figure_kinds()[choice("kind", kind, figure_kinds())]
    if unused := options.keys() - {*own.options, *["baseline"] * (own.source == "comparison")}:
        raise InputError(f"{min(unused)} does not apply to the kind {kind!r}")
    rows = _checked_rows(summary, own)
    if not isinstance(labels, Mapping | None):
        refuse("labels", "a dict from methods to names", labels)
    names = None if methods is None else listed("methods", methods)
    require_methods(rows, [*(names or ()), *(labels or ())])
    rc = users_settings()
    if width is None and "figure.figsize" in rc:
        width, rc = max(rc["figure.figsize"][0], 2.5), {"font.size": 10} | rc
    look = Look(width, {k: str(v) for k, v in (labels or {}).items()}, rows.method.tolist(), rc)
    if own.source == "comparison" and "verdict" not in rows:
        rows = unpaired_comparison(rows, options.pop("baseline", "rr"))
    elif baseline is not None:
        raise InputError("baseline does not apply to a comparison, which has its own")
    rows = rows if names is None else only_methods(rows, names)
    if rows.empty:
        raise InputError("there is nothing to draw: no method is left besides the baseline")
    axes = {name: options.get(name) for name in ("x", "y") if name in own.options}
    options |= dict(zip(axes, checked_axes(rows, **axes), strict=True)) if axes else {}
    with look.styled():
        return own.draw(rows, look, title=title, **options)


def _checked_rows(rows: Any, kind: FigureKind) -> pd.DataFrame:
    """The rows that have trials, if they are of the right table and none is there twice."""
    if not isinstance(rows, pd.DataFrame):
        refuse("summary", "a DataFrame, such as load_summary returns", type(rows))
    source = "summary" if kind.source == "comparison" and "verdict" not in rows else kind.source
    function, *columns = _SOURCES[source]
    if lacking := [name for name in (*CELL, "method", *columns) if name not in rows]:
        raise InputError(
            f"this needs the rows of rrsim.{function}, and these have no column {lacking[0]}"
        )
    if source == "summary":
        rows = (with_intervals(rows) if kind.needs_intervals else rows).query("replicates > 0")
    if rows.empty:
        what = "intervals" if kind.needs_intervals else "trials"
        raise InputError(f"there is nothing to draw: the table has no rows with {what}")
    categorical = rows.select_dtypes("category")
    rows = rows.astype({name: rows[name].cat.categories.dtype for name in categorical})
    rows = rows.drop_duplicates(ignore_index=True)
    identity = [name for name in ("target", "targets", "replicate") if name in rows]
    if rows.duplicated([*settings(rows), *CELL, "method", *identity]).any():
        raise InputError(
            "some rows are for the same cell and method, and no column tells them apart"
        )
    return rows
