"""Least squares for each target, in a model that need not have it."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from rrsim.interface import Floats, Ints, Problem

from .lasso import require_residuals

#: A vector with a smaller share of its squared length outside a model's span lies within it.
_ROUNDING = 1e-10
#: A contrast's columns are put in every model if there are at most this many for each row.
_FORCED = 0.2


class Fit(NamedTuple):
    """Least squares for each target in one model. With more models, that axis comes first."""

    estimates: Floats  #: (targets,)
    scores: Floats  #: (targets, n): z, for which the estimate is zᵀy
    squares: Floats  #: (targets,): the residual sum of squares
    freedom: Floats  #: (targets,): its degrees of freedom
    residuals: Floats  #: (n,) or (targets, n): their shape, of length 1


def stacked(fits: Iterable[Fit]) -> Fit:
    """Several fits as one, along a new first axis."""
    return Fit(*map(np.array, zip(*fits, strict=True)))


def fit_targets(problem: Problem, model: Ints, targets: Ints, guards: Floats, rows: int) -> Fit:
    """Least squares of y on a target, the model's other columns and the target's guard, if any."""
    X, y = problem.X, problem.y
    chosen, own = X[:, model], X[:, targets].T
    gram = chosen.T @ chosen
    dual = np.linalg.solve(gram + 1e-13 * np.diag(np.diag(gram)), chosen.T)
    residuals = require_residuals(y - chosen @ (dual @ y), y)
    # Each vector less its projection on the model. Where that has the target, its direction,
    # which is that of its row in the pseudo-inverse, is put back.
    inside = np.isin(targets, model)
    directions = dual[np.searchsorted(model, targets[inside])]
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)

    def outside(vectors: Floats) -> Floats:
        rest = vectors - vectors @ dual.T @ chosen.T if vectors.any() else vectors.copy()
        rest[inside] += directions * _dots(directions, vectors[inside])[:, None]
        return rest

    columns, guard = outside(own), _unit(outside(guards), guards)
    columns -= guard * _dots(guard, columns)[:, None]
    column = _unit(columns, own)
    responses = np.tile(residuals, (len(targets), 1))
    responses[inside] += directions * (directions @ y)[:, None]
    explained = _dots(column, responses) ** 2 + _dots(guard, responses) ** 2
    scores = column / np.maximum(_dots(column, columns), 1e-300)[:, None]
    squares = np.maximum(_dots(responses, responses) - explained, 0)
    freedom = np.maximum(rows - len(model) - ~inside - guard.any(axis=1), 1)
    if problem.invariance == "sign":  # a row's leverage has made its residual too small
        residuals = residuals / np.sqrt(np.maximum(1 - _dots(chosen, dual.T), 1e-6))
    shape = residuals / np.linalg.norm(residuals)
    return Fit(_dots(scores, responses), scores, squares, freedom, shape)


def fit_contrast(problem: Problem, model: Ints, weights: Floats, guards: Floats, rows: int) -> Fit:
    """The fit of one contrast of the targets."""
    used = np.flatnonzero(weights)
    targets, weights = problem.targets[used], weights[used]
    if 1 < len(used) <= _FORCED * rows:
        model = np.union1d(model, targets)
    fit = fit_targets(problem, model, targets, guards[used], rows)
    score = weights @ fit.scores * fit.scores.any(axis=1).all()
    summary = fit.squares.mean(), fit.freedom.mean()
    return Fit(weights @ fit.estimates, score, *summary, fit.residuals)


def _dots(left: Floats, right: Floats) -> Floats:
    return np.asarray(np.einsum("ij,ij->i", left, right))


def _unit(rests: Floats, wholes: Floats) -> Floats:
    """What is left of some vectors, at length 1. It is zero if that is only rounding error."""
    squares = _dots(rests, rests)
    is_left = squares > _ROUNDING * _dots(wholes, wholes)
    return np.asarray(rests * (is_left / np.sqrt(np.where(is_left, squares, 1.0)))[:, None])
