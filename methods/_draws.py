"""Intervals and p-values from draws that imitate an estimate's error."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from rrsim.interface import Bools, Floats, Intervals, Ints

_FEWEST_ROWS = 5


def quantiles(draws: Floats, *probabilities: float) -> list[Floats]:
    """`np.quantile` along the last axis, several times faster at this size."""
    ordered = np.sort(draws, axis=-1)
    last = ordered.shape[-1] - 1
    result = []
    for probability in probabilities:
        below, share = divmod(probability * last, 1)
        low, high = ordered[..., int(below)], ordered[..., min(int(below) + 1, last)]
        result.append(low + share * (high - low))
    return result


def few_rows(scores: Floats) -> dict[str, Bools | bool]:
    """The caution for methods that take each row's noise from that row's own residual."""
    squares = scores**2
    rests_on_few = squares.sum(axis=1) ** 2 < _FEWEST_ROWS * (squares**2).sum(axis=1)
    message = (
        f"an estimate rests on fewer than {_FEWEST_ROWS} rows, as with a rare 0/1 value. Their "
        "residuals alone must show its noise, so the interval may be too short"
    )
    return {message: rests_on_few}


def tail_probability(draws: Floats, observed: Floats) -> Floats:
    """The share of draws at least as large as `observed`, which counts as one of them."""
    count = np.count_nonzero(draws >= observed[:, None], axis=1)
    return np.asarray((1 + count) / (1 + draws.shape[-1]))


@dataclass(frozen=True)
class ErrorDraws:
    """Estimates θ̂, (d,), and draws, (d, B), whose law stands in for that of θ̂ − θ."""

    estimate: Floats
    draws: Floats
    diagnostics: dict[str, Floats] = field(default_factory=dict)
    #: The estimates that say nothing: their intervals are unbounded, and their p-values 1.
    unidentified: Bools | bool = False
    cautions: dict[str, Bools | bool] = field(default_factory=dict)
    #: From a generator, a count and some rows to about that many further draws for those rows.
    redraw: Callable[[np.random.Generator, int, Ints], Floats] | None = None

    def p_values(self, null: Floats | float = 0.0, alternative: str = "two-sided") -> Floats:
        """For θ = `null`, against θ being "greater", "less" or either."""
        observed = self.estimate - null
        greater = tail_probability(self.draws, observed)
        less = tail_probability(-self.draws, -observed)
        both = np.minimum(1.0, 2 * np.minimum(greater, less))
        chosen = {"two-sided": both, "greater": greater, "less": less}[alternative]
        return np.where(self.unidentified, 1.0, chosen)

    def adjusted_p_values(self, null: Floats | float = 0.0) -> Floats:
        """Family-wise p-values, from the largest absolute entry of each draw (Remark 2)."""
        tails = tail_probability(np.abs(self.draws).max(axis=0), np.abs(self.estimate - null))
        return np.where(self.unidentified, 1.0, tails)

    def intervals(self, level: float, simultaneous: bool = False) -> "DrawnIntervals":
        """The values of θ that the two-sided tests do not reject."""
        if simultaneous:
            (high,) = quantiles(np.abs(self.draws).max(axis=0), level)
            low, p_values = -high, self.adjusted_p_values()
        else:
            low, high = quantiles(self.draws, (1 - level) / 2, (1 + level) / 2)
            p_values = self.p_values()
        lower = np.where(self.unidentified, -np.inf, self.estimate - high)
        upper = np.where(self.unidentified, np.inf, self.estimate - low)
        return DrawnIntervals(
            self.estimate, lower, upper, p_values, self.diagnostics, self.cautions, errors=self
        )


@dataclass(frozen=True, eq=False)
class DrawnIntervals(Intervals):
    """Intervals with the draws behind them, from which those at any other level follow."""

    errors: ErrorDraws = field(kw_only=True, repr=False)
