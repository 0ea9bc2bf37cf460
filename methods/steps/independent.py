"""Errors that are only independent: their size may differ from row to row, and they may be skewed.

No rearrangement leaves the law of such errors unchanged. So each estimate gets a variance and the
degrees of freedom of a t law, and the draws only supply the dependence between the estimates.
docs/methods.md has the formulas.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from rrsim.interface import Floats

from .actions import Actions
from .draws import TRUSTED, quantile
from .sandwich import sandwich

#: A residual shows at least this share of its own row's noise, as far as the variance is concerned.
_LEAST_SHOWN = 0.2
#: No row's variance is put below this share of the mean one.
_LEAST_VARIANCE = 0.1
#: The skewness of an estimate counts up to this size, since it is only roughly known. One over the
#: degrees of freedom grows by the second number times its square.
_MOST_SKEW, _SKEW_COST = 0.45, 0.7
_LEAST_FREEDOM = 2.0
#: A method that trusts quiet rows takes at most this multiple of the variance HC2.
_QUIET = 1.25


class Calibration(NamedTuple):
    """For each estimate, an error like `weights` times the actions' multipliers, plus `offset`."""

    weights: Floats
    offset: Floats
    freedom: Floats  #: of the far tails
    errors: Floats | None = None  #: the scale of the t law that it imitates


def calibrated(
    weights: Floats,
    residuals: Floats,
    leverages: Floats,
    actions: Actions,
    most_freedom: float,
    *,
    trusts_quiet_rows: bool = False,
) -> Calibration:
    """The law of wᵀε, for each row w.

    If all rows were alike, its variance would be ‖w‖²‖e‖²/(n − 1), as under permutations.
    """
    lengths = np.linalg.norm(weights, axis=1)
    scores = weights / np.where(lengths > 0, lengths, 1.0)[:, None]
    ratio, freedom, skewness = moments(scores, residuals, leverages)
    if trusts_quiet_rows:
        ratio, freedom = _for_quiet_rows(scores, residuals, leverages, ratio, freedom)
    freedom = np.clip(freedom, min(_LEAST_FREEDOM, most_freedom), most_freedom)
    noise = residuals @ residuals / (len(residuals) - 1)
    errors, shapes = np.sqrt(ratio * noise) * lengths, scores * np.sqrt(residuals**2 + noise)
    # An estimate that has missed the long tail is too low, and has too small an error as well.
    return _imitating(shapes, errors, -skewness * errors, freedom, actions)


def calibrated_for_clusters(
    weights: Floats, residuals: Floats, basis: Floats, actions: Actions
) -> Calibration:
    """The same for independent clusters. An estimate whose noise cannot be seen gets no weights."""
    assert actions.groups is not None
    terms, errors, freedom = sandwich(weights, residuals, basis, actions.groups)
    errors = np.where(np.isfinite(errors), errors, 0.0)
    return _imitating(terms, errors, np.zeros(len(errors)), freedom, actions)


def _imitating(
    shapes: Floats, errors: Floats, offset: Floats, freedom: Floats, actions: Actions
) -> Calibration:
    """Weights of these shapes, whose draws reach as far as the t laws do."""
    reached = quantile(np.abs(shapes @ actions.table.T), 2 * TRUSTED - 1)
    factors = stdtrit(freedom, TRUSTED) * errors / np.where(reached > 0, reached, 1.0)
    return Calibration(shapes * factors[:, None], offset, freedom, errors)


def _for_quiet_rows(
    scores: Floats, residuals: Floats, leverages: Floats, ratio: Floats, freedom: Floats
) -> tuple[Floats, Floats]:
    """A lower ratio, and more freedom, where the rows that weigh most have clearly less noise."""
    shown = np.maximum(1 - leverages, 1e-9)
    robust = _QUIET * scores**2 @ (residuals**2 / shown) * shown.sum() / (residuals @ residuals)
    share = np.minimum(robust / ratio, 1.0)
    return ratio * share, freedom / np.maximum(share, 0.1) ** 2


def moments(scores: Floats, residuals: Floats, leverages: Floats) -> tuple[Floats, Floats, Floats]:
    """For scores z of length 1: var(zᵀε) over that for equal noise, its freedom, and the skew."""
    shares, shown = scores**2, np.maximum(1 - leverages, 1e-9)
    restored = residuals / np.sqrt(shown * (residuals @ residuals) / shown.sum())

    # A residual mixes its own row's noise with the others', by its leverage. This undoes that.
    excess = shares @ ((restored**2 - 1) / np.maximum(shown, _LEAST_SHOWN))
    # Skewed noise looks too small just when the estimate is far off, so a deficit counts in part.
    ratio = 1 + np.where(excess > 0, excess, np.maximum(excess, -1) * shown.mean() / 2)

    # Each row's variance, as the line in z² that has this excess.
    centred = shares - shares.mean(axis=1, keepdims=True)
    slopes = np.maximum(excess, 0) / np.maximum(np.sum(centred**2, axis=1), 1e-12)
    spreads = np.sqrt(np.maximum(1 + slopes[:, None] * centred, _LEAST_VARIANCE))
    terms, standardized = scores * spreads, restored / spreads
    skewness = _moment(terms, 3) * _moment(standardized, 3) * np.sqrt(len(residuals))
    skewness = np.clip(skewness, -_MOST_SKEW, _MOST_SKEW)
    return ratio, 1 / np.maximum(_moment(terms, 4) + _SKEW_COST * skewness**2, 1e-12), skewness


def _moment(rows: Floats, power: int) -> Floats:
    """Σxᵏ for each row, once it has length 1."""
    squares = rows * rows
    total = np.einsum("ij,ij->i", squares, rows if power == 3 else squares)
    return np.asarray(total / np.maximum(squares.sum(axis=1), 1e-100) ** (power / 2))
