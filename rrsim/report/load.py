"""Reading summary.csv and comparison.csv back."""

from os import PathLike
from pathlib import Path

import pandas as pd

from rrsim.interface.errors import StudyError
from rrsim.measures.columns import CELL, LABELS
from rrsim.report.formats import read_csv
from rrsim.results import SHIPPED
from rrsim.storage.manifest import DamagedManifestError
from rrsim.storage.sweep import combine, read_members


def read_summary(folder: Path, text: tuple[str, ...] = ()) -> pd.DataFrame:
    """One summary.csv, with `text` and its labels read as text whatever they look like."""
    path = folder / "summary.csv"
    try:
        summary = read_csv(path, [*LABELS, *text])
    except (OSError, ValueError) as error:
        raise StudyError(f"cannot read {path}: {error}") from error
    required = [*CELL, "method", "target", "group", "coverage", "group_coverage_se"]
    if lacking := [column for column in required if column not in summary]:
        raise StudyError(f"{path} is not a study's summary: it has no column {lacking[0]}")
    return summary


def load_summary(folder: str | PathLike[str] | None = None) -> pd.DataFrame:
    """The figures of merit of a study, each with its Monte Carlo standard error.

    Parameters
    ----------
    folder : path, optional
        The folder of a study or a sweep. By default, the paper's study as shipped with rrsim.

    Returns
    -------
    DataFrame
        A row per cell, method and target, with a column for each swept key.

    Examples
    --------
    >>> len(rrsim.load_summary().query("method == 'rr'"))  # 192 cells of six targets
    1152
    """
    folder = SHIPPED if folder is None else Path(folder)
    try:
        manifest, members = read_members(folder)
    except DamagedManifestError:  # as in a folder that holds only a report
        return read_summary(folder)
    if manifest.points and not (folder / "summary.csv").exists():
        return combine([member.label(read_summary(member.path)) for member in members], members)
    text = tuple(key for key, value in members[0].values.items() if isinstance(value, str))
    return read_summary(folder, text)
