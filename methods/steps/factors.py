"""A factor's levels enter a model together.

A level that was left out would join the reference level, and change what the others mean.
"""

import numpy as np

from rrsim.interface import DegenerateFitError, Ints, Problem


def levels_of_factors(problem: Problem) -> Ints:
    """The columns that belong with others."""
    return np.flatnonzero(np.bincount(problem.factors)[problem.factors] > 1)


def in_every_model(problem: Problem, rows: int) -> Ints:
    """All those columns, if they take up no more than half of the `rows`."""
    levels = levels_of_factors(problem)
    return levels if len(levels) <= rows / 2 else levels[:0]


def together(problem: Problem, needed: Ints, chosen: Ints, rows: int) -> Ints:
    """The whole factors of the `needed` columns, and of as many `chosen` ones as can be fitted."""
    factors = problem.factors
    if np.bincount(factors).max() == 1:
        return np.union1d(needed, chosen)
    first = np.unique(factors[needed])
    ordered = np.r_[first, np.setdiff1d(factors[chosen], first)]
    fits = np.cumsum(np.bincount(factors)[ordered]) <= 0.9 * rows - 2
    if not fits[: len(first)].all():
        raise DegenerateFitError("a factor has too many levels for so few rows; merge some")
    return np.flatnonzero(np.isin(factors, ordered[fits]))
