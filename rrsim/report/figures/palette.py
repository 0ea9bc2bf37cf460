"""How the lines of a figure are told apart: by colour, marker and dashes at once."""

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

#: Any two of the first eight are over 9 apart in lightness (L*), and over 25 in colour (CIE76),
#: also as simulated for each kind of colour blindness by Machado, Oliveira and Fernandes (2009).
_COLOURS = ["#CD5A2A", "#005374", "#E9A300", "#000000", "#8542C6", "#35A886", "#18007A", "#5C280D"]
_COLOURS += ["#EE3377", "#33A5E0", "#999933", "#777777", "#117733", "#CC79A7", "#882255"]
_MARKERS = "os^DvPX*<>phd"
_DASHES = [
    (),
    (4, 1.5),
    (1, 1.2),
    (5, 1.2, 1, 1.2),
    (2.2, 1.2),
    (8, 1.5),
    (3, 1, 1, 1, 1, 1),
    (1, 2.5),
]
#: These keep their look from one study to the next, unless an earlier method of the study has it.
_USUAL = {"rr": 0, "dlasso": 1, "blpr": 2, "rr_published": 3, "oracle": 3, "rr_plus": 4}
_USUAL |= {"rr_tuning_free": 4, "silm": 5, "hdi": 6}


class Pen(NamedTuple):
    """The look of one line."""

    color: str
    marker: str
    linestyle: Any


def pens(labels: Sequence[str]) -> dict[str, Pen]:
    """One for each label, so that the first eight get the eight that differ most."""
    slots: dict[str, int] = {}
    for label in (label for label in labels[:8] if label in _USUAL):
        if _USUAL[label] not in slots.values():
            slots[label] = _USUAL[label]
    free = (slot for slot in itertools.count() if slot not in slots.values())
    for label in (label for label in labels if label not in slots):
        slots[label] = next(free)
    return {label: _pen(slots[label]) for label in labels}


def _pen(slot: int) -> Pen:
    colour, marker, dashes = (one[slot % len(one)] for one in (_COLOURS, _MARKERS, _DASHES))
    return Pen(str(colour), str(marker), (0, dashes) if dashes else "-")
