"""A study as one archive that someone else can run again.

The archive is the study's folder, with the user's files under code/. Its trials and its report are
written anew, so that it has neither trials of other settings nor any path of this machine.
"""

import os
import posixpath
import re
import tempfile
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from rrsim.interface.errors import InputError
from rrsim.loading.description import DESCRIPTION
from rrsim.loading.inputs import WRITTEN
from rrsim.loading.source import LIVE
from rrsim.loading.texts import texts_in_options
from rrsim.report.build import View, publish_study
from rrsim.report.output import Output
from rrsim.storage.manifest import Manifest, Point
from rrsim.storage.outcomes import read_outcomes
from rrsim.storage.places import file_references
from rrsim.storage.records import GROUPS
from rrsim.storage.scores import SCORES
from rrsim.storage.store import write_trials
from rrsim.storage.sweep import Studies
from rrsim.system.files import require_apart
from rrsim.workflow.archive import require_replaceable, write_archive
from rrsim.workflow.contents import Contents, study_files, texts_in_file
from rrsim.workflow.data_files import DataFiles, sort_data
from rrsim.workflow.paths import Places, Project
from rrsim.workflow.requirements import r_packages, requirements_text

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
    lacking: list[Path]  #: files of the project that the study has read
    outside: list[Path]  #: other files that it has read
    notes: list[str]


def pack(folder: Path, output: Path, named: Sequence[Path] = ()) -> Packed:
    """Write the study in `folder` as a zip file, with the data files and folders that are named."""
    studies = Studies.read(folder.resolve())
    members = [Contents(member) for member in studies.members]
    code = list(dict.fromkeys(file for member in members for file in member.code))
    project, written = Project(members[0].home, code), study_files(studies)
    read = [file for member in members for file in member.data() if file.resolve() not in written]
    data = sort_data(named, read, project, {*written, output.resolve()})
    require_apart([output], [*read, *named])
    require_replaceable(output)

    relative = [os.path.abspath(path) for path in named if not path.is_absolute()]  # noqa: PTH100
    reached = [file for file in data.included if any(map(file.is_relative_to, relative))]
    places = Places(project, [*code, *data.included, *data.lacking], reached)
    places.rename(studies.path, ".")
    for path in data.outside:
        places.rename(path)
    _require_plain_labels(members, places)
    notes = list(dict.fromkeys(_notes(members, code, places)))
    files = {str(places.name(file)): file for file in (*code, *data.included)}
    with tempfile.TemporaryDirectory() as temporary:
        stage = Path(temporary, "study")
        (stage / places.home).mkdir(parents=True)
        _copy_study(studies, members, stage, places, files.values())
        configs, versions = [one.config for one in members], studies.members[0].manifest.versions
        (stage / "requirements.txt").write_text(requirements_text(configs, code, versions), "utf-8")
        _write_readme(stage, studies.path.name, r_packages(code), [*_needed(data, places), *notes])
        staged = {path.relative_to(stage).as_posix(): path for path in stage.rglob("*")}
        write_archive(output, staged | files)
    names = [str(places.name(file)) for file in code]
    others = [name for name in files if name not in names]
    return Packed(names, others, data.lacking, data.outside, notes)


def _copy_study(
    studies: Studies,
    members: Sequence[Contents],
    stage: Path,
    places: Places,
    included: Collection[Path],
) -> None:
    """Write the manifests, the trials and the report."""
    points = []
    for number, point in enumerate(studies.manifest.points, 1):
        values = places.hidden(point.values)  # its folder is named after them
        points.append(Point(point.folder if values == point.values else f"point={number}", values))
    for contents, within in zip(members, [one.folder for one in points] or [""], strict=True):
        member, depth = contents.member, len(Path(within).parts)
        _portable(member.manifest, contents.config, places, depth).write(stage / within)
        _copy_trials(contents, stage / within, places, included)
        _copy_numbers(member.path, stage / within, places)
    if points:
        sweep = _portable(studies.manifest, members[0].config, places, 0)
        replace(sweep, points=tuple(points)).write(stage)
        _copy_numbers(studies.path, stage, places)
    publish_study(Studies.read(stage), stage, View())


def _portable(manifest: Manifest, config: dict[str, Any], places: Places, depth: int) -> Manifest:
    return replace(
        manifest,
        config=places.hidden(config | {"output": ".", "scheduler": None}),
        command=places.hidden(re.sub(r" scheduler=\S+", "", manifest.command)),
        notes=tuple(places.hidden(manifest.notes)),
        home="../" * depth + places.home,
    )


def _copy_numbers(folder: Path, destination: Path, places: Places) -> None:
    """They have the columns of the user's measures, and are all of a study that has no trials."""
    for name in ("summary.csv", "comparison.csv"):
        if (folder / name).exists():
            text = places.hidden((folder / name).read_text("utf-8"))
            Output(destination).write({name: text.encode()})
    if (folder / SCORES).exists():
        Output(destination).write({SCORES: (folder / SCORES).read_bytes()})


def _copy_trials(
    contents: Contents, destination: Path, places: Places, included: Collection[Path]
) -> None:
    if damaged := contents.inventory.damaged:
        raise InputError(f"{damaged[0]} is damaged; run the study again to mend that")
    series = contents.member.manifest.series
    for design in read_outcomes(series, contents.inventory):
        trials = []
        for outcomes in design:
            inputs = frozenset(_inputs(contents, outcomes.series.key, places, included))
            trials += [
                trial._replace(
                    error=places.hidden(trial.error),
                    warning=places.hidden(trial.warning),
                    inputs=inputs,
                )
                for trial in outcomes.trials()
            ]
        if trials:
            write_trials(destination, trials, {one.key: one for one in series})


def _inputs(
    contents: Contents, key: str, places: Places, included: Collection[Path]
) -> Iterator[tuple[str, str, str]]:
    """Even the hash of a file that is left out could give a short secret away."""
    for place, path, content in contents.recorded(key):
        name, folder = places.name(path), places.name(contents.folders[place])
        is_log = content == WRITTEN and path.is_relative_to(contents.home)
        if name and folder and (path in included or is_log):
            yield place, posixpath.relpath(name, folder), content


def _require_plain_labels(members: Sequence[Contents], places: Places) -> None:
    for label in (one for member in members for group in GROUPS for one in member.config[group]):
        if places.hidden(label) != label:
            raise InputError(
                f"the label {label} has a path of this machine. It cannot be hidden, since labels "
                "name the random streams; run the study with a relative path within the project"
            )


def _notes(members: Sequence[Contents], code: Sequence[Path], places: Places) -> Iterator[str]:
    """What else stands in the way of running the packed study."""
    for config in (member.config for member in members):
        for group in GROUPS:
            for label, entry in config[group].items():
                if entry["_target_"] == LIVE and DESCRIPTION not in entry:
                    yield (
                        f"{group}.{label} was passed to rrsim.run as an object, as from a "
                        "notebook, so it has no file. Its trials are included, but cannot be "
                        "computed again."
                    )
                for key, value in places.hidden(entry).items():
                    if any("<path " in text for text in texts_in_options(value)):
                        yield f"{group}.{label}.{key} was a path outside the project; give it anew."
        for *_, path, _ in file_references(config):
            if not Path(path).exists():
                yield f"{places.hidden(path)} cannot be found, and is not included."
    for file in code:
        if places.hidden(texts := texts_in_file(file)) != texts:
            yield f"{places.name(file)} has a path of the author's machine in it, to be changed."


def _needed(data: DataFiles, places: Places) -> Iterator[str]:
    if data.lacking:
        names = "".join(f"\n- `{places.name(path)}`" for path in data.lacking)
        yield (
            "The study reads these files, which the author has not included. They are needed to "
            f"compute its trials, in these places:\n{names}"
        )
    if data.outside:
        yield (
            "Files outside the author's project that the study has read, and that may be needed "
            f"too: {len(data.outside)}."
        )


def _write_readme(stage: Path, title: str, needs: list[str], notes: list[str]) -> None:
    member = Studies.read(stage).members[0]
    first = member.manifest.series[0]
    options = [
        f"--{key} {one}" for key, one in first.cell._asdict().items() if one not in ("", None)
    ]
    folder = member.path.relative_to(stage).as_posix()
    text = _README.format(
        title=title,
        python=member.manifest.versions["python"],
        needs=f" It also needs {', '.join(needs)}." if needs else "",
        replay=" ".join([f"'{folder}'", *options, f"--method '{first.method}' --replicate 0"]),
        notes="".join(f"\n{note}\n" for note in notes),
    )
    (stage / "README.md").write_text(text, "utf-8")
