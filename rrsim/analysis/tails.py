"""Further draws, for an extreme level or a small p-value. They are never all held at once."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rrsim.analysis.messages import caution
from rrsim.interface.streams import stream
from rrsim.interface.types import Floats, Ints
from rrsim.methods._draws import ErrorDraws

#: An end with fewer draws than this beyond it lies too far in. It then gets the second number.
_FEWEST_BEYOND, _WANTED_BEYOND = 4.99, 20
#: A p-value is settled once so many draws are as extreme as its estimate (Besag and Clifford 1991).
_SETTLED = 50
#: The smallest possible p-value, once adjusted, is this share of one minus the level.
_HEADROOM = 0.25
_MOST_DRAWS = 2 * 10**7
#: A batch has at most this many draws, and this many residuals in all.
_BATCH, _BATCH_ENTRIES = 2000, 4 * 10**6


@dataclass(frozen=True)
class Tails:
    """The tails of the errors' law, from as many draws as a question needs."""

    errors: ErrorDraws
    seed: int
    n: int
    fixed: bool  #: whether the user has chosen the number of draws
    widening: float = 1.0  #: the factor that `errors.draws` have had, and further ones need

    def _allowed(self, wanted: float) -> int:
        count = self.errors.draws.shape[1]
        is_fixed = self.fixed or self.errors.redraw is None
        return count if is_fixed else int(np.clip(np.ceil(wanted), count, max(count, _MOST_DRAWS)))

    def _batch(self, number: int, rows: Ints) -> Floats:
        assert self.errors.redraw is not None
        count = int(np.clip(_BATCH_ENTRIES // self.n, 100, _BATCH))
        draws: Floats = self.errors.redraw(stream(self.seed, "further", number), count, rows)
        return self.widening * draws

    def _batches(self, total: int) -> Iterator[Floats]:
        draws, drawn = self.errors.draws, 0
        for number in itertools.count():
            yield draws
            drawn += draws.shape[1]
            if drawn >= total:
                return
            draws = self._batch(number, np.arange(len(draws)))

    def extremes(self, tail: float, *, jointly: bool = False) -> tuple[Floats, Floats] | None:
        """The quantiles that leave `tail` on either side; None if the first draws suffice for that.

        `jointly`, they are those of the largest absolute entry.
        """
        count = self.errors.draws.shape[1]
        if tail * count >= _FEWEST_BEYOND or not len(self.errors.draws):
            return None
        total = self._allowed(_WANTED_BEYOND / tail)
        if tail * total < (1 if total == count else _FEWEST_BEYOND):
            caution(
                f"{total:,} draws cannot reach this level, so the intervals are too short; it "
                f"takes about {_WANTED_BEYOND / tail:,.0f}"
            )
        if total == count:
            return None
        rank, drawn = int(tail * (total + _BATCH)) + 1, 0
        outermost = np.empty((2, 1 if jointly else len(self.errors.draws), 0))
        for draws in self._batches(total):
            drawn += draws.shape[1]
            sides = [np.abs(draws).max(axis=0, keepdims=True)] * 2 if jointly else [-draws, draws]
            outermost = np.concatenate([outermost, sides], axis=2)
            outermost = np.partition(outermost, -rank, axis=2)[..., -rank:]
        ordered = -np.sort(-outermost, axis=2)
        low, high = ordered[..., max(int(tail * (drawn + 1)), 1) - 1]
        if (np.isclose(ordered[..., 0], ordered[..., -1], 1e-9, 0) & (high != 0)).any():
            caution("so few rows cannot be rearranged in enough ways to reach this level")
        return -low, high

    def p_values(self, rule: str, count: int, alpha: float) -> Floats | None:
        """Two-sided p-values that are fine enough for a correction over `count` targets.

        None if the first draws must do.
        """
        harmonic = np.sum(1 / np.arange(1, count + 1)) if rule == "by" else 1.0
        least = 2 * count * harmonic / alpha
        total, draws = self._allowed(least / _HEADROOM), self.errors.draws
        if total < least:
            caution(
                f"with {total:,} draws no p-value is below {2 / (total + 1):.2g}, too high for one "
                f"target alone to pass the correction; that takes {least:,.0f}"
            )
        if total == draws.shape[1]:
            return None
        estimate, rows = self.errors.estimate[:, None], np.arange(len(draws))
        beyond, drawn = np.zeros((2, len(rows))), np.zeros(len(rows))
        for number in itertools.count():
            beyond[:, rows] += [(draws >= estimate[rows]).sum(1), (draws <= estimate[rows]).sum(1)]
            drawn[rows] += draws.shape[1]
            settled = (beyond.min(axis=0) >= _SETTLED) | (drawn >= total) | self.errors.unidentified
            (rows,) = np.nonzero(~settled)
            if not len(rows):
                break
            draws = self._batch(number, rows)
        p_values = np.minimum(1.0, 2 * (1 + beyond.min(axis=0)) / (1 + drawn))
        return np.where(self.errors.unidentified, 1.0, p_values)


def adjusted(p_values: Floats, rule: str) -> Floats:
    """Benjamini and Hochberg's, Benjamini and Yekutieli's or Holm's adjustment. NaN stays NaN."""
    result, present = np.full(len(p_values), np.nan), np.flatnonzero(~np.isnan(p_values))
    order = present[np.argsort(p_values[present], kind="stable")]
    if rule == "holm":
        steps = p_values[order] * np.arange(len(order), 0, -1)
        result[order] = np.minimum(np.maximum.accumulate(steps), 1.0)
    elif len(order):
        from scipy.stats import false_discovery_control  # which is slow to import

        result[order] = false_discovery_control(p_values[order], method=rule)
    return result
