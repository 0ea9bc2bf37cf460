"""Writing files so that neither a crash nor a second writer leaves half of one."""

import contextlib
import os
import re
import uuid
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

from rrsim.interface.errors import StudyError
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
