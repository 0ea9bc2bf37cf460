"""Writing files so that neither a crash nor a second writer leaves half of one."""

import contextlib
import os
import re
import uuid
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import IO

from rrsim.interface.errors import InputError, StudyError
from rrsim.system.digest import digest


def file_name(*parts: object, keeping: str = "") -> str:
    """A name that is safe on any file system, and distinct for distinct parts."""
    text = "_".join(map(str, parts))
    safe = re.sub(f"[^A-Za-z0-9_{keeping}-]", "-", text)[:100]
    return safe if safe == text else f"{safe}-{digest(text)[:6]}"


def distinct_names(names: Sequence[str]) -> list[str]:
    """The names, with a hash after those that Windows or macOS would take for the same."""
    folded = {name: name.lower().rstrip(".") for name in names}
    counts = Counter(folded.values())
    return [f"{name}-{digest(name)[:6]}" if counts[folded[name]] > 1 else name for name in names]


@contextlib.contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn the system's refusal to change `path` into a `StudyError`."""
    try:
        yield
    except OSError as error:
        message = f"cannot write {path}: {error.strerror or error}"
        if isinstance(error, PermissionError) and path.is_file():
            message += f". If {path.name} is open in Excel or another program, close it"
        raise StudyError(message) from error


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """A file that replaces `path` once it is whole. Otherwise `path` is left as it was."""
    temporary = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with writing(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            with temporary.open("wb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            temporary.replace(path)
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()


def write_atomically(path: Path, content: bytes | str) -> None:
    """Replace `path` with `content`, or leave it as it was and raise a `StudyError`."""
    with replacing(path) as file:
        file.write(content.encode() if isinstance(content, str) else content)


def require_apart(outputs: Iterable[Path], inputs: Iterable[Path]) -> None:
    """Refuse an output that is also an input, by whatever name or link."""
    existing = [path for path in outputs if path.is_file()]
    for source in filter(Path.is_file, inputs) if existing else ():
        for path in filter(source.samefile, existing):
            raise InputError(
                f"{path} is an input of this command, and would be overwritten; "
                "choose another output"
            )
