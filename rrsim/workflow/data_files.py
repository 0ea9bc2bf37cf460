"""Which data files go into an archive: those that the author names, and no others."""

import os
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from rrsim.interface.errors import InputError
from rrsim.workflow.paths import Project


class DataFiles(NamedTuple):
    """Each is under the name by which the code opens it, and not that of a link's target."""

    included: list[Path]
    lacking: list[Path]  #: the project's, which the study has read
    outside: list[Path]  #: the others that it has read


def sort_data(
    named: Sequence[Path], read: Sequence[Path], project: Project, skipped: Collection[Path]
) -> DataFiles:
    """From the files and folders that the author has `named`. Some in those are `skipped`."""
    chosen: list[Path] = []
    for path in named:
        if not (path.is_file() or path.is_dir()):
            raise InputError(f"--data {path} is neither a file nor a folder")
        whole = Path(os.path.abspath(path))  # noqa: PTH100
        chosen += [whole] if path.is_file() else _files_in(whole, skipped)
    if unreadable := [path for path in chosen if not os.access(path, os.R_OK)]:
        raise InputError(f"cannot read {unreadable[0]}")
    contents = {path.resolve() for path in chosen}
    paths = list(dict.fromkeys([*read, *chosen]))
    # A link in the project stands for its target, whose own name is then nobody's business.
    linked = {path.resolve() for path in paths if path in project}
    paths = [path for path in paths if path in project or path.resolve() not in linked]
    others = [path for path in paths if path.resolve() not in contents]
    return DataFiles(
        [path for path in paths if path.resolve() in contents],
        [path for path in others if path in project],
        [path for path in others if path not in project],
    )


def _files_in(
    folder: Path, skipped: Collection[Path], above: Collection[Path] = ()
) -> Iterator[Path]:
    """Without hidden ones such as .env, which the author does not see on looking there."""
    if folder.resolve() in above:  # a link leads in a circle
        return
    for path in sorted(folder.glob("[!.]*")):
        if path.is_dir():
            yield from _files_in(path, skipped, {*above, folder.resolve()})
        elif path.is_file() and path.resolve() not in skipped:
            yield path
