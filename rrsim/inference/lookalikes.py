"""Warning of targets that the data cannot tell from another column."""

import numpy as np

from rrsim.inference.prepare import Prepared
from rrsim.interface.checks import listing
from rrsim.interface.messages import caution
from rrsim.interface.types import Floats
from rrsim.methods.steps.neighbours import closest, closest_others

#: At λ = ½, an estimate can owe as much to another coefficient as to its own.
AMBIGUOUS_LEVEL = 0.45
_NEARLY_EQUAL = 0.9999


def warn_of_lookalikes(prepared: Prepared, levels: Floats | None) -> None:
    """Warn of targets that nearly equal another column, or whose λ stayed near ½ or above."""
    X, targets = prepared.problem.X, prepared.problem.targets
    names = prepared.columns.names[prepared.kept]
    doubtful = np.zeros(len(targets), bool) if levels is None else levels >= AMBIGUOUS_LEVEL
    if len(targets) > X.shape[1] / 2 > len(X):  # the default method has found them all already
        others, products = closest(prepared.problem)
        others, likeness = others[targets], products[targets] / len(X)
    else:
        unit = X / np.maximum(np.linalg.norm(X, axis=0), np.finfo(float).tiny)
        others, likeness = closest_others(unit, targets)
    cases = [
        f"{names[targets[i]]} from {names[others[i]]} (correlation {likeness[i]:.3f})"
        for i in np.flatnonzero((likeness >= _NEARLY_EQUAL) | (doubtful & (likeness >= 0)))
    ]
    if cases:
        caution(
            f"these data cannot tell {listing(cases)}. Such an interval may reflect the other "
            "column's effect: drop one of the two, or ask about their sum"
        )
