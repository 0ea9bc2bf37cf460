"""Residual randomization for high-dimensional linear models, and its simulation study.

The public interface is `__all__` here, in `rrsim.methods` and in `rrsim.interface`, the laws and
patterns in `rrsim.simulate`, the command line and the config keys. Everything else is private.
"""

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rrsim.interface.errors import (
    DegenerateFitError,
    InputError,
    RRSimError,
    RRSimWarning,
    StudyError,
)
from rrsim.interface.intervals import Intervals
from rrsim.interface.messages import ignore_false_warnings as _ignore_false_warnings
from rrsim.interface.problem import Problem

if TYPE_CHECKING:
    from rrsim.inference.infer import infer
    from rrsim.report.figures.plot import plot
    from rrsim.report.load import load_summary
    from rrsim.report.tabulate import table
    from rrsim.report.typeset import Table
    from rrsim.storage.outcomes import load_trials
    from rrsim.workflow.api import compare, run

__all__ = [
    "DegenerateFitError",
    "InputError",
    "Intervals",
    "Problem",
    "RRSimError",
    "RRSimWarning",
    "StudyError",
    "Table",
    "compare",
    "infer",
    "load_summary",
    "load_trials",
    "plot",
    "run",
    "table",
]

_ignore_false_warnings(r"rrsim\.")

# In a clone, the packages conf, methods and results lie beside this folder, and not in it.
if not Path(__path__[0], "methods").is_dir():
    __path__.append(str(Path(__path__[0]).parent))

# These are imported on first use, so that a worker loads neither pandas, Hydra nor Matplotlib.
_LAZY = {
    "compare": "rrsim.workflow.api",
    "run": "rrsim.workflow.api",
    "infer": "rrsim.inference.infer",
    "load_summary": "rrsim.report.load",
    "table": "rrsim.report.tabulate",
    "Table": "rrsim.report.typeset",
    "plot": "rrsim.report.figures.plot",
    "load_trials": "rrsim.storage.outcomes",
}


def __getattr__(name: str) -> Any:
    if name == "methods":
        return import_module("rrsim.methods")
    if name in _LAZY:
        return getattr(import_module(_LAZY[name]), name)
    raise AttributeError(f"module 'rrsim' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "methods"]
