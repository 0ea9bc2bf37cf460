"""The ways in which this package compiles a function."""

import contextlib
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

from rrsim.solvers.cache import CACHE
from rrsim.system.caches import caching_in

Function = TypeVar("Function", bound=Callable[..., Any])

# The callers own all memory, so reference counting (`_nrt`) would be pure overhead.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


class _StepLibrary(JITCodeLibrary):  # type: ignore[misc]
    """Code that is optimised only as part of the kernels that call it.

    Numba would also optimise each step on its own, and make machine code that nothing runs.
    """

    def _optimize_final_module(self) -> None:
        self._shared_module = self._final_module.clone()  # what callers link in
        for function in self._shared_module.functions:
            if not function.is_declaration and function.linkage.name == "external":
                function.linkage = "linkonce_odr"
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"


class _StepCompiler(Compiler):  # type: ignore[misc]
    def __init__(self, typing: Any, target: Any, _: Any, *rest: Any) -> None:
        super().__init__(typing, target, _StepLibrary(target.codegen(), "step"), *rest)


_STEP_OPTIONS = {**_OPTIONS, "no_cpython_wrapper": True, "pipeline_class": _StepCompiler}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls: releasing the GIL, and cached on disk if possible."""
    with caching_in(CACHE) if CACHE else contextlib.nullcontext():
        return cast(Function, numba.njit(cache=bool(CACHE), nogil=True, **_OPTIONS)(function))


def step(function: Function) -> Function:
    """Compile a function that only other compiled functions call."""
    return cast(Function, numba.njit(**_STEP_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """Compile a `step` that is too short to be worth a call."""
    return cast(Function, numba.njit(forceinline=True, **_STEP_OPTIONS)(function))
