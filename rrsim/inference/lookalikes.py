"""Warning of targets that the data cannot tell from another column."""

import numpy as np

from rrsim.inference.prepare import Prepared
from rrsim.interface.checks import listing
from rrsim.interface.messages import caution
from rrsim.interface.types import Floats

#: At λ = ½, an estimate can owe as much to another coefficient as to its own.
AMBIGUOUS_LEVEL = 0.45
_NEARLY_EQUAL = 0.9999
_BATCH = 256


def warn_of_lookalikes(prepared: Prepared, levels: Floats | None) -> None:
    """Warn of targets that nearly equal another column, or whose λ stayed near ½ or above."""
    X, targets = prepared.problem.X, prepared.problem.targets
    names = prepared.columns.names[prepared.kept]
    unit = X / np.maximum(np.linalg.norm(X, axis=0), np.finfo(float).tiny)
    doubtful = np.zeros(len(targets), bool) if levels is None else levels >= AMBIGUOUS_LEVEL
    cases = []
    for batch in np.array_split(np.arange(len(targets)), -(-len(targets) // _BATCH)):
        likeness = np.abs(unit[:, targets[batch]].T @ unit)
        likeness[np.arange(len(batch)), targets[batch]] = -1.0
        for i, other, value in zip(
            batch, likeness.argmax(axis=1), likeness.max(axis=1), strict=True
        ):
            if value >= _NEARLY_EQUAL or (doubtful[i] and value >= 0):
                cases.append(f"{names[targets[i]]} from {names[other]} (correlation {value:.3f})")
    if cases:
        caution(
            f"these data cannot tell {listing(cases)}. Such an interval may reflect the other "
            "column's effect: drop one of the two, or ask about their sum"
        )
