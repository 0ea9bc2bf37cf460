"""Where the files are that a study's manifest names, also once its folder has been moved."""

import copy
import os
from collections.abc import Iterator, Mapping, MutableMapping
from pathlib import Path, PurePath, PureWindowsPath
from typing import Any

from rrsim.storage.manifest import Manifest
from rrsim.storage.records import GROUPS
from rrsim.storage.store import trial_files

#: The file that lists what reports have written to a folder, each name after a hash.
RECORD = "rrsim-files.txt"
_TABLE = "rrsim.simulate.table."
#: A file is looked for in the study's folder, and in this many above it.
_ABOVE = 3


def _parts(path: str) -> tuple[str, ...]:
    """Those below the root, on whichever system it was written."""
    pure = PureWindowsPath(path) if "\\" in path else PurePath(path)
    return pure.parts[bool(pure.anchor) :]


def _nearby(folder: Path, path: str) -> Path | None:
    """The path itself, or else the longest end of it that leads somewhere from near the folder."""
    if (folder / path).exists():
        return (folder / path).resolve()
    parts, bases = _parts(path), [folder, *folder.parents[:_ABOVE], Path.cwd()]
    ends = (base.joinpath(*parts[first:]) for first in range(len(parts)) for base in bases)
    return next((one for one in ends if one.exists()), None)


def working_folder(folder: Path, manifest: Manifest) -> Path:
    """The folder that the study's code ran in, from which it may open files."""
    folder, output = folder.resolve(), PurePath(str(manifest.config["output"]))
    if manifest.home and (folder / manifest.home).is_dir():
        return (folder / manifest.home).resolve()
    if output.parts and folder.parts[-len(output.parts) :] == output.parts:
        return folder.parents[len(output.parts) - 1]  # the whole project has moved
    return (manifest.home and _nearby(folder, manifest.home)) or Path.cwd()


def file_references(config: Mapping[str, Any]) -> Iterator[tuple[Any, Any, str, str]]:
    """Each holder and key whose value names a file, with that path and what follows it."""
    entries: list[MutableMapping[str, Any]] = [
        entry for group in GROUPS for entry in config[group].values()
    ]
    places: list[tuple[Any, Any]] = [(entry, "_target_") for entry in entries]
    places += [(config["measures"], i) for i in range(len(config["measures"]))]
    for holder, key in places:
        path, colon, name = holder[key].rpartition(":")
        if colon:
            yield holder, key, path, colon + name
        elif holder[key].startswith(_TABLE):
            yield holder, "path", holder["path"], ""


def located_config(folder: Path, manifest: Manifest) -> dict[str, Any]:
    """The study's config, with each file where it is now. A relative path starts from its home."""
    config, home = copy.deepcopy(dict(manifest.config)), working_folder(folder, manifest)
    for holder, key, path, rest in list(file_references(config)):
        found = home / path if (home / path).exists() else _nearby(folder.resolve(), path)
        holder[key] = os.path.normpath(found or path) + rest
    return config


def own_files(folder: Path) -> set[Path]:
    """The files that rrsim has written to a study's folder, and not those of the user's there."""
    folder = folder.resolve()
    names = {"manifest.json", "summary.csv", RECORD}
    if (folder / RECORD).is_file():
        lines = (folder / RECORD).read_text("utf-8", "replace").splitlines()
        names |= {line.partition("  ")[2] for line in lines}
    records = [*folder.glob("settings/*.json"), *folder.glob("retired/*.json")]
    return {*(folder / name for name in names), *records, *trial_files(folder)}
