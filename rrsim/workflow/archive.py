"""The zip file of a packed study. Only one that rrsim wrote is ever replaced."""

import os
import zipfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from rrsim.interface.errors import InputError
from rrsim.system.digest import digest
from rrsim.system.files import replacing


def _seal(archive: zipfile.ZipFile) -> bytes:
    """The archive's comment. It covers the entries, so one that has been edited is the user's."""
    entries = sorted((entry.filename, entry.CRC) for entry in archive.infolist())
    return f"Written by rrsim pack: {digest(entries)}".encode()


def require_replaceable(path: Path) -> None:
    """Refuse a path that holds anything but an archive of rrsim's."""
    with suppress(OSError, zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
        if archive.comment == _seal(archive):
            return
    if os.path.lexists(path):
        raise InputError(
            f"{path} is there already, and is not an archive that rrsim pack has written and "
            "sealed; move it away, or choose another --output"
        )


def write_archive(path: Path, files: Mapping[str, Path]) -> None:
    """Write the files under their names, a block at a time. A link gives its target's content."""
    with (
        replacing(path) as stream,
        zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive,
    ):
        for name in sorted(files):
            archive.write(files[name], name)
        archive.comment = _seal(archive)
        require_replaceable(path)  # again, since packing may have taken long
