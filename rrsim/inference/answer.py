"""A method's answer on prepared data: what it warns of, and the table that it comes to."""

from typing import Any

import numpy as np
import pandas as pd

from rrsim.inference.lookalikes import warn_of_lookalikes
from rrsim.inference.prepare import Prepared
from rrsim.interface.answers import IN_UNITS_OF_BETA, checked_answer
from rrsim.interface.checks import listing
from rrsim.interface.corrections import adjusted, is_family_wise, precision_for, refined
from rrsim.interface.errors import InputError
from rrsim.interface.intervals import Intervals, Precision
from rrsim.interface.messages import caution
from rrsim.interface.problem import call_guarded
from rrsim.interface.types import Floats
from rrsim.system.threads import one_blas_thread


def run_method(prepared: Prepared, method: Any) -> Intervals:
    """The method's own answer for the problem's targets, after its warnings have been given."""
    problem, rule, traits = prepared.problem, prepared.question.adjust, prepared.question.traits
    if traits.simultaneous and rule:
        raise InputError("simultaneous p-values are adjusted already; give it or adjust")
    if (rule or traits.simultaneous) and not traits.holds_over_many_tests:
        caution(
            "this method's small p-values can be too small, so over many tests it may make more "
            "false discoveries than the level allows; those of rr and its variants held in "
            "simulations"
        )
    if not len(problem.targets):
        none: Floats = np.zeros(0)
        return Intervals(none, none, none, none, dict.fromkeys(traits.diagnostic_names, none))
    with one_blas_thread():
        answer = checked_answer(call_guarded(method, problem, "infer"), problem)
        if not answer.has_tests:
            raise InputError("this method gives neither intervals nor p-values")
        give_cautions(answer, prepared.columns.names[prepared.kept[problem.targets]])
        warn_of_lookalikes(prepared, answer.diagnostics.get("lambda"))
    return answer


def give_cautions(answer: Intervals, names: pd.Index, given: Any = ()) -> None:
    """Warn as an answer asks, unless that warning has been `given`."""
    for message, mask in answer.cautions.items():
        if np.any(mask) and message not in given:
            caution(message if np.ndim(mask) == 0 else f"{listing(names[mask])}: {message}")


def precision_of(prepared: Prepared, rule: str | None = None, count: int = 1) -> Precision:
    """What the question needs of the tails, if `rule` corrects for `count` tests."""
    key = None if prepared.question.fixed_draws else (int(prepared.question.seed),)
    return precision_for(rule, count, len(prepared.problem.y), key)


def result_table(prepared: Prepared, answer: Intervals, rule: str | None) -> pd.DataFrame:
    """A row for each requested target, in the user's units, with the method's diagnostics last."""
    if answer.p_value is None and rule and "p_adjusted" not in answer.diagnostics:
        raise InputError("adjust needs p-values, and this method gives none")
    restore, ones = prepared.restore, np.ones(len(answer.estimate))
    _, first, each = np.unique(prepared.requested, return_index=True, return_inverse=True)
    tests = int(np.nansum(restore(ones, 1.0, coefficients=False)[first]))
    with one_blas_thread():
        final = refined(answer, prepared.widening, precision_of(prepared, rule, tests))
    give_cautions(final, pd.Index([]), answer.cautions)
    p_value = np.nan * ones if final.p_value is None else final.p_value
    columns = {
        "estimate": restore(final.estimate),
        "lower": restore(final.lower, -np.inf),
        "upper": restore(final.upper, np.inf),
        "p_value": restore(p_value, 1.0, coefficients=False),
    }
    if rule:
        distinct = columns["p_value"][first]
        columns["p_adjusted"] = (distinct if is_family_wise(answer) else adjusted(distinct, rule))[
            each
        ]
    for name, values in final.diagnostics.items():
        unidentified = 1.0 if name == "p_adjusted" else np.nan
        columns[name] = restore(values, unidentified, coefficients=name in IN_UNITS_OF_BETA)
    return pd.DataFrame(columns, prepared.index)
