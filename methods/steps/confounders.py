"""Many weak confounders: columns that no selection finds, though together they bias an estimate.

Their coefficients for the target's column x and for y are taken as random. Then x and y have more
variance along the leading eigenvectors of XXᵀ, and the bias is larger there too, while the target's
own effect is the same in all directions. docs/rr_averaged.md has the model.
"""

from typing import NamedTuple

import numpy as np

from rrsim.interface import Floats, Ints, Problem

from .guards import clear_correlation
from .lasso import batches

#: A coefficient is clear if its squared t statistic is about this many times 2·log p.
_CLEAR = 1.4
#: The chance that a column which has nothing to do with the others is found to have a neighbour.
_FALSE_NEIGHBOUR = 0.001
#: The prior pulls the correction towards zero, so it is taken this many times. The interval reaches
#: the second number of posterior standard deviations from there.
_STRETCH, _REACH = 1.4, 1.8
#: The shares of the variance of x and of y that the other columns may explain, and their weights.
_OF_X = {0.2: 1.0, 0.35: 1.0, 0.5: 1.0, 0.65: 0.7, 0.85: 0.15}
_OF_Y = dict.fromkeys([0.2, 0.35, 0.5, 0.65, 0.8], 1.0)
#: The correlation of the two sets of coefficients, and its weights.
_AGREEMENT = {-1.0: 4 / 9, 0.0: 1 / 9, 1.0: 4 / 9}
#: The prior chance that they explain neither, y alone, x alone, and both.
_NEITHER, _Y_ALONE, _X_ALONE, _BOTH = 0.5, 0.25, 0.05, 0.2


def _prior() -> Floats:
    """A column for each hypothesis, with its two shares, their correlation and its chance."""
    of_x, of_y = (
        {share: weight / sum(one.values()) for share, weight in one.items()}
        for one in (_OF_X, _OF_Y)
    )
    points = [(0.0, 0.0, 0.0, _NEITHER)]
    points += [(0.0, g, 0.0, _Y_ALONE * weight) for g, weight in of_y.items()]
    points += [(h, 0.0, 0.0, _X_ALONE * weight) for h, weight in of_x.items()]
    points += [
        (h, g, rho, _BOTH * of_x[h] * of_y[g] * weight)
        for h in of_x
        for g in of_y
        for rho, weight in _AGREEMENT.items()
    ]
    return np.transpose(points)


_PRIOR = _prior()


class _Spectrum(NamedTuple):
    """Of K = XXᵀ times `unit`, which makes the mean of its eigenvalues 1."""

    vectors: Floats
    values: Floats  #: with a last one of zero, for all the dimensions that X does not reach
    counts: Floats  #: how many dimensions each stands for
    unit: float


def clearness(squares: Floats, p: int) -> Floats:
    """From 0 to 1: how much of a coefficient with this squared t statistic is beyond doubt."""
    return np.asarray(np.clip(squares / (2 * np.log(max(p, 2))) - _CLEAR + 0.5, 0, 1))


def confounded_ends(
    problem: Problem, X: Floats, likeness: Floats, rest: Floats, guards: Floats, rows: int
) -> Floats:
    """For each target, the ends of an interval for its coefficient in `rest`, (2, targets).

    X has the problem's columns at mean square 1, and `rest` is the response less its clear effects.
    Both lie in `rows` dimensions. `guards` are the targets' fits on the other columns, and
    `likeness` is each column's product with its closest one.
    """
    spectrum = spectrum_of(problem, X, rows)
    vectors, targets, (n, p) = spectrum.vectors, problem.targets, X.shape
    along = rest @ vectors
    y = np.append(along, np.sqrt(np.maximum(rest @ rest - along @ along, 0.0)))
    has_neighbour = likeness[targets] > n * clear_correlation(n, p, _FALSE_NEIGHBOUR)

    def of_batch(batch: Ints) -> Floats:
        # A few close neighbours are no sign of many weak ones, and the guard sees to them.
        x, guard = X[:, targets[batch]].T, guards[batch] * has_neighbour[batch, None]
        slopes = np.sum(x * guard, axis=1) / np.maximum(np.sum(guard**2, axis=1), 1e-300)
        rotated = np.array([x, x - slopes[:, None] * guard]) @ vectors
        x, unguarded = np.pad(rotated, [(0, 0), (0, 0), (0, 1)])
        return _ends(spectrum, x, unguarded, y)

    return np.hstack(problem.map(of_batch, batches(np.arange(len(targets))), "confounders"))


def allowances(lower: Floats, upper: Floats, ends: Floats) -> Floats:
    """How far the `ends` reach below and above some intervals, (2, intervals)."""
    return np.asarray(np.maximum([lower - ends[0], ends[1] - upper], 0.0))


def of_contrasts(mix: Floats, sides: Floats) -> Floats:
    """The allowances of some contrasts, from those of their columns."""
    return sides @ np.maximum(mix, 0).T + sides[::-1] @ np.maximum(-mix, 0).T


def spectrum_of(problem: Problem, X: Floats, rows: int) -> _Spectrum:
    """The part of `confounded_ends` that depends on X alone."""
    return problem.shared(("spectrum", problem.family, rows), lambda: _spectrum(X, rows))


def _spectrum(X: Floats, rows: int) -> _Spectrum:
    if len(X) <= X.shape[1]:
        values, vectors = np.linalg.eigh(X @ X.T)
    else:
        vectors, singular, _ = np.linalg.svd(X, full_matrices=False)
        values = singular**2
    kept, unit = values > 1e-10 * values.max(), rows / values.sum()
    counts = np.append(np.ones(kept.sum()), max(rows - kept.sum(), 0))
    return _Spectrum(vectors[:, kept], np.append(unit * values[kept], 0.0), counts, unit)


def _ends(spectrum: _Spectrum, x: Floats, unguarded: Floats, y: Floats) -> Floats:
    """In the eigenvectors' coordinates. Arrays have a row per x and a column per hypothesis."""
    (_, d, counts, unit), (h, g, rho, prior) = spectrum, _PRIOR
    rows, d = counts.sum(), d[:, None]
    v = h * d + 1 - h  # the variance of x in each direction, and that of y given x
    f = 1 - g + g * d * (1 - rho**2) + rho**2 * g * d * (1 - h) / v

    # K has x itself among its columns, which the formula of Sherman and Morrison takes out.
    squares, products = x**2, x * y
    of_x = squares @ (1 / v)
    left = np.maximum(1 - h * unit * of_x, 1e-12)
    of_unguarded = unguarded**2 @ (1 / v) + h * unit * ((unguarded * x) @ (1 / v)) ** 2 / left
    evidence = -(counts @ np.log(v) + np.log(left) + rows * np.log(of_unguarded + 1e-300)) / 2

    # The other columns explain m = x − k·x/v of x. y has the mean βx + aσm, and the variance σ²f.
    size, k = np.sqrt(of_x / left / rows), (1 - h) / left
    a = rho * np.sqrt(g / np.maximum(h, 1e-9)) / size
    xx, xu, uu = (squares @ (1 / (f * v**power)) for power in range(3))
    xy, uy = products @ (1 / f), products @ (1 / (f * v))
    yy = np.maximum(y**2 @ (1 / f) - xy**2 / xx, 1e-300)
    ym, mm = -a * k * (uy - xu * xy / xx), (a * k) ** 2 * (uu - xu**2 / xx)
    noise = 2 * yy / (ym + np.sqrt(ym**2 + 4 * (rows - 1) * yy))  # the most probable σ
    evidence -= (counts @ np.log(f) + np.log(xx / size**2) + yy / noise**2 + mm) / 2
    evidence += ym / noise - (rows - 1) * np.log(noise)

    posterior = prior * np.exp(evidence - evidence.max(axis=1, keepdims=True))
    posterior /= posterior.sum(axis=1, keepdims=True)
    means = xy / xx - a * noise * (1 - k * xu / xx)
    mean = np.sum(posterior * means, axis=1)
    spread = np.sqrt(np.sum(posterior * (noise**2 / xx + (means - mean[:, None]) ** 2), axis=1))
    centre = means[:, 0] + _STRETCH * (mean - means[:, 0])
    return np.array([centre - _REACH * spread, centre + _REACH * spread])
