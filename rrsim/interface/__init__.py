"""What the author of a method needs. The built-in methods use nothing else but the solvers.

A method is a callable from a `Problem` to `Intervals`. It may also have these attributes.

``results_version`` : int
    Raise it to have stored trials computed again. It is 1 if absent.
``default_invariance`` : str
    What `rrsim.infer` assumes if it is given neither an invariance nor groups. It is
    "exchangeable" if absent.
``invariance_with_groups`` : str
    What it assumes if it is given groups alone. It is "cluster" if absent, and always
    "independent_clusters" in the binomial family.
``families`` : tuple of str
    The families of response that it has a form for. Any other is refused. It takes all if absent.
``uses_groups`` : bool
    If false, `rrsim.infer` refuses groups. If true, it warns of those that the invariance ignores.
``holds_over_many_tests`` : bool
    If false, `rrsim.infer` warns that its adjusted or simultaneous p-values may be too small.
``depends_on_units`` : bool
    If true, `rrsim.infer` standardizes y as well as X, so that its answer does not.
``bytes_needed(n, p)``
    Its memory, so that a problem that is too large is refused first. `typical_bytes` if absent.
"""

from rrsim.interface.arrays import finite_array, read_only
from rrsim.interface.checks import choice, flag, number, refuse, whole_number
from rrsim.interface.errors import DegenerateFitError, InputError, SeparationError
from rrsim.interface.intervals import Intervals, Precision, SamplingLaw
from rrsim.interface.limits import typical_bytes
from rrsim.interface.problem import CLUSTERED, INVARIANCES, Problem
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
    "choice",
    "finite_array",
    "flag",
    "number",
    "read_only",
    "refuse",
    "typical_bytes",
    "whole_number",
]
