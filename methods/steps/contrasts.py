"""Methods that answer for linear combinations of the coefficients too."""

from functools import partial
from typing import Any

import numpy as np

from rrsim.interface import Floats, Intervals, Problem, finite_array, refuse

from .base import BuiltInMethod
from .panel import Answering, within_and_between
from .units import divided


class TakesContrasts(BuiltInMethod):
    """Its `_intervals` are in standard units, for the contrasts or else for the targets."""

    def __call__(self, problem: Problem, contrasts: Floats | None = None) -> Intervals:
        return self.for_contrasts(problem, contrasts)

    def for_contrasts(self, problem: Problem, contrasts: Floats | None) -> Intervals:
        """Intervals for aᵀβ, in place of the targets' coefficients.

        Parameters
        ----------
        problem : Problem
        contrasts : ndarray of shape (d, p)
            A vector a in each row.

        Returns
        -------
        Intervals

        Examples
        --------
        >>> difference = np.eye(100)[0] - np.eye(100)[1]
        >>> rrsim.methods.RR().for_contrasts(problem, [difference]).p_value < 0.05
        array([ True])
        """
        standard, units = self._standardized(problem)
        answer: Answering = self._intervals
        is_panel = problem.invariance == "independent_clusters" and problem.family == "gaussian"
        if is_panel and self.uses_groups:
            answer = partial(within_and_between, answer)
        if contrasts is None:
            return divided(answer(standard, None), units[problem.targets])
        return answer(standard, checked_contrasts(problem, contrasts) / units)

    def _intervals(self, problem: Problem, contrasts: Floats | None) -> Intervals:
        raise NotImplementedError


def checked_contrasts(problem: Problem, contrasts: Any) -> Floats:
    """Contrasts as a matrix with one in each row."""
    rows = np.atleast_2d(contrasts)
    rows = finite_array("contrasts", rows, (len(rows), problem.X.shape[1]))
    if not rows.any(axis=1).all():
        refuse("a contrast", "non-zero", 0)
    return rows


def involved(problem: Problem, contrasts: Floats | None) -> tuple[Problem, Floats | None]:
    """The problem whose targets are the columns that the contrasts use, and their weights there."""
    if contrasts is None:
        return problem, None
    contrasts = checked_contrasts(problem, contrasts)
    columns = np.flatnonzero(contrasts.any(axis=0))
    return problem.with_data(targets=columns), contrasts[:, columns]


def combined(weights: Floats | None, values: Floats) -> Floats:
    """The contrasts of values that have a row for each target."""
    return values if weights is None else weights @ values
