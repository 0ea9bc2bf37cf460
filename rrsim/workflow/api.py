"""Studies from Python."""

import re
import shlex
from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from rrsim.config.compose import group_override, plain
from rrsim.config.overrides import limited_nesting
from rrsim.config.request import OwnMethod, Request, method_label
from rrsim.interface.errors import InputError
from rrsim.report.page import Report
from rrsim.system.terminal import Terminal
from rrsim.workflow.execute import carry_out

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
        Exactly the methods to run: built-in names, callables, "FILE.py:NAME" and "FILE.R:NAME".
        The keys of a dict are labels. If `rr` is among them, your own are compared with it.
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
    request = _request(
        [*arguments, list(overrides)], methods, config_dir, settings, sweep, comparing=False
    )
    report = _carry_out(request, quiet)
    return pd.DataFrame() if report is None else report.summary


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
    request = _request(
        [*arguments, list(overrides)], methods, config_dir, settings, sweep, comparing=True
    )
    if not request.own:
        raise InputError("compare needs a method of your own: a callable, or 'FILE.py:NAME'")
    report = _carry_out(request, quiet)
    return pd.DataFrame() if report is None or report.comparison is None else report.comparison


def _carry_out(request: Request, quiet: bool) -> Report | None:
    values = [f"{key}={value}" for key, value in {**request.values, **request.sweep}.items()]
    command = f"Python: {shlex.join([*request.own, *request.overrides, *values])}"
    return carry_out(request.plan(), command, Terminal(quiet))


def _flatten(items: Any) -> list[Any]:
    if isinstance(items, str) or callable(items):
        return [items]
    if not isinstance(items, list | tuple):
        raise InputError(f"expected an override, a method or a list of them, not {items!r}")
    return [leaf for item in items for leaf in _flatten(item)]


def _is_own(item: Any) -> bool:
    return callable(item) or bool(re.fullmatch(r"[^=]*\.(py|R|r):[^=]*", str(item)))


@limited_nesting()
def _request(
    arguments: list[Argument],
    methods: Methods | None,
    folder: str | PathLike[str] | None,
    settings: Mapping[str, Any],
    sweep: Any,
    *,
    comparing: bool,
) -> Request:
    items = _flatten(arguments)
    overrides = [item for item in items if not _is_own(item)]
    values = {key: plain(value) for key, value in settings.items()}
    for key in list(values):
        if override := group_override(key, values[key]):
            overrides.append(override)
            del values[key]
    labelled = [(method_label(item), item) for item in items if _is_own(item)]
    comparing = comparing or bool(labelled)
    if methods is not None:
        if not isinstance(methods, Mapping):
            pairs = [(method_label(item), item) for item in _flatten(methods)]
        else:
            pairs = [(str(label), item) for label, item in methods.items()]
        names = [item for label, item in pairs if label == item]
        renamed = [
            f"+methods@methods.{label}={item}"
            for label, item in pairs
            if label != item and not _is_own(item)
        ]
        labelled += [(label, item) for label, item in pairs if _is_own(item)]
        if not any(text.startswith("methods=") for text in overrides):
            overrides.insert(0, f"methods=[{','.join(map(str, names))}]")
        elif names:
            raise InputError("methods is given both as an override and as an argument")
        overrides += renamed
    own = dict(labelled)
    if len(own) < len(labelled) or (methods is not None and own.keys() & set(names)):
        raise InputError(
            "two methods have the same name; pass methods={label: method} to tell them apart"
        )
    if not isinstance(sweep, Mapping | None):
        raise InputError(f"sweep must map keys to lists of values, not {sweep!r}")
    folder = None if folder is None else Path(folder)
    return Request(overrides, folder, own, comparing, values, sweep=sweep or {})
