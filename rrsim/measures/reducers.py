"""From scores to figures, each with what every replicate adds to its Monte Carlo error.

A reducer takes an array of shape (replicates, figures, scores), with NaN where there is no score.
It returns the figures, and their deviations, (replicates, figures). The standard error of a figure
is the length of its column of deviations, and that of a sum of figures the length of their sum.
"""

from collections.abc import Callable

import numpy as np

from rrsim.interface.types import Floats

Reduced = tuple[Floats, Floats]
Reducer = Callable[[Floats], Reduced]


def mean(scores: Floats) -> Reduced:
    """The mean."""
    present = ~np.isnan(scores)
    counts, sums = present.sum(axis=2), np.where(present, scores, 0.0).sum(axis=2)
    total, used = counts.sum(axis=0), np.count_nonzero(counts, axis=0)
    value = sums.sum(axis=0) / total
    return value, (sums - value * counts) * (np.sqrt(used / (used - 1)) / total)


def root_mean_square(scores: Floats) -> Reduced:
    """The root of the mean square, with its error by the delta method."""
    square, deviations = mean(scores**2)
    root = np.sqrt(square)
    return root, deviations / (2 * np.where(root > 0, root, 1.0))


def about_line(scores: Floats, truth: Floats) -> Floats:
    """The residuals from each figure's own line on the truth, enlarged for the freedom used."""
    truth = np.where(np.isnan(scores), np.nan, truth)
    has_slope = np.fmax.reduce(truth, (0, 2)) > np.fmin.reduce(truth, (0, 2))
    scores, truth = (one - mean(one)[0][:, None] for one in (scores, truth))
    slope = np.where(has_slope, mean(scores * truth)[0] / mean(truth**2)[0], 0.0)
    count = np.count_nonzero(~np.isnan(scores), axis=(0, 2))
    factor = np.sqrt(count / np.where(count > 1 + has_slope, count - 1 - has_slope, np.nan))
    return np.asarray((scores - slope[:, None] * truth) * factor[:, None])


def standard_deviation(scores: Floats) -> Reduced:
    """The sample standard deviation."""
    return root_mean_square(about_line(scores, np.zeros_like(scores)))


def quantile(share: float) -> Reducer:
    """A quantile. Its error is half the distance between those a standard error either side."""

    def reduce(scores: Floats) -> Reduced:
        flat = np.sort(scores.swapaxes(0, 1).reshape(scores.shape[1], -1), axis=1)
        last = np.maximum(np.count_nonzero(~np.isnan(flat), axis=1) - 1, 0)

        def at(shares: Floats | float) -> Floats:  # `np.quantile` fails on infinite scores
            place, rows = np.clip(shares, 0, 1) * last, np.arange(len(flat))
            low, high = flat[rows, place.astype(int)], flat[rows, np.ceil(place).astype(int)]
            return np.asarray(np.where(low == high, low, low + place % 1 * (high - low)))

        value = at(share)
        above = np.where(np.isnan(scores), 0.0, share - (scores <= value[:, None]))
        together, apart = above.sum(axis=2), np.sqrt(np.sum(above**2, axis=(0, 2)))
        size = np.linalg.norm(together, axis=0)  # larger than `apart` if scores go together
        spread = np.sqrt(share * (1 - share) / (last + 1)) * size / apart
        low, high = at(np.nan_to_num([share - spread, share + spread]))
        return value, together / size * (high - low) / 2

    return reduce
