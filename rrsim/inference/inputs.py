"""A user's X, y and groups as checked arrays, with their rows matched and their factors coded."""

import unicodedata
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rrsim.interface.checks import listing, suggestion, whole_number
from rrsim.interface.errors import InputError
from rrsim.interface.messages import caution, grouped, notice
from rrsim.interface.traits import Traits, require_size
from rrsim.interface.types import Floats, Ints
from rrsim.tables.kinds import one_spelling, text_kind
from rrsim.tables.numbers import MISSING_LABELS
from rrsim.tables.table import FEWEST_ROWS


@dataclass(frozen=True)
class Columns:
    """The user's columns, and those of the model, in which a factor has an indicator per level."""

    given: pd.Index
    names: pd.Index  #: of the model's
    origin: Ints  #: for each of those, the position of the given column that it comes from
    references: tuple[str, ...] = ()  #: the level of each factor that has no indicator

    def find(self, wanted: Any, what: str = "targets") -> Ints:
        """The model's columns for some names, or for positions among the given columns."""
        wanted = (
            [wanted] if np.ndim(wanted) == 0 and not isinstance(wanted, range) else list(wanted)
        )
        if not wanted:
            raise InputError(f"{what} must name at least one column")
        given, own = (
            {str(name): j for j, name in enumerate(one)} for one in (self.given, self.names)
        )
        positions = []
        for item in wanted:
            if isinstance(item, int | np.integer) and not isinstance(item, bool):
                j = whole_number("a column's position", item, 0, len(self.given) - 1)
            elif isinstance(item, str) and item in own:
                positions.append(own[item])
                continue
            elif isinstance(item, str) and item in given:
                j = given[item]
            elif item in self.references:
                raise InputError(
                    f"{item!r} is the reference level, with which the others are compared, so it "
                    "has no coefficient. Choose another with --reference, or in Python by putting "
                    "it first among the categories"
                )
            else:
                raise InputError(f"X has no column {item!r}{suggestion(item, [*given, *own])}")
            first, last = np.searchsorted(self.origin, [j, j + 1])
            if first == last:
                raise InputError(f"column {self.given[j]!r} names the rows, so it is left out")
            positions += range(first, last)
        return np.array(positions)


def as_pandas(data: Any) -> Any:
    """A frame or series of Polars or Arrow as one of pandas; anything else as it is."""
    return data.to_pandas() if hasattr(data, "to_pandas") else data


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


def _levels(name: Any, column: pd.Series, is_factor: bool) -> pd.Categorical | None:
    """A column as a factor, with no levels if it names the rows; None if it should be numeric."""
    if not is_factor and not isinstance(column.dtype, pd.CategoricalDtype):
        labels = column.dropna().astype(object)
        is_text = (
            labels.map(lambda one: isinstance(one, str))
            & pd.to_numeric(labels, errors="coerce").isna()
        )
        kind = text_kind(labels, is_text.to_numpy(bool))
        if kind == "numbers":
            return None
        if kind == "many":
            raise InputError(
                f"X's column {name!r} has {labels.nunique()} different texts in {len(column)} "
                "rows; leave it out, or make it categorical"
            )
        if kind == "names":
            return pd.Categorical([])
    if column.isna().any():
        raise InputError(f"X has a missing value in row {column.isna().argmax()}, column {name!r}")
    return pd.Categorical(_respelled(name, column)).remove_unused_categories()


def _respelled(name: Any, labels: pd.Series) -> pd.Series:
    labels, messages = one_spelling(name, labels)
    for message in messages:
        notice(message)
    return labels


def _describe(factors: dict[Any, pd.Index]) -> None:
    """Say how the columns with these levels are coded."""
    unused, coded, doubtful = {}, {}, {}
    for name, levels in factors.items():
        if not len(levels):
            unused[name] = f"column {name!r} names the rows, and is left out"
        elif len(levels) > 1:
            reference, *others = (f"{name}={level}" for level in levels)
            coded[name] = f"{name} is a factor: {listing(others)}, against {reference}"
        plain = [
            unicodedata.normalize("NFKC", str(one)).casefold().strip(" .,;*") for one in levels
        ]
        if len(set(plain)) < len(plain):
            alike = listing(levels[pd.Index(plain).duplicated(keep=False)])
            doubtful[name] = f"{name} has levels that may be one, spelled apart: {alike}"
    for message in grouped(unused) + grouped(coded):
        notice(message)
    for message in grouped(doubtful):
        caution(message)


def _coded(X: pd.DataFrame, factors: Ints) -> tuple[Floats, Columns]:
    """The model's matrix."""
    indicators: dict[int, pd.DataFrame] = {}
    found, references = {}, []
    for j, kind in enumerate(X.dtypes):
        if kind.kind in "OSU" or j in factors:
            name, levels = X.columns[j], _levels(X.columns[j], X.iloc[:, j], j in factors)
            if levels is not None:
                table = pd.get_dummies(levels, prefix=str(name), prefix_sep="=", dtype=float)
                indicators[j] = table.iloc[:, 1:] if table.shape[1] > 1 else table
                found[name] = levels.categories
                references += list(table.columns[:1])
    _describe(found)
    plain = np.setdiff1d(np.arange(X.shape[1]), list(indicators))
    numeric = X.iloc[:, plain] if indicators else X
    values = _numbers("X", numeric, numeric.columns)
    if not indicators:
        return values, Columns(X.columns, X.columns, plain)
    blocks = [values, *(table.to_numpy() for table in indicators.values() if len(table))]
    names = pd.Index([*numeric.columns, *(name for one in indicators.values() for name in one)])
    origin = np.concatenate([plain, *(np.full(one.shape[1], j) for j, one in indicators.items())])
    order = np.argsort(origin, kind="stable")
    columns = Columns(X.columns, names[order], origin[order], tuple(references))
    return np.hstack(blocks)[:, order], columns


def checked_data(
    X: Any, y: Any, categorical: Any, traits: Traits
) -> tuple[Floats, Floats, Columns]:
    """The model's matrix, the response and the columns."""
    shape = _shape("X", X)
    if len(shape) != 2 or shape[0] < FEWEST_ROWS or shape[1] < 1:
        raise InputError(
            f"X must be a table with at least {FEWEST_ROWS} rows and a column, not of shape {shape}"
        )
    if _shape("y", y) not in (shape[:1], (shape[0], 1)):
        raise InputError(
            f"y must have a value for each of the {shape[0]} rows of X, not shape {np.shape(y)}"
        )
    require_size(*shape, "X", traits)
    names = X.columns if isinstance(X, pd.DataFrame) else pd.RangeIndex(shape[1])
    columns = Columns(names, names, np.arange(shape[1]))
    if isinstance(X, pd.DataFrame) or categorical is not None:
        named = np.size(categorical) and categorical is not None
        factors = columns.find(categorical, "categorical") if named else np.zeros(0, int)
        values, columns = _coded(pd.DataFrame(X), factors)
    else:
        values = _numbers("X", X, names)
    for index in (names, columns.names):
        if index.has_duplicates:
            raise InputError(f"X has more than one column named {index[index.duplicated()][0]!r}")
    return values, _numbers("y", y, None).ravel(), columns


def cluster_numbers(groups: Any, n: int, invariance: str) -> Ints:
    """Each row's cluster, numbered from 0."""
    if _shape("groups", groups) != (n,):
        raise InputError(
            f"groups must have a label for each of the {n} rows, not shape {np.shape(groups)}"
        )
    numbers, labels = pd.factorize(_respelled("groups", pd.Series(groups)))
    is_missing = np.array(
        [str(one).strip().casefold() in MISSING_LABELS for one in labels] + [True]
    )
    if is_missing[numbers].any():
        raise InputError(f"groups has a missing label in row {is_missing[numbers].argmax()}")
    if invariance == "independent_clusters" and len(labels) < 2:
        raise InputError("groups has only one cluster, and it takes several to tell their noise")
    alone, clustered = labels[np.bincount(numbers) == 1], invariance == "cluster"
    if clustered and len(alone) == n:
        raise InputError("groups puts every row in a cluster of its own: nothing can be exchanged")
    if clustered and len(alone):
        caution(f"clusters of one row carry no information; check the labels {listing(alone)}")
    return np.asarray(numbers)
