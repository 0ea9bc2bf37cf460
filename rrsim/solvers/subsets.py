"""A Gibbs sampler over subsets S of the columns, with β_S ~ N(0, σ²I/r) and σ integrated out.

With M = X_SᵀX_S + rI and H = X_S M⁻¹X_Sᵀ, the data have a probability that is proportional to
r^(|S|/2) det(M)^(−1/2) (yᵀ(I − H)y)^(−n/2). The sizes of S are equally likely, and so are the
subsets of one size. A few products with I − H are kept for every column, so an offer costs O(1) and
an accepted one O(|S|p), or O(np) if XᵀX is too large to be stored. y is treated as column p.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from rrsim.interface.types import Floats, Ints
from rrsim.solvers.gram import Gram, gram_scratch, make_gram, multiply, read_row
from rrsim.solvers.jit import inlined, kernel, step
from rrsim.solvers.vectors import add, add_long_rows, assign, clear, padded, padded_zeros

#: How many members are dropped and drawn anew after each sweep.
_SWAPS = 3
#: A column whose weight is this many factors of e below the best one's is never drawn.
_NEGLIGIBLE = 25.0
#: A model is grown from each of this many columns, to this share of the largest size.
_SEEDS, _GROWN = 3, 0.75
#: Each grows once for each of these weights on y. With a low one alone, a path can follow
#: correlated columns away from y for good.
_WEIGHTS = (1, 3)
#: It is cut where the log likelihood, less this for each column, is largest.
_PRICE = 2.5


class Position(NamedTuple):
    """Where a chain is."""

    members: Ints
    ridge: float = 1.0  #: r
    log_posterior: float = -np.inf  #: of S and log r, up to a constant


class _State(NamedTuple):
    """The arrays of a chain. `size`, the number of members, goes with them."""

    gram: Gram  #: [X y]ᵀ[X y]
    initial: Floats  #: `kept` for an empty S
    partners: Ints  #: for each column, the one that it may enter or leave together with
    members: Ints
    places: Ints  #: each column's place among the members, or −1
    inverse: Floats  #: M⁻¹
    slopes: Floats  #: M⁻¹X_Sᵀ[X y]
    kept: Floats  #: xⱼᵀ(I − H) times xⱼ, times y, and times the partner of xⱼ, in a row each
    # Work space:
    scratch: Floats
    products: Floats
    weights: Floats
    before: Floats
    shares: Floats
    counting: Ints


_SQUARES, _WITH_Y, _WITH_PARTNER = range(3)


@step
def _remove_direction(state: _State, products: Floats, factor: float) -> None:
    """Update the kept products, when I − H loses `factor` times uuᵀ and `products` is [X y]ᵀu."""
    p, kept = len(state.partners), state.kept
    add(kept[_WITH_Y], -factor * products[p], products, p)
    for j in range(p):
        scaled = factor * products[j]
        kept[_SQUARES, j] -= scaled * products[j]
        kept[_WITH_PARTNER, j] -= scaled * products[np.uintp(state.partners[j])]
    kept[_SQUARES, p] -= factor * products[p] ** 2


@step
def _enter(state: _State, size: int, column: int, ridge: float) -> None:
    weights, inverse, slopes, products = state.weights, state.inverse, state.slopes, state.products
    for i in range(size):
        weights[i] = -slopes[i, column]
    weights[size], state.members[size], state.places[column] = 1.0, column, size
    multiply(state.gram, state.members, weights, size + 1, state.scratch, products)
    factor = 1 / (max(products[column], 0.0) + ridge)
    _remove_direction(state, products, factor)
    assign(slopes[size], factor, products)
    for i in range(size):
        add(slopes[i], weights[i], slopes[size], len(products))
        inverse[i, size] = 0.0
    clear(inverse[size])
    for i in range(size + 1):
        add(inverse[i], factor * weights[i], weights, size + 1)


@inlined
def _start(state: _State, size: int, ridge: float) -> None:
    """Compute the state anew for its first members, which also rids it of rounding errors."""
    for row in range(len(state.kept)):
        assign(state.kept[row], 1.0, state.initial[row])
    for j in range(len(state.places)):
        state.places[j] = -1
    for place in range(size):
        _enter(state, place, state.members[place], ridge)


@step
def _leave(state: _State, size: int, column: int) -> None:
    inverse, slopes, place, last = state.inverse, state.slopes, state.places[column], size - 1
    factor = 1 / inverse[place, place]
    _remove_direction(state, slopes[place], -factor)
    for i in range(size):
        if i != place:
            share = -factor * inverse[i, place]
            add(slopes[i], share, slopes[place], len(state.products))
            add(inverse[i], share, inverse[place], size)
    assign(slopes[place], 1.0, slopes[last])
    assign(inverse[place], 1.0, inverse[last])
    for i in range(last):
        inverse[i, place] = inverse[i, last]
    state.members[place] = state.members[last]
    state.places[state.members[place]] = place
    state.places[column] = -1


@inlined
def _is_in(gain: float, total: float, volume: float, threshold: float, rows: float) -> bool:
    """Whether some columns belong in S, given the rest. The `threshold` holds the prior and chance.

    They take `gain` off the sum of squares `total`, and multiply det(M/r) by `volume`.
    """
    rest = max(total - gain, 1e-12 * total)
    if rows * gain < 2 * threshold * rest:  # a bound that settles most offers without logarithms
        return False
    return rows * math.log(total / rest) - math.log(volume) > 2 * threshold


@inlined
def _offer_one(
    state: _State, size: int, j: int, ridge: float, rows: float, prior: Floats, chance: float
) -> int:
    p, place = len(state.partners), state.places[j]
    squares, with_y = state.kept[_SQUARES], state.kept[_WITH_Y]
    if place < 0:
        pivot, threshold = max(squares[j], 0.0) + ridge, chance - prior[size]
        if _is_in(with_y[j] ** 2 / pivot, squares[p], pivot / ridge, threshold, rows):
            _enter(state, size, j, ridge)
            return size + 1
        return size
    pivot, threshold = 1 / state.inverse[place, place], chance - prior[size - 1]
    gain = state.slopes[place, p] ** 2 * pivot
    if _is_in(gain, squares[p] + gain, pivot / ridge, threshold, rows):
        return size
    _leave(state, size, j)
    return size - 1


@inlined
def _quadratic(a: float, b: float, c: float, u: float, v: float) -> tuple[float, float]:
    """(u, v) A⁻¹ (u, v)ᵀ and the determinant of A, which has a and b on its diagonal."""
    determinant = max(a * b - c * c, 1e-14 * a * b)
    return (b * u * u - 2 * c * u * v + a * v * v) / determinant, determinant


@inlined
def _offer_pair(
    state: _State, size: int, j: int, ridge: float, rows: float, prior: Floats, chance: float
) -> int:
    """Two columns whose effects cancel explain nothing alone, so single offers never find them."""
    p, other, inverse = len(state.partners), state.partners[j], state.inverse
    squares, with_y = state.kept[_SQUARES], state.kept[_WITH_Y]
    first, second = state.places[j], state.places[other]
    if other == j or (first < 0) != (second < 0):
        return size
    if first < 0:
        a, b = max(squares[j], 0.0) + ridge, max(squares[other], 0.0) + ridge
        gain, volume = _quadratic(a, b, state.kept[_WITH_PARTNER, j], with_y[j], with_y[other])
        threshold = chance - prior[size] - prior[size + 1]
        if not _is_in(gain, squares[p], volume / ridge**2, threshold, rows):
            return size
        _enter(state, size, j, ridge)
        _enter(state, size + 1, other, ridge)
        return size + 2
    a, b, c = inverse[first, first], inverse[second, second], inverse[first, second]
    gain, shrinkage = _quadratic(a, b, c, state.slopes[first, p], state.slopes[second, p])
    threshold = chance - prior[size - 2] - prior[size - 1]
    if _is_in(gain, squares[p] + gain, 1 / (shrinkage * ridge**2), threshold, rows):
        return size
    _leave(state, size, j)
    _leave(state, size - 1, other)
    return size - 2


@step
def _replacement(state: _State, ridge: float, rows: float, uniform: float) -> int:
    """A column outside S, drawn by the probability of S with it."""
    p, ratios, powers = len(state.partners), state.before, state.shares
    squares, with_y = state.kept[_SQUARES], state.kept[_WITH_Y]
    left, least, total = squares[p], np.inf, 0.0
    for j in range(p):
        rest = max(left - with_y[j] ** 2 / (max(squares[j], 0.0) + ridge), 1e-12 * left)
        ratios[j] = rest if state.places[j] < 0 else np.inf
    for j in range(p):
        least = min(least, ratios[j])
    most = least * math.exp(2 * _NEGLIGIBLE / rows)
    for j in range(p):
        ratios[j] = least / ratios[j] if ratios[j] <= most else 0.0
        powers[j] = 1 / (max(squares[j], 0.0) + ridge)
    exponent = int(rows)
    while exponent:  # repeated squaring works on many columns at once, and a logarithm does not
        for j in range(p):
            powers[j] *= ratios[j] if exponent % 2 else 1.0
            ratios[j] *= ratios[j]
        exponent //= 2
    for j in range(p):
        powers[j] = math.sqrt(powers[j])
    for j in range(p):
        powers[j] = total = total + powers[j]
    for j in range(p):
        if powers[j] > uniform * total:
            return j
    return p - 1


@kernel
def _sweep(
    state: _State,
    size: int,
    ridge: float,
    rows: float,
    prior: Floats,
    chances: Floats,
    picks: Floats,
) -> int:
    _start(state, size, ridge)
    for sweep in range(len(chances)):
        for j in range(len(state.partners)):
            size = _offer_one(state, size, j, ridge, rows, prior, chances[sweep, j, 0])
            size = _offer_pair(state, size, j, ridge, rows, prior, chances[sweep, j, 1])
        for swap in range(_SWAPS if size else 0):
            _leave(state, size, state.members[int(picks[sweep, swap, 0] * size)])
            _enter(state, size - 1, _replacement(state, ridge, rows, picks[sweep, swap, 1]), ridge)
    return size


@kernel
def _grow(state: _State, column: int, ridge: float, weight: int, left: Floats) -> None:
    """Add one column after another, and note the sums of squares of y that are `left`.

    The next one has the least product of two shares: that of y which it would leave, to the power
    `weight`, and the least of itself that any member has left on entering. No column leaves, so
    `slopes` need only hold the rank-one terms that I − H has lost, as in Cholesky's method.
    """
    _start(state, 0, ridge)
    p, before, shares = len(state.partners), state.before, state.shares
    squares, with_y = state.kept[_SQUARES], state.kept[_WITH_Y]
    for j in range(p):
        before[j], shares[j] = squares[j] + ridge, 1.0
    for size in range(len(left)):
        state.members[size], state.places[column], term = column, size, state.slopes[size]
        read_row(state.gram, column, term)
        for i in range(size):
            state.weights[i] = -state.slopes[i, column]
        add_long_rows(term, state.slopes, state.counting, state.weights, size)
        assign(term, 1 / math.sqrt(max(term[column], 0.0) + ridge), term)
        _remove_direction(state, term, 1.0)
        left[size] = total = max(squares[p], 1e-12)
        least = np.inf
        for j in range(p):
            pivot = max(squares[j], 0.0) + ridge
            before[j], shares[j] = pivot, min(shares[j], pivot / before[j])
            rest = max(1 - with_y[j] ** 2 / (pivot * total), 0.0) ** weight * shares[j]
            if rest < least and state.places[j] < 0:
                least, column = rest, j


class SubsetSampler:
    """For columns of mean square 1, which span at most `rows` dimensions together with y."""

    def __init__(self, X: Floats, y: Floats, partners: Ints, rows: int, most: int) -> None:
        """S has at most `most` members."""
        n, p = X.shape
        self._data, self._rows = np.column_stack([X, y / np.sqrt(np.mean(y**2))]), float(rows)
        gram = make_gram(np.sqrt(n) * self._data, most_bytes=4 * self._data.nbytes)
        others = self._data, self._data[:, [p]], self._data[:, [*partners, p]]
        initial = padded(np.array([np.sum(self._data * one, axis=0) for one in others]))
        sizes = np.arange(most)
        #: The logarithm of the prior odds for one more member, at each size.
        self._prior = np.r_[np.log((sizes + 1) / (p - sizes)), -np.inf, -np.inf]
        self._state = _State(
            gram,
            initial,
            np.array(partners),
            np.zeros(most + 1, int),
            np.zeros(p, int),
            padded_zeros(most + 1, most + 1),
            padded_zeros(most + 1, gram.dense.shape[1]),
            padded(initial),
            gram_scratch(gram),
            padded_zeros(gram.dense.shape[1]),
            padded_zeros(most + 1),
            np.zeros(p),
            np.zeros(p),
            np.arange(most + 1),
        )

    def advanced(self, rng: np.random.Generator, position: Position, sweeps: int) -> Position:
        """S after some sweeps, and then a new r, whose prior is exponential with mean 2."""
        state, p, (members, ridge, _) = self._state, len(self._state.partners), position
        state.members[: len(members)] = members
        chances, picks = rng.logistic(size=(sweeps, p, 2)), rng.random((sweeps, _SWAPS, 2))
        size = _sweep(state, len(members), ridge, self._rows, self._prior, chances, picks)
        chosen, left = self._data[:, state.members[:size]], max(state.kept[_SQUARES, p], 1e-12)
        root = lapack.dpotrf(chosen.T @ chosen + ridge * np.eye(size))[0]
        log_prior = self._prior[:size].sum() + (1 + size / 2) * math.log(ridge) - ridge / 2
        log_posterior = log_prior - np.log(root.diagonal()).sum() - self._rows / 2 * math.log(left)
        error = lapack.dtrtrs(root, rng.standard_normal(size))[0] if size else 0.0
        coefficients = state.slopes[:size, p] / np.sqrt(left / rng.chisquare(self._rows)) + error
        ridge = rng.gamma(1 + size / 2, 2 / (1 + coefficients @ coefficients))
        members = np.sort(state.members[:size])
        return Position(members, max(ridge, 1e-8 * self._rows), log_posterior)

    def grown(self) -> Position:
        """A model that has been grown along correlated columns, from one that is close to y.

        Where the effects in a chain of such columns cancel, no short part of it explains y. Neither
        the Lasso nor a sampler then finds the chain.
        """
        state, ridge, found = self._state, 1e-3 * self._rows, []
        length = max(int(_GROWN * (len(state.members) - 1)), 1)
        seeds = np.argsort(-np.abs(self._data[:, -1] @ self._data[:, :-1]))[:_SEEDS]
        for seed, weight in itertools.product(seeds, _WEIGHTS):
            left = np.zeros(length)
            _grow(state, seed, ridge, weight, left)
            merits = -self._rows / 2 * np.log(left) - _PRICE * np.arange(length)
            found.append((merits.max(), np.sort(state.members[: merits.argmax() + 1])))
        return Position(max(found, key=lambda one: one[0])[1], ridge)


def warm_up() -> None:
    """Call each kernel once, which compiles it."""
    rng = np.random.default_rng(0)
    sampler = SubsetSampler(rng.normal(size=(8, 4)), rng.normal(size=8), np.arange(4), 8, 2)
    sampler.advanced(rng, sampler.grown(), 1)
