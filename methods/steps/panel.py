"""Independent clusters: which differences each estimate rests on.

A column that varies within clusters is estimated from those differences alone, so that whatever a
cluster's rows share cannot confound it. One that is constant within clusters is estimated from all
the rows, and so from the differences between the clusters.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from rrsim.interface import Bools, DegenerateFitError, Floats, Intervals, Ints, Problem

from .actions import cluster_labels
from .clusters import cluster_sums, demeaned, varies_within, within_clusters, without_controls
from .draws import DrawnLaw

ONE_CLUSTER = (
    "its estimate depends on a single cluster, whose noise the data cannot show, so the interval "
    "is unbounded"
)
Answering = Callable[[Problem, Floats | None], Intervals]


def within_and_between(answer: Answering, problem: Problem, contrasts: Floats | None) -> Intervals:
    """A method's `answer` for each of the two kinds of target or contrast, put together."""
    varies = varies_within(problem)
    is_within = varies[problem.targets] if contrasts is None else ~contrasts[:, ~varies].any(axis=1)
    places = [np.flatnonzero(kind) for kind in (is_within, ~is_within) if kind.any()]
    parts = []
    for rows in places:
        own = None if contrasts is None else contrasts[rows]
        targets = problem.targets[rows] if own is None else np.flatnonzero(own.any(axis=0))
        part = without_controls(within_clusters(problem.with_data(targets=targets)))
        if len(problem.controls) and not part.X[:, targets].any(axis=0).all():
            raise DegenerateFitError(
                "the controls explain all the variation of a target, within clusters or between "
                "them; leave out some controls, or that target"
            )
        parts.append(answer(part, own))
    whole = parts[0] if len(parts) == 1 else _joined(parts, places)
    is_lone = _rest_on_one_cluster(problem, contrasts)
    if not is_lone.any() or not isinstance(law := whole.law, DrawnLaw):
        return whole
    unbounded = replace(law, unidentified=law.unidentified | is_lone).intervals()
    cautions = whole.cautions | {ONE_CLUSTER: is_lone}
    return replace(unbounded, diagnostics=whole.diagnostics, cautions=cautions)


def _rest_on_one_cluster(problem: Problem, contrasts: Floats | None) -> Bools:
    """Which targets or contrasts have a column that would not vary without one of the clusters."""
    columns = problem.targets if contrasts is None else np.flatnonzero(contrasts.any(axis=0))
    X, groups = problem.X[:, columns], np.unique(cluster_labels(problem), return_inverse=True)[1]
    varying = np.count_nonzero(cluster_sums(np.abs(demeaned(X, groups)), groups), axis=0)
    values = np.sort(X[np.unique(groups, return_index=True)[1]], axis=0)
    others_differ = (values[0] != values[-2]) & (values[1] != values[-1])
    is_lone = np.where(varying > 0, varying == 1, ~others_differ)
    return np.asarray(is_lone if contrasts is None else contrasts[:, columns[is_lone]].any(axis=1))


def _joined(parts: Sequence[Intervals], places: Sequence[Ints]) -> Intervals:
    """One answer from several, which are for the rows in `places`."""
    order = np.argsort(np.concatenate(places))

    def merged(values: Sequence[np.ndarray | bool | float]) -> np.ndarray:
        pairs = zip(values, places, strict=True)
        filled = [one if np.ndim(one) else np.full(len(rows), one) for one, rows in pairs]
        return np.asarray(np.concatenate(filled)[order])

    laws = [part.law for part in parts if isinstance(part.law, DrawnLaw)]
    fields: dict[str, Any] = {
        name: merged([getattr(law, name) for law in laws])
        for name in ("estimate", "draws", "unidentified", "freedom", "offset", "scale")
        if all(getattr(law, name) is not None for law in laws)
    }
    fields.setdefault("scale", None)
    sides = [np.broadcast_to(law.allowances, (2, len(law.estimate))).T for law in laws]
    law = replace(
        laws[0], **fields, allowances=merged(sides).T, redraw=partial(_redraw, laws, places)
    )
    diagnostics = {
        name: merged([part.diagnostics[name] for part in parts]) for name in parts[0].diagnostics
    }
    messages = dict.fromkeys(message for part in parts for message in part.cautions)
    cautions = {
        text: merged([part.cautions.get(text, False) for part in parts]) for text in messages
    }
    return replace(law.intervals(), diagnostics=diagnostics, cautions=dict(cautions))


def _redraw(
    laws: Sequence[DrawnLaw],
    places: Sequence[Ints],
    rng: np.random.Generator,
    count: int,
    rows: Ints,
) -> Floats:
    draws = np.empty((len(rows), count))
    for law, own in zip(laws, places, strict=True):
        if law.redraw and (is_own := np.isin(rows, own)).any():
            draws[is_own] = law.redraw(rng, count, np.searchsorted(own, rows[is_own]))
    return draws
