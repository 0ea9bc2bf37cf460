"""What the author of a method needs. The built-in methods use nothing else but the solvers.

A method is a callable from a `Problem` to `Intervals`. `Traits` lists the attributes it may have.
"""

from rrsim.interface.arrays import finite_array, read_only
from rrsim.interface.checks import choice, flag, number, refuse, whole_number
from rrsim.interface.errors import DegenerateFitError, InputError, SeparationError
from rrsim.interface.intervals import Intervals, Precision, SamplingLaw
from rrsim.interface.problem import CLUSTERED, INVARIANCES, Problem
from rrsim.interface.progress import tracked
from rrsim.interface.traits import Traits, typical_bytes
from rrsim.interface.types import Bools, Floats, Ints

__all__ = [
    "CLUSTERED",
    "INVARIANCES",
    "Bools",
    "DegenerateFitError",
    "Floats",
    "InputError",
    "Intervals",
    "Ints",
    "Precision",
    "Problem",
    "SamplingLaw",
    "SeparationError",
    "Traits",
    "choice",
    "finite_array",
    "flag",
    "number",
    "read_only",
    "refuse",
    "tracked",
    "typical_bytes",
    "whole_number",
]
