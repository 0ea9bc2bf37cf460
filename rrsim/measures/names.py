"""The names that rrsim's own columns have, which an extra or a user's measure cannot take."""

import re
from collections.abc import Container
from functools import cache

from rrsim.interface.answers import DISCOVERY_COUNTS, OF_THE_TARGET, RESULTS
from rrsim.measures.builtin import BUILTIN
from rrsim.measures.samples import SAMPLES
from rrsim.storage.records import CHECKSUMS, LISTS, Cell

#: The columns that say whose a row is, besides its cell.
IDENTITY = ("method", "target", "targets", "group", "replicate")
#: Those that say how it came out, and are no measure.
OUTCOMES = (
    *(*OF_THE_TARGET, *DISCOVERY_COUNTS, *RESULTS, "error", "warning", "planned", "failures"),
    *("warnings", "is_oracle", "reached_limit", "short_of_precision", "signal", "group_size"),
    *("target_count", "pairs", "verdict", "reason", "length", "length_ratio", "log_length"),
    *("trial_status", "result_kinds", "discovered_by", "uses_invariance", SAMPLES),
)
_OTHERS = (
    *("column_scale", "wall_seconds", "level", "replicates", "source", "model", "design"),
    *("designs", "baseline", "key", "slot", "entry_kinds"),
)
_TAKEN = {*Cell._fields, *IDENTITY, *OUTCOMES, *_OTHERS, *CHECKSUMS, *LISTS}
_TAKEN |= {name for name, one in BUILTIN.items() if not one.gives_way}


@cache
def stem(column: str) -> str:
    """The measure that a column such as `baseline_power_se` is derived from."""
    return re.sub(
        r"^(baseline|group)_|(_difference)?(_se|_count|_entries|_is_uneven|_lower|_upper)?$",
        "",
        column,
    )


def is_taken(name: str, others: Container[str] = ()) -> bool:
    """Whether a column has the name, or would have it for the sake of one of the `others`."""
    return name in _TAKEN or (
        stem(name) != name and (stem(name) in BUILTIN or stem(name) in others)
    )
