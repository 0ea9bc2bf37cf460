"""`rrsim run` and `rrsim compare`."""

import argparse
import os
from dataclasses import replace
from pathlib import Path

from rrsim.config.compose import to_yaml
from rrsim.config.members import is_own, labelled
from rrsim.config.request import Request
from rrsim.interface.errors import InputError
from rrsim.system.terminal import Terminal
from rrsim.workflow.again import run_again
from rrsim.workflow.execute import carry_out


def execute(arguments: argparse.Namespace) -> int:
    """Check every study that the command asks for, and then run them together."""
    terminal = Terminal()
    first, *rest = arguments.overrides or ["="]
    # Any override has one of these signs. A folder may have one too, as a sweep's points do.
    if arguments.command == "run" and (os.path.exists(first) or not {"=", "~"} & {*first}):  # noqa: PTH110
        if not Path(first).is_dir():
            raise InputError(f"{first} is neither a study's folder nor an override like KEY=VALUE")
        if arguments.cfg:
            raise InputError(f"the config of {first} is in its manifest.json")
        run_again(Path(first), rest, arguments.config_dir, arguments.command_line, terminal)
        return 0
    request = Request(arguments.overrides, arguments.config_dir, multirun=arguments.multirun)
    if arguments.command == "compare":
        if "=" in arguments.method or "." not in arguments.method:
            raise InputError(f"name your method first, as FILE.py:NAME, not {arguments.method!r}")
        own = labelled([arguments.method, *filter(is_own, arguments.overrides)])
        overrides = [one for one in arguments.overrides if not is_own(one)]
        request = replace(request, overrides=overrides, own=own, comparing=True)
    if arguments.cfg:
        terminal.say("---\n".join(to_yaml(config) for *_, config in request.configs()).rstrip())
    else:
        carry_out(request.plan(), arguments.command_line, terminal)
    return 0
