"""Random streams that depend only on what they are for."""

import contextlib
import hashlib
import json
import random
from collections.abc import Iterator

import numpy as np


def stream(*key: str | int | None) -> np.random.Generator:
    """The generator named by `key`: the same on every machine, and unrelated to any other."""
    digest = hashlib.sha256(json.dumps(key).encode()).digest()
    return np.random.Generator(np.random.PCG64(int.from_bytes(digest[:16], "little")))


def seed_global_state(*key: str | int | None) -> None:
    """Much third-party code draws from the global generators. This makes it reproducible too."""
    seed = int(stream(*key).integers(2**32))
    np.random.seed(seed)  # noqa: NPY002
    random.seed(seed)


@contextlib.contextmanager
def global_state_kept() -> Iterator[None]:
    """Leave the caller's global generators as they were found."""
    states = np.random.get_state(), random.getstate()  # noqa: NPY002
    try:
        yield
    finally:
        np.random.set_state(states[0])  # noqa: NPY002
        random.setstate(states[1])
