"""The ways in which this package compiles a function."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_FOLDER = Path(__file__).parent
# Numba checks only the file that holds a cached function, and would miss a change to a step that
# is inlined from another file. Naming the cache after all the sources closes that gap.
_SOURCES = hashlib.sha256(b"".join(path.read_bytes() for path in sorted(_FOLDER.glob("*.py"))))
_CACHE = Path(numba.config.CACHE_DIR or _FOLDER / "__pycache__") / _SOURCES.hexdigest()[:12]

# The callers own all memory, so reference counting (`_nrt`) would be pure overhead.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def nothing_compiled() -> bool:
    """Whether the first calls to kernels are going to wait for the compiler."""
    return _CACHE.is_dir() and not any(_CACHE.rglob("*.nbi"))


def kernel(function: Function) -> Function:
    """Compile a function that Python calls: cached on disk, and releasing the GIL."""
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(_CACHE)
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, **_OPTIONS)(function))
    finally:
        numba.config.CACHE_DIR = previous


def step(function: Function) -> Function:
    """Compile a function that only other compiled functions call."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """Compile a `step` that is too short to be worth a call."""
    compiler = numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)
    return cast(Function, compiler(function))
