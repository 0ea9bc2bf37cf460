"""Intervals and p-values from a normal approximation."""

import numpy as np
from scipy.special import ndtr, ndtri

from rrsim.interface import Floats, Intervals


def normal_intervals(
    estimate: Floats, standard_error: Floats, level: float, allowance: Floats | float = 0.0
) -> Intervals:
    """Intervals that are widened by an `allowance` for bias, and the p-values that invert them."""
    half_length = ndtri((1 + level) / 2) * standard_error + allowance
    p_value = 2 * ndtr(-np.maximum(np.abs(estimate) - allowance, 0) / standard_error)
    return Intervals(estimate, estimate - half_length, estimate + half_length, p_value)
