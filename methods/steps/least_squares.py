"""Residual randomization around least squares, whose estimates have no bias whatever β is."""

import numpy as np
from scipy.special import ndtri, stdtrit

from rrsim.interface import Floats, Intervals, Problem

from .actions import group_actions
from .clusters import rows_less_clusters
from .draws import effective_rows
from .lasso import require_residuals, root_mean_square
from .randomize import rearranged_intervals

#: A singular value of unit columns below this share of the largest counts as zero.
_ROUNDING = 1e-9


def least_squares_intervals(
    problem: Problem,
    contrasts: Floats | None,
    draws: int,
    *,
    simultaneous: bool,
    is_student: bool = False,
) -> Intervals | None:
    """For a problem that is `within_clusters`. None if the fit would leave no residuals."""
    scale, left, singular, right = problem.shared("svd", lambda: _decomposed(problem.X))
    dimensions = rows_less_clusters(problem) - problem.absorbed
    freedom = dimensions - len(singular)
    if freedom < 1:
        return None
    contrasts = (np.eye(len(scale))[problem.targets] if contrasts is None else contrasts) / scale
    weights = (contrasts @ right.T / singular) @ left.T
    estimate = weights @ problem.y
    residuals = require_residuals(problem.y - left @ (problem.y @ left), problem.y)

    # The draws are widened from the normal law to Student's, since the noise is estimated.
    own_freedom, leverages = np.full(len(weights), float(freedom)), np.sum(left**2, axis=1)
    if problem.invariance == "sign":
        own_freedom = np.minimum(own_freedom, effective_rows(weights))
        residuals = restored(residuals, leverages)
    if problem.invariance == "independent":  # `calibrated` sees to that
        own_freedom[:] = np.inf
    inflation = np.sqrt(dimensions / freedom) * stdtrit(own_freedom, 0.975) / ndtri(0.975)
    if problem.invariance == "independent_clusters":  # and `sandwich` to all of it
        inflation = np.ones(len(weights))
    outside = np.linalg.norm(contrasts - contrasts @ right.T @ right, axis=1)
    is_identified = outside < 1e-6 * np.linalg.norm(contrasts, axis=1)
    return rearranged_intervals(
        problem,
        estimate,
        (is_identified * inflation)[:, None] * weights,
        residuals,
        group_actions(problem, draws),
        simultaneous=simultaneous,
        most_freedom=freedom,
        basis=left,
        is_student=is_student,
    )


def restored(residuals: Floats, leverages: Floats) -> Floats:
    """Residuals of the same length, without the shrinking of each row by its leverage."""
    own = residuals / np.sqrt(np.maximum(1 - leverages, _ROUNDING))
    return np.asarray(own * np.linalg.norm(residuals) / np.linalg.norm(own))


def _decomposed(X: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """The columns' sizes, and the singular value decomposition of X divided by them."""
    scale = root_mean_square(X)
    scale = np.where(scale > 0, scale, 1.0)
    left, singular, right = np.linalg.svd(X / scale, full_matrices=False)
    kept = singular > _ROUNDING * singular[0]
    return scale, left[:, kept], singular[kept], right[kept]
