"""`rrsim.load_summary`."""

from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from rrsim.interface.messages import caution
from rrsim.measures.asked import load_measures
from rrsim.report.gather import gather_with_stored, origin_of, read_summary, remembering_trials
from rrsim.report.output import Output
from rrsim.results import SHIPPED
from rrsim.storage.manifest import DamagedManifestError
from rrsim.storage.sweep import Studies
from rrsim.system.watching import watching


@watching()
def load_summary(folder: str | PathLike[str] | None = None, *, measures: Any = ()) -> pd.DataFrame:
    """The measures of a study, each with its Monte Carlo standard error.

    Parameters
    ----------
    folder : path, optional
        The folder of a study or a sweep. By default, the paper's study as shipped with rrsim.
    measures : list or dict, optional
        Further ones, which are computed from the stored trials: functions of one trial,
        "FILE.py:NAME", "FILE.R:NAME" or "seconds". The keys of a dict are their names.

    Returns
    -------
    DataFrame
        A row per cell, method and target, with a column for each swept key.

    Examples
    --------
    >>> len(rrsim.load_summary().query("method == 'rr'"))  # 192 cells of six targets
    1152
    """
    folder, asked = SHIPPED if folder is None else Path(folder), load_measures(measures)
    try:
        studies = Studies.read(folder)
    except DamagedManifestError:  # as in a folder that holds only a report
        if asked:
            raise
        return read_summary(folder)
    if any(one.short_of_precision for member in studies.members for one in member.manifest.series):
        caution(f"the study in {folder} has not yet reached its precision")
    if not asked and Output(folder).is_sealed(origin_of(studies), "summary.csv"):
        return remembering_trials(read_summary(folder, studies.members), studies)
    results = gather_with_stored(studies, asked)
    for notice in results.notices:
        caution(notice)
    return results.summary
