"""A folder of any released format, in today's form."""

import itertools
import json
import os
import shlex
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from rrsim.interface.errors import StudyError
from rrsim.migration.declarations import declared_summary, declared_trials
from rrsim.system.files import writing

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa

FORMAT_VERSION = 5
#: The settings that each format brought, with the values that earlier studies had in effect.
_ADDED_SETTINGS: dict[int, dict[str, Any]] = {
    2: {"against": None, "timeout": None},
    3: dict.fromkeys(("adjust", "snr", "targets"))
    | {"measures": [], "models": {}, "fixed": [], "designs": 1, "contrasts": {}, "shuffle": False},
    4: {"family": "gaussian", "intercept": 0.0, "precision": None},
}


def upgraded_manifest(content: dict[str, Any], path: Path) -> dict[str, Any]:
    """The content of a manifest. It keeps its `format_version`, which says what its keys mean."""
    if (version := content["format_version"]) > FORMAT_VERSION:
        raise StudyError(
            f"{path} has format version {version}, and this rrsim reads up to {FORMAT_VERSION}; "
            "upgrade rrsim"
        )
    for added in _ADDED_SETTINGS.values():
        content["config"] |= added | content["config"]
    methods = content["config"]["methods"].items()  # format 5 lets any method ask for the support
    oracles = [label for label, entry in methods if entry["_target_"] == "rrsim.methods.Oracle"]
    if version < 5 and "oracles" not in content:
        users = ("rrsim.methods.RR", "rrsim.methods.LogisticRefit")
        invariant = [label for label, entry in methods if entry["_target_"].startswith(users)]
        content |= {"oracles": oracles, "invariant": invariant}
        for cell in (cell for cell in content["cells"] if cell["errors"]):
            law = content["config"]["covariates"][cell["covariates"]]["_target_"]
            cell["facts"] = ["Sigma"] if law.startswith("rrsim.simulate.covariates.") else []
    content.setdefault("invariant", list(content["config"]["methods"]))
    return content


def is_declared(columns: Collection[str]) -> bool:
    """Whether a file of trials is in today's form."""
    return "entry_kinds" in columns


def upgraded_trials(table: "pa.Table") -> "pa.Table":
    """A row group of a file that is not.

    Format 3 stored `se` for the columns as the method saw them, beside their `column_scale`. That
    gets another name, so that a program which divides by it cannot do so a second time.
    """
    names = [{"reported": "reported_diagnostic"}.get(name, name) for name in table.column_names]
    table = table.rename_columns(names)  # it was an extra like any other
    if "wall_seconds" in table.column_names:
        return declared_trials(table)
    table = table.append_column("wall_seconds", table["seconds"])
    if {"se", "column_scale"} <= set(table.column_names):
        se = table["se"].to_numpy() / table["column_scale"].to_numpy()
        table = table.drop_columns("se").append_column("se", [se])
    names = [{"column_scale": "extras_scale"}.get(name, name) for name in table.column_names]
    return declared_trials(table.rename_columns(names))


def upgraded_summary(summary: "pd.DataFrame") -> "pd.DataFrame":
    """A summary whose trials are gone. Format 4 is the first to say which rows are the oracle's."""
    if "is_oracle" in summary:
        return declared_summary(summary)
    if "rejection" not in summary:  # without p-values, it is the intervals that reject
        summary = summary.assign(rejection=summary.power, rejection_se=summary.power_se)
    if "score" in summary:
        has_failed = (summary.failures > 0) & summary.score.notna()
        summary.loc[has_failed, ["score", "score_se"]] = np.inf, np.nan
    unscaled = {
        "se": "unscaled_se",
        "se_se": "unscaled_se_se",
        "group_se_se": "group_unscaled_se_se",
    }
    summary = summary.rename(columns=unscaled).assign(is_oracle=summary.method == "oracle")
    return declared_summary(summary)


def upgraded_comparison(comparison: "pd.DataFrame", level: float) -> "pd.DataFrame":
    """A comparison whose trials are gone."""
    if "rejection" not in comparison:
        of_power = comparison.filter(like="power")
        comparison = comparison.join(
            of_power.rename(columns=lambda x: x.replace("power", "rejection"))
        )
    return comparison.assign(level=level)


def has_unrecorded_report(folder: Path) -> bool:
    """Whether format 1 has written to the folder. It kept no record of the files of its report."""
    manifests = [*folder.glob("manifest.json"), *folder.glob("settings/*.json")]
    return any(b'"format_version": 1,' in path.read_bytes()[:40] for path in manifests)


def move_aside(folder: Path, names: Iterable[str]) -> None:
    """Keep the files of such a report, which a new one would replace."""
    for name in names:
        suffixes = itertools.chain([""], (f"-{number}" for number in itertools.count(2)))
        places = (folder / f"earlier-report{suffix}" / name for suffix in suffixes)
        place = next(one for one in places if not os.path.lexists(one))
        with writing(folder / name):
            place.parent.mkdir(parents=True, exist_ok=True)
            (folder / name).rename(place)


def unlisted_sweep(folder: Path) -> tuple[list[str], dict[str, list[Any]]]:
    """The points of a multirun of format 1, which left only its subfolders, and their values."""
    found = {}
    for path in sorted(folder.glob("*=*/manifest.json")):
        try:
            found[path.parent.name] = json.loads(path.read_bytes())
        except (OSError, ValueError) as error:
            raise StudyError(f"{path} is damaged ({error})") from error
    words = {word for one in found.values() for word in shlex.split(one["command"]) if "=" in word}
    values = {}
    for key in sorted({word.partition("=")[0].lstrip("+") for word in words} - {"output"}):
        column = [_setting(one["config"], key) for one in found.values()]
        named = any(f"_{key}=" in f"_{name}".replace("_-", "_") for name in found)
        if named or any(value != column[0] for value in column):
            values[key] = column
    return list(found), values


def _setting(config: Mapping[str, Any], key: str) -> Any:
    """The value that an override of `key` has left in a config."""
    node: Any = config
    for part in {"experiment": "name"}.get(key, key).rpartition("@")[2].split("."):
        node = node.get(part, np.nan) if isinstance(node, Mapping) else np.nan
    return list(node) if key in ("covariates", "errors", "patterns", "methods") else node
