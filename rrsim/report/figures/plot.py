"""`rrsim.plot`: any of the report's figures, from rows of the user's choosing."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from rrsim.interface.checks import choice, number, refuse, suggestion
from rrsim.interface.errors import InputError
from rrsim.measures.columns import CELL, settings, varying
from rrsim.report.figures.kinds.curves import MEASURES, curves
from rrsim.report.figures.kinds.heatmap import heatmap
from rrsim.report.figures.kinds.intervals import intervals
from rrsim.report.figures.kinds.overview import overview
from rrsim.report.figures.kinds.tradeoff import tradeoff, unpaired_comparison
from rrsim.report.figures.kinds.zip import zip_plot
from rrsim.report.figures.look import Look, users_settings
from rrsim.report.figures.panels import curve_axes
from rrsim.report.selection import only_methods, require_methods

#: Each kind's function, and the options that it takes besides those that all do.
_KINDS: dict[str, tuple[Callable[..., Figure], tuple[str, ...]]] = {
    "intervals": (intervals, ()),
    "overview": (overview, ()),
    "curves": (curves, ("x", "xlabel", "measures", "pool", "comparison")),
    "heatmap": (heatmap, ("x", "y", "pool")),
    "tradeoff": (tradeoff, ("baseline",)),
    "zip": (zip_plot, ("level",)),
}
#: The columns by which the table of each function is known.
_COLUMNS = {
    "load_summary": ("target", "group", "level", "replicates", "coverage", "group_coverage_se"),
    "load_trials": ("target", "replicate", "truth", "lower", "upper"),
    "compare": ("targets", "baseline", "verdict", "length_ratio"),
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
    kind : {"intervals", "overview", "curves", "heatmap", "tradeoff", "zip"}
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
        For curves, some of "coverage", "length" and "power".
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
    draw, allowed = _KINDS[choice("kind", kind, _KINDS)]
    if unused := options.keys() - set(allowed):
        raise InputError(f"{min(unused)} does not apply to the kind {kind!r}")
    rows = _checked_rows(summary, kind)
    if not isinstance(labels, Mapping | None):
        refuse("labels", "a dict from methods to names", labels)
    names = None if methods is None else _listed("methods", methods)
    require_methods(rows, [*(names or ()), *(labels or ())])
    rc = users_settings()
    if width is None and "figure.figsize" in rc:
        width, rc = max(rc["figure.figsize"][0], 2.5), {"font.size": 10} | rc
    look = Look(width, {k: str(v) for k, v in (labels or {}).items()}, rows.method.tolist(), rc)
    if kind == "tradeoff" and "verdict" not in rows:
        rows = unpaired_comparison(rows, options.pop("baseline", "rr"))
    elif baseline is not None:
        raise InputError("baseline does not apply to a comparison, which has its own")
    rows = rows if names is None else only_methods(rows, names)
    if rows.empty:
        raise InputError("there is nothing to draw: no method is left besides the baseline")

    if kind in ("curves", "heatmap"):
        options |= _axes(rows, kind, options)
        options["pool"] = [
            choice("pool", one, CELL) for one in _listed("pool", pool or [], empty=True)
        ]
    if measures is not None:
        options["measures"] = [
            choice("measures", one, MEASURES) for one in _listed("measures", measures)
        ]
    if kind == "zip":
        options["level"] = (
            summary.attrs.get("level") if level is None else number("level", level, 0, 1)
        )
    with look.styled():
        return draw(rows, look, title=title, **options)


def _listed(name: str, values: Any, *, empty: bool = False) -> list[Any]:
    items = list(dict.fromkeys([values] if isinstance(values, str) else values))
    if not items and not empty:
        refuse(name, "a list with at least one entry", values)
    return items


def _checked_rows(rows: Any, kind: str) -> pd.DataFrame:
    """The rows that have trials, if they are of the right table and none is there twice."""
    if not isinstance(rows, pd.DataFrame):
        refuse("summary", "a DataFrame, such as load_summary returns", type(rows))
    source = "compare" if kind == "tradeoff" and "verdict" in rows else "load_summary"
    source = "load_trials" if kind == "zip" else source
    if lacking := [name for name in (*CELL, "method", *_COLUMNS[source]) if name not in rows]:
        raise InputError(
            f"{kind!r} needs the rows of rrsim.{source}, and these have no column {lacking[0]}"
        )
    rows = rows[rows.replicates > 0] if source == "load_summary" else rows
    if rows.empty:
        raise InputError("there is nothing to draw: the table has no rows with trials")
    categorical = rows.select_dtypes("category")
    rows = rows.astype({name: rows[name].cat.categories.dtype for name in categorical})
    rows = rows.drop_duplicates(ignore_index=True)
    identity = [name for name in ("target", "targets", "replicate") if name in rows]
    if rows.duplicated([*settings(rows), *CELL, "method", *identity]).any():
        raise InputError(
            "some rows are for the same cell and method, and no column tells them apart"
        )
    return rows


def _axes(rows: pd.DataFrame, kind: str, options: Mapping[str, Any]) -> dict[str, str]:
    """x, and for a heat map y, checked or chosen."""
    spare = [key for key in curve_axes(rows) if key not in (options.get("x"), options.get("y"))]
    chosen = {}
    for name in ("x", "y") if kind == "heatmap" else ("x",):
        if name not in options and not spare:
            raise InputError(f"no swept key varies in these rows; name a column as {name}")
        key = chosen[name] = options[name] if name in options else spare.pop(0)
        if not isinstance(key, str) or key not in rows:
            raise InputError(
                f"{name} must be a column, and there is no {key!r}{suggestion(key, rows)}"
            )
        if not varying(rows.dropna(subset=key), [key]):
            raise InputError(f"{key} does not vary in these rows, so it cannot be {name}")
    if chosen["x"] == chosen.get("y"):
        raise InputError(f"x and y are both {chosen['x']}")
    return chosen
