"""`rrsim.infer`: any method on one data set."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from rrsim.analysis.lookalikes import warn_of_lookalikes
from rrsim.analysis.prepare import caution, prepare
from rrsim.interface.intervals import checked_intervals
from rrsim.loading.methods import load_method
from rrsim.system.threads import ThreadMapper, one_blas_thread, worker_count


def infer(
    X: Any,
    y: Any,
    method: str | Callable[..., Any] = "rr",
    targets: Any = None,
    level: float = 0.95,
    invariance: str = "exchangeable",
    groups: Any = None,
    intercept: bool = True,
    standardize: bool = True,
    seed: int = 0,
    *,
    jobs: int = 1,
    progress: bool = False,
    diagnostics: bool = False,
    **options: Any,
) -> pd.DataFrame:
    """Confidence intervals and p-values for coefficients of the linear model y = Xβ + ε.

    Parameters
    ----------
    X : array or DataFrame of shape (n, p)
    y : array of shape (n,)
    method : str or callable
        A built-in method's name, "FILE.py:NAME", or a callable from a `Problem` to intervals.
    targets : list of int or str, optional
        Column positions or names. All columns by default.
    level : float
    invariance : {"exchangeable", "sign", "cluster"}
        What may be assumed about the errors.
    groups : array of shape (n,), optional
        Each row's cluster, for the cluster invariance.
    intercept, standardize : bool
        Whether to centre X and y, and to scale the columns, before the method sees them. The
        answer is in the units of X either way. With neither, the method gets the data untouched.
    seed : int
    jobs : int
        Threads; −1 for one per core. The answer does not depend on it.
    progress : bool
        Show a progress bar.
    diagnostics : bool
        Add the method's own columns: for residual randomization, `lambda` and `m_norm`.
    **options
        The method's options, such as ``delta=1000`` or ``folds=5``.

    Returns
    -------
    DataFrame
        A row for each target, with the columns estimate, lower, upper and p_value (two-sided, for
        a coefficient of zero). A constant column is set aside with a warning, and its row is NaN.

    Examples
    --------
    >>> rrsim.infer(X, y, targets=[0, 1]).eval("lower > 0").tolist()
    [True, False]
    """
    built = load_method(method, options)
    prepared = prepare(
        X,
        y,
        built,
        targets=targets,
        level=level,
        invariance=invariance,
        groups=groups,
        intercept=intercept,
        standardize=standardize,
        seed=seed,
        mapper=ThreadMapper(worker_count("jobs", jobs), progress),
    )
    problem = prepared.problem
    if groups is not None and hasattr(built, "uses_groups"):
        if not built.uses_groups:
            caution("this method ignores groups; rr and its versions use them")
        elif invariance != "cluster":
            caution("groups is ignored unless invariance is 'cluster'")
    with one_blas_thread():
        answer = checked_intervals(built(problem), len(problem.targets))
        warn_of_lookalikes(prepared, answer.diagnostics.get("lambda"))

    columns = dict(zip(("estimate", "lower", "upper"), map(prepared.restore, answer), strict=True))
    unitless = {
        "p_value": np.full(len(problem.targets), np.nan)
        if answer.p_value is None
        else answer.p_value
    }
    for name, values in (unitless | (answer.diagnostics if diagnostics else {})).items():
        columns[name] = prepared.restore(np.asarray(values), coefficients=False)
    return pd.DataFrame(columns, index=prepared.names[prepared.requested].rename("target"))
