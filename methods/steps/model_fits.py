"""Least squares for each target in each of many models, which need not have it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from rrsim.interface import Floats, Ints

from .confounders import clearness
from .lasso import require_residuals

#: A vector with a smaller share of its squared length outside a model's span lies within it.
_ROUNDING = 1e-9


class Fits(NamedTuple):
    """The first axis has the fits with each of the target's two guards."""

    estimates: Floats  #: (2, targets, models)
    errors: Floats  #: their standard errors if the noise is equal; 0 where there is no estimate
    chances: Floats  #: that the sampler takes the target in, given the model's other columns
    scores: Floats  #: (2, targets, n): the typical z for which an estimate is zᵀy

    def times(self, factors: Floats) -> "Fits":
        """Those of a multiple of each target."""
        each = factors[:, None]
        return Fits(
            each * self.estimates, abs(each) * self.errors, self.chances, each * self.scores
        )

    def summed(self) -> "Fits":
        """Those of the targets' sum. Its terms go together as their typical scores do."""
        if self.scores.shape[1] == 1:
            return self
        score, apart = self.scores.sum(axis=1), np.sum(self.scores**2, axis=(1, 2))
        together = _dots(score, score) / np.where(apart > 0, apart, 1.0)
        errors = np.sqrt(together[:, None] * np.sum(self.errors**2, axis=1))
        errors *= self.errors.all(axis=1)
        parts = self.estimates.sum(axis=1), errors, np.ones_like(errors), score
        return Fits(*(one[:, None] for one in parts))


class Models:
    """Sets of the columns of X, which have mean square 1. y has `rows` dimensions."""

    def __init__(self, X: Floats, y: Floats, models: Sequence[Ints], rows: int) -> None:
        self._X, self.rows = X, rows
        self._sizes = np.array([len(one) for one in models])
        # Small models are filled up with columns of zeros.
        is_used = np.arange(max(self._sizes.max(), 1)) < self._sizes[:, None]
        self._members = np.full(is_used.shape, -1)
        self._members[is_used] = np.concatenate(models)
        chosen = X.T[self._members] * is_used[..., None]
        gram = chosen @ chosen.swapaxes(1, 2) + 1e-12 * len(y) * np.eye(is_used.shape[1])
        self._whitening = np.linalg.inv(np.linalg.cholesky(gram))
        self._bases = self._whitening @ chosen  #: orthonormal, (models, size, n)
        self._of_y = self._bases @ y
        self._residuals = y - np.einsum("mk,mkn->mn", self._of_y, self._bases)
        self._squares = np.sum(self._residuals**2, axis=1)
        require_residuals(self._residuals[self._squares.argmin()], y)

        #: Those of the models' average.
        self.residuals = self._residuals.mean(axis=0)
        self.leverages = np.einsum("mkn,mkn->n", self._bases, self._bases) / len(models)
        self.freedom = max(rows - float(self._sizes.mean()) - 1, 1.0)

    def typical_basis(self) -> Floats:
        """A matrix Q for which QQᵀ is the mean hat matrix of a few models, from both chains."""
        few = self._bases[[0, 1, -2, -1]]
        return np.asarray(few[few.any(axis=2)].T / 2)

    def clear_coefficients(self, certain: Ints) -> Floats:
        """The mean over the models of those that are beyond doubt, as the `certain` ones are."""
        p, is_used = self._X.shape[1], self._members >= 0
        coefficients = np.einsum("mkj,mk->mj", self._whitening, self._of_y)
        noise = self._squares / np.maximum(self.rows - self._sizes, 1)
        squares = coefficients**2 / (np.sum(self._whitening**2, axis=1) * noise[:, None])
        shares = np.where(np.isin(self._members, certain), 1.0, clearness(squares, p))
        totals = np.bincount(self._members[is_used], (shares * coefficients)[is_used], p)
        return totals / len(self._members)

    def fits(self, targets: Ints, guards: Floats) -> Fits:
        """Least squares of y on a target, the model's other columns and one of its guards."""
        n, p = self._X.shape
        vectors = np.array([self._X[:, targets].T, *guards])
        # Their coordinates in each model, (3, targets, models, size), and their products with y.
        inside = (vectors @ self._bases.reshape(-1, n).T).reshape(3, -1, *self._members.shape)
        with_y, squares = vectors @ self._residuals.T, np.tile(self._squares, (len(targets), 1))
        sizes = np.tile(self._sizes, (len(targets), 1))

        # Where a model has the target, the direction that only this column adds is taken out.
        target, model, place = np.nonzero(self._members == targets[:, None, None])
        directions = self._whitening[model, :, place]
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        along = _dots(inside[:, target, model], directions)
        y_along = _dots(self._of_y[model], directions)
        inside[:, target, model] -= along[..., None] * directions
        with_y[:, target, model] += along * y_along
        squares[target, model] += y_along**2
        sizes[target, model] -= 1

        # The products of what the model leaves of x and of a guard g. Then g is taken out too.
        own_squares = _dots(vectors, vectors)[..., None] - _dots(inside, inside)
        xx, gg, xy, gy = own_squares[0], own_squares[1:], with_y[0], with_y[1:]
        xg = _dots(vectors[0], guards)[..., None] - _dots(inside[0], inside[1:])
        slope, y_slope = np.array([xg, gy]) / _beyond_rounding(gg, n)
        lengths, products = _beyond_rounding(xx - slope * xg, n), xy - slope * gy
        estimates = products / lengths
        left = np.maximum(squares - y_slope * gy - estimates * products, 1e-300)
        freedom = np.maximum(self.rows - 1 - sizes - (gg > _ROUNDING * n), 1)
        gain = np.minimum(xy**2 / (_beyond_rounding(xx, n) * squares), 1 - 1e-12)
        evidence = -(self.rows * np.log1p(-gain) + np.log1p(np.abs(xx))) / 2
        chances = expit(evidence + np.log((sizes + 1) / (p - sizes)))

        # The scores at length 1 are averaged over the models, and get their median length.
        factors = 1 / np.sqrt(lengths)
        scores = factors.sum(axis=2)[..., None] * vectors[0]
        scores -= _dots(factors, slope)[..., None] * guards
        inside = factors[..., None] * (inside[0] - slope[..., None] * inside[1:])
        scores -= inside.reshape(2, len(targets), -1) @ self._bases.reshape(-1, n)
        scores *= (np.median(factors, axis=2) / np.sqrt(_dots(scores, scores) + 1e-300))[..., None]
        errors = np.sqrt(left / freedom) * factors
        return Fits(estimates, errors, np.array([chances, chances]), scores)


def joined(parts: Sequence[Fits]) -> Fits:
    """The fits of several sets of targets as one."""
    return Fits(*(np.concatenate(one, axis=1) for one in zip(*parts, strict=True)))


def _beyond_rounding(squares: Floats, n: int) -> Floats:
    """Squared lengths to divide by: infinite for what is left of a vector by rounding alone."""
    return np.where(squares > _ROUNDING * n, squares, np.inf)


def _dots(left: Floats, right: Floats) -> Floats:
    return np.asarray(np.einsum("...i,...i->...", left, right))
