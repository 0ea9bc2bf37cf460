"""Curves against what is no setting: the size of the coefficient, and the option δ."""

import pandas as pd

from rrsim.interface.errors import InputError
from rrsim.measures.columns import CELL, SIZES, is_numeric, settings, with_intervals
from rrsim.report.figures import style
from rrsim.report.figures.kind import Files, figure_kind, one_for_each
from rrsim.report.figures.kinds.curves import CAPTION, curves
from rrsim.report.figures.look import Look
from rrsim.report.figures.panels import curve_axes
from rrsim.storage.manifest import Manifest


def _swept_signal(rows: pd.DataFrame) -> str | None:
    """The swept key that power is drawn against: one that sets the signal, or else the first."""
    keys = [key for key in curve_axes(rows) if key not in CELL and is_numeric(rows[key])]
    signals = [key for key in keys if rows.groupby(key).signal.mean().round(9).nunique() > 1]
    has_own = rows.groupby("pattern").signal.mean().round(9).nunique() > 1
    return next(iter(signals or keys * (not has_own)), None)


def _power_files(summary: pd.DataFrame, _: Manifest) -> Files:
    rows = summary[summary.group == "active"]
    if "signal" in rows and _swept_signal(rows):
        return iter([("power", rows, {})])
    return one_for_each("power", SIZES, rows)


@figure_kind("power", "Power", CAPTION, files=_power_files, needs_intervals=False)
def power(rows: pd.DataFrame, look: Look) -> style.Figure:
    """Power against a swept signal, or the size of the coefficient that each pattern has."""
    rows = rows[rows.group == "active"] if (rows.group == "active").any() else rows
    measures = ["power" if len(with_intervals(rows)) == len(rows) else "rejection"]
    if key := _swept_signal(rows):
        return curves(rows, look, x=key, measures=measures)
    label = "Size of the coefficient"
    return curves(rows, look, x="signal", measures=measures, pool=["pattern"], xlabel=label)


def _delta_files(summary: pd.DataFrame, manifest: Manifest) -> Files:
    deltas = {label: one.get("delta") for label, one in manifest.config["methods"].items()}
    rows = (
        summary.assign(δ=summary.method.map(deltas)).query("group == 'active'").dropna(subset="δ")
    )
    is_swept = any(key.endswith(".delta") for key in settings(summary))  # its curves show it
    if not is_swept:
        yield from one_for_each("delta", ["n", "p"], rows)


@figure_kind("delta", "The weight δ", CAPTION, files=_delta_files)
def delta(rows: pd.DataFrame, look: Look) -> style.Figure:
    """Coverage and length against the column δ, for each covariate law."""
    if "δ" not in rows:
        raise InputError("these rows have no column δ; draw curves against a swept delta instead")
    measures, pool = ["coverage", "length"], ["errors", "invariance", "method"]
    return curves(rows, look, x="δ", lines="covariates", measures=measures, pool=pool)
