"""manifest.json: which of a folder's trials make up its study, and how they came about."""

import json
import platform
from collections.abc import Mapping
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any

from rrsim._errors import StudyError
from rrsim._files import write_atomically
from rrsim.study.plan import Cell, Series, Study
from rrsim.study.sources import digest

FORMAT_VERSION = 1
_HEAD = ("command", "versions", "config", "digests")
_PACKAGES = ("rrsim", "numpy", "scipy", "numba", "joblib", "hydra-core", "pandas", "pyarrow")


class DamagedManifestError(StudyError):
    """The manifest is missing or unreadable. Running the study again writes a new one."""


@dataclass(frozen=True)
class Manifest:
    """The content of manifest.json."""

    command: str
    config: Mapping[str, Any]
    versions: Mapping[str, str]
    digests: Mapping[str, str]  #: of each law, pattern and method, by its place in the config
    series: tuple[Series, ...]

    @classmethod
    def of(cls, study: Study, command: str) -> "Manifest":
        """The manifest of a study that is about to run."""
        versions = {"python": platform.python_version()}
        versions |= {name: metadata.version(name) for name in _PACKAGES}
        return cls(command, study.config, versions, study.recipe.digests(), study.series)

    @classmethod
    def read(cls, folder: Path) -> "Manifest":
        """The manifest of the study in `folder`."""
        path = folder / "manifest.json"
        if not path.is_file():
            raise DamagedManifestError(f"{folder} is not a study folder: it has no manifest.json")
        try:
            content = json.loads(path.read_bytes())
            version = content.get("format_version") if isinstance(content, dict) else None
            if not isinstance(version, int):
                raise StudyError(f"{path} was not written by rrsim; choose another folder")
            if version > FORMAT_VERSION:
                raise StudyError(
                    f"{folder} has format version {version}, and this rrsim reads up to "
                    f"{FORMAT_VERSION}; upgrade rrsim"
                )
            series = tuple(one for entry in content["cells"] for one in _read_cell(entry))
            return cls(**{name: content[name] for name in _HEAD}, series=series)
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise DamagedManifestError(
                f"{path} is damaged ({error}); run the study's command again to restore it"
            ) from error

    def to_json(self) -> str:
        """The file's text, with a line for each cell."""
        cells: dict[Cell, dict[str, Any]] = {}
        for one in self.series:
            blank = {**one.cell._asdict(), "targets": one.targets, "methods": {}}
            entry = cells.setdefault(one.cell, blank)
            entry["methods"][one.method] = {"key": one.key, "replicates": one.replicates}
        head = {"format_version": FORMAT_VERSION}
        head |= {name: getattr(self, name) for name in _HEAD}
        lines = ",\n".join(f"  {json.dumps(entry)}" for entry in cells.values())
        return f'{json.dumps(head, indent=1)[:-2]},\n "cells": [\n{lines}\n ]\n}}\n'

    def write(self, folder: Path) -> None:
        """Make this the folder's manifest, with a copy that explains its trials once it is not."""
        text = self.to_json()
        write_atomically(
            folder / "settings" / f"{digest([one.key for one in self.series])}.json", text
        )
        write_atomically(folder / "manifest.json", text)

    def changes_since(self, previous: "Manifest") -> list[str]:
        """The settings, laws and methods that both have, but in different form."""
        scalars = [key for key in ("seed", "level") if self.config[key] != previous.config[key]]
        return scalars + [
            name
            for name, value in self.digests.items()
            if previous.digests.get(name, value) != value
        ]


def _read_cell(entry: Mapping[str, Any]) -> list[Series]:
    cell = Cell._make(entry[name] for name in Cell._fields)
    return [
        Series(cell, method, details["key"], details["replicates"], tuple(entry["targets"]))
        for method, details in entry["methods"].items()
    ]
