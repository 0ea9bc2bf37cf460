"""What a method returns."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol, Self

import numpy as np

from rrsim.interface.types import Bools, Floats, Ints


class Precision(NamedTuple):
    """How far into its tails a law must be right, and what it may use to get there.

    Examples
    --------
    >>> rrsim.interface.Precision(tests=100, streams=None, batch=2000).tests
    100
    """

    #: A correction for many tests divides one minus the level by up to this. None if there is none.
    tests: float | None
    #: The generator of each further batch of draws. None if the user has chosen their number.
    streams: Callable[[int], np.random.Generator] | None
    batch: int  #: how many draws there is room for at once


class SamplingLaw(Protocol):
    """The law of the estimates' errors, from which both intervals and p-values follow."""

    def intervals(self) -> "Intervals":
        """The intervals, and the p-values of the tests that they invert."""

    def refined(self, widening: float, precision: Precision) -> Self:
        """The law of errors that are `widening` times as large, with tails of that precision."""


@dataclass(frozen=True, eq=False)
class Intervals:
    """A method's answer. It unpacks as (estimate, lower, upper).

    Attributes
    ----------
    estimate, lower, upper : ndarray of shape (targets,)
        The ends may be infinite.
    p_value : ndarray of shape (targets,) or None
        Two-sided, for a coefficient of zero.
    diagnostics : dict of ndarrays of shape (targets,)
        Further columns for `rrsim.infer`, and extras of a study's trials.
    cautions : dict
        Warnings for `rrsim.infer` to give, each with a mask of the targets that it is about, or
        True for all. A study gives none.
    coefficients : ndarray of shape (p,) or None
        An estimate of all the coefficients.
    support : ndarray of int or None
        The columns that the method selects.
    law : SamplingLaw or None
        Where the intervals came from. With it, a correction for many tests can ask for finer
        tails, and controls can widen the p-values along with the intervals.

    Examples
    --------
    >>> estimate, lower, upper = rrsim.Intervals(np.zeros(2), -np.ones(2), np.ones(2))
    >>> upper - lower
    array([2., 2.])
    """

    estimate: Floats
    lower: Floats
    upper: Floats
    p_value: Floats | None = None
    diagnostics: dict[str, Floats] = field(default_factory=dict)
    cautions: dict[str, Bools | bool] = field(default_factory=dict)
    coefficients: Floats | None = field(default=None, kw_only=True)
    support: Ints | None = field(default=None, kw_only=True)
    law: SamplingLaw | None = field(default=None, repr=False, kw_only=True)

    def __iter__(self) -> Iterator[Floats]:
        return iter((self.estimate, self.lower, self.upper))
