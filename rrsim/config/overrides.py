"""Reading one override in Hydra's grammar, with that grammar's traps removed."""

import contextlib
import re
from collections.abc import Iterator
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import ChoiceSweep, Override, Quote, QuotedString, RangeSweep
from hydra.errors import HydraException

from rrsim.interface.errors import InputError

MOST_POINTS = 10_000


@contextlib.contextmanager
def limited_nesting() -> Iterator[None]:
    """Settings are read by recursion, so their depth has a limit."""
    try:
        yield
    except Exception as error:
        cause: BaseException | None = error
        while cause and not isinstance(cause, RecursionError):
            cause = cause.__context__
        if cause is None:
            raise
        raise InputError("a setting is nested too deeply, or refers to itself") from None


def quoted(text: str) -> str:
    """`text` as a string in Hydra's override grammar."""
    return str(QuotedString(text, Quote.single).with_quotes())


def _parser() -> OverridesParser:
    """Hydra reverses a range by swapping its ends, which gives other values. This lists them."""
    parser = OverridesParser.create()
    hydras_sort = parser.functions.functions["sort"]

    def listed(value: Any) -> Any:
        if not isinstance(value, RangeSweep):
            return value
        return ChoiceSweep(list=list(islice(value.range(), MOST_POINTS + 1)))

    def sort(*values: Any, **options: Any) -> Any:
        return hydras_sort(*map(listed, values), **{k: listed(v) for k, v in options.items()})

    parser.functions.functions["sort"] = sort
    return parser


def _is_path(key: str, value: str) -> bool:
    is_path = key in ("output", "hydra.run.dir", "hydra.sweep.dir") or key.endswith(".path")
    return is_path and bool(value) and not value.startswith(("'", '"'))


@lru_cache(maxsize=1024)
def parse(override: str) -> Override:
    """One override. Neither a path nor a word with an accent needs quotes."""
    key, equals, value = override.partition("=")
    if _is_path(key, value):
        value = quoted(value)
    elif not value.isascii() and not re.search("['\"]", value):
        word = r"[^,:{}\[\]()]+" if "{" in value else r"[^,\[\]()]+"
        value = re.sub(
            word, lambda one: one[0] if one[0].isascii() else quoted(one[0].strip()), value
        )
    try:
        with limited_nesting():
            return _parser().parse_override(key + equals + value)
    except HydraException as error:
        advice = "write KEY=VALUE or 'KEY=[A,B]'" if key.isascii() else "a key cannot have accents"
        raise InputError(f"cannot read the override {override[:200]!r}; {advice}") from error


def with_paths_apart(override: str, multirun: bool) -> str:
    """`KEY.path=A,B` as a sweep over two files, unless one file has that very name."""
    key, _, value = override.partition("=")
    if not key.endswith(".path") or not _is_path(key, value) or "," not in value:
        return override
    whole, *parts = (Path(name).expanduser().exists() for name in (value, *value.split(",")))
    if whole or not (multirun or any(parts)):
        return override
    return f"{key}={','.join(map(quoted, value.split(',')))}"
