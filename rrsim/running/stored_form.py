"""A method's answer as it is stored: in the order and the units in which the data were drawn."""

from typing import Any

import numpy as np

from rrsim.interface.answers import IN_UNITS_OF_BETA, RESULTS, Answer
from rrsim.measures.names import is_taken
from rrsim.running.tasks import Step
from rrsim.simulate.samples import Replicate, Sample
from rrsim.storage.records import Trial, as_lists


def _discovered_by(answer: Answer, sample: Sample) -> str:
    """Tests of a few targets never displace a selection over all columns."""
    if answer.support is not None:
        return "support"
    if answer.has_tests and sample.contrasts is None and len(sample.truth) == len(sample.beta):
        return "rejections"
    if answer.coefficients is not None:
        return "coefficients"
    return "target_rejections" if answer.has_tests else ""


def stored_form(step: Step, answer: Answer, replicate: Replicate, sample: Sample) -> Trial:
    """A report has neither X nor β, so the scores that need them are among a trial's values."""
    support = answer.support
    lists, source = as_lists("beta", sample.beta), _discovered_by(answer, sample)
    scores: dict[str, Any] = {}
    if answer.coefficients is not None:
        coefficients = (answer.coefficients / replicate.scale)[replicate.places]
        lists |= as_lists("coefficients", coefficients)
        scores["l2_error"] = np.linalg.norm(coefficients - sample.beta)
        scores["prediction_error"] = np.mean((replicate.raw @ (coefficients - sample.beta)) ** 2)
        support = np.flatnonzero(answer.coefficients) if source == "coefficients" else support
    if support is not None:
        lists["support_positions"] = support = np.sort(replicate.columns[support])
        found = np.count_nonzero(sample.beta[support])
        scores["true_discoveries"], scores["false_discoveries"] = found, len(support) - found
        scores["missed"] = np.count_nonzero(sample.beta) - found

    # The name of one of these measures is free for an extra, unless the measure applies.
    applicable = set(scores)
    if support is not None or source == "rejections":
        applicable |= {"tpr", "support_size", "exact_recovery"}
    if {"se", "estimate"} <= answer.given:
        applicable.add("se_ratio")
    if "reported" in answer.given:
        applicable |= {"selective_coverage", "fcr", "share_reported"}
    values = {"truth": sample.truth}
    given = dict(zip(RESULTS, (*answer, answer.p_value), strict=False))
    for name, entry in (given | answer.diagnostics).items():
        if entry is not None and name in answer.given:
            ordered = entry[sample.places] if entry.ndim else entry
            is_free = name in RESULTS or not (
                name in applicable or is_taken(name, answer.diagnostics)
            )
            column = name if is_free else f"{name}_diagnostic"
            values[column] = ordered / sample.scale if name in IN_UNITS_OF_BETA else ordered
    values |= {name: np.array(score, float) for name, score in scores.items()}
    if sample.positions is not None:
        values["position"] = sample.positions
    return Trial(step.key, step.replicate, values, 0.0, lists=lists, discovered_by=source)
