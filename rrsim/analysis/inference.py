"""`rrsim.infer`: any method on one data set."""

from collections.abc import Callable, Mapping
from functools import cache
from importlib import resources
from pathlib import Path
from typing import Any, cast

import numpy as np
import pandas as pd
import yaml

from rrsim._checks import suggestion
from rrsim._errors import InputError
from rrsim._problem import Method, checked_intervals
from rrsim._threads import ThreadMapper, one_blas_thread, worker_count
from rrsim.analysis.lookalikes import warn_of_lookalikes
from rrsim.analysis.prepare import caution, prepare
from rrsim.study.components import check_options, find_source, with_options


@cache
def _builtin_methods() -> dict[str, dict[str, Any]]:
    files = sorted(
        (resources.files("rrsim.conf") / "methods").iterdir(), key=lambda file: file.name
    )
    return {file.name.removesuffix(".yaml"): yaml.safe_load(file.read_bytes()) for file in files}


def build_method(method: str | Callable[..., Any], options: Mapping[str, Any]) -> Method:
    """A built-in method by name, "FILE.py:NAME" or a callable, with its options checked."""
    builtin = _builtin_methods()
    if callable(method):
        check_options(method, options, 1)
        return cast(Method, with_options(method, options))
    if not isinstance(method, str) or (method not in builtin and ":" not in method):
        raise InputError(
            f"there is no method {method!r}{suggestion(method, builtin)}; "
            f"choose from {', '.join(builtin)}, or give FILE.py:NAME"
        )
    options = {**builtin.get(method, {"_target_": method}), **options}
    source = find_source(options.pop("_target_"), [Path.cwd()])
    check_options(source.load(), options, 1)
    return cast(Method, source.build(options))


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
    """
    built = build_method(method, options)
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
    if groups is not None and type(built).__module__.startswith("rrsim.methods."):
        if not hasattr(built, "_uses_groups"):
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
