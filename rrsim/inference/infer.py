"""`rrsim.infer`: any method on one data set."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from rrsim.inference.answer import result_table, run_method
from rrsim.inference.binary import ODDS_RATIOS, with_odds_ratios
from rrsim.inference.prepare import Question, prepare
from rrsim.interface.answers import RESULTS
from rrsim.interface.checks import choice
from rrsim.interface.families import FAMILIES, LINEAR, LOGISTIC
from rrsim.interface.traits import Traits
from rrsim.loading.methods import load_method, option_names
from rrsim.system.threads import worker_count
from rrsim.system.watching import watching


class _Default(str):
    """A method's name that the user has not given."""


_DEFAULT = _Default(LINEAR.default_method)


def infer(
    X: Any,
    y: Any,
    method: str | Callable[..., Any] = _DEFAULT,
    targets: Any = None,
    level: float = 0.95,
    invariance: str | None = None,
    groups: Any = None,
    intercept: bool = True,
    standardize: bool = True,
    seed: int = 0,
    *,
    controls: Any = None,
    categorical: Any = None,
    adjust: str | None = None,
    family: str | None = None,
    jobs: int = -1,
    progress: bool | None = None,
    diagnostics: bool = False,
    **options: Any,
) -> pd.DataFrame:
    """Confidence intervals and p-values for coefficients of the linear model y = Xβ + ε.

    Parameters
    ----------
    X : array or DataFrame of shape (n, p)
        A text or categorical column becomes an indicator for each level but its first.
    y : array of shape (n,)
        A Series is matched to the labels of X's rows, as is one for `groups`. Consecutive numbers
        in another order are refused, since they may only count the rows.
    method : str or callable
        A built-in method's name, "FILE.py:NAME", "FILE.R:NAME", or a callable on a `Problem`.
    targets : list of int or str, optional
        Column positions or names. All columns by default.
    level : float
    invariance : {"independent", "independent_clusters", "exchangeable", "sign", "cluster"}
        What may be assumed about the errors. The default methods assume only that the rows are
        independent, or with `groups` the clusters. Others assume "exchangeable", or "cluster".
    groups : array of shape (n,), optional
        Each row's cluster. A method that would ignore them is refused.
    intercept, standardize : bool
        Whether to centre X and y, and to scale the columns, before the method sees them. The
        answer is in the units of X either way. With neither, the method gets the data untouched.
    seed : int
    controls : list of int or str, optional
        Columns that stay in the model unpenalised. They get no intervals.
    categorical : list of int or str, optional
        Numeric columns whose values are codes for levels.
    adjust : {"bh", "by", "holm"}, optional
        Add the column `p_adjusted`, with as many further draws as it needs.
    family : {"gaussian", "binomial"}, optional
        The linear model by default. "binomial" is the logistic model, for a y with two values. Its
        default method is `logistic_refit`, and it adds odds ratios to the log odds.
    jobs : int
        Threads; −1 for one per core. The answer does not depend on it.
    progress : bool, optional
        Whether to show the progress of each step. By default it is shown after three seconds.
    diagnostics : bool
        Add the method's own columns: `lambda` and `m_norm` for `rr`, `inclusion` for `rr_averaged`.
    **options
        The method's options, such as ``draws=5000``.

    Returns
    -------
    DataFrame
        A row for each target, with the columns estimate, lower, upper and p_value (two-sided, for
        a coefficient of zero). A constant column is set aside with a warning, and its row is NaN.
        A column in an exact linear relation with others gets an unbounded interval.

    Examples
    --------
    >>> rrsim.infer(X, y, targets=[0, 1]).eval("lower > 0").tolist()
    [True, False]
    """
    if method is _DEFAULT:
        method = FAMILIES[choice("family", family or LINEAR.name, FAMILIES)].default_method
    # A method that has an option of one of these names gets the value, and does that job itself.
    ours = {"controls": controls, "categorical": categorical, "adjust": adjust, "family": family}
    for name in [name for name, value in ours.items() if value is not None]:
        if name in option_names(method):
            options[name] = ours.pop(name)
    function = load_method(method, options)
    question = Question(
        traits=Traits.of(function),
        family=FAMILIES[choice("family", ours.pop("family", None) or LINEAR.name, FAMILIES)],
        targets=targets,
        level=level,
        invariance=invariance,
        intercept=intercept,
        standardize=standardize,
        seed=seed,
        fixed_draws="draws" in options,
        jobs=worker_count("jobs", jobs),
        **ours,
    )
    with watching(None if progress is None else bool(progress)):
        table = analyse(X, y, groups, function, question)
    return table if diagnostics else table.filter([*RESULTS, *ODDS_RATIOS.values()])


def analyse(X: Any, y: Any, groups: Any, method: Any, question: Question) -> pd.DataFrame:
    """`infer` with its diagnostics, for a method that has been built."""
    prepared = prepare(X, y, groups, question)
    table = result_table(prepared, run_method(prepared, method), question.adjust)
    return with_odds_ratios(table) if question.family == LOGISTIC else table
