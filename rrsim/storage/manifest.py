"""manifest.json: which of a folder's trials make up its study, and how they came about."""

import contextlib
import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from rrsim.interface.errors import StudyError
from rrsim.migration.formats import FORMAT_VERSION, upgraded_manifest
from rrsim.storage.records import Cell, Series
from rrsim.storage.store import trial_files
from rrsim.system.digest import digest
from rrsim.system.files import write_atomically

_HEAD = ("command", "versions", "config", "digests", "oracles", "invariant")
#: What a cell's entry has only if it is not this.
_USUAL: dict[str, Any] = {
    "grouping": "name",
    "designs": 0,
    "reached_limit": False,
    "short_of_precision": False,
}
_USUAL |= {"facts": ()}


class DamagedManifestError(StudyError):
    """The manifest is missing or unreadable. Running the study again writes a new one."""


class Point(NamedTuple):
    """One study of a sweep."""

    folder: str  #: relative to the sweep's
    values: dict[str, Any]  #: of each swept key


@dataclass(frozen=True)
class Manifest:
    """The content of manifest.json."""

    command: str
    config: Mapping[str, Any]
    versions: Mapping[str, str]
    digests: Mapping[str, str]  #: of each law, pattern and method, by its place in the config
    series: tuple[Series, ...]
    format_version: int = FORMAT_VERSION
    points: tuple[Point, ...] = ()  #: a sweep has these, and leaves the series to its points
    notes: tuple[str, ...] = ()
    home: str = ""  #: the working folder that it ran in. A relative path starts from its own
    #: The methods that are told which coefficients are not zero. They get no verdict and no rank.
    oracles: Sequence[str] = ()
    invariant: Sequence[str] = ()  #: the methods that make use of a cell's invariance

    @classmethod
    def read(cls, folder: Path) -> "Manifest":
        """The manifest of the study in `folder`."""
        path = folder / "manifest.json"
        if not path.is_file():
            raise DamagedManifestError(f"{folder} is not a study folder: it has no manifest.json")
        return cls._parse(path)

    @classmethod
    def history(cls, folder: Path) -> list["Manifest"]:
        """Every readable manifest that the folder has had, with the current one first.

        Raises an error if its manifest.json is of a newer format, or not rrsim's.
        """
        current, found = folder / "manifest.json", []
        for path in (current, *sorted(folder.glob(f"settings/{'[0-9a-f]' * 16}.json"))):
            with contextlib.suppress(DamagedManifestError):
                found.append(cls._parse(path))
        if os.path.lexists(current) and not found and not trial_files(folder):
            raise _foreign(current)
        return found

    @classmethod
    def _parse(cls, path: Path) -> "Manifest":
        try:
            content = json.loads(path.read_bytes())
            version = content.get("format_version") if isinstance(content, dict) else None
            if not isinstance(version, int):
                raise _foreign(path)
            content = upgraded_manifest(content, path)
            series = tuple(one for entry in content["cells"] for one in _read_cell(entry))
            points = tuple(Point(**entry) for entry in content.get("points", ()))
            return cls(
                **{name: content[name] for name in _HEAD},
                series=series,
                format_version=version,
                points=points,
                notes=tuple(content.get("notes", ())),
                home=content.get("home", ""),
            )
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise DamagedManifestError(
                f"{path} is damaged ({error}); run the study's command again to restore it"
            ) from error

    @property
    def swept(self) -> list[str]:
        """The keys that a sweep varies."""
        return list(self.points[0].values) if self.points else []

    def to_json(self) -> str:
        """The file's text, with a line for each cell."""
        cells: dict[Cell, dict[str, Any]] = {}
        for one in self.series:
            unusual = {key: getattr(one, key) for key in _USUAL if getattr(one, key) != _USUAL[key]}
            blank = {**one.cell._asdict(), **unusual, "targets": one.targets, "methods": {}}
            entry = cells.setdefault(one.cell, blank)
            entry["methods"][one.method] = {"key": one.key, "replicates": one.replicates}
            if one.aliases:
                entry["methods"][one.method]["aliases"] = one.aliases
        head: dict[str, Any] = {"format_version": self.format_version}
        head |= {name: getattr(self, name) for name in _HEAD}
        head |= {name: getattr(self, name) for name in ("home", "notes") if getattr(self, name)}
        if self.points:
            head["points"] = [point._asdict() for point in self.points]
        lines = ",\n".join(f"  {json.dumps(entry)}" for entry in cells.values())
        return f'{json.dumps(head, indent=1)[:-2]},\n "cells": [\n{lines}\n ]\n}}\n'

    def keep(self, folder: Path) -> None:
        """Put a copy among the folder's settings, to explain its trials whatever comes later."""
        name = digest([one.keys for one in self.series], *self.points)
        write_atomically(folder / "settings" / f"{name}.json", self.to_json())

    def write(self, folder: Path) -> None:
        """Make this the folder's manifest."""
        self.keep(folder)
        write_atomically(folder / "manifest.json", self.to_json())


def _foreign(path: Path) -> StudyError:
    return StudyError(f"{path} was not written by rrsim; choose another folder")


def _read_cell(entry: Mapping[str, Any]) -> list[Series]:
    cell, targets = Cell._make(entry[name] for name in Cell._fields), tuple(entry["targets"])
    own = {key: entry.get(key, usual) for key, usual in _USUAL.items()}
    own["facts"] = tuple(own["facts"])
    return [
        Series(cell, method, one["key"], one["replicates"], targets, aliases, **own)
        for method, one in entry["methods"].items()
        for aliases in [tuple(one.get("aliases", ()))]
    ]
