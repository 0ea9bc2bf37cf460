"""Writing a report: its figures, its tables, and one self-contained page with all of them."""

import base64
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from importlib import resources
from pathlib import Path
from typing import NamedTuple

import jinja2
import joblib
import pandas as pd

from rrsim._files import write_atomically
from rrsim._processes import local_workers
from rrsim.report import style
from rrsim.report.style import Plot
from rrsim.report.tables import write_table
from rrsim.study.compose import to_yaml
from rrsim.study.manifest import Manifest

#: What an earlier report into the same folder may have left. Other files are the user's.
_GENERATED = {
    "figures": (
        r"(intervals|power|simultaneous|delta)_n\d+_p\d+[\w-]*\.(png|pdf)",
        r"(overview|comparison)\.(png|pdf)",
    ),
    "tables": (r"(comparison|failures)\.(csv|md|tex)",),
}


class Table(NamedTuple):
    """A table with its file name, heading and caption."""

    name: str
    title: str
    caption: str
    rows: pd.DataFrame
    folded: bool = False  #: long, and so closed until the reader opens it


@dataclass
class Report:
    """Everything that a report says, but for its figures."""

    title: str
    manifest: Manifest
    summary: pd.DataFrame
    comparison: pd.DataFrame | None = None
    notices: list[str] = field(default_factory=list)
    findings: list[str] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)


def _render(plot: Plot) -> tuple[str, str, dict[str, bytes]]:
    """The plot's name, its caption, and its file of each kind."""
    with style.house_style():
        files = {kind: style.render(plot.figure, kind) for kind in ("pdf", "png")}
    return plot.name, plot.caption, files


def publish(report: Report, plots: Iterable[Plot], output: Path, jobs: int = 1) -> None:
    """Write figures/, tables/ and report.html.

    The plots are drawn as they are needed, and rendered in `jobs` processes.
    """
    images, current = [], {table.name for table in report.tables}
    with style.house_style(), joblib.parallel_config(**local_workers(jobs)):
        rendered = joblib.Parallel(batch_size=1)(map(joblib.delayed(_render), plots))
    for name, caption, files in rendered:
        current.add(name)
        for kind, content in files.items():
            write_atomically(output / "figures" / f"{name}.{kind}", content)
        images.append((caption, base64.b64encode(files["png"]).decode()))
    for table in report.tables:
        write_table(output / "tables" / table.name, table.rows)
    for folder, patterns in _GENERATED.items():
        for path in (output / folder).glob("*"):
            if path.stem not in current and re.fullmatch("|".join(patterns), path.name):
                path.unlink(missing_ok=True)

    environment = jinja2.Environment(autoescape=True, trim_blocks=True)
    template = environment.from_string(
        (resources.files("rrsim.report") / "page.html").read_text("utf-8")
    )
    page = template.render(report=report, images=images, config=to_yaml(report.manifest.config))
    write_atomically(output / "report.html", page)
