"""Columns that are kept in a second file, joined on the names of the samples."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from rrsim.interface.checks import listing
from rrsim.interface.errors import InputError
from rrsim.tables.cells import folded
from rrsim.tables.table import Table

_NO_NAMES = "the data and the response file have no sample names in common"


def _keys(table: Table, other: Table) -> dict[int, pd.Series]:
    """The columns that may name the samples: text, an index, or one that both tables have."""
    text = np.asarray(table.parse(range(len(table.names)))[1].all(axis=0))
    shared = set(map(folded, other.names))
    return {
        j: table.labels(j)
        for j, name in enumerate(table.names)
        if text[j] or j in table.indexes or folded(name) in shared
    }


def _leading(table: Table, other: Table) -> list[int]:
    """The fewest of the columns that both files start with which tell the samples apart."""
    columns: list[int] = []
    for j, pair in enumerate(zip(table.names, other.names, strict=False)):
        if not pair[0] or len({folded(name).lstrip("#") for name in pair}) > 1:
            break
        columns.append(j)
        if all(_names(one, columns).is_unique for one in (table, other)):
            break
    return columns


def _names(table: Table, columns: Sequence[int]) -> pd.Series:
    """Each row's name, from the cells in these columns."""
    first, *rest = map(table.labels, columns)
    return first.str.cat(rest, sep=" / ") if rest else first


def _best_keys(table: Table, other: Table) -> tuple[list[int], list[int]]:
    """The columns of each table that name the samples."""
    if len(leading := _leading(table, other)) > 1:  # such as a family, and a member of it
        return leading, leading
    ours, theirs = _keys(table, other), _keys(other, table)

    def merit(pair: tuple[int, int]) -> tuple[bool, bool, int]:
        """Names come before numbers, which may only count the rows of each file."""
        own, their = ours[pair[0]], theirs[pair[1]]
        common = own[own.isin(their)].nunique()
        is_text = pd.to_numeric(own, errors="coerce").isna().all()
        return common > len(own) / 2, is_text or bool(table.names[pair[0]]), common

    pairs = [(j, k) for j in ours for k in theirs if ours[j].nunique() > len(ours[j]) / 2]
    if not pairs:
        raise InputError(_NO_NAMES)
    first, second = max(pairs, key=merit)
    return [first], [second]


def join(table: Table, other: Table, names: Sequence[str], *, drop_incomplete: bool) -> Table:
    """`table`, with the columns of `other` that have these `names`."""
    ours, theirs = _best_keys(table, other)
    own, their = _names(table, ours), _names(other, theirs)
    if not own.dropna().isin(their).any():
        raise InputError(_NO_NAMES)
    for labels, file in ((own, "data"), (their, "response")):
        if len(repeated := labels.dropna()[labels.dropna().duplicated()]):
            raise InputError(f"the {file} file has the sample {repeated.iloc[0]!r} twice")
    rows = own.map(pd.Series(their.dropna().index, their.dropna()))
    if rows.isna().any() and not drop_incomplete:
        raise InputError(
            f"the response file lacks the samples {listing(own[rows.isna()].tolist())}; add them, "
            "or leave them out with --drop-incomplete"
        )
    columns = [other.find(name) for name in names]
    values, text = other.parse(columns)  # now, since each file has a decimal mark of its own
    cells = np.where(text | np.isnan(values), other.cells[:, columns], values.astype(object))
    cells = np.vstack([cells, np.full(len(columns), None)])[rows.fillna(-1).astype(int)]
    declared = {
        len(table.names) + i: other.declared[k]
        for i, k in enumerate(columns)
        if k in other.declared
    }
    key = " and ".join(other.names[k] for k in theirs) or "their names"
    notice = f"joined {rows.count()} of the response file's {len(their)} samples, by {key}"
    return replace(
        table,
        names=[*table.names, *(other.names[k] for k in columns)],
        cells=np.hstack([table.cells.astype(object), cells]),
        notices=[*table.notices, *other.notices, notice],
        indexes=table.indexes | set(ours[-1:] if table.labels(ours[-1]).is_unique else ours),
        matched=table.matched | other.matched,
        declared=table.declared | declared,
    )
