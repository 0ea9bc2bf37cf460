"""Random streams that depend only on what they are for."""

import contextlib
import hashlib
import json
import random
from collections.abc import Iterator

import numpy as np


def _bits(key: tuple[str | int | None, ...]) -> np.random.PCG64:
    return np.random.PCG64(
        np.frombuffer(hashlib.sha256(json.dumps(key).encode()).digest(), "<u4", 4)
    )


def stream(*key: str | int | None) -> np.random.Generator:
    """The generator named by `key`: the same on every machine, and unrelated to any other."""
    return np.random.Generator(_bits(key))


def seed_global_state(*key: str | int | None) -> None:
    """Much third-party code draws from the global generators. This makes it reproducible too."""
    seed = _bits(key).random_raw() % 2**32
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
