"""`rrsim infer`."""

import argparse
import csv
import os
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rrsim.analysis.inference import infer
from rrsim.interface.checks import number, whole_number
from rrsim.interface.errors import InputError, RRSimWarning
from rrsim.interface.limits import require_size
from rrsim.loading.methods import load_method
from rrsim.reader.table import Table, read_table
from rrsim.report.tables import write_csv
from rrsim.solvers.jit import mention_compilation
from rrsim.study.compose import parse
from rrsim.system.files import write_atomically
from rrsim.system.terminal import Terminal

_PLOT_KINDS = (".png", ".pdf", ".svg")
_MOST_PLOTTED = 200


def execute(arguments: argparse.Namespace) -> int:
    """Read the table, run the method, and show and write the results."""
    terminal = Terminal()
    number("--level", arguments.level, 0, 1)
    whole_number("--top", arguments.top, 1)
    _check_destinations(arguments)
    method = load_method(arguments.method, _options(arguments.option))
    table = read_table(
        arguments.data,
        lambda n, p: require_size(n, p, str(arguments.data), method),
        arguments.response,
        encoding=arguments.encoding,
        sheet=arguments.sheet,
    )
    data = _select(table, arguments)
    for notice in table.notices:
        terminal.notice(f"Note: {notice}.")
    mention_compilation(terminal.notice)
    invariance = arguments.invariance or ("cluster" if arguments.groups else "exchangeable")
    with warnings.catch_warnings():
        warnings.simplefilter("always", RRSimWarning)
        warnings.showwarning = lambda message, *_, **__: terminal.notice(f"Warning: {message}.")
        results = infer(
            **data,
            method=method,
            level=arguments.level,
            invariance=invariance,
            intercept=arguments.intercept,
            standardize=arguments.standardize,
            seed=arguments.seed,
            jobs=arguments.jobs,
            progress=True,
            diagnostics=True,
        ).dropna(subset="estimate")

    strongest = _strongest(results).head(arguments.top)
    n, p = data["X"].shape
    kind = "simultaneous " if getattr(method, "simultaneous", False) else ""
    title = f"{kind}{100 * arguments.level:g}% intervals by {arguments.method}"
    title += f", {invariance} errors, n = {n}, p = {p}"
    if len(strongest) < len(results):
        title += f": the {len(strongest)} strongest of {len(results):,}"
    if arguments.output:
        write_csv(arguments.output, results.reset_index())
    terminal.say(title)
    terminal.table(strongest.dropna(axis=1, how="all").map("{:.4g}".format).reset_index())
    if not kind and len(results) > 1:
        terminal.say("Intervals and p-values hold for each target alone, not for all at once.")
    if arguments.plot:
        _plot(arguments.plot, strongest.head(_MOST_PLOTTED), title)
    for path in filter(None, (arguments.output, arguments.plot)):
        terminal.say(f"Wrote {path}")
    return 0


def _check_destinations(arguments: argparse.Namespace) -> None:
    """Refuse now what could otherwise only fail after the work, or destroy the data."""
    if arguments.plot and arguments.plot.suffix.lower() not in _PLOT_KINDS:
        raise InputError(
            f"--plot must end in {', '.join(_PLOT_KINDS)}, not {arguments.plot.name!r}"
        )
    if arguments.output and arguments.output.suffix.lower() in (
        ".xlsx",
        ".parquet",
        ".gz",
        *_PLOT_KINDS,
    ):
        raise InputError(f"--output writes CSV, so it cannot be {arguments.output.name!r}")
    for path in filter(None, (arguments.output, arguments.plot)):
        if path.resolve() == arguments.data.resolve():
            raise InputError(f"{path} is the data file, and would be overwritten")
        folder = next(parent for parent in path.resolve().parents if parent.exists())
        if (
            (path.exists() and not path.is_file())
            or not folder.is_dir()
            or not os.access(folder, os.W_OK)
        ):
            raise InputError(f"cannot write a file at {path}")


def _options(texts: list[str]) -> dict[str, Any]:
    return {override.key_or_group: override.value() for override in map(parse, texts)}


def _columns(table: Table, lists: list[str] | None) -> list[int]:
    """The columns that comma-separated lists name. A name may have a comma of its own."""
    positions = []
    for text in lists or []:
        names = (
            [text]
            if text.strip() in table.names
            else next(csv.reader([text], skipinitialspace=True), [])
        )
        positions += [table.find(name) for name in names if name.strip()]
    return positions


def _select(table: Table, arguments: argparse.Namespace) -> dict[str, Any]:
    """X, y, targets and groups, as `infer` takes them."""
    response, drop = table.find(arguments.response), arguments.drop_incomplete
    grouping = [table.find(arguments.groups)] if arguments.groups else []
    covariates = table.others([response, *grouping, *_columns(table, arguments.exclude)])
    if not covariates:
        raise InputError("the table has no column left to use as a covariate")
    targets = _columns(table, arguments.targets)
    if others := set(targets) - set(covariates):
        name = table.names[min(others)]
        raise InputError(f"{name!r} cannot be a target, since it is not a covariate")
    values, complete = table.numbers(
        [response, *covariates], arguments.decimal, drop_incomplete=drop
    )
    groups = None
    if grouping:
        groups, present = table.labels(grouping[0], drop_incomplete=drop)
        complete &= present
    if not complete.all():
        table.notices.append(f"left out {np.sum(~complete)} incomplete rows of {len(complete)}")
    return {
        "X": pd.DataFrame(values[complete, 1:], columns=[table.names[j] for j in covariates]),
        "y": values[complete, 0],
        "targets": [table.names[j] for j in targets] if arguments.targets else None,
        "groups": None if groups is None else groups[complete],
    }


def _strongest(results: pd.DataFrame) -> pd.DataFrame:
    """By p-value, and where those tie by the distance from zero in interval lengths."""
    distance = (results.lower + results.upper).abs() / (results.upper - results.lower)
    return results.iloc[np.lexsort((-distance.fillna(0), results.p_value.fillna(1)))]


def _plot(path: Path, results: pd.DataFrame, title: str) -> None:
    from rrsim.report.figures import style
    from rrsim.report.figures.forest import forest_plot
    from rrsim.report.figures.look import Look

    with Look().styled():
        write_atomically(path, style.render(forest_plot(results, title), path.suffix[1:].lower()))
