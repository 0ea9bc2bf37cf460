"""A method's answer as it is stored: in the order and the units in which the data were drawn."""

from typing import Any

import numpy as np

from rrsim.interface.answers import IN_UNITS_OF_BETA, RESULTS, has_tests
from rrsim.interface.intervals import Intervals
from rrsim.interface.types import Floats
from rrsim.measures.names import is_taken
from rrsim.simulate.samples import Replicate, Sample
from rrsim.storage.records import as_lists


def stored_form(
    answer: Intervals, sample: Sample, replicate: Replicate
) -> tuple[dict[str, Floats], dict[str, np.ndarray]]:
    """A trial's values and lists. A report has neither X nor β, so their scores are among them."""
    lists = as_lists("beta", sample.beta)
    scores: dict[str, Any] = {}
    if answer.coefficients is not None:
        coefficients = (answer.coefficients / replicate.scale)[np.argsort(replicate.columns)]
        lists |= as_lists("coefficients", coefficients)
        scores["l2_error"] = np.linalg.norm(coefficients - sample.beta)
        scores["prediction_error"] = np.mean((replicate.raw @ (coefficients - sample.beta)) ** 2)
    if answer.support is not None:
        lists["support_positions"] = support = np.sort(replicate.columns[answer.support])
        found = np.count_nonzero(sample.beta[support])
        scores["true_discoveries"], scores["false_discoveries"] = found, len(support) - found
        scores["missed"] = np.count_nonzero(sample.beta) - found

    values = dict(zip(RESULTS, answer, strict=False))
    if answer.p_value is not None:
        values["p_value"] = answer.p_value
    applicable = {*scores, *_applicable(answer, sample)}
    for name, extra in answer.diagnostics.items():
        taken = name != "p_adjusted" and (name in applicable or is_taken(name, answer.diagnostics))
        values[f"{name}_diagnostic" if taken else name] = extra
    values = {name: one[sample.places] for name, one in values.items()}
    values |= {name: values[name] / sample.scale for name in IN_UNITS_OF_BETA if name in values}
    values |= {name: np.full(len(sample.truth), float(one)) for name, one in scores.items()}
    if sample.positions is not None:
        values["position"] = sample.positions
    return {"truth": sample.truth} | values, lists


def _applicable(answer: Intervals, sample: Sample) -> list[str]:
    """Which of the measures that would give way to an extra the answer allows."""
    tests_all = (
        has_tests(answer) and sample.contrasts is None and len(sample.truth) == len(sample.beta)
    )
    discovers = answer.support is not None or tests_all
    has_errors = "se" in answer.diagnostics and not np.isnan(answer.estimate).all()
    return ["tpr", "support_size", "exact_recovery"] * discovers + ["se_ratio"] * has_errors
