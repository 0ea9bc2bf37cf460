"""`rrsim pack`."""

import argparse
from pathlib import Path

from rrsim.interface.errors import InputError
from rrsim.system.terminal import Terminal
from rrsim.workflow.pack import pack


def execute(arguments: argparse.Namespace) -> int:
    """Write the archive, and list what is in it, since a data file may be private."""
    output = arguments.output or Path(f"{arguments.folder.resolve().name}.zip")
    if output.suffix.lower() != ".zip":
        raise InputError(f"--output must end in .zip, not {output.name!r}")
    packed, terminal = pack(arguments.folder, output, with_data=arguments.data), Terminal()
    terminal.say(f"Wrote {output}, with the trials, the report, the versions and a README.")
    for heading, names in (
        ("Code:", packed.code),
        ("Data, unless you give --no-data:", packed.data),
    ):
        if names:
            terminal.say("\n  ".join([heading, *names]))
    for note in packed.notes:
        terminal.say(note)
    return 0
