"""Intervals and p-values from draws that imitate an estimate's error."""

import itertools
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import ndtr, ndtri, stdtr, stdtrit

from rrsim.interface import Bools, Floats, Intervals, Ints, Precision, tracked

_FEWEST_ROWS = 5
#: The draws are trusted up to this quantile, which ends a 95% interval.
TRUSTED = 0.975
#: An end with fewer draws than this beyond it lies too far in. It then gets the second number.
_FEWEST_BEYOND, _WANTED_BEYOND = 5, 20
#: A p-value is settled once so many draws are as extreme as its estimate (Besag and Clifford 1991).
_SETTLED = 50
#: The smallest possible p-value, once adjusted, is this share of one minus the level.
_HEADROOM = 0.25
_MOST_DRAWS = 2 * 10**7


def quantile(draws: Floats, probability: float) -> Floats:
    """`np.quantile` along the last axis, several times faster at this size."""
    return _of_ordered(np.sort(draws, axis=-1), probability)


def _of_ordered(ordered: Floats, probability: float) -> Floats:
    last = ordered.shape[-1] - 1
    below, share = divmod(probability * last, 1)
    low, high = ordered[..., int(below)], ordered[..., min(int(below) + 1, last)]
    return np.asarray(low + share * (high - low))


def effective_rows(scores: Floats) -> Floats:
    """(Σz²)²/Σz⁴ for each score z: the number of equal weights that would be as concentrated."""
    squares = (scores / np.maximum(np.abs(scores).max(axis=1, keepdims=True), 1e-300)) ** 2
    fourths = np.einsum("ij,ij->i", squares, squares)
    return np.where(fourths > 0, squares.sum(axis=1) ** 2 / np.maximum(fourths, 1), np.inf)


def few_rows(scores: Floats) -> dict[str, Bools | bool]:
    """The caution for methods that take each row's noise from that row's own residual."""
    message = (
        f"an estimate rests on fewer than {_FEWEST_ROWS} rows, as with a rare 0/1 value. Their "
        "residuals alone must show its noise, so the interval may be too short"
    )
    return {message: effective_rows(scores) < _FEWEST_ROWS}


@dataclass(frozen=True)
class DrawnLaw:
    """Estimates θ̂, (d,), and draws, (d, B), whose law stands in for that of θ̂ − θ.

    A test compares a statistic of the error with the same statistic of the draws. There are two,
    the error and its negative, unless the intervals are symmetric: then there is the error's size.
    Arrays called bounds or tails have a row for each statistic, and a column for each target.
    """

    estimate: Floats
    draws: Floats
    level: float
    simultaneous: bool = False
    #: If these are given, the intervals are symmetric and in proportion to them.
    standard_error: Floats | None = None
    #: The estimates that say nothing: their intervals are unbounded, and their p-values 1.
    unidentified: Bools | bool = False
    #: From a generator, a count and some rows to about that many further draws for those rows.
    redraw: Callable[[np.random.Generator, int, Ints], Floats] | None = None
    #: Beyond the trusted quantile, a refined law has tails no lighter than those of Student's t
    #: with this freedom. Draws alone treat the size of the noise as known, which it is not.
    freedom: Floats | None = None
    offset: Floats | None = None  #: is added to all of a row's draws
    #: If this is given, a row's own law is exactly that t law at this scale, plus the offset. The
    #: draws then supply only the dependence between the rows.
    scale: Floats | None = None
    #: How much further each interval reaches below and above, (2, d), for a bias that it may have.
    allowances: Floats | float = 0.0
    widening: float = 1.0
    precision: "Precision | None" = None  #: None until it is refined
    _cautions: dict[str, Bools | bool] = field(default_factory=dict, init=False)
    #: `_first`, by the identity of what it is made from, for the copies that `replace` makes.
    _sorted: dict[object, tuple[object, Floats]] = field(default_factory=dict, repr=False)

    def refined(self, widening: float, precision: Precision) -> Self:
        """The law of errors that are `widening` times as large, with tails of that precision."""
        return replace(self, widening=widening, precision=precision)

    def intervals(self) -> Intervals:
        """The values of θ that the two-sided tests do not reject, and the p-values for θ = 0."""
        bounds = np.where(self.unidentified, np.inf, self._bounds * self._unit)
        lowest, highest = self._unbiased
        lower, upper = lowest - bounds[0], highest + bounds[-1]
        p_value = np.minimum(1.0, len(bounds) * self.tails.min(axis=0))
        cautions = dict(self._cautions)
        if self.simultaneous and self.precision:  # a symmetric interval can miss a skewed one's end
            alone = replace(self, simultaneous=False).intervals()
            lower, upper = np.minimum(lower, alone.lower), np.maximum(upper, alone.upper)
            p_value = np.maximum(p_value, np.asarray(alone.p_value))
        return Intervals(self.estimate, lower, upper, p_value, cautions=cautions, law=self)

    @cached_property
    def tails(self) -> Floats:
        """The probability that each statistic is at least what it would be if θ were 0."""
        observed = self._unbiased * [[1], [-1]] / self._unit
        if self._is_symmetric:
            observed = observed.max(axis=0, keepdims=True, initial=0.0)
        if self._is_exact:
            tails = stdtr(self.freedom, (self._offsets - observed) / np.asarray(self.scale))
        elif self._looks_far:
            tails = self._far_tails(observed)
        else:
            tails = _share_beyond(self._first, observed)
        # Both a bound and a tail have Monte Carlo error. Where they disagree, the bound decides.
        rejecting, accepting = self._tail * (1 - 1e-6), self._tail * (1 + 1e-6)
        tails = np.where(
            observed > self._bounds, np.minimum(tails, rejecting), np.maximum(tails, accepting)
        )
        return np.where(self.unidentified, 1.0, tails)

    @property
    def _unbiased(self) -> Floats:
        """The lowest and the highest that each estimate would be without its bias."""
        return np.asarray(self.estimate + np.array([[-1], [1]]) * self.widening * self.allowances)

    @property
    def _is_exact(self) -> bool:
        return self.scale is not None and not self._is_symmetric

    @property
    def _offsets(self) -> Floats:
        """Those of the error and of its negative."""
        return np.asarray(np.array([[1], [-1]]) * (0.0 if self.offset is None else self.offset))

    @property
    def _is_symmetric(self) -> bool:
        return self.simultaneous or self.standard_error is not None

    @property
    def _tail(self) -> float:
        """The probability that a statistic may exceed its bound."""
        return (1 - self.level) / (1 if self._is_symmetric else 2)

    @property
    def _unit(self) -> Floats | float:
        return self.widening * (1.0 if self.standard_error is None else self.standard_error)

    @property
    def _looks_far(self) -> bool:
        """Whether the question turns on a row's law beyond the trusted quantile."""
        is_high = self.level > 2 * TRUSTED - 1 + 1e-12 or self.simultaneous
        return self.precision is not None and (is_high or self.precision.tests is not None)

    def _statistics(self, draws: Floats, rows: Ints | slice) -> Floats:
        draws = draws if self.offset is None else draws + self.offset[rows, None]
        if not self._is_symmetric:
            return np.multiply.outer([1.0, -1.0], draws)
        sizes = np.abs(draws)
        if self.standard_error is not None:
            sizes /= self.standard_error[rows, None]
        return np.asarray(sizes.max(axis=0, keepdims=True) if self.simultaneous else sizes)[None]

    @property
    def _first(self) -> Floats:
        """The statistics of the draws at hand, in ascending order."""
        sources = self.draws, self.offset, self.standard_error
        if (key := (self.simultaneous, *map(id, sources))) not in self._sorted:
            statistics = self._statistics(self.draws, slice(None))
            statistics[0].sort()
            if not self._is_symmetric:
                np.negative(statistics[0, :, ::-1], out=statistics[1])
            self._sorted[key] = sources, statistics
        return self._sorted[key][1]

    def _further(self, batch: int, rows: Ints) -> Floats:
        assert self.precision and self.precision.streams and self.redraw  # noqa: PT018
        rows = np.arange(len(self.draws)) if self.simultaneous else rows
        draws = self.redraw(self.precision.streams(batch), self.precision.batch, rows)
        return self._statistics(draws, rows)

    def _batches(self, total: int) -> Iterable[int]:
        """The numbers of further batches, without end. About `total` draws are needed at most."""
        assert self.precision is not None
        return tracked(itertools.count(), "further draws", total // self.precision.batch + 1)

    def _draws_allowed(self, wanted: float) -> int:
        count: int = self.draws.shape[1]
        if not (self.precision and self.precision.streams and self.redraw):
            return count
        return max(count, min(round(wanted), _MOST_DRAWS))

    @cached_property
    def _bounds(self) -> Floats:
        tail, count = self._tail, self.draws.shape[1]
        if self._is_exact:
            return np.asarray(self._offsets - stdtrit(self.freedom, tail) * self.scale)
        if not self._looks_far:
            return _of_ordered(self._first, 1 - tail)
        is_short = tail * count < _FEWEST_BEYOND - 0.01
        total = self._draws_allowed(_WANTED_BEYOND / tail) if is_short else count
        if tail * total < (1 if total == count else _FEWEST_BEYOND):
            self._cautions[
                f"{total:,} draws cannot reach this level, so the intervals are too short; it "
                f"takes about {_WANTED_BEYOND / tail:,.0f}"
            ] = True
        if total == count:
            bounds = _of_ordered(self._first, 1 - tail)
        else:
            reached = _of_ordered(self._first, 1 - min(_FEWEST_BEYOND / count, 1))
            bounds = np.maximum(reached, self._outermost(total, max(round(tail * total), 1)))
        if self.freedom is None or (tail >= 1 - TRUSTED and not self.simultaneous):
            return bounds
        if self.simultaneous:  # each row's share of the tail, which Bonferroni's rule limits
            own = ndtr(-bounds / self._trusted * ndtri(TRUSTED))
            tail = np.maximum(own, tail / (2 * len(self.draws)))
        return np.asarray(np.maximum(bounds, -stdtrit(self.freedom, tail) * self._student_scale))

    def _outermost(self, total: int, rank: int) -> Floats:
        """The `rank`-th largest of `total` draws, which can only grow as `total` does."""
        largest, drawn = self._first, self.draws.shape[1]
        for batch in self._batches(total):
            if drawn >= total:
                break
            further = self._further(batch, np.arange(len(self.draws)))[..., : total - drawn]
            drawn += further.shape[-1]
            largest = np.partition(np.dstack([largest, further]), -rank)[..., -rank:]
        bounds = largest.min(axis=-1)
        if rank > 1 and (np.isclose(bounds, largest.max(axis=-1), 1e-9, 0) & (bounds != 0)).any():
            self._cautions[
                "so few rows cannot be rearranged in enough ways to reach this level"
            ] = True
        return np.asarray(bounds)

    @cached_property
    def _trusted(self) -> Floats:
        """Each row's own bound at the trusted quantile."""
        if self.simultaneous:
            return np.maximum(quantile(np.abs(self.draws)[None], 2 * TRUSTED - 1), 1e-150)
        return np.maximum(_of_ordered(self._first, TRUSTED), 1e-150)

    @property
    def _student_scale(self) -> Floats:
        """That of the t law which has the same trusted quantile as the draws."""
        return np.asarray(self._trusted / stdtrit(self.freedom, TRUSTED))

    def _student_tails(self, observed: Floats) -> Floats:
        if self.freedom is None:
            return np.zeros_like(observed)
        tails = stdtr(self.freedom, -observed / self._student_scale)
        if self.simultaneous:
            # The bound of a normal row that would have this tail, judged among the largest entries.
            equivalent = -ndtri(tails) / ndtri(TRUSTED) * self._trusted
            among_largest = _share_beyond(self._first, equivalent)
            return np.asarray(np.minimum(among_largest, 2 * len(self.draws) * tails))
        return np.where(observed > self._trusted, tails, 0.0)

    def _far_tails(self, observed: Floats) -> Floats:
        """Tails from as many draws as it takes to tell whether they pass the correction."""
        assert self.precision is not None
        least = (self.precision.tests or 1) / self._tail
        total = self._draws_allowed(least / _HEADROOM)
        if total < least and self.precision.tests:
            self._cautions[
                f"with {total:,} draws no p-value is below {len(observed) / (total + 1):.2g}, too "
                f"high for one target alone to pass the correction; that takes {least:,.0f}"
            ] = True
        student, (count, drawn) = self._student_tails(observed), self.draws.shape
        beyond = np.count_nonzero(self._first >= observed[..., None], axis=-1)
        drawn = np.full(count, drawn)
        for batch in self._batches(total):
            evidence = np.maximum(beyond, drawn * student).min(axis=0)
            (rows,) = np.nonzero(~((evidence >= _SETTLED) | (drawn >= total) | self.unidentified))
            if not len(rows):
                break
            further = self._further(batch, rows)
            beyond[:, rows] += np.count_nonzero(further >= observed[:, rows, None], axis=-1)
            drawn[rows] += further.shape[-1]
        return np.asarray(np.maximum((1 + beyond) / (1 + drawn), student))


def _share_beyond(statistics: Floats, observed: Floats) -> Floats:
    """The share of draws at least as large as `observed`, which counts as one of them."""
    count = np.count_nonzero(statistics >= observed[..., None], axis=-1)
    return np.asarray((1 + count) / (1 + statistics.shape[-1]))
