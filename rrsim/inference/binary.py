"""A response of yes or no in a user's data."""

from typing import Any

import numpy as np
import pandas as pd

from rrsim.interface.checks import listing
from rrsim.interface.errors import InputError
from rrsim.interface.messages import notice
from rrsim.interface.types import Floats
from rrsim.tables.cells import tidy
from rrsim.tables.kinds import one_spelling

ODDS_RATIOS = {"estimate": "odds_ratio", "lower": "odds_ratio_lower", "upper": "odds_ratio_upper"}


def zero_or_one(y: Any, name: str) -> Floats:
    """1 for the later of its two values, in the order of its categories or else sorted."""
    column = pd.Series(y if np.ndim(y) == 1 else np.ravel(y))
    if column.isna().any():
        raise InputError(f"{name} has a missing value in row {column.isna().argmax()}")
    classes = pd.Categorical(one_spelling(name, column)[0]).remove_unused_categories()
    values = list(map(tidy, classes.categories))
    if len(values) != 2:
        raise InputError(
            f"the binomial family needs a response with two values, but {name} has "
            f"{len(values):,}: {listing(values)}"
        )
    if list(classes.categories) != [0, 1]:
        notice(f"{name} is coded as 1 for {values[1]!r} and 0 for {values[0]!r}")
    return np.asarray(classes.codes, float)


def tell_of_linear_fit(y: Floats, name: str) -> None:
    """Point to the logistic model, if the response has two values."""
    if len(np.unique(y)) == 2:
        notice(
            f"{name} has only two values, and the model is linear, so for 0 and 1 a coefficient is "
            "a change in the probability of 1. For log odds give --family binomial, or in Python "
            'family="binomial"'
        )


def tell_of_separation(X: Floats, y: Floats, names: pd.Index) -> None:
    """Name the columns on which the two classes do not overlap."""
    no, yes = X[y == 0], X[y == 1]
    is_apart = (no.max(axis=0) <= yes.min(axis=0)) | (yes.max(axis=0) <= no.min(axis=0))
    if (is_apart := is_apart & (np.ptp(X, axis=0) > 0)).any():
        notice(
            f"{listing(names[is_apart])} separates the two classes. By maximum likelihood its "
            "estimate would be infinite, so the finite one owes its size to a penalty. The "
            "effect may be far larger"
        )


def with_odds_ratios(table: pd.DataFrame) -> pd.DataFrame:
    """A table of log odds, with their exponentials after the p-values."""
    with np.errstate(over="ignore"):
        ratios = np.exp(table[list(ODDS_RATIOS)]).rename(columns=ODDS_RATIOS)
    first = table.columns.get_loc("p_adjusted" if "p_adjusted" in table else "p_value") + 1
    return pd.concat([table.iloc[:, :first], ratios, table.iloc[:, first:]], axis=1)
