"""Writing a report: its figures, its tables, and one self-contained page with all of them."""

import base64
from collections.abc import Iterable
from dataclasses import dataclass, field
from importlib import resources
from pathlib import Path
from typing import NamedTuple

import jinja2
import joblib
import pandas as pd

from rrsim._processes import local_workers
from rrsim.report import style
from rrsim.report.output import Output
from rrsim.report.style import Plot
from rrsim.report.tables import table_files, to_csv
from rrsim.study.compose import to_yaml
from rrsim.study.manifest import Manifest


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


def publish(
    report: Report, plots: Iterable[Plot], output: Path, jobs: int = 1, *, data: bool = False
) -> None:
    """Write figures/, tables/ and report.html; with `data` also summary.csv and comparison.csv.

    The plots are drawn as they are needed, and rendered in `jobs` processes.
    """
    images = []
    files: dict[str, bytes] = {}
    with style.house_style(), joblib.parallel_config(**local_workers(jobs)):
        rendered = joblib.Parallel(batch_size=1)(map(joblib.delayed(_render), plots))
    for name, caption, kinds in rendered:
        files |= {f"figures/{name}.{kind}": content for kind, content in kinds.items()}
        images.append((caption, base64.b64encode(kinds["png"]).decode()))
    for table in report.tables:
        files |= table_files(table.name, table.rows)
    sources = {"summary.csv": report.summary, "comparison.csv": report.comparison}
    if data:
        files |= {name: to_csv(rows) for name, rows in sources.items() if rows is not None}

    environment = jinja2.Environment(autoescape=True, trim_blocks=True)
    template = environment.from_string(
        (resources.files("rrsim.report") / "page.html").read_text("utf-8")
    )
    page = template.render(report=report, images=images, config=to_yaml(report.manifest.config))
    Output(output).replace(files | {"report.html": page.encode()}, () if data else sources)
