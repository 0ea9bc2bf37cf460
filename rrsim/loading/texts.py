"""The texts in a user's code and options. One that names a file makes that file an input."""

import ast
import io
import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path, PurePath
from typing import Any

from rrsim.loading.objects import StablePickler, by_value
from rrsim.loading.r.code import is_r, literals
from rrsim.loading.source import Source

#: No system has longer paths.
_LONGEST = 4096


def texts_in_code(name: str | Path, code: bytes) -> list[str]:
    """Those in a file of Python or R. A comment has none."""
    if is_r(name):
        return literals(code)
    constants = (node.value for node in ast.walk(ast.parse(code)) if isinstance(node, ast.Constant))
    return [value for value in constants if isinstance(value, str)]


def texts_in_options(value: Any) -> Iterator[str]:
    """Those in a part of a config, at any depth."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, Mapping | list | tuple):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from texts_in_options(item)


class _Collector(StablePickler):
    texts: set[str]

    def persistent_id(self, value: Any) -> Any:
        if isinstance(value, str | PurePath):
            self.texts.add(str(value))
        return super().persistent_id(value)


def texts_of(source: Source) -> set[str]:
    """Those in a source's files, or in an object and all that it refers to."""
    if source.bundle:
        return {text for file in source.bundle.files for text in texts_in_code(*file)}
    collector = _Collector(io.BytesIO())
    collector.texts = set()
    if source.frozen or source.live:
        with by_value(function := source.find()):
            collector.dump(function)
    return collector.texts


def named_paths(texts: Iterable[str], *folders: Path) -> set[str]:
    """Where the texts would lead from each folder. Links are not followed, so names are kept."""
    names = [text for text in texts if 0 < len(text) < _LONGEST and "\0" not in text]
    return {
        os.path.abspath(folder / os.path.expanduser(name))  # noqa: PTH100, PTH111
        for name in names
        for folder in folders
    }
