"""`rrsim pack`."""

import argparse
import shlex
from pathlib import Path

from rrsim.interface.errors import InputError
from rrsim.system.terminal import Terminal
from rrsim.workflow.pack import pack


def execute(arguments: argparse.Namespace) -> int:
    """Write the archive, and list what it has of the user's and what it lacks."""
    output = arguments.output or Path(f"{arguments.folder.resolve().name}.zip")
    if output.suffix.lower() != ".zip":
        raise InputError(f"--output must end in .zip, not {output.name!r}")
    packed, terminal = pack(arguments.folder, output, arguments.data), Terminal()
    terminal.say(f"Wrote {output}, with the trials, the report, the versions and a README.")
    lists = {
        "Code:": packed.code,
        "Data:": packed.data,
        "The study reads these files, which are left out. To add one that may be shared, give:": [
            f"--data {shlex.quote(_shortest(path))}" for path in packed.lacking
        ],
        "It also reads these outside the project, which the archive neither has nor names:": [
            str(path) for path in packed.outside
        ],
    }
    for heading, lines in lists.items():
        if lines:
            terminal.say("\n  ".join([heading, *lines]))
    for note in packed.notes:
        terminal.say(note)
    return 0


def _shortest(path: Path) -> str:
    here = Path.cwd()
    return (path.relative_to(here) if path.is_relative_to(here) else path).as_posix()
