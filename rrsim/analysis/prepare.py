"""From a user's X and y to a `Problem`, and from its coefficients back to the user's units."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rrsim.interface.checks import choice, flag, listing, number, suggestion, whole_number
from rrsim.interface.errors import InputError, RRSimWarning
from rrsim.interface.limits import require_size
from rrsim.interface.problem import INVARIANCES, Problem
from rrsim.interface.shared import Mapper, SharedWork
from rrsim.interface.streams import stream
from rrsim.interface.types import Bools, Floats, Ints

MIN_ROWS = 4
_ROUNDING = 1e-12


def caution(message: str) -> None:
    """Warn the user of rrsim, at their own call."""
    warnings.warn(message, RRSimWarning, stacklevel=4)


def find_columns(names: pd.Index, wanted: Any) -> Ints:
    """The positions of columns that are given by position or by name."""
    wanted = [wanted] if np.ndim(wanted) == 0 and not isinstance(wanted, range) else list(wanted)
    if not wanted:
        raise InputError("targets must name at least one column")
    positions = []
    for item in wanted:
        if isinstance(item, int | np.integer) and not isinstance(item, bool):
            positions.append(whole_number("a target's position", item, 0, len(names) - 1))
        elif isinstance(item, str) and item in names:
            positions.append(names.get_loc(item))
        else:
            raise InputError(f"X has no column {item!r}{suggestion(item, names)}")
    return np.array(positions)


@dataclass(frozen=True)
class Prepared:
    """A problem, with what is needed to state its answer in terms of the user's columns."""

    problem: Problem
    names: pd.Index  #: of all the user's columns
    kept: Ints  #: the positions of those that the problem has
    scale: Floats  #: what their coefficients were multiplied by
    requested: Ints  #: the positions of the user's targets, any that were set aside included

    def restore(self, values: Floats, *, coefficients: bool = True) -> Floats:
        """The problem's values for each requested target, with NaN for one set aside."""
        targets = self.problem.targets
        everywhere = np.full(len(self.names), np.nan)
        everywhere[self.kept[targets]] = values / self.scale[targets] if coefficients else values
        return everywhere[self.requested]


def _numbers(what: str, data: Any, names: pd.Index | None) -> Floats:
    """`data` as finite floats, or an error that points at the first entry that is not one."""
    if hasattr(data, "tocsr"):
        raise InputError(f"{what} is sparse; pass a dense array")
    kinds = getattr(data, "dtypes", np.asarray(data).dtype)
    for position, kind in enumerate(kinds if isinstance(kinds, pd.Series) else [kinds]):
        if kind.kind in "cmM":
            where = "" if names is None else f" in column {names[position]!r}"
            raise InputError(f"{what} has values of type {kind}{where}, which are not real numbers")
    try:
        values = np.asarray(data, dtype=float)
    except (TypeError, ValueError):
        values = (
            pd.DataFrame(data)
            .apply(pd.to_numeric, errors="coerce")
            .to_numpy(float, na_value=np.nan)
        )
        values = values.reshape(np.shape(data))
    if not np.isfinite(values).all():
        position = np.argwhere(~np.isfinite(values))[0]
        entry = np.asarray(data, dtype=object)[tuple(position)]
        column = "" if names is None else f", column {names[position[1]]!r}"
        problem = f"the text {entry!r}" if isinstance(entry, str) else "a missing or infinite value"
        raise InputError(f"{what} has {problem} in row {position[0]}{column}")
    return values


def _shape(what: str, data: Any) -> tuple[int, ...]:
    try:
        return tuple(np.shape(data))
    except ValueError as error:
        raise InputError(f"{what} is not a regular array: {error}") from error


def _checked_data(X: Any, y: Any, method: Any) -> tuple[Floats, Floats, pd.Index]:
    shape = _shape("X", X)
    if len(shape) != 2 or shape[0] < MIN_ROWS or shape[1] < 1:
        raise InputError(
            f"X must be a table with at least {MIN_ROWS} rows and a column, not of shape {shape}"
        )
    if _shape("y", y) not in (shape[:1], (shape[0], 1)):
        raise InputError(
            f"y must have a value for each of the {shape[0]} rows of X, not shape {np.shape(y)}"
        )
    require_size(*shape, "X", method)
    names = X.columns if isinstance(X, pd.DataFrame) else pd.RangeIndex(shape[1])
    if names.has_duplicates:
        raise InputError(f"X has more than one column named {names[names.duplicated()][0]!r}")
    return _numbers("X", X, names), _numbers("y", y, None).ravel(), names


def _cluster_numbers(groups: Any, n: int, clustered: bool) -> Ints:
    if _shape("groups", groups) != (n,):
        raise InputError(
            f"groups must have a label for each of the {n} rows, not shape {np.shape(groups)}"
        )
    numbers, labels = pd.factorize(pd.Series(groups))
    if (numbers < 0).any():
        raise InputError(f"groups has a missing label in row {numbers.argmin()}")
    alone = labels[np.bincount(numbers) == 1]
    if clustered and len(alone) == n:
        raise InputError("groups puts every row in a cluster of its own: nothing can be exchanged")
    if clustered and len(alone):
        caution(f"clusters of one row carry no information; check the labels {listing(alone)}")
    return np.asarray(numbers)


def _varies(X: Floats, groups: Ints | None) -> Bools:
    """Which columns differ between two rows, of one cluster if there are `groups`."""
    first = X[:1] if groups is None else X[np.unique(groups, return_index=True)[1][groups]]
    return np.asarray(np.abs(X - first).max(axis=0) > _ROUNDING * np.abs(X).max(axis=0))


def prepare(
    X: Any,
    y: Any,
    method: Any,
    *,
    targets: Any,
    level: float,
    invariance: str,
    groups: Any,
    intercept: bool,
    standardize: bool,
    seed: int,
    mapper: Mapper,
) -> Prepared:
    """Check the data, set aside the columns that say nothing, and centre and scale the rest."""
    number("level", level, 0, 1)
    whole_number("seed", seed, 0)
    flag("intercept", intercept)
    flag("standardize", standardize)
    clustered = choice("invariance", invariance, INVARIANCES) == "cluster"
    X, y, names = _checked_data(X, y, method)
    requested = np.arange(len(names)) if targets is None else find_columns(names, targets)
    if clustered and groups is None:
        raise InputError("invariance 'cluster' needs groups: a cluster label for each row")
    groups = None if groups is None else _cluster_numbers(groups, len(y), clustered)

    if intercept or clustered:
        useful = _varies(X, groups if clustered else None)
    else:
        useful = X.any(axis=0) | (not standardize)
    state = "constant within every cluster" if clustered else "constant"
    if not useful[requested].any():
        raise InputError(f"there is nothing to estimate: {listing(names[requested])} is {state}")
    if not useful.all():
        caution(f"set aside for being {state}: {listing(names[~useful])}")
    kept = np.flatnonzero(useful)
    X = X if useful.all() else X[:, kept]
    if intercept:
        if not _varies(y[:, None], None):
            raise InputError("y is constant, so there is nothing to explain")
        X, y = X - X.mean(axis=0), y - y.mean()
    scale = np.ones(len(kept))
    if standardize:
        largest = np.abs(X).max(axis=0)  # dividing by it first keeps the squares in range
        scale = largest * np.sqrt(np.sum((X / largest) ** 2, axis=0) / (len(y) - 1))
        X = X / scale
        if getattr(method, "depends_on_units", False) and (unit := np.std(y, ddof=1)) > 0:
            y, scale = y / unit, scale / unit
    working = np.searchsorted(kept, pd.unique(requested[useful[requested]]))
    shared = SharedWork(X, (int(seed),), mapper)
    problem = Problem(X, y, working, level, invariance, groups, stream(int(seed), "method"), shared)
    return Prepared(problem, names, kept, scale, requested)
