"""`rrsim infer`."""

import argparse
import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rrsim.cli.data import read_data
from rrsim.inference.assumptions import assumed_invariance
from rrsim.inference.infer import analyse
from rrsim.inference.prepare import Question
from rrsim.interface.checks import number, whole_number
from rrsim.interface.errors import InputError
from rrsim.interface.families import FAMILIES
from rrsim.interface.traits import Traits
from rrsim.loading.methods import load_method
from rrsim.report.formats import write_csv
from rrsim.solvers.cache import mention_compilation, sampler_compiled_meanwhile
from rrsim.system.files import require_apart, write_atomically
from rrsim.system.terminal import Terminal
from rrsim.system.threads import worker_count

_PLOT_KINDS = (".png", ".pdf", ".svg")
_MOST_PLOTTED = 200


def execute(arguments: argparse.Namespace) -> int:
    """Read the table, run the method, and show and write the results."""
    terminal = Terminal()
    number("--level", arguments.level, 0, 1)
    whole_number("--top", arguments.top, 1)
    options = _options(arguments.option)
    _check_destinations(arguments, options)
    family = FAMILIES[arguments.family]
    method = load_method(name := arguments.method or family.default_method, options)
    traits = Traits.of(method)
    data = read_data(arguments, traits, lambda text: terminal.notice(f"Note: {text}."))
    invariance = assumed_invariance(arguments.invariance, traits, data.groups, family)
    question = Question(
        targets=data.targets,
        level=arguments.level,
        invariance=arguments.invariance,
        family=family,
        traits=traits,
        intercept=arguments.intercept,
        standardize=arguments.standardize,
        seed=arguments.seed,
        controls=data.controls,
        adjust=arguments.adjust,
        fixed_draws="draws" in options,
        jobs=worker_count("jobs", arguments.jobs),
    )
    n, p = data.X.shape
    with _compiling(name, n, p, question.jobs, terminal):
        results = analyse(data.X, data.y, data.groups, method, question).dropna(how="all")
    strongest = _strongest(results).head(arguments.top)
    kind = "simultaneous " if traits.simultaneous else ""
    title = f"{kind}{100 * arguments.level:g}% intervals by {name}"
    if family.units:
        title += f", {family.model} model in {family.units}"
    if invariance == "independent_clusters":
        title += ", independent clusters"
    elif not family.invariances:
        title += f", {invariance} errors"
    title += f", n = {n}, p = {p}"
    if len(strongest) < len(results):
        title += f": the {len(strongest)} strongest of {len(results):,}"
    if arguments.output:
        write_csv(arguments.output, results.reset_index())
    terminal.say(title)
    terminal.table(strongest.map("{:.4g}".format, "ignore").fillna("").reset_index())
    if "p_adjusted" in results:
        alpha = 1 - arguments.level
        passing = f"{(results.p_adjusted <= alpha).sum():,} of {len(results):,}"
        terminal.say(f"{passing} have p_adjusted ≤ {alpha:g}. Intervals hold for each alone.")
    elif not kind and len(results) > 1:
        terminal.say("Intervals and p-values hold for each target alone, not for all at once.")
    if arguments.plot:
        label = f"{family.units.capitalize()} ratio" if family.units else None
        _plot(arguments.plot, strongest.head(_MOST_PLOTTED), title, label)
    for path in filter(None, (arguments.output, arguments.plot)):
        terminal.say(f"Wrote {path}")
    return 0


def _compiling(
    name: str, n: int, p: int, jobs: int, terminal: Terminal
) -> AbstractContextManager[None]:
    """Explain a first call's wait, and shorten it. Least squares has none."""
    if name != "rr_averaged":
        mention_compilation(terminal.notice)
        return nullcontext()
    from rrsim.methods.rr_averaged import is_wide

    if not is_wide(n, p):
        return nullcontext()
    mention_compilation(terminal.notice)
    return sampler_compiled_meanwhile() if jobs > 1 else nullcontext()


def _check_destinations(arguments: argparse.Namespace, options: dict[str, Any]) -> None:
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
    outputs = [path for path in (arguments.output, arguments.plot) if path]
    require_apart(outputs, _inputs(arguments, options))
    for path in outputs:
        folder = next(parent for parent in path.resolve().parents if parent.exists())
        if (
            (path.exists() and not path.is_file())
            or not folder.is_dir()
            or not os.access(folder, os.W_OK)
        ):
            raise InputError(f"cannot write a file at {path}")


def _inputs(arguments: argparse.Namespace, options: dict[str, Any]) -> Iterator[Path]:
    yield from filter(None, (arguments.data, arguments.response_file))
    if arguments.method:
        from rrsim.workflow.contents import files_of  # which loads what only studies need

        yield from files_of(arguments.method, options)


def _options(texts: list[str]) -> dict[str, Any]:
    if not texts:
        return {}
    from rrsim.config.overrides import parse  # Hydra is slow to import

    return {override.key_or_group: override.value() for override in map(parse, texts)}


def _strongest(results: pd.DataFrame) -> pd.DataFrame:
    """By p-value, and where those tie by the distance from zero in interval lengths."""
    distance = (results.lower + results.upper).abs() / (results.upper - results.lower)
    p_value = results.p_value.fillna(results.get("p_adjusted", 1))
    return results.iloc[np.lexsort((-distance.fillna(0), p_value))]


def _plot(path: Path, results: pd.DataFrame, title: str, label: str | None) -> None:
    from rrsim.report.figures import style
    from rrsim.report.figures.forest import forest_plot
    from rrsim.report.figures.look import Look

    with (look := Look(title=title)).styled():
        (figure := forest_plot(results, look)).relabel(label, None)
        write_atomically(path, style.render(figure, path.suffix[1:].lower()))
