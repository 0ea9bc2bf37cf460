"""The folder that a report goes to. Only files that rrsim wrote are ever replaced or removed.

A file is rrsim's if its name and the hash of its content are in the folder's record. So a file of
the user's is safe whatever it is called, and so is one of rrsim's that the user has edited.
"""

import contextlib
import hashlib
import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from rrsim.interface.errors import InputError, StudyError
from rrsim.migration.formats import has_unrecorded_report, move_aside
from rrsim.storage.places import RECORD
from rrsim.system.files import write_atomically, writing


def _content(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError:
        return b""


def _line(name: str, content: bytes) -> str:
    return f"{hashlib.sha256(content).hexdigest()}  {name}"


@contextlib.contextmanager
def _keeping_trials() -> Iterator[None]:
    try:
        yield
    except StudyError as error:
        raise StudyError(f"{error}. The trials are safe: run the same command again") from error


class Output:
    """A folder, and the files in it that a report may replace."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def require(self, names: Iterable[str]) -> None:
        """Refuse if any of these files is there, and is not rrsim's."""
        foreign = [str(self.folder / name) for name in self._foreign(names)]
        if foreign and not has_unrecorded_report(self.folder):
            raise InputError(
                f"the report would replace {', '.join(foreign)}, which rrsim did not write or "
                "which was edited since; move that away, or choose another output folder"
            )

    def write(self, files: Mapping[str, bytes]) -> None:
        """Write some of a report's files. Those that have this content already are left alone."""
        self.require(files)
        move_aside(self.folder, self._foreign(files))
        lines = {name: _line(name, content) for name, content in files.items()}
        self._add_to_record(lines.values())
        for name, content in files.items():
            if self._line(name) != lines[name] or not content:
                with _keeping_trials():
                    write_atomically(self.folder / name, content)

    def replace(self, files: Mapping[str, bytes], keeping: Iterable[str] = ()) -> None:
        """Write a report's files, and remove the rest of the one before it."""
        self.write(files)
        if has_unrecorded_report(self.folder):  # the one file whose absence says something
            move_aside(self.folder, self._foreign({"comparison.csv"}.difference(files, keeping)))
        record = self._record()
        for name in self._existing() - {*files, *keeping}:
            if self._line(name) in record:
                with _keeping_trials(), writing(self.folder / name):
                    (self.folder / name).unlink(missing_ok=True)

    def seal(self, origin: str, only: str | None = None) -> None:
        """Record that one file, or else the whole report, follows from this as it is now."""
        self._add_to_record([self._seal(origin, only)])

    def is_sealed(self, origin: str, only: str | None = None) -> bool:
        """Whether `seal` has been called for just these files and this origin."""
        return self._seal(origin, only) in self._record()

    def _seal(self, origin: str, only: str | None) -> str:
        lines = sorted(map(self._line, [only] if only else self._existing()))
        return _line(f"({only or 'all'})", "".join([origin, *lines]).encode())

    def _add_to_record(self, lines: Iterable[str]) -> None:
        path = self.folder / RECORD
        new = self._record().union(lines) - set(
            _content(path).decode(errors="replace").splitlines()
        )
        with writing(path):
            self.folder.mkdir(parents=True, exist_ok=True)
            with path.open("ab") as file:  # appending lets two runs share it
                file.write("".join(f"{line}\n" for line in sorted(new)).encode())

    def _existing(self) -> set[str]:
        patterns = ("*.csv", "*.html", "*.parquet", "figures/*", "tables/*")
        paths = (path for pattern in patterns for path in self.folder.glob(pattern))
        names = {path.relative_to(self.folder).as_posix() for path in paths}
        recorded = _content(self.folder / RECORD).decode(errors="replace")
        return {name for name in names if f"  {name}\n" in recorded}

    def _line(self, name: str) -> str:
        return _line(name, _content(self.folder / name))

    def _record(self) -> set[str]:
        return set(_content(self.folder / RECORD).decode(errors="replace").splitlines())

    def _foreign(self, names: Iterable[str]) -> list[str]:
        # The files are read before the record, which another run writes first.
        found = {name: self._line(name) for name in names if os.path.lexists(self.folder / name)}
        for path in (self.folder / name for name in found):
            with _keeping_trials(), writing(path):  # a program that has it open may forbid reading
                if path.is_file():
                    path.open("rb").close()
        record = self._record()
        return [name for name in found if found[name] not in record]
