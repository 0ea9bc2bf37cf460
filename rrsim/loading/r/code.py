"""Reading R code without running it."""

import re
from pathlib import Path

_TOKEN = re.compile(
    r"""
    \b[rR](?P<mark>["'])(?P<dashes>-*)[(\[{](?P<raw>.*?)[)\]}](?P=dashes)(?P=mark)
    | (?P<quote>["'`])(?P<text>(?:\\.|(?!(?P=quote))[^\\])*)(?P=quote)
    | (?P<comment>\#[^\n]*)
    """,
    re.VERBOSE | re.DOTALL,
)


def is_r(file: str | Path) -> bool:
    """Whether a file's name says that it is R."""
    return Path(file).suffix in (".R", ".r")


def without_comments(code: bytes) -> str:
    """The code that R would run."""
    return _TOKEN.sub(lambda token: "" if token["comment"] else token[0], _decoded(code))


def literals(code: bytes) -> list[str]:
    """The texts that stand in quotes."""
    return [
        token["raw"] or re.sub(r"""\\([\\"'])""", r"\1", token["text"])
        for token in _TOKEN.finditer(_decoded(code))
        if token["raw"] or token["text"]
    ]


def _decoded(code: bytes) -> str:
    return code.decode(errors="replace")
