"""The standard errors of logistic regression, for independent rows or independent clusters."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from scipy.linalg import orth

from rrsim.interface import Floats, Ints, Problem, SeparationError
from rrsim.solvers.firth import Fit

from .lasso import lasso_design
from .logistic import logistic_fits, with_intercept
from .normal import NormalLaw
from .sandwich import sandwich

_BATCH_ENTRIES = 10**6


def wald_law(
    problem: Problem,
    contrasts: Floats | None,
    others: Sequence[Ints],
    *,
    firth: bool,
    groups: Ints | None = None,
) -> NormalLaw:
    """For each target or contrast, from a fit on its own columns and its `others`.

    With `groups`, the errors allow for any dependence within those clusters.
    """
    design = lasso_design(problem, intercept=True)
    own = problem.targets[:, None] if contrasts is None else [np.flatnonzero(a) for a in contrasts]
    sets = [
        np.union1d(first, second).astype(int) for first, second in zip(own, others, strict=True)
    ]
    sharing = defaultdict(list)  # those that have the same columns share one fit
    for i, columns in enumerate(sets):
        sharing[columns.tobytes()].append(i)
    rows = list(sharing.values())

    def of_fit(members: list[int], columns: Floats, fit: Fit) -> Floats:
        used, weights = sets[members[0]], np.zeros((len(members), columns.shape[1]))
        given = (
            used == problem.targets[members, None]
            if contrasts is None
            else contrasts[members][:, used]
        )
        weights[:, 1 : 1 + len(used)] = given / design.scale[used]
        errors = np.sqrt(np.abs(np.sum(weights @ fit.covariance * weights, axis=1)))
        freedom = np.full(len(members), np.inf)
        if groups is not None:
            errors, freedom = _clustered(columns, problem.y, fit, weights, groups, errors)
        return np.array([weights @ fit.coefficients, errors, freedom])

    def of_batch(batch: Ints) -> Floats:
        columns = with_intercept(design.X, [sets[rows[i][0]] for i in batch])
        fits = logistic_fits(columns, problem.y, firth=firth)
        if not firth and not fits.is_settled.all():
            raise SeparationError("the classes are separated, so the likelihood has no maximum")
        each = zip(batch, columns, map(Fit._make, zip(*fits, strict=True)), strict=True)
        return np.hstack([of_fit(rows[i], own, fit) for i, own, fit in each])

    entries = len(rows) * len(problem.y) * (1 + max(map(len, sets)))
    batches = np.array_split(np.arange(len(rows)), min(1 + entries // _BATCH_ENTRIES, len(rows)))
    found = np.hstack(problem.map(of_batch, batches, "logistic fits"))
    estimate, errors, freedom = found[:, np.argsort(np.concatenate(rows))]
    return NormalLaw(estimate, errors, problem.level, freedom=None if groups is None else freedom)


def _clustered(
    columns: Floats, y: Floats, fit: Fit, weights: Floats, groups: Ints, plain: Floats
) -> tuple[Floats, Floats]:
    """The errors of the last step of least squares, and their freedom.

    They are never below the `plain` ones, since rows that are all of one class leave no residuals.
    """
    roots = np.sqrt(np.maximum(fit.chances * (1 - fit.chances), 1e-12))
    working = columns * roots[:, None]
    basis, scores = orth(working, 1e-9), weights @ fit.covariance @ working.T
    _, errors, freedom = sandwich(scores, (y - fit.chances) / roots, basis, groups)
    return np.maximum(errors, plain), freedom


def cluster_attenuation(problem: Problem, columns: Ints, groups: Ints) -> float:
    """How much larger a coefficient is within a cluster than on average over the clusters.

    For normal effects of variance τ² that is √(1 + 0.346τ²) (Zeger, Liang and Albert 1988). τ²
    comes from the products of the residuals of two rows in one cluster.
    """
    X = lasso_design(problem, intercept=True).X
    (chances,) = logistic_fits(with_intercept(X, [columns]), problem.y, firth=True).chances
    shared, possible = (
        np.sum(np.bincount(groups, values) ** 2) - values @ values
        for values in (problem.y - chances, chances * (1 - chances))
    )
    averaged = shared / possible if possible > 1e-9 else 0.0  # τ², attenuated like the rest
    return float(np.clip(1 - 0.346 * averaged, 0.25, 1) ** -0.5)
