"""How many replicates it takes to bring Monte Carlo errors down to a stated size.

A sample that has met few of the rare values shows too small an error. Stopping on that would bias
the result, so each error is judged as if a few more replicates had been as extreme as any so far.
"""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from rrsim.measures.builtin import measure_of
from rrsim.measures.pairing import Pairing
from rrsim.measures.summary import summarise
from rrsim.storage.outcomes import Outcomes

PILOT = 100
_IMAGINED = 3
#: A round adds from a tenth of the replicates so far to as many again.
_LEAST_GROWTH, _MOST_GROWTH = 1.1, 2


def needed_replicates(
    outcomes: Outcomes, level: float, wanted: Mapping[str, float]
) -> Iterator[float]:
    """For each measure and row of the summary that has an error: an estimate of that number."""
    columns = {name: measure_of(name).name for name in wanted}
    pairing = Pairing(list(columns.values()))
    only = {*columns.values(), *(measure_of(name).divided_by for name in wanted)}
    summary, count = summarise([outcomes], level, pairing, only), len(outcomes.replicates)
    for name, column in columns.items():
        for row, labels in enumerate(zip(summary.target, summary.group, strict=True)):
            direction = pairing.directions.get(pairing.key(outcomes.series), labels, column)
            if direction is not None and np.isfinite(error := summary[f"{column}_se"][row]):
                variance = count * error**2
                largest = (count * error * np.abs(direction).max()) ** 2
                if measure_of(name).is_rate or (error == 0 and summary[column][row] in (0, 1)):
                    largest = max(largest, 1 - 3 * min(variance, 0.25))
                # The root of variance/N + imagined·largest/N² = precision².
                square, margin = wanted[name] ** 2, _IMAGINED * largest
                yield (variance + math.sqrt(variance**2 + 4 * margin * square)) / (2 * square)


def next_count(count: int, needed: float, limit: int) -> int:
    """The replicates of the next round. They stay as they are once they are enough."""
    if needed <= count:
        return count
    return min(math.ceil(np.clip(needed, _LEAST_GROWTH * count, _MOST_GROWTH * count)), limit)
