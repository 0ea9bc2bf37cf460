"""From the arguments of `rrsim infer` to X, y and groups."""

import argparse
import csv
import shlex
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rrsim.interface.checks import listing
from rrsim.interface.errors import InputError
from rrsim.interface.traits import Traits, require_size
from rrsim.tables.cells import folded
from rrsim.tables.counts import checked_counts, counting_column
from rrsim.tables.files import Layout, read_table
from rrsim.tables.join import join
from rrsim.tables.missing import unmatched_notices
from rrsim.tables.table import Table

_PLINK = ["FID", "IID", "PAT", "MAT", "SEX", "PHENOTYPE"]


class Data(NamedTuple):
    """What `rrsim.infer` is given."""

    X: pd.DataFrame
    y: Any
    groups: Any
    targets: list[str] | None
    controls: list[str]


def _names(lists: list[str] | None, *tables: Table) -> list[str]:
    """The names in comma-separated lists. A column's name may have a comma of its own."""
    names = []
    for text in lists or []:
        whole = any(text.strip() in table.names for table in tables)
        names += [text] if whole else next(csv.reader([text], skipinitialspace=True), [])
    return [name for name in names if name.strip()]


def _read(arguments: argparse.Namespace, traits: Traits) -> Table:
    def read(path: Path, layout: Layout) -> Table:
        layout = replace(layout, decimal=arguments.decimal, missing=arguments.missing)
        return read_table(path, lambda n, p: require_size(n, p, str(path), traits), layout)

    response, encoding = arguments.response, arguments.encoding
    own = None if arguments.response_file or arguments.transpose else response
    table = read(
        arguments.data,
        Layout(own, encoding, arguments.sheet, arguments.header, arguments.transpose),
    )
    if not arguments.response_file:
        return table
    other = read(arguments.response_file, Layout(response, encoding))
    if table.matches(response):
        raise InputError(f"both files have a column {response!r}")
    named = _names(arguments.controls, table, other) + _names(arguments.targets, table, other)
    named += filter(None, (arguments.groups, arguments.counts))
    lacking = [name for name in named if other.matches(name) and not table.matches(name)]
    return join(
        table,
        other,
        list(dict.fromkeys([response, *lacking])),
        drop_incomplete=arguments.drop_incomplete,
    )


def _with_reference(column: pd.Series | None, level: str, name: str) -> pd.Series:
    """A factor whose first level is `level`."""
    levels = list(column.cat.categories) if hasattr(column, "cat") else []  # type: ignore[union-attr]
    first = [one for one in levels if one == level] or [
        one for one in levels if folded(one) == folded(level)
    ]
    if column is None or not first:
        known = f"; its levels are {listing(levels, 12)}" if levels else ""
        raise InputError(f"--reference must be a covariate and its level, not {name!r}{known}")
    return column.cat.reorder_categories([first[0], *(one for one in levels if one != first[0])])


def _counts(table: Table, column: int) -> pd.Series:
    """As numbers, with any text as it stands, so that its refusal can quote it."""
    values, text = table.parse([column])
    return pd.Series(np.where(text, table.cells[:, [column]], values.astype(object))[:, 0])


def _require_no_counts(
    table: Table, frame: pd.DataFrame, unused: set[int], candidates: set[int]
) -> None:
    """Refuse a table of frequencies, whose rows are no samples."""
    whole = pd.concat([frame, pd.DataFrame({j: table.labels(j) for j in unused})], axis=1)
    for columns in (frame, whole):
        if (found := counting_column(columns, sorted(candidates))) is not None:
            name = table.names[found]
            raise InputError(
                f"apart from {name!r}, the table lists every combination of its other columns "
                f"once, the response included. If {name!r} says how many samples each row stands "
                f"for, give --counts {shlex.quote(name)}; if it is a covariate, name it as a "
                "target or a control"
            )


def read_data(arguments: argparse.Namespace, traits: Traits, tell: Callable[[str], None]) -> Data:
    """Read the files, and `tell` what was made of them."""
    table = _read(arguments, traits)

    def columns(lists: list[str] | None) -> list[int]:
        return [table.find(name) for name in _names(lists, table)]

    def column_or_level(name: str) -> tuple[int, str]:
        factor, equals, level = name.partition("=")
        if equals and not table.matches(name) and table.matches(factor):
            return table.find(factor), f"{table.names[table.find(factor)]}={level}"
        return table.find(name), table.names[table.find(name)]

    response = table.find(arguments.response)
    grouping = [table.find(arguments.groups)] if arguments.groups else []
    counting = [table.find(arguments.counts)] if arguments.counts else []
    if {*counting} & {response, *grouping}:
        raise InputError("--counts must be another column than the response and the groups")
    targets = [column_or_level(name) for name in _names(arguments.targets, table)]
    controls, unused = columns(arguments.controls), {*grouping, *columns(arguments.exclude)}
    wanted = [*controls, *(j for j, _ in targets)]
    references = [column_or_level(name) for name in arguments.reference]
    factors = [*columns(arguments.categorical), *(j for j, _ in references)]
    frame = table.variables(sorted({*unused, *counting} - {response}), wanted, factors, response)
    for j, name in references:
        frame[j] = _with_reference(frame.get(j), name.removeprefix(f"{table.names[j]}="), name)
    covariates = frame.columns.drop(response)
    if covariates.empty:
        raise InputError("the table has no column left to use as a covariate")
    if others := set(wanted) - set(covariates):
        name = table.names[min(others)]
        raise InputError(f"{name!r} cannot be a target or a control, since it is not a covariate")

    labels = pd.DataFrame({j: table.labels(j) for j in grouping}, frame.index)
    counts = pd.DataFrame({j: _counts(table, j) for j in counting}, frame.index)
    if not counting:
        _require_no_counts(table, frame, unused - {response}, set(covariates) - {*wanted})
    complete = table.complete(
        pd.concat([frame, labels, counts], axis=1),
        [response, *grouping, *counting],
        drop_incomplete=arguments.drop_incomplete,
    )
    if not complete.all():
        table.notices.append(f"left out {np.sum(~complete)} incomplete rows of {len(complete)}")
    if table.names[: len(_PLINK)] == _PLINK and (frame[response] == -9).any():
        table.notices.append(
            "this is a PLINK file, whose code for a missing value is -9. It is read as a number, "
            "unless you give --missing -9 --drop-incomplete"
        )
    frame.index = labels.index = counts.index = table.rows
    rows = np.flatnonzero(complete)
    for j in counting:
        repeats = checked_counts(counts[j][complete], table.names[j])
        require_size(int(repeats.sum()), len(covariates), "the table with its counts", traits)
        table.notices.append(f"by {table.names[j]}, the rows stand for {repeats.sum():,} samples")
        rows = rows.repeat(repeats)
    table.notices += unmatched_notices(sorted({*arguments.missing} - table.matched))
    factor_count = frame.select_dtypes("category").shape[1]
    tell(
        f"read {arguments.data.name} ({table.form}). Rows: {complete.sum():,}. Response: "
        f"{table.names[response]}. Numeric covariates: {len(covariates) - factor_count:,}. "
        f"Factors: {factor_count:,}"
    )
    for notice in table.notices:
        tell(notice)
    return Data(
        frame[covariates].take(rows).set_axis([table.names[j] for j in covariates], axis=1),
        frame[response].take(rows).rename(table.names[response]),
        labels.to_numpy()[rows, 0] if grouping else None,
        [name for _, name in targets] if arguments.targets else None,
        [table.names[j] for j in controls],
    )
