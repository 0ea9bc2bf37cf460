"""The hash that names trials, settings and files."""

import hashlib
import json
from typing import Any


def digest(*parts: Any) -> str:
    """A short hash of JSON-like values."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:16]
