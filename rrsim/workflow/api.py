"""Studies from Python."""

import shlex
from collections.abc import Callable, Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from rrsim.config.axes import choices_of, from_values
from rrsim.config.compose import plain
from rrsim.config.members import is_own, labelled
from rrsim.config.overrides import limited_nesting
from rrsim.config.request import Request
from rrsim.interface.errors import InputError
from rrsim.loading.estimators import is_function
from rrsim.measures.asked import load_measures
from rrsim.report.page import Report
from rrsim.storage.sweep import as_text
from rrsim.system.terminal import Terminal
from rrsim.system.watching import watching
from rrsim.workflow.execute import carry_out

#: A user's method: the callable itself, or "FILE.py:NAME".
OwnMethod = Callable[..., Any] | str
Argument = OwnMethod | Iterable[OwnMethod]
Methods = Argument | Mapping[str, OwnMethod]


def run(
    *arguments: Argument,
    methods: Methods | None = None,
    overrides: Iterable[str] = (),
    config_dir: str | PathLike[str] | None = None,
    quiet: bool = False,
    sweep: Mapping[str, Iterable[Any]] | None = None,
    **settings: Any,
) -> pd.DataFrame:
    """Run a study and write its report, as `rrsim run` does.

    Parameters
    ----------
    *arguments : str, callable, or lists of them
        Overrides in Hydra's grammar, and methods of your own to compare with `rr`.
    methods : list or dict, optional
        Exactly the methods to run: built-in names, callables, scikit-learn's estimators,
        "FILE.py:NAME" and "FILE.R:NAME". The keys of a dict are labels. If `rr` is among them,
        your own are compared with it.
    overrides : list of str
        Further overrides.
    config_dir : path, optional
        A folder with config groups of your own.
    quiet : bool
        Print nothing.
    sweep : dict, optional
        Values for each of some keys, such as ``{"methods.rr.delta": [10, 100]}``. Every
        combination is run, and the summary has a column for each key.
    **settings
        Overrides as Python values, such as ``replicates=200`` or ``covariates=["N1", "NT"]``.
        ``models``, ``covariates``, ``errors``, ``patterns`` and ``measures`` may hold callables.

    Returns
    -------
    DataFrame
        The summary: a row per cell, method and target. It is empty for a dry run or a shard.

    Examples
    --------
    >>> small = "sizes=[[20,24]]", "covariates=[N1]", "errors=[N1]", "figures=[]"
    >>> summary = rrsim.run(small, methods=["rr"], replicates=5, output="study", quiet=True)
    >>> summary.groupby("invariance").size().to_dict()
    {'exchangeable': 6, 'sign': 6}
    """
    items = [*arguments, list(overrides)]
    report = _carry_out(items, methods, config_dir, quiet, sweep, settings, comparing=False)
    return pd.DataFrame() if report is None else report.results.summary


def compare(
    *arguments: Argument,
    methods: Methods | None = None,
    overrides: Iterable[str] = (),
    config_dir: str | PathLike[str] | None = None,
    quiet: bool = False,
    sweep: Mapping[str, Iterable[Any]] | None = None,
    **settings: Any,
) -> pd.DataFrame:
    """`run` with `rr` always included, returning the paired comparison with it instead.

    Returns
    -------
    DataFrame
        The rows of comparison.csv: per cell and method, for all targets and for each group.

    Examples
    --------
    >>> small = "sizes=[[20,24]]", "covariates=[N1]", "errors=[N1]", "figures=[]"
    >>> rows = rrsim.compare(rrsim.methods.RR(delta=1), small, replicates=5, quiet=True)
    >>> rows.baseline.unique().tolist()
    ['rr']
    """
    items = [*arguments, list(overrides)]
    report = _carry_out(items, methods, config_dir, quiet, sweep, settings, comparing=True)
    comparison = report and report.results.comparison
    return pd.DataFrame() if comparison is None else comparison


def _flatten(items: Any) -> list[Any]:
    if isinstance(items, str) or is_function(items):
        return [items]
    if not isinstance(items, list | tuple):
        raise InputError(f"expected an override, a method or a list of them, not {items!r}")
    return [leaf for item in items for leaf in _flatten(item)]


def _carry_out(
    arguments: list[Argument],
    methods: Methods | None,
    folder: str | PathLike[str] | None,
    quiet: bool,
    sweep: Any,
    settings: dict[str, Any],
    *,
    comparing: bool,
) -> Report | None:
    if not isinstance(sweep, Mapping | None):
        raise InputError(f"sweep must map keys to lists of values, not {sweep!r}")
    folder = None if folder is None else Path(folder)
    measures = load_measures(settings.pop("measures", ()), [folder] if folder else [])
    with limited_nesting():
        items, values = _flatten(arguments), plain(settings)
    overrides, beside = [one for one in items if not is_own(one)], list(filter(is_own, items))
    if isinstance(methods, Mapping):
        named = {str(label): item for label, item in methods.items()}
        named = labelled([*beside, *named]) | named
    else:
        named = labelled([*beside, *_flatten([] if methods is None else methods)])
    own = {label: item for label, item in named.items() if is_own(item)}
    if comparing and not own:
        raise InputError("compare needs a method of your own: a callable, or 'FILE.py:NAME'")
    if methods is not None:
        names = [label for label, item in named.items() if label == item]
        if not any(text.startswith("methods=") for text in overrides):
            overrides.insert(0, f"methods=[{','.join(names)}]")
        elif names:
            raise InputError("methods is given both as an override and as an argument")
        renamed = {label: item for label, item in named.items() if label not in (*own, *names)}
        overrides += [f"+methods@methods.{label}={item}" for label, item in renamed.items()]
    request = Request(overrides, folder, own, comparing or bool(beside), values, sweep=sweep or {})
    axes = [choices_of(key, [value]) for key, value in values.items()]
    axes += [from_values(key, swept) for key, swept in request.sweep.items()]
    texts = [f"{axis[0].key}={','.join(as_text(one.value) for one in axis)}" for axis in axes]
    command = f"Python: {shlex.join([*own, *overrides, *texts])}"
    with watching(False if quiet else None):
        return carry_out(request.plan(), command, Terminal(quiet), measures)
