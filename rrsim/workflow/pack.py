"""A study as one archive that someone else can run again.

The archive is the study's folder, with the user's files under code/. Its trials and its report are
written anew, so that it has neither trials of other settings nor any path of this machine.
"""

import copy
import io
import os
import posixpath
import re
import sys
import tempfile
import zipfile
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from rrsim.interface.errors import InputError
from rrsim.loading.source import LIVE
from rrsim.report.build import View, publish_study
from rrsim.report.output import Output
from rrsim.storage.manifest import Manifest
from rrsim.storage.outcomes import read_outcomes
from rrsim.storage.places import file_references, located_config, working_folder
from rrsim.storage.records import GROUPS
from rrsim.storage.store import Inventory, write_trials
from rrsim.storage.sweep import Member, Studies
from rrsim.system.files import write_atomically
from rrsim.workflow import contents

_README = """\
# {title}

This is a simulation study that was run with rrsim. `report.html` has its results, `summary.csv` its
numbers, and `code/` the author's files. `requirements.txt` has the versions of the Python packages.
It ran on Python {python}.{needs}

With rrsim installed, in this folder:

```sh
rrsim report .
rrsim replay {replay}
rrsim run .
rrsim run . output=../again
```

The first draws the report, and runs none of the author's code. The second recomputes one trial.
The third checks some stored trials, and with a setting such as `replicates=2000` extends the study.
The last recomputes everything in a new folder.
{notes}"""


class Packed(NamedTuple):
    """What an archive holds of the user's, by its names there, and what it lacks."""

    code: list[str]
    data: list[str]
    notes: list[str]


class _Places:
    """Where each of the user's files goes. Those near the working folder keep their layout."""

    def __init__(self, home: Path, files: Iterable[Path], study: Path) -> None:
        files = list(files)
        near = [one for one in files if one.is_relative_to(home.parent) and len(home.parts) > 3]
        root = Path(os.path.commonpath([home, *near]))
        self.home = Path("code", home.relative_to(root)).as_posix()
        self.names, roots = {}, {root: "code"}
        for file in sorted(files, key=lambda one: len(one.parts)):
            own = next((one for one in roots if file.is_relative_to(one)), file.parent)
            prefix = roots.setdefault(own, f"code/elsewhere{len(roots)}")
            self.names[file] = f"{prefix}/{file.relative_to(own).as_posix()}"
        self._texts = {str(study): ".", str(home): "."}
        self._texts |= {str(file): self.from_home(file) for file in files}
        for other in (sys.prefix, sys.base_prefix, Path(__file__).parents[2], Path.home()):
            self._texts.setdefault(str(other), "…")

    def from_home(self, file: Path) -> str:
        """The path that the packed study knows a file by."""
        return posixpath.relpath(self.names[file], self.home)

    def hidden(self, value: Any) -> Any:
        """Text, or a config, without the paths of this machine."""
        if isinstance(value, dict):
            return {key: self.hidden(item) for key, item in value.items()}
        if isinstance(value, list):
            return [self.hidden(item) for item in value]
        if not isinstance(value, str) or os.sep not in value:
            return value
        known = sorted((one for one in self._texts if len(one) > 3), key=len, reverse=True)
        pattern = rf"(?<![\w.])({'|'.join(map(re.escape, known))})(?![\w-])"
        return re.sub(pattern, lambda found: self._texts[found[0]], value)


def _inputs(
    member: Member, inventory: Inventory, config: dict[str, Any], home: Path
) -> dict[tuple[str, str], Path]:
    """The files that its trials have opened, by their reader's place and their recorded name."""
    found = {}
    for series in member.manifest.series:
        for place, name, _ in inventory.inputs.get(series.key, ()):
            group, _, label = place.partition(".")
            file, colon, _ = config[group][label]["_target_"].rpartition(":")
            found[place, name] = ((Path(file).parent if colon else home) / name).resolve()
    return found


def _copy_trials(
    member: Member,
    inventory: Inventory,
    destination: Path,
    places: _Places,
    config: dict[str, Any],
    home: Path,
) -> None:
    opened = _inputs(member, inventory, config, home)
    if inventory.damaged:
        raise InputError(f"{inventory.damaged[0]} is damaged; run the study again to mend that")
    series = {one.key: one for one in member.manifest.series}
    for design in read_outcomes(member.manifest.series, inventory):
        trials = []
        for outcomes in design:
            # A name that climbs further than to the folder above would show this machine's layout.
            inputs = frozenset(
                one
                for one in inventory.inputs.get(outcomes.series.key, ())
                if opened[one[0], one[1]] in places.names and not one[1].startswith(("../..", "/"))
            )
            trials += [
                one._replace(
                    error=places.hidden(one.error),
                    warning=places.hidden(one.warning),
                    inputs=inputs,
                )
                for one in outcomes.trials()
            ]
        if trials:
            write_trials(destination, trials, series)


def _portable(manifest: Manifest, config: dict[str, Any], places: _Places, depth: int) -> Manifest:
    config = copy.deepcopy(config) | {"output": ".", "scheduler": None}
    for holder, key, path, rest in list(file_references(config)):
        holder[key] = (
            places.from_home(Path(path)) if Path(path) in places.names else Path(path).name
        ) + rest
    return replace(
        manifest,
        config=places.hidden(config),
        command=places.hidden(manifest.command),
        home="../" * depth + places.home,
        points=tuple(one._replace(values=places.hidden(one.values)) for one in manifest.points),
    )


def _write_readme(
    stage: Path, studies: Studies, title: str, r: list[str], notes: list[str]
) -> None:
    member = studies.members[0]
    first = member.manifest.series[0]
    options = [
        f"--{key} {one}" for key, one in first.cell._asdict().items() if one not in ("", None)
    ]
    folder = member.path.relative_to(studies.path).as_posix()
    text = _README.format(
        title=title,
        python=member.manifest.versions["python"],
        needs=f" It also needs {', '.join(r)}." if r else "",
        replay=" ".join([f"'{folder}'", *options, f"--method '{first.method}' --replicate 0"]),
        notes="".join(f"\n{note}\n" for note in notes),
    )
    (stage / "README.md").write_text(text, "utf-8")


def pack(folder: Path, output: Path, *, with_data: bool = True) -> Packed:
    """Write the study in `folder` as a zip file."""
    studies = Studies.read(folder.resolve())
    members, home = (
        studies.members,
        working_folder(studies.members[0].path, studies.members[0].manifest),
    )
    configs = [located_config(one.path, one.manifest) for one in members]
    code = list(dict.fromkeys(file for one in configs for file in contents.code_files(one)))
    data = [file for one in configs for file in contents.data_files(one, code, home)]
    inventories = [Inventory.scan(one.path) for one in members]
    for member, inventory, config in zip(members, inventories, configs, strict=True):
        data += [
            file for file in _inputs(member, inventory, config, home).values() if file.is_file()
        ]
    data = [one for one in dict.fromkeys(data) if one not in (*code, output.resolve())]
    places = _Places(home, [*code, *data], studies.path)
    notes = _notes(configs, code, places)
    if data and not with_data:
        notes.append(
            f"Left out, and needed to run it: {', '.join(places.names[one] for one in data)}."
        )
        data = []

    with tempfile.TemporaryDirectory() as temporary:
        stage = Path(temporary, "study")
        (stage / places.home).mkdir(parents=True)
        for file in (*code, *data):
            write_atomically(stage / places.names[file], file.read_bytes())
        for member, inventory, config in zip(members, inventories, configs, strict=True):
            within = member.path.relative_to(studies.path)
            _portable(member.manifest, config, places, len(within.parts)).write(stage / within)
            _copy_trials(member, inventory, stage / within, places, config, home)
        if studies.manifest.points:
            _portable(studies.manifest, configs[0], places, 0).write(stage)
        for name in ("summary.csv", "comparison.csv"):  # for the columns of the user's measures
            if (studies.path / name).exists():
                text = places.hidden((studies.path / name).read_text("utf-8"))
                Output(stage).write({name: text.encode()})
        publish_study(Studies.read(stage), stage, View(), lambda *_: None)
        versions = {
            name: one
            for config in configs
            for name, one in contents.python_packages(config, code).items()
        }
        versions |= members[0].manifest.versions
        lines = [
            f"{name}=={versions[name]}\n"
            for name in sorted(versions.keys() - {"python", "results"})
        ]
        (stage / "requirements.txt").write_text("".join(lines), "utf-8")
        _write_readme(stage, studies, studies.path.name, contents.r_packages(code), notes)
        with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
            for path in sorted(stage.rglob("*")):
                archive.write(path, path.relative_to(stage))
    write_atomically(output, buffer.getvalue())
    return Packed([places.names[one] for one in code], [places.names[one] for one in data], notes)


def _notes(configs: list[dict[str, Any]], code: list[Path], places: _Places) -> list[str]:
    """What stands in the way of running the packed study."""
    notes = [
        f"{group}.{label} was passed to rrsim.run as an object, as from a notebook, so it has no "
        "file. Its trials are included, but cannot be computed again."
        for config in configs
        for group in GROUPS
        for label, entry in config[group].items()
        if entry["_target_"] == LIVE
    ]
    references = (Path(path) for config in configs for *_, path, _ in file_references(config))
    notes += [
        f"{one.name} cannot be found, and is not included."
        for one in references
        if not one.exists()
    ]
    for file in code:
        if places.hidden(text := file.read_text("utf-8", "replace")) != text:
            notes.append(f"{places.names[file]} has an absolute path in it, which needs changing.")
    return list(dict.fromkeys(notes))
