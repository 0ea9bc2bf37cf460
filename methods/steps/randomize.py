"""The last step of residual randomization: from a fit, scores and actions to intervals."""

from dataclasses import replace
from functools import partial
from typing import Any, Protocol

import numpy as np

from rrsim.interface import Floats, InputError, Intervals, Ints, Problem, finite_array, flag, number

from .actions import Actions, recentred
from .clusters import absorbed_basis, rows_less_clusters, within_clusters
from .contrasts import checked_contrasts
from .draws import DrawnLaw, effective_rows, few_rows
from .independent import calibrated, calibrated_for_clusters
from .lasso import require_residuals
from .units import column_units, divided

UNDERCOVERS = (
    "rr is likely to undercover here: with so many columns for the rows, it removes too little of "
    "the Lasso's bias. Use rr_averaged, which covers there"
)
#: Student's t with this many degrees of freedom for each effective row has the far tails of the
#: error. It was chosen by simulation, and scripts/many_tests.py checks it on other seeds.
_FREEDOM_PER_ROW = 1.35


class Group(Protocol):
    """Rearrangements of the errors that leave their law unchanged."""

    def apply(self, residuals: Floats, /) -> Floats:
        """Each of them applied to the residuals, (draws, n)."""


def randomize(
    problem: Problem,
    coefficients: Floats,
    scores: Floats,
    actions: Group,
    *,
    inflation: float | None = None,
    recentre: bool = True,
    simultaneous: bool = False,
    contrasts: Floats | None = None,
) -> Intervals:
    """Debias a fit, and take the law of its error from rearranged residuals.

    With e = y − Xb and a target's score z, the estimate is b_j + zᵀe/n. The draws zᵀGe/n stand in
    for its error.

    Parameters
    ----------
    problem : Problem
        Under the cluster invariance, it is taken `within_clusters`.
    coefficients : ndarray of shape (p,)
        b, from any sparse fit.
    scores : ndarray of shape (targets, n)
        Each z should have Xᵀz/n close to its target's unit vector. A row of zeros says that the
        target is not identified, and gives an unbounded interval.
    actions : object
        Anything whose `apply(residuals)` returns an array of shape (draws, n).
    inflation : float, optional
        A factor on the draws, since residuals are smaller than errors. By default √(n/(n − k)) for
        k non-zero coefficients, with n less the number of clusters under the cluster invariance.
    recentre : bool
        Remove the mean that `group_actions` leaves in the draws under the cluster invariance.
    simultaneous : bool
        Make the intervals cover all targets at once, and the p-values family-wise (Remark 2).
    contrasts : ndarray of shape (d, p), optional
        The vectors a that the scores belong to, if those are not the targets'.

    Returns
    -------
    Intervals
        With p-values, and the scores' diagnostics if they have any.

    Examples
    --------
    >>> from rrsim.methods import group_actions, nodewise_scores, randomize, square_root_lasso
    >>> steps = square_root_lasso(problem), nodewise_scores(problem), group_actions(problem)
    >>> randomize(problem, *steps).p_value < 0.05
    array([ True, False])
    """
    problem = within_clusters(problem)
    X, y, (n, p) = problem.X, problem.y, problem.X.shape
    diagnostics = dict(getattr(scores, "diagnostics", {}))
    coefficients = finite_array("coefficients", coefficients, (p,))
    if contrasts is None:
        start = coefficients[problem.targets]
    else:
        start = checked_contrasts(problem, contrasts) @ coefficients
    weights = finite_array("scores", scores, (len(start), n)) / n

    residuals = require_residuals(y - X @ coefficients, y)
    estimate = start + weights @ residuals
    factor = _inflation(problem, coefficients) if inflation is None else inflation
    weights = number("inflation", factor, 0) * weights
    options: dict[str, Any] = {"recentre": recentre, "simultaneous": simultaneous}
    units = column_units(problem)[problem.targets] if contrasts is None else np.ones(len(start))
    standard = units * estimate, units[:, None] * weights  # for the largest of the errors
    answer = divided(rearranged_intervals(problem, *standard, residuals, actions, **options), units)
    if "lambda" in diagnostics and contrasts is None:
        answer.cautions[UNDERCOVERS] = _may_undercover(n, coefficients, diagnostics["lambda"])
    return replace(answer, diagnostics=diagnostics)


def rearranged_intervals(
    problem: Problem,
    estimate: Floats,
    weights: Floats,
    residuals: Floats,
    actions: Group,
    *,
    simultaneous: bool,
    recentre: bool = True,
    most_freedom: float = np.inf,
    basis: Floats | None = None,
    is_student: bool = False,
) -> Intervals:
    """The intervals for errors whose law is that of wᵀGe, with a row w of `weights` for each.

    The residuals may be those of least squares on an orthonormal `basis`. Independent errors get a
    t law, which the draws imitate. If it `is_student`, or is that of clusters, it is used itself.
    """
    redraw, cautions, offset, freedom = None, {}, None, tail_freedom(weights, most_freedom)
    scale, n = None, len(residuals)
    if isinstance(actions, Actions):
        if actions.flips_signs and actions.groups is None:
            cautions = few_rows(weights)
        if actions.invariance == "independent":
            leverages = (
                np.zeros(n) if basis is None else np.sum(basis**2, axis=1) + problem.absorbed / n
            )
            weights, offset, freedom, errors = calibrated(
                weights, residuals, leverages, actions, most_freedom, trusts_quiet_rows=is_student
            )
            residuals, scale = np.ones(n), errors if is_student else None
        if actions.invariance == "independent_clusters":
            fitted = np.hstack(
                [absorbed_basis(problem), np.zeros((n, 0)) if basis is None else basis]
            )
            weights, offset, freedom, scale = calibrated_for_clusters(
                weights, residuals, fitted, actions
            )
            residuals = np.ones(n)
        redraw = partial(_redraw, actions, weights, residuals, recentre)
    law = DrawnLaw(
        estimate,
        weights @ rearranged(actions, residuals, flag("recentre", recentre)).T,
        problem.level,
        flag("simultaneous", simultaneous),
        unidentified=np.asarray(~weights.any(axis=1)),
        redraw=redraw,
        freedom=freedom,
        offset=offset,
        scale=None if scale is None else np.where(scale > 0, scale, 1.0),
    )
    return replace(law.intervals(), cautions=cautions)


def tail_freedom(weights: Floats, most: float) -> Floats:
    """That of the t law which has the far tails of wᵀε, for each row w."""
    return np.asarray(np.minimum(_FREEDOM_PER_ROW * effective_rows(weights), most))


def _may_undercover(n: int, coefficients: Floats, levels: Floats) -> bool:
    """Whether CLIME scores with these λ leave too much of the Lasso's bias.

    The form and the limit come from simulation, which scripts/own_data.py repeats.
    """
    unused = max(1 - int(np.count_nonzero(coefficients)) / n, 0.5)
    return bool(np.median(levels) * n**0.25 * np.sqrt(unused) > 0.41)


def _redraw(
    actions: Actions,
    weights: Floats,
    residuals: Floats,
    recentre: bool,
    rng: np.random.Generator,
    count: int,
    rows: Ints,
) -> Floats:
    return weights[rows] @ rearranged(actions.renewed(rng, count), residuals, recentre).T


def rearranged(actions: Any, residuals: Floats, recentre: bool = True) -> Floats:
    """Ge for each action, (draws, n)."""
    if isinstance(actions, Actions):
        moved, groups = actions.apply(residuals), actions.groups
        if groups is None or actions.flips_signs or not recentre:
            return moved
        return recentred(moved, residuals, groups)
    if not callable(getattr(actions, "apply", None)):
        raise InputError("actions must have a method apply(residuals)")
    moved = np.atleast_2d(actions.apply(residuals))
    return finite_array("actions.apply(residuals)", moved, (max(len(moved), 2), len(residuals)))


def _inflation(problem: Problem, coefficients: Floats) -> float:
    """Residuals are smaller than errors by about the share of freedom that the fit has used."""
    freedom = rows_less_clusters(problem)
    return float(np.sqrt(freedom / max(freedom - int(np.count_nonzero(coefficients)), 1)))
