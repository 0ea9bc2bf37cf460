"""The data files of a user's code. Trials are reused only while those stay the same.

A file is an input if the code opens it, which Python reports to an audit hook in each worker, or if
a text in the code or its options names it, which also finds what R or a reader in C opens. A file
that the run itself writes is none, and neither is one of an installed library.
"""

import contextlib
import hashlib
import os
import stat
import sys
import time
from collections import Counter, defaultdict
from collections.abc import Mapping
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

from rrsim.loading.objects import is_installed
from rrsim.loading.source import Source
from rrsim.loading.texts import named_paths, texts_in_options, texts_of

#: Stands for the hash of a file that the run writes, such as a log or a cache.
WRITTEN = ""
_WRITING = os.O_WRONLY | os.O_CREAT | os.O_TRUNC | os.O_APPEND
#: Python opens these to import code, and to quote it in a warning.
_CODE = (".py", ".pyc", ".nbi", ".nbc")
_SYSTEM = ("/proc/", "/sys/", "/etc/", "/usr/share/", "/usr/lib/")

#: The user's code that is running, and since when.
_running: list[tuple[Source, int]] = []
#: The paths and hashes of the files that have been opened, by the owner of the code.
_opened: dict[object, set[tuple[str, str]]] = defaultdict(set)
_written: set[str] = set()


def watch_files() -> None:
    """Note from now on what code opens while it is `watched`."""
    sys.addaudithook(_hook)


class watched:
    """Run the source's code inside this."""

    def __init__(self, source: Source) -> None:
        self._source = source

    def __enter__(self) -> None:
        _running.append((self._source, time.time_ns()))

    def __exit__(self, *_: object) -> None:
        _running.pop()


def is_input(path: str | Path) -> bool:
    """Whether a path leads to a file that belongs neither to the system nor to a library."""
    return not _is_library(str(path)) and _state(str(path)) is not None


def named_files(source: Source, options: Mapping[str, Any]) -> set[str]:
    """The paths that a law or a method names, whether or not there are such files."""
    if source.is_builtin:
        return set()
    texts = {*texts_of(source), *texts_in_options(options)}
    if not source.bundle:
        return named_paths(texts, Path.cwd())
    folder = folder_of(source)
    paths = named_paths(texts, Path.cwd(), folder, (folder / source.bundle.main).parent)
    return paths - {str(folder / name) for name, _ in source.bundle.files}


class Inputs:
    """Those of one law or method in this process. Make it before the code first runs."""

    def __init__(self, source: Source, options: Mapping[str, Any]) -> None:
        self._source, self._folder = source, folder_of(source)
        self._named = named_files(source, options)
        self._states = {path: _state(path) for path in self._named if is_input(path)}
        self._hashes = {(path, _hash(path)) for path in self._states}
        self._changes: Counter[str] = Counter()

    def after_trial(self) -> set[tuple[str, str]]:
        """The name and the hash of each file so far, since the code may have kept the content.

        It may also have shared that with the other functions in its file.
        """
        opened = _opened.get(_owner(self._source), set())
        if not (opened or self._states or _written):
            return set()
        for path in self._states.keys() - _written:
            if (state := _state(path)) != self._states[path]:
                self._states[path] = state
                self._changes[path] += 1
                self._hashes.add((path, _hash(path)))
        # What R or C writes shows only as a change. One change alone may be the user's own edit.
        changing = {path for path, count in self._changes.items() if count > 1}
        written = _written | changing.difference(path for path, _ in opened)
        found = {(path, WRITTEN) for path in written & self._named}
        found |= {
            (path, WRITTEN if path in written else content)
            for path, content in opened | self._hashes
            if content
        }
        return {(_name(path, self._folder), content) for path, content in found}


@cache
def _name(path: str, folder: Path) -> str:
    is_near = Path(path).is_relative_to(folder.parent)
    return (os.path.relpath(path, folder) if is_near else path).replace(os.sep, "/")


def path_of(folder: Path, name: str) -> Path:
    """The file that the code in `folder` has recorded under a name."""
    return Path(os.path.normpath(folder / name))


def has_changed(path: Path, content: str) -> bool:
    """Whether an input is there, with another hash than this."""
    return _hash(str(path)) not in (content, None)


def folder_of(source: Source) -> Path:
    """Files in and beside this are named relative to it, so that a project can be moved."""
    return Path(source.bundle.folder) if source.bundle else Path.cwd()


def _owner(source: Source) -> object:
    return (source.bundle.folder, source.bundle.main) if source.bundle else source


def _is_library(path: str) -> bool:
    return path.startswith(_SYSTEM) or is_installed(path)


def _hook(event: str, arguments: tuple[Any, ...]) -> None:
    if event != "open" or not _running or isinstance(arguments[0], int):
        return
    (source, started), path = _running[-1], os.path.abspath(os.fsdecode(arguments[0]))  # noqa: PTH100
    if source.is_builtin or path.endswith(_CODE) or _is_library(path):
        return
    if arguments[2] & _WRITING:
        _written.add(path)
    elif path not in _written and (content := _hash(path, started)):
        _opened[_owner(source)].add((path, content))


def _state(path: str) -> tuple[int, int] | None:
    """When a file was last written, and its size. None if there is no such file."""
    with contextlib.suppress(OSError, ValueError):
        if stat.S_ISREG((found := os.stat(path)).st_mode):  # noqa: PTH116
            return found.st_mtime_ns, found.st_size
    return None


def _hash(path: str, started: float = float("inf")) -> str | None:
    """None if there is no such file, or if it has been written since the code `started`."""
    with contextlib.suppress(OSError), watched(Source("rrsim.")):  # hashing opens it too
        if (state := _state(path)) and not started <= state[0] <= time.time_ns():
            return _content_hash(path, *state, Path(path).stat().st_ctime_ns)
    return None


@lru_cache(maxsize=4096)
def _content_hash(path: str, *_: int) -> str:
    with Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]
