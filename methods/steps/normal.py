"""Intervals and p-values from a normal approximation."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import ndtr, ndtri, stdtr, stdtrit

from rrsim.interface import Floats, Intervals


@dataclass(frozen=True)
class NormalLaw:
    """Normal errors, or Student's if they have a `freedom`, and a bias of at most `allowance`."""

    estimate: Floats
    standard_error: Floats
    level: float
    allowance: Floats | float = 0.0  #: two rows give one for each end, the lower one first
    freedom: Floats | None = None

    def intervals(self) -> Intervals:
        """The intervals, and the p-values of the tests that they invert."""
        estimate, freedom, tail = self.estimate, self.freedom, (1 + self.level) / 2
        below, above = np.broadcast_to(self.allowance, (2, len(estimate)))
        reach = (ndtri(tail) if freedom is None else stdtrit(freedom, tail)) * self.standard_error
        scores = (
            np.maximum(np.maximum(estimate - below, -estimate - above), 0) / self.standard_error
        )
        p_value = 2 * (ndtr(-scores) if freedom is None else stdtr(freedom, -scores))
        lower, upper = estimate - (reach + below), estimate + (reach + above)
        return Intervals(estimate, lower, upper, p_value, law=self)

    def refined(self, widening: float, precision: object) -> Self:
        """The law of errors that are `widening` times as large. Its tails are exact already."""
        return replace(
            self, standard_error=widening * self.standard_error, allowance=widening * self.allowance
        )
