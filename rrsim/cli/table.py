"""`rrsim table`."""

import argparse
import contextlib
from collections.abc import Iterator
from pathlib import Path

from rrsim.cli.report import parse_labels, words
from rrsim.interface.errors import InputError
from rrsim.loading.source import default_label
from rrsim.measures.builtin import measure_of
from rrsim.report.load import load_summary
from rrsim.report.selection import Selection
from rrsim.report.statistics import defaults
from rrsim.report.tabulate import table
from rrsim.report.typeset import Table
from rrsim.results import SHIPPED
from rrsim.storage.manifest import DamagedManifestError
from rrsim.storage.places import RECORD
from rrsim.storage.sweep import Studies
from rrsim.system.files import require_apart
from rrsim.system.terminal import Terminal
from rrsim.workflow.contents import files_of, files_read

_NUMBERS, _OF_A_STUDY = ("summary.csv", "comparison.csv"), (RECORD, "manifest.json")
_AS_GIVEN = ("caption", "errors", "math", "statistic", "relative_to")
_WRITERS = {
    ".tex": Table.to_latex,
    ".md": Table.to_markdown,
    ".html": Table.to_html,
    ".csv": Table.to_csv,
}


def execute(arguments: argparse.Namespace) -> int:
    """Show a table, and write it in the format of each output's ending."""
    for path in arguments.output:
        if path.suffix.lower() not in _WRITERS:
            raise InputError(f"--output must end in {', '.join(_WRITERS)}, not {path.name!r}")
        if path.name in _NUMBERS and any(path.with_name(one).exists() for one in _OF_A_STUDY):
            raise InputError(f"{path} belongs to a study, and would be overwritten")
    asked = [one for one in words(arguments.values) if ":" in one or measure_of(one).is_optional]
    measures = list(dict.fromkeys([*words(arguments.measures), *asked]))
    require_apart(arguments.output, _inputs(arguments.folder or SHIPPED, measures))
    summary = load_summary(arguments.folder, measures=measures)
    rows = Selection.of(summary, arguments.methods, arguments.where)(summary)
    usual = defaults(rows, arguments.statistic, arguments.relative_to, ["coverage", "length"])
    values = [default_label(one) if ":" in one else one for one in words(arguments.values)] or usual
    digits = words(arguments.digits) or ["3"]
    if len(digits) not in (1, len(values)) or not all(map(str.isdecimal, digits)):
        raise InputError("--digits must be one whole number, or one for each of --values")
    made = table(
        rows,
        words(arguments.rows) or ["method"],
        words(arguments.columns),
        values,
        labels=parse_labels(arguments.label),
        digits=dict(zip(values, map(int, digits * len(values)), strict=False)),
        mark=parse_labels(arguments.best) or arguments.mark,
        **{name: getattr(arguments, name) for name in _AS_GIVEN},
    )
    terminal = Terminal()
    terminal.say(str(made))
    for path in arguments.output:
        _WRITERS[path.suffix.lower()](made, path)
        terminal.say(f"Wrote {path}")
    return 0


def _inputs(folder: Path, measures: list[str]) -> Iterator[Path]:
    yield folder / "summary.csv"
    for measure in measures:
        yield from files_of(measure)
    with contextlib.suppress(DamagedManifestError):  # a report alone has only its summary
        yield from files_read(Studies.read(folder))
