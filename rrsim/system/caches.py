"""Where Numba keeps compiled code.

Numba checks only the file that holds a cached function, and would miss a change to one that it
calls in another file. A folder named after a hash of all the sources closes that gap.
"""

import contextlib
import os
import uuid
from collections.abc import Iterator
from pathlib import Path

#: Numba adds up to this many characters to the folder's path. Windows may allow only 260 in all.
_LONGEST = 152


def cache_folder(sources: Path, digest: str) -> Path | None:
    """The first place that can be written to, for the code in the folder `sources`."""
    home = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or "~/.cache"
    places = [os.environ.get("NUMBA_CACHE_DIR"), sources / "__pycache__", Path(home, "rrsim")]
    for place in filter(None, places):
        with contextlib.suppress(OSError, RuntimeError):  # the latter if there is no home
            folder = Path(place).expanduser() / digest
            folder.mkdir(parents=True, exist_ok=True)
            probe = folder / uuid.uuid4().hex.ljust(_LONGEST, "0")
            probe.touch()
            probe.unlink()
            return folder
    return None


@contextlib.contextmanager
def caching_in(folder: Path) -> Iterator[None]:
    """Functions that are decorated with `cache=True` inside this are cached in `folder`."""
    import numba

    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        yield
    finally:
        numba.config.CACHE_DIR = previous
