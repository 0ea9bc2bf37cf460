"""Where the compiled kernels are kept. Asking that needs no compiler, which is slow to import."""

import contextlib
import hashlib
import subprocess
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

from rrsim.system.caches import cache_folder

_FOLDER = Path(__file__).parent
_SOURCES = hashlib.sha256(b"".join(path.read_bytes() for path in sorted(_FOLDER.glob("*.py"))))
CACHE = cache_folder(_FOLDER, _SOURCES.hexdigest()[:12])


def mention_compilation(tell: Callable[[str], None]) -> None:
    """Explain the wait, if the first calls to kernels are going to need the compiler."""
    if CACHE is None or not any(CACHE.rglob("*.nbi")):
        tell("The kernels are compiled on first use, which takes up to a minute.")


@contextlib.contextmanager
def sampler_compiled_meanwhile() -> Iterator[None]:
    """Have another process compile the sampler, while this one compiles the Lasso before it.

    Numba compiles one function at a time in a process, and looks in the cache at the first call.
    """
    if CACHE is None or any(CACHE.rglob("subsets._sweep*.nbi")):
        yield
        return
    command = [sys.executable, "-P", "-c", "from rrsim.solvers.subsets import warm_up; warm_up()"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as helper:
        try:
            yield
        finally:
            helper.kill()
