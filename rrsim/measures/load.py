"""The measures that a user names."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from rrsim.interface.checks import listed, refuse
from rrsim.interface.errors import InputError
from rrsim.loading.options import REQUIRED, options_of
from rrsim.loading.source import default_label, find_source
from rrsim.measures.builtin import BUILTIN
from rrsim.measures.measure import Measure
from rrsim.measures.names import is_taken


def _takes_data(function: Any) -> bool:
    """A parameter `data` that has been given a value is the user's own."""
    default = options_of(function, 1).defaults.get("data", False)
    return default is REQUIRED or default is None or (isinstance(default, dict) and not default)


def load_measures(given: Any, folders: Sequence[Path] = ()) -> list[Measure]:
    """From built-in names, "FILE:NAME" and callables, or from a dict that labels them."""
    items = given.values() if isinstance(given, Mapping) else listed("measures", given, empty=True)
    labels = list(given if isinstance(given, Mapping) else map(default_label, items))
    measures = []
    for label, item in zip(labels, items, strict=True):
        if isinstance(item, str) and item in BUILTIN:
            measures.append(BUILTIN[item])
            continue
        if not callable(item) and ":" not in str(item):
            refuse("measures", f"functions, FILE:NAME or some of {', '.join(BUILTIN)}", item)
        if not str(label).isidentifier() or labels.count(label) > 1 or is_taken(label, labels):
            raise InputError(
                f"a measure cannot be called {label!r}: it needs a plain name that no other column "
                "has. Rename it, or from Python pass measures={name: function}"
            )
        source = find_source(item, [Path.cwd(), *folders])
        takes_data = _takes_data(source.load())
        function = source.build({"data": None} if takes_data else {}, 1)
        traits: dict[str, Any] = {
            "is_paired": True,
            "is_vectorised": False,
            "takes_data": takes_data,
        }
        measures.append(Measure(label, function, label, **traits))
    return measures
