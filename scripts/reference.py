"""Write docs/reference from the docstrings, the commands' help and the YAML files.

Usage: python scripts/reference.py. The pages are plain Markdown, so they can be read anywhere.
"""

import argparse
import inspect
import re
from importlib import import_module
from pathlib import Path
from typing import Any

from rrsim.cli.main import make_parsers

ROOT = Path(__file__).parents[1]
_PYTHON = (
    "The examples use the `X`, `y` and `problem` of the one under `Problem` in [Python](python.md)."
)


def _entry(name: str, item: Any) -> str:
    parameters = inspect.signature(item).parameters.values() if not _is_error(item) else ()
    shown = [
        one.replace(annotation=one.empty) for one in parameters if not one.name.startswith("_")
    ]
    signature = str(inspect.Signature([one for one in shown if one.name != "self"]))
    return f"### `{name}`\n\n```text\n{name}{signature}\n\n{inspect.getdoc(item)}\n```\n"


def _is_error(item: Any) -> bool:
    return inspect.isclass(item) and issubclass(item, Exception)


def _module(name: str, seen: set[int]) -> str:
    module = import_module(name)
    parts = [f"## `{name}`\n\n```text\n{inspect.getdoc(module)}\n```\n"]
    for public in module.__all__:
        item = getattr(module, public)
        members = inspect.getmembers(item, inspect.isfunction) if inspect.isclass(item) else []
        for label, one in [(public, item), *((f"{public}.{key}", one) for key, one in members)]:
            is_own = str(getattr(one, "__module__", "")).startswith("rrsim") and one.__doc__
            if is_own and "._" not in label and id(one) not in seen:
                seen.add(id(one))
                parts.append(_entry(label, one))
    return "\n".join(parts)


def _command(parser: argparse.ArgumentParser) -> str:
    rows = [
        f"| `{' '.join(filter(None, [', '.join(one.option_strings), _value(one)]))}` | {one.help} |"
        for one in parser._actions
        if one.help not in (None, argparse.SUPPRESS) and one.dest != "help"
    ]
    table = "\n".join(["| Argument | Meaning |", "| --- | --- |", *rows]).replace("$", r"\$")
    epilog = f"\n```text\n{parser.epilog.strip()}\n```\n" if parser.epilog else ""
    return f"## `{parser.prog}`\n\n{parser.description}\n\n{table}\n{epilog}"


def _value(action: argparse.Action) -> str:
    if action.nargs == 0:
        return ""
    return str(action.metavar or " or ".join(action.choices or [action.dest.upper()]))


def _configs() -> list[str]:
    parts = []
    for group in ("", "covariates", "errors", "patterns", "methods", "experiment"):
        parts.append(f"## {group.capitalize() or 'The main config'}\n")
        for path in sorted((ROOT / "conf" / group).glob("*.yaml"), key=str):
            text = re.sub("# @package.*\n", "", path.read_text("utf-8"))
            parts.append(f"**{path.stem}**\n\n```yaml\n{text}```\n")
    return parts


def pages() -> dict[Path, str]:
    """Each page's text."""
    seen: set[int] = set()
    laws = [f"rrsim.simulate.{name}" for name in ("covariates", "table", "errors", "patterns")]
    commands = [_command(parser) for name, parser in make_parsers().items() if name]
    parts = {
        "python": ["# Python\n", *(_module(name, seen) for name in ("rrsim", "rrsim.interface"))],
        "methods": [f"# Methods and steps\n\n{_PYTHON}\n", _module("rrsim.methods", seen)],
        "laws": ["# Laws and patterns\n", *(_module(name, seen) for name in laws)],
        "commands": [
            "# Commands\n\nThe exit status is 2 for bad input, 1 for a failure and 130 if "
            "interrupted.\n",
            *commands,
        ],
        "configs": [
            "# Config keys\n\nThese are the files in `conf/`. [Running studies](../studies.md"
            "#settings) explains the main keys.\nThe others are the arguments of the "
            "[law](laws.md) or [method](methods.md) that `_target_` names.\n",
            *_configs(),
        ],
    }
    return {ROOT / f"docs/reference/{name}.md": "\n".join(one) for name, one in parts.items()}


if __name__ == "__main__":
    for page, content in pages().items():
        page.write_text(content, "utf-8")
