"""What is done to a method's answer for controls, for an extreme level and for many tests."""

from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
from scipy.special import ndtr, ndtri

from rrsim.interface.intervals import Intervals, Precision
from rrsim.interface.streams import stream
from rrsim.interface.types import Floats

Given = TypeVar("Given", bound=Intervals)
RULES = ("bh", "by", "holm")
#: A batch has at most this many draws, and this many residuals in all.
_BATCH, _BATCH_ENTRIES = 2000, 4 * 10**6


def precision_for(rule: str | None, count: int, n: int, key: tuple[Any, ...] | None) -> Precision:
    """What `rule` needs for `count` targets. `key` names the further draws, if any are allowed."""
    harmonic = float(np.sum(1 / np.arange(1, count + 1))) if rule == "by" else 1.0
    return Precision(
        count * harmonic if rule else None,
        None if key is None else partial(stream, *key, "further"),
        int(np.clip(_BATCH_ENTRIES // n, 100, _BATCH)),
    )


def refined(answer: Given, widening: float, precision: Precision) -> Given:
    """The answer for errors that are `widening` times as large, with tails of that precision.

    A part that the method did not take from a law, or has changed since, remains its own. It is
    only stretched about the estimate, as much as the law's intervals are.
    """
    estimate, law = answer.estimate, answer.law
    stretch: Floats = np.full(len(estimate), float(widening))
    from_law: dict[str, Any] = {}
    cautions = answer.cautions
    if law is not None and np.array_equal((plain := law.intervals()).estimate, estimate):
        finer = law.refined(widening, precision).intervals()
        bounded = np.isfinite(plain.upper - plain.lower) & (plain.upper > plain.lower)
        np.divide(finer.upper - finer.lower, plain.upper - plain.lower, out=stretch, where=bounded)
        cautions = cautions | finer.cautions
        for name in ("lower", "upper", "p_value"):
            if np.array_equal(getattr(plain, name), getattr(answer, name)):
                from_law[name] = getattr(finer, name)
    stretched: dict[str, Any] = {}
    if (stretch != 1).any():
        stretched["lower"] = estimate + stretch * (answer.lower - estimate)
        stretched["upper"] = estimate + stretch * (answer.upper - estimate)
        if answer.p_value is not None:
            stretched["p_value"] = 2 * ndtr(ndtri(answer.p_value / 2) / stretch)
        own = stretched["diagnostics"] = dict(answer.diagnostics)
        if "p_adjusted" in own:
            own["p_adjusted"] = 2 * ndtr(ndtri(own["p_adjusted"] / 2) / stretch)
        if "se" in own:
            own["se"] = widening * own["se"]
    return replace(answer, **(stretched | from_law), cautions=cautions, law=None)


def is_family_wise(answer: Intervals) -> bool:
    """Whether its p-values allow for all the targets already."""
    return bool(getattr(answer.law, "simultaneous", False))


def adjusted(p_values: Floats, rule: str) -> Floats:
    """Benjamini and Hochberg's, Benjamini and Yekutieli's or Holm's adjustment. NaN stays NaN."""
    result, present = np.full(len(p_values), np.nan), np.flatnonzero(~np.isnan(p_values))
    order = present[np.argsort(p_values[present], kind="stable")]
    if rule == "holm":
        steps = p_values[order] * np.arange(len(order), 0, -1)
        result[order] = np.minimum(np.maximum.accumulate(steps), 1.0)
    else:
        ranks = np.arange(1, len(order) + 1)
        steps = p_values[order] * (len(order) / ranks) * (np.sum(1 / ranks) if rule == "by" else 1)
        result[order] = np.minimum(np.minimum.accumulate(steps[::-1])[::-1], 1.0)
    return result
