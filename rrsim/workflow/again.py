"""Running a folder's own study again, or extending it."""

import contextlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from rrsim.config.overrides import parse
from rrsim.config.request import Plan, Request
from rrsim.interface.errors import InputError
from rrsim.loading.description import targets_in
from rrsim.loading.source import LIVE
from rrsim.storage.places import file_references, located_config, working_folder
from rrsim.storage.sweep import Studies
from rrsim.system.terminal import Terminal
from rrsim.workflow.contents import code_files
from rrsim.workflow.execute import carry_out

#: These were about one run on one machine.
_NOT_KEPT = ("jobs", "backend", "scheduler", "shard", "dry_run", "recompute", "retry_failures")


def run_again(
    folder: Path,
    overrides: Sequence[str],
    config_dir: Path | None,
    command: str,
    terminal: Terminal,
) -> None:
    """The overrides apply to the stored config, and in a sweep to that of every point."""
    studies, given = Studies.read(folder := folder.resolve()), {}
    for override in map(parse, overrides):
        given[override.get_key_element().lstrip("+")] = override
        if override.is_sweep_override() or override.key_or_group in studies.manifest.swept:
            raise InputError(
                f"{override.input_line} would change which points {folder.name} has; for that, run "
                f"the study's own command: {studies.manifest.command}"
            )
    output = Path(str(given["output"].value())).resolve() if "output" in given else folder
    configs = [located_config(one.path, one.manifest) for one in studies.members]
    home = working_folder(studies.members[0].path, studies.members[0].manifest)
    _announce(configs, home, terminal)
    own = (config_dir or Path.cwd()).resolve()  # where any further files of the caller's are
    with contextlib.chdir(home):
        planned = [
            Request(
                overrides,
                own,
                values={"output": str(output / member.path.relative_to(folder))},
                stored={key: one for key, one in config.items() if key not in _NOT_KEPT},
            ).study()
            for member, config in zip(studies.members, configs, strict=True)
        ]
        carry_out(Plan(output, planned, [own], studies.manifest.points), command, terminal)


def _announce(configs: Sequence[dict[str, Any]], home: Path, terminal: Terminal) -> None:
    """Name the code before any of it runs, since the folder may be someone else's."""
    files = [str(path) for config in configs for path in code_files(config, home)]
    named = {path + rest for config in configs for *_, path, rest in file_references(config)}
    targets = (target for config in configs for target in targets_in(config))
    files += [one for one in targets if one not in (*named, LIVE) and not one.startswith("rrsim.")]
    if files:
        terminal.notice("\n  ".join(["About to run this code:", *dict.fromkeys(files)]))
