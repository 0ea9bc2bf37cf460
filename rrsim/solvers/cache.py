"""Where the compiled kernels are kept. Asking that needs no compiler, which is slow to import."""

import hashlib
from collections.abc import Callable
from pathlib import Path

from rrsim.system.caches import cache_folder

_FOLDER = Path(__file__).parent
_SOURCES = hashlib.sha256(b"".join(path.read_bytes() for path in sorted(_FOLDER.glob("*.py"))))
CACHE = cache_folder(_FOLDER, _SOURCES.hexdigest()[:12])


def mention_compilation(tell: Callable[[str], None]) -> None:
    """Explain the wait, if the first calls to kernels are going to need the compiler."""
    if CACHE is None or not any(CACHE.rglob("*.nbi")):
        tell("The kernels are compiled on first use, which takes up to a minute.")
