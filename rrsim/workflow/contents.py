"""The user's files that a study needs: its code and its data. None of the code is run."""

import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from rrsim.loading.bundle import Bundle
from rrsim.loading.component import entry_options
from rrsim.loading.inputs import WRITTEN, is_input, path_of
from rrsim.loading.r.code import is_r
from rrsim.loading.texts import named_paths, texts_in_code, texts_in_options
from rrsim.storage.places import file_references, located_config, own_files, working_folder
from rrsim.storage.records import GROUPS
from rrsim.storage.store import Inventory
from rrsim.storage.sweep import Member, Studies


class Code(NamedTuple):
    """The user's files behind one `_target_`."""

    folder: Path  #: from which its trials name their inputs
    files: list[Path]


def code_of(target: str, home: Path) -> Code:
    """A located target's file, with those that it imports or sources. A library has none."""
    file, colon, _ = target.rpartition(":")
    main = Path(file) if colon else home / f"{target.rpartition('.')[0].replace('.', '/')}.py"
    if not main.is_file() or (not colon and target.startswith("rrsim.")):
        return Code(main.parent if colon else home, [])
    if not is_r(main):
        folder = main.parent if colon else home
        with suppress(SyntaxError):  # it has been edited since it ran
            return Code(folder, [folder / name for name, _ in Bundle.collect(main, folder).files])
        return Code(folder, [main])
    files = [main]
    for one in files:
        named = _named_in(one, home, one.parent, one.parent.parent)
        files += [path for path in named if is_r(path) and path not in files]
    return Code(Path(os.path.commonpath([one.parent for one in files])), files)


def code_files(config: Mapping[str, Any], home: Path) -> list[Path]:
    """All the user's code that a located config names."""
    targets = [entry["_target_"] for group in GROUPS for entry in config[group].values()]
    codes = (code_of(target, home) for target in (*targets, *config["measures"]))
    return list(dict.fromkeys(file for code in codes for file in code.files))


def texts_in_file(file: Path) -> list[str]:
    """Those in some code. It has none if it has been edited so that it no longer runs."""
    with suppress(SyntaxError):
        return texts_in_code(file, file.read_bytes())
    return []


def _named_in(file: Path, *folders: Path) -> list[Path]:
    return _inputs_among(named_paths(texts_in_file(file), *folders))


def _inputs_among(paths: set[str]) -> list[Path]:
    return [Path(path) for path in sorted(paths) if is_input(path)]


class Contents:
    """What one study has of the user's, where it is now."""

    def __init__(self, member: Member) -> None:
        self.member, self.inventory = member, Inventory.scan(member.path)
        self.home = working_folder(member.path, member.manifest)
        self.config = located_config(member.path, member.manifest)
        self.code = code_files(self.config, self.home)
        #: By the place of a law or a method, the folder from which its trials name their inputs.
        self.folders = {
            f"{group}.{label}": code_of(entry["_target_"], self.home).folder
            for group in GROUPS
            for label, entry in self.config[group].items()
        }

    def recorded(self, key: str) -> Iterator[tuple[str, Path, str]]:
        """The inputs of a key's trials: the place of their reader, the file and its hash."""
        for place, name, content in sorted(self.inventory.inputs.get(key, ())):
            yield place, path_of(self.folders[place], name), content

    def data(self) -> list[Path]:
        """Its inputs, under the names by which it opens them."""
        recorded = [
            one for series in self.member.manifest.series for one in self.recorded(series.key)
        ]
        found = [path for _, path, _ in recorded]
        found += [Path(path) for *_, path, rest in file_references(self.config) if not rest]
        # No trial has recorded what a measure names, nor what an earlier release did not watch.
        for file in self.code:
            found += _named_in(file, self.home, file.parent)
        for group in GROUPS:
            for label, entry in self.config[group].items():
                if not entry["_target_"].startswith("rrsim."):
                    texts = texts_in_options(entry_options(group, entry))
                    folder = self.folders[f"{group}.{label}"]
                    found += _inputs_among(named_paths(texts, self.home, folder))
        written = {path for _, path, content in recorded if content == WRITTEN}
        return [path for path in dict.fromkeys(found) if path not in (*written, *self.code)]


def study_files(studies: Studies) -> set[Path]:
    """Those that rrsim has written to the folder of a study or a sweep, and to its points."""
    folders = {studies.path, *(member.path for member in studies.members)}
    return {path for folder in folders for path in own_files(folder)}


def files_read(studies: Studies) -> Iterator[Path]:
    """All that a command may read when it is given their folder."""
    for folder in {studies.path, *(member.path for member in studies.members)}:
        yield from (folder / name for name in ("summary.csv", "comparison.csv"))
    for contents in map(Contents, studies.members):
        yield from (*contents.code, *contents.data())


def files_of(target: str, options: Any = None) -> Iterator[Path]:
    """The code of a "FILE:NAME" on the command line, and the files that it or its options name."""
    home = Path.cwd()
    yield from _inputs_among(named_paths(texts_in_options(options), home))
    for file in code_of(str(home / target), home).files if ":" in target else ():
        yield from (file, *_named_in(file, home, file.parent))
