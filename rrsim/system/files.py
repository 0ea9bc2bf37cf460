"""Writing files so that neither a crash nor a second writer leaves half of one."""

import contextlib
import os
import re
import uuid
from collections.abc import Iterator
from pathlib import Path

from rrsim.interface.errors import StudyError
from rrsim.system.digest import digest


def file_name(*parts: object, keeping: str = "") -> str:
    """A name that is safe on any file system, and distinct for distinct parts."""
    text = "_".join(map(str, parts))
    safe = re.sub(f"[^A-Za-z0-9_{keeping}-]", "-", text)[:100]
    return safe if safe == text else f"{safe}-{digest(text)[:6]}"


@contextlib.contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn the system's refusal to change `path` into a `StudyError`."""
    try:
        yield
    except OSError as error:
        raise StudyError(f"cannot write {path}: {error.strerror or error}") from error


def write_atomically(path: Path, content: bytes | str) -> None:
    """Replace `path` with `content`, or leave it as it was and raise a `StudyError`."""
    temporary = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with writing(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            with temporary.open("wb") as file:
                file.write(content.encode() if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())
            temporary.replace(path)
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()
