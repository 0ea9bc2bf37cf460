"""The data files that a user's code opens. Trials are reused only while those stay the same.

Python reports each `open` to an audit hook, which a worker installs. It cannot see what R or a
reader written in C opens. Such a file is known only if a call like `read.csv("x.csv")` names it.
"""

import contextlib
import hashlib
import os
import re
import sys
import time
from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import Any

from rrsim.loading.objects import is_installed
from rrsim.loading.source import Source

_WRITING = os.O_WRONLY | os.O_CREAT | os.O_TRUNC | os.O_APPEND
_CODE = (".py", ".pyc", ".nbi", ".nbc")
_READ_IN_C = (".parquet", ".feather", ".arrow", ".h5", ".hdf5", ".nc")
_SYSTEM = ("/proc/", "/sys/", "/etc/", "/usr/share/", "/usr/lib/")
_READING = re.compile(rb"""(?:read|load|scan)[\w.]*\([^)\n"']*["']([^"'\n]+)["']""")

#: The user's code that is running, and since when.
_running: list[tuple[Source, int]] = []
#: By their owner, the paths and hashes of the files that have been read.
_read: dict[object, set[tuple[str, str]]] = defaultdict(set)
#: A file that the code writes, such as a log or a cache, is none of its inputs.
_written: set[str] = set()


def watch_files() -> None:
    """Note from now on what code opens while it is `watched`."""
    sys.addaudithook(_hook)


@contextlib.contextmanager
def watched(source: Source) -> Iterator[None]:
    """Run the source's code inside this."""
    _running.append((source, time.time_ns()))
    try:
        yield
    finally:
        _running.pop()


def note_named_files(source: Source) -> None:
    """Count as read what the source's code names in a call of a reader. It must be `watched`."""
    for file, code in source.bundle.files if source.bundle else ():
        for name in map(os.fsdecode, _READING.findall(code)):
            # Python reports its other files itself, and a call in a script may never be reached.
            if not file.endswith(".py") or name.endswith(_READ_IN_C):
                _hook("open", (name, "r", os.O_RDONLY))


def inputs_of(source: Source) -> set[tuple[str, str]]:
    """The name and the hash of each file that it has read in this process.

    It may have kept the content, and shared it with the other functions in its file.
    """
    found = [one for one in _read.get(_owner(source), ()) if one[0] not in _written]
    return {(_name(path, _folder(source)), content) for path, content in found}


def _name(path: str, folder: Path) -> str:
    is_near = Path(path).is_relative_to(folder.parent)
    return (os.path.relpath(path, folder) if is_near else path).replace(os.sep, "/")


def has_changed(source: Source, name: str, content: str) -> bool:
    """Whether one of `inputs_of` is there with other content."""
    return _hash(str(_folder(source) / name)) not in (content, None)


def _owner(source: Source) -> object:
    return (source.bundle.folder, source.bundle.main) if source.bundle else source


def _folder(source: Source) -> Path:
    """Files in and beside this are named relative to it, so that a project can be moved."""
    return Path(source.bundle.folder) if source.bundle else Path.cwd()


def _hook(event: str, arguments: tuple[Any, ...]) -> None:
    if event != "open" or not _running or isinstance(arguments[0], int):
        return
    (source, started), path = _running[-1], os.path.abspath(os.fsdecode(arguments[0]))  # noqa: PTH100
    if source.is_builtin or path.endswith(_CODE) or path.startswith(_SYSTEM) or is_installed(path):
        return
    if arguments[2] & _WRITING:
        _written.add(path)
    elif path not in _written:
        with watched(Source("rrsim.")):  # hashing opens it too
            content = _hash(path, started)
        _read[_owner(source)] |= {(path, content)} if content else set()


def _hash(path: str, started: float = float("inf")) -> str | None:
    """None if there is no such file, or if it has been written since the code `started`."""
    with contextlib.suppress(OSError, ValueError):
        state = Path(path).stat()
        if Path(path).is_file() and not started <= state.st_mtime_ns <= time.time_ns():
            return _content_hash(path, state.st_mtime_ns, state.st_ctime_ns, state.st_size)
    return None


@lru_cache(maxsize=4096)
def _content_hash(path: str, *_: int) -> str:
    with Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]
