"""Intervals and p-values from a normal approximation."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import ndtr, ndtri

from rrsim.interface import Floats, Intervals


@dataclass(frozen=True)
class NormalLaw:
    """Normal errors, and a bias of at most `allowance`."""

    estimate: Floats
    standard_error: Floats
    level: float
    allowance: Floats | float = 0.0

    def intervals(self) -> Intervals:
        """The intervals, and the p-values of the tests that they invert."""
        estimate, allowance = self.estimate, self.allowance
        half_length = ndtri((1 + self.level) / 2) * self.standard_error + allowance
        p_value = 2 * ndtr(-np.maximum(np.abs(estimate) - allowance, 0) / self.standard_error)
        lower, upper = estimate - half_length, estimate + half_length
        return Intervals(estimate, lower, upper, p_value, law=self)

    def refined(self, widening: float, precision: object) -> Self:
        """The law of errors that are `widening` times as large. Its tails are exact already."""
        return replace(
            self, standard_error=widening * self.standard_error, allowance=widening * self.allowance
        )
