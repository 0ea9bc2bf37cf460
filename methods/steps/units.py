"""Standard units, in which each column has Σx²/(n − 1) = 1.

The methods and the public steps work in them, so that no answer depends on the units of X.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from rrsim.interface import Floats, Intervals, Precision, Problem


def column_units(problem: Problem, given: Floats | None = None) -> Floats:
    """The size of each column. A new problem that is made from another is `given` those of that."""

    def measured() -> Floats:
        sizes = np.linalg.norm(problem.X, axis=0) / np.sqrt(max(len(problem.X) - 1, 1))
        return np.where((sizes > 0) & (np.abs(sizes - 1) > 1e-12), sizes, 1.0)

    return problem.shared("units", lambda: measured() if given is None else given)


def standardized(problem: Problem) -> tuple[Problem, Floats]:
    """The problem in standard units, and what each of its columns has been divided by."""
    units = column_units(problem)
    if (units == 1).all():
        return problem, units
    standard = problem.with_data(X=problem.shared("standardized", lambda: problem.X / units))
    column_units(standard, np.ones(len(units)))
    return standard, units


def divided(answer: Intervals, units: Floats) -> Intervals:
    """An answer in standard units, for targets whose columns have these."""
    if (units == 1).all():
        return answer
    estimate, lower, upper = (one / units for one in answer)
    law = answer.law and _Divided(answer.law, units)
    return replace(answer, estimate=estimate, lower=lower, upper=upper, law=law)


@dataclass(frozen=True)
class _Divided:
    """The law of such an answer."""

    law: Any
    units: Floats

    @property
    def simultaneous(self) -> bool:
        return getattr(self.law, "simultaneous", False)

    def intervals(self) -> Intervals:
        return divided(self.law.intervals(), self.units)

    def refined(self, widening: float, precision: Precision) -> Self:
        return replace(self, law=self.law.refined(widening, precision))
