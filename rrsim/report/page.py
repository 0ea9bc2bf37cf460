"""Writing a report: its figures, its tables, and one self-contained page with all of them."""

import base64
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial
from importlib import resources
from pathlib import Path
from typing import NamedTuple

import jinja2
import pandas as pd
import yaml

from rrsim.interface.errors import InputError
from rrsim.report.figures import style
from rrsim.report.figures.catalogue import Plot
from rrsim.report.figures.look import Look
from rrsim.report.formats import table_files, to_csv
from rrsim.report.output import Output
from rrsim.storage.manifest import Manifest
from rrsim.system.files import distinct_names
from rrsim.system.processes import in_parallel

#: A longer table is left to the page and summary.csv, and gets no files of its own.
_MOST_ROWS = 1000
_SCREEN_DPI, _PRINT_DPI = 140, 300


class Section(NamedTuple):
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
    tables: list[Section] = field(default_factory=list)


class Presentation(NamedTuple):
    """How a report's figures look, and the kinds of file that they are saved as."""

    look: Look = Look()
    formats: Sequence[str] = ("png", "pdf")


def _render(plot: Plot, presentation: Presentation) -> list[dict[str, bytes]] | str:
    """For each part of a plot, its file of each kind and a PNG for the page. Or why it has none."""
    look = presentation.look
    dpi = look.rc.get("savefig.dpi", "figure")
    dpi = dpi if dpi != "figure" else _PRINT_DPI if look.width else _SCREEN_DPI
    with look.styled():
        try:
            figures = [one.laid_out() for one in plot.figures(look)]
        except InputError as error:
            return f"The figure {plot.name} is not drawn: {error}."
        kinds = sorted({*presentation.formats, "png"})
        return [{kind: style.render(one, kind, dpi) for kind in kinds} for one in figures]


def publish(
    report: Report,
    plots: Iterable[Plot],
    output: Path,
    presentation: Presentation | None = None,
    *,
    jobs: int | None = None,
    data: bool = False,
    progress: Callable[[int, int], None] = lambda *_: None,
) -> None:
    """Write figures/, tables/ and report.html; with `data` also summary.csv and comparison.csv.

    The figures are drawn in `jobs` processes; by default in several if there are many.
    """
    plots, (look, formats) = list(plots), presentation or Presentation()
    names = distinct_names([plot.name for plot in plots])
    plots = [plot._replace(name=name) for plot, name in zip(plots, names, strict=True)]
    look = replace(look, methods=look.methods or report.summary.method.unique().tolist())
    tables = report.tables = [
        one._replace(rows=_relabelled(one.rows, look)) for one in report.tables
    ]
    files: dict[str, bytes] = {}
    for table in tables:
        if len(table.rows) <= _MOST_ROWS or not table.folded or table.name == "comparison":
            files |= table_files(
                table.name, table.rows, math=look.math and "message" not in table.rows
            )
    sources = {"summary.csv": report.summary, "comparison.csv": report.comparison}
    figures = [f"figures/{plot.name}.{kind}" for plot in plots for kind in formats]
    numbers = {name: to_csv(rows) for name, rows in sources.items() if data and rows is not None}
    Output(output).require([*numbers, *files, *figures, "report.html"])
    Output(output).write(numbers)  # they do not wait for the figures

    draw = partial(_render, presentation=Presentation(look, formats))
    rendered = in_parallel(draw, plots, jobs, progress)
    images = []
    for plot, parts in zip(plots, rendered, strict=True):
        if isinstance(parts, str):
            report.notices.append(parts)
            continue
        for number, kinds in enumerate(parts, 1):
            name = plot.name + f"_part{number}" * (number > 1)
            files |= {f"figures/{name}.{kind}": kinds[kind] for kind in formats}
        images.append((plot, [base64.b64encode(kinds["png"]).decode() for kinds in parts]))
    files["report.html"] = _page(report, images, look.width).encode(errors="surrogateescape")
    Output(output).replace(files, numbers if data else sources)


def _relabelled(rows: pd.DataFrame, look: Look) -> pd.DataFrame:
    return rows.assign(method=rows.method.map(look.name)) if "method" in rows else rows


@cache
def _template() -> jinja2.Template:
    files = resources.files("rrsim.report")
    page, script = ((files / name).read_text("utf-8") for name in ("page.html", "page.js"))
    environment = jinja2.Environment(autoescape=True, trim_blocks=True)
    return environment.from_string(page, {"script": script})


def _page(report: Report, images: Sequence[tuple[Plot, list[str]]], width: float | None) -> str:
    config = yaml.safe_dump(dict(report.manifest.config), sort_keys=False, allow_unicode=True)
    return _template().render(report=report, images=images, width=width, config=config)
