"""A method's answer on prepared data: what it warns of, and the table that it comes to."""

from dataclasses import replace
from typing import Any, cast

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from rrsim.analysis.lookalikes import warn_of_lookalikes
from rrsim.analysis.messages import caution
from rrsim.analysis.prepare import Prepared
from rrsim.analysis.tails import Tails, adjusted
from rrsim.interface.checks import listing
from rrsim.interface.errors import InputError
from rrsim.interface.intervals import Intervals, checked_intervals
from rrsim.interface.problem import call_guarded
from rrsim.interface.types import Floats
from rrsim.methods._draws import DrawnIntervals, ErrorDraws
from rrsim.system.threads import one_blas_thread


class Answer:
    """Intervals and p-values on the problem's scale, for its targets or for some contrasts."""

    first: Intervals

    def __init__(self, prepared: Prepared, given: Any, names: pd.Index, simultaneous: bool) -> None:
        """`given` is what the method returned, for the estimates that have these `names`."""
        self._prepared, self._simultaneous = prepared, simultaneous
        self.first = checked_intervals(
            given,
            targets
            if len(targets := prepared.problem.targets) == len(names)
            else np.arange(len(names)),
        )
        for message, mask in self.first.cautions.items():
            if np.any(mask):
                caution(message if np.ndim(mask) == 0 else f"{listing(names[mask])}: {message}")
        factor, question, self.tails = prepared.widening, prepared.question, None
        if isinstance(given, DrawnIntervals):
            errors = replace(given.errors, draws=factor * given.errors.draws)
            n = len(prepared.problem.y)
            self.tails = Tails(errors, int(question.seed), n, question.fixed_draws, factor)
        if factor != 1:
            self.first = self._widened(factor)

    @classmethod
    def of(cls, prepared: Prepared, method: Any) -> "Answer":
        """Run a method for the problem's targets."""
        problem = prepared.problem
        names = prepared.columns.names[prepared.kept[problem.targets]]
        simultaneous = getattr(method, "simultaneous", False) is True
        if simultaneous and prepared.question.adjust:
            raise InputError("simultaneous p-values are adjusted already; give it or adjust")
        if not len(names):
            nothing = ErrorDraws(np.zeros(0), np.zeros((0, 2))).intervals(problem.level)
            return cls(prepared, nothing, names, simultaneous=False)
        with one_blas_thread():
            answer = cls(prepared, call_guarded(method, problem, "infer"), names, simultaneous)
            warn_of_lookalikes(prepared, answer.first.diagnostics.get("lambda"))
        return answer

    def _widened(self, factor: float) -> Intervals:
        if self.tails:
            level = self._prepared.problem.level
            return cast(Intervals, self.tails.errors.intervals(level, self._simultaneous))
        (estimate, lower, upper), p_value = self.first, self.first.p_value
        return replace(
            self.first,
            lower=estimate + factor * (lower - estimate),
            upper=estimate + factor * (upper - estimate),
            p_value=None if p_value is None else 2 * ndtr(ndtri(np.asarray(p_value) / 2) / factor),
        )

    def intervals(self, level: float | None = None, simultaneous: bool = False) -> Intervals:
        """The method's own, or those at another level, with more draws if that level needs them."""
        answer = self.first
        if self.tails is None or not len(answer.estimate):
            return answer
        if level is None:
            level, simultaneous = self._prepared.problem.level, self._simultaneous
        else:
            answer = self.tails.errors.intervals(level, simultaneous)
        with one_blas_thread():
            ends = self.tails.extremes(
                (1 - level) / (1 if simultaneous else 2), jointly=simultaneous
            )
        if ends is None:
            return answer
        lower = np.where(np.isinf(answer.lower), -np.inf, answer.estimate - ends[1])
        upper = np.where(np.isinf(answer.upper), np.inf, answer.estimate - ends[0])
        return replace(answer, lower=lower, upper=upper)

    def p_values(self) -> dict[str, Floats]:
        """For the requested targets: p_value, and p_adjusted if the question has a rule for it."""
        prepared, rule, values = self._prepared, self._prepared.question.adjust, self.first.p_value
        if values is None and rule:
            raise InputError("adjust needs p-values, and this method gives none")
        values = np.full(len(self.first.estimate), np.nan) if values is None else np.asarray(values)
        _, first, each = np.unique(prepared.requested, return_index=True, return_inverse=True)
        column = prepared.restore(values, 1.0, coefficients=False)
        if rule and self.tails and len(values):
            count = int(np.count_nonzero(~np.isnan(column[first])))
            with one_blas_thread():
                finer = self.tails.p_values(rule, count, 1 - prepared.problem.level)
            column = column if finer is None else prepared.restore(finer, 1.0, coefficients=False)
        corrected = {"p_adjusted": adjusted(column[first], rule)[each]} if rule else {}
        return {"p_value": column, **corrected}

    def restored(self, intervals: Intervals) -> dict[str, Floats]:
        """Intervals for the requested targets, in the user's units."""
        fills = {"estimate": np.nan, "lower": -np.inf, "upper": np.inf}
        restore = self._prepared.restore
        return {name: restore(getattr(intervals, name), fill) for name, fill in fills.items()}

    def diagnostics(self) -> dict[str, Any]:
        """The method's own columns."""
        own, restore = self.first.diagnostics, self._prepared.restore
        return {name: restore(np.asarray(own[name]), coefficients=False) for name in own}
