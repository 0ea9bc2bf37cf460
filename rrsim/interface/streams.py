"""Random streams that depend only on what they are for."""

import hashlib
import json

import numpy as np


def stream(*key: str | int) -> np.random.Generator:
    """The generator named by `key`: the same on every machine, and unrelated to any other."""
    digest = hashlib.sha256(json.dumps(key).encode()).digest()
    return np.random.Generator(np.random.PCG64(int.from_bytes(digest[:16], "little")))
