"""`rrsim run` and `rrsim compare`."""

import argparse
from dataclasses import replace

from rrsim.config.compose import to_yaml
from rrsim.config.members import is_own, labelled
from rrsim.config.request import Request
from rrsim.interface.errors import InputError
from rrsim.system.terminal import Terminal
from rrsim.workflow.execute import carry_out


def execute(arguments: argparse.Namespace) -> int:
    """Check every study that the command asks for, and then run them together."""
    terminal = Terminal()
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
