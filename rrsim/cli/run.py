"""`rrsim run` and `rrsim compare`."""

import argparse
from dataclasses import replace

from rrsim._errors import InputError
from rrsim._terminal import Terminal
from rrsim._workflow import carry_out
from rrsim.report.style import file_name
from rrsim.study.compose import expand_sweeps, parse, to_yaml
from rrsim.study.plan import Study
from rrsim.study.request import Request, method_label


def execute(arguments: argparse.Namespace) -> int:
    """Check every study that the command asks for, and then run them in turn."""
    terminal = Terminal()
    request = Request(arguments.overrides, arguments.config_dir)
    if arguments.command == "compare":
        if "=" in arguments.method or "." not in arguments.method:
            raise InputError(f"name your method first, as FILE.py:NAME, not {arguments.method!r}")
        own = {method_label(arguments.method): arguments.method}
        request = replace(request, own=own, comparing=True)
    sweeps = [
        override
        for override in request.overrides
        if arguments.multirun and parse(override).is_sweep_override()
        if not request.is_variant_sweep(override)
    ]
    fixed = [override for override in request.overrides if override not in sweeps]
    runs = [
        (values, replace(request, overrides=[*fixed, *values])) for values in expand_sweeps(sweeps)
    ]
    if arguments.cfg:
        terminal.say("---\n".join(to_yaml(one.config()[0]) for _, one in runs).rstrip())
        return 0
    for values, study in [(values, _in_subfolder(one.study(), values)) for values, one in runs]:
        if values:
            terminal.say(f"== {' '.join(values)}")
        carry_out(study, arguments.command_line, terminal)
    return 0


def _in_subfolder(study: Study, values: list[str]) -> Study:
    """A study of a sweep, in a folder named after its values so that a rerun finds it."""
    if not values:
        return study
    output = study.execution.output / file_name(*values, keeping="=.,")
    execution = replace(study.execution, output=output)
    return replace(study, execution=execution, config={**study.config, "output": str(output)})
