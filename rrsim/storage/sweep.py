"""A folder as a list of studies: itself, or the points of the sweep that it holds."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rrsim.interface.progress import tracked
from rrsim.migration.formats import unlisted_sweep
from rrsim.storage.manifest import Manifest, Point
from rrsim.storage.records import GROUPS, Series
from rrsim.storage.store import trial_files

#: Those that a measure is told, besides the cell and the options.
_SETTINGS = ("seed", "level", "adjust", "snr", "designs", "shuffle", "family", "intercept")


class Member(NamedTuple):
    """One study in a folder, and its value of each swept key."""

    path: Path
    manifest: Manifest
    values: Mapping[str, Any]
    recipes: Any = None  #: by key, if the command that is running has loaded the study's code
    point: Mapping[str, Any] = {}  #: its values in the sweep, while it is reported alone

    @property
    def alone(self) -> "Studies":
        """This study without the others."""
        return Studies(self.path, self.manifest, [self._replace(values={}, point=self.values)])

    def settings(self, series: Series) -> dict[str, Any]:
        """Those of a series' cell, and the study's by the dotted keys that can be swept."""
        config, found = self.manifest.config, series.cell._asdict() | {"method": series.method}
        found |= {"model": series.cell.covariates} if config["models"] else {}
        found |= {key: config[key] for key in _SETTINGS}
        for group in GROUPS:
            labels = [label for label in config[group] if "[" not in label]
            for label in [*labels, series.method] if group == "methods" else labels:
                own = {key: one for key, one in config[group][label].items() if key[0] != "_"}
                found |= {f"{group}.{label.partition('[')[0]}.{key}": own[key] for key in own}
        return found

    def label(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Rows of this study, with a column for each swept key and each option that has variants.

        A key such as `covariates` or `level` has its column already.
        """
        if "intercept" in self.values:  # the setting, which an entry of that name makes way for
            entry = r"^((?:group_|baseline_)?intercept)(?=$|_se$|_count$|_entries$|_difference)"
            rows = rows.set_axis(
                rows.columns.str.replace(entry, r"\1_diagnostic", regex=True), axis=1
            )
        rows = rows.assign(uses_invariance=rows.method.isin(self.manifest.invariant))
        swept = {key: value for key, value in self.values.items() if key not in rows}
        variants = _variants(self.manifest.config["methods"])
        options = {key: rows.method.map(by_label) for key, by_label in variants.items()}
        if self.manifest.config["models"] and "model" not in rows:
            rows = rows.copy()
            rows.insert(rows.columns.get_loc("method"), "model", rows.covariates)
        return rows.assign(**swept, **options)[list(dict.fromkeys([*swept, *rows, *options]))]


class Studies(NamedTuple):
    """A folder, its manifest, and the studies that make it up."""

    path: Path
    manifest: Manifest
    members: Sequence[Member]

    @classmethod
    def read(cls, folder: Path) -> "Studies":
        """Those in the folder of a study or a sweep."""
        is_listed = (folder / "manifest.json").exists()
        manifest = (not is_listed and _unlisted_sweep(folder)) or Manifest.read(folder)
        points = [(folder / point.folder, point.values) for point in manifest.points]
        members = [Member(path, Manifest.read(path), values) for path, values in points]
        return cls(folder, manifest, members or [Member(folder, manifest, {})])

    @property
    def files(self) -> list[Path]:
        """All their files of trials."""
        return [path for member in self.members for path in trial_files(member.path)]

    def each_member(self) -> Iterable[Member]:
        """For a loop that reads their trials, and may take long."""
        return tracked(self.members, "Reading points") if self.manifest.points else self.members

    def combine(self, frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
        """The members' rows as one table."""
        rows = pd.concat(frames, ignore_index=True).copy()  # in few blocks, or pandas warns
        # Points that list different laws can share a cell, with no column to tell them apart.
        overlap = not self.members[0].values.keys().isdisjoint(("covariates", "errors", "models"))
        plain = rows.columns.difference(["beta", "coefficients", "support"])
        return rows.drop_duplicates(plain, ignore_index=True) if overlap else rows


def as_text(value: Any) -> str:
    """A value as an override would give it."""
    if isinstance(value, Mapping):
        return "{" + ",".join(f"{key}:{as_text(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return f"[{','.join(map(as_text, value))}]"
    return "null" if value is None else str(value)


def column_of(values: Sequence[Any]) -> list[Any]:
    """The values of one key as a table holds them: all numbers, all true or false, or all text."""
    values = [one[0] if isinstance(one, list) and len(one) == 1 else one for one in values]
    # Hydra's range(0, 1, 0.2) has 0.6000000000000001, which a reader will look up as 0.6.
    values = [float(f"{one:.15g}") if isinstance(one, float) else one for one in values]
    kinds = {type(one) for one in values}
    return values if kinds <= {int, float} or kinds == {bool} else list(map(as_text, values))


def points_of(folders: Sequence[str], values: Mapping[str, Sequence[Any]]) -> tuple[Point, ...]:
    """The points with these folders, given each key's value in every one."""
    columns = {key.lstrip("+"): column_of(column) for key, column in values.items()}
    if "targets" in columns:  # a comparison has a column of that name
        columns["target_set"] = columns.pop("targets")
    return tuple(
        Point(folder, {key: column[i] for key, column in columns.items()})
        for i, folder in enumerate(folders)
    )


def _variants(methods: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """For labels such as `mine[k=1]`: the option's key, and its value under each label."""
    found = {}
    for name in {label.partition("[")[0] for label in methods if label.endswith("]")}:
        entries = {label: one for label, one in methods.items() if label.startswith(f"{name}[")}
        for option in next(iter(entries.values()), ()):
            column = column_of([entry.get(option, np.nan) for entry in entries.values()])
            if len(set(column)) > 1 and f"{option}=" in next(iter(entries)):
                found[f"methods.{name}.{option}"] = dict(zip(entries, column, strict=True))
    return dict(sorted(found.items()))


def _unlisted_sweep(folder: Path) -> Manifest | None:
    """A manifest for a folder that has only the subfolders of its points."""
    folders, values = unlisted_sweep(folder)
    if not folders:
        return None
    points = sorted(points_of(folders, values), key=lambda point: list(point.values.values()))
    last = Manifest.read(folder / points[-1].folder)
    return replace(last, series=(), digests={}, points=tuple(points))
