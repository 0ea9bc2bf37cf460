"""Writing a report: its figures, its tables, and one self-contained page with all of them."""

import base64
import gc
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial
from importlib import resources
from pathlib import Path
from typing import NamedTuple

import jinja2
import pandas as pd
import yaml

from rrsim.interface.errors import InputError
from rrsim.measures.columns import CELL
from rrsim.report.figures import style
from rrsim.report.figures.catalogue import Plot
from rrsim.report.figures.look import Look
from rrsim.report.formats import table_files, to_csv
from rrsim.report.gather import Results
from rrsim.report.output import Output
from rrsim.storage.manifest import Manifest
from rrsim.storage.scores import SCORES, scores_file
from rrsim.system.files import distinct_names
from rrsim.system.processes import in_parallel

#: A longer table is left to the page and summary.csv, and gets no files of its own.
_MOST_ROWS = 1000
_SCREEN_DPI, _PRINT_DPI = 140, 300
#: Starting processes pays off for this many figures, or for figures of this many rows.
_MANY_PLOTS, _MANY_ROWS = 8, 2000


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
    results: Results
    notices: list[str] = field(default_factory=list)
    findings: list[str] = field(default_factory=list)
    tables: list[Section] = field(default_factory=list)


def _render(plot: Plot, look: Look) -> list[dict[str, bytes]] | str:
    """For each part of a plot, its file of each kind and a PNG for the page. Or why it has none."""
    dpi = look.rc.get("savefig.dpi", "figure")
    dpi = dpi if dpi != "figure" else _PRINT_DPI if look.width else _SCREEN_DPI
    gc.collect(1)  # the last figure is a cycle, which holds all its pixels
    with look.styled():
        try:
            figures = [one.laid_out() for one in plot.figures(look)]
        except InputError as error:
            return f"The figure {plot.name} is not drawn: {error}."
        kinds = sorted({*look.formats, "png"})
        return [{kind: style.render(one, kind, dpi) for kind in kinds} for one in figures]


def publish(
    report: Report,
    plots: Iterable[Plot],
    output: Path,
    look: Look,
    *,
    jobs: int | None = None,
    data: Results | None = None,
) -> None:
    """Write figures/, tables/ and report.html; and summary.csv and comparison.csv of any `data`.

    The figures are drawn in `jobs` processes; by default in several if there are many.
    """
    is_elsewhere = output.resolve() != report.results.studies.path.resolve()
    if is_elsewhere and (output / "manifest.json").exists() and Manifest.history(output):
        raise InputError(f"{output} holds another study, whose report would be replaced")
    plots, formats = list(plots), look.formats
    names = distinct_names([plot.name for plot in plots])
    plots = [plot._replace(name=name) for plot, name in zip(plots, names, strict=True)]
    look = replace(look, methods=look.methods or report.results.summary.method.unique().tolist())
    tables = report.tables = [
        one._replace(rows=_relabelled(one.rows, look)) for one in report.tables
    ]
    files: dict[str, bytes] = {}
    for table in tables:
        if len(table.rows) <= _MOST_ROWS or not table.folded or table.name == "comparison":
            files |= table_files(
                table.name, table.rows, math=look.math and "message" not in table.rows
            )
    sources = {f"{name}.csv": getattr(data, name, None) for name in ("summary", "comparison")}
    figures = [f"figures/{plot.name}.{kind}" for plot in plots for kind in formats]
    numbers = {name: to_csv(rows) for name, rows in sources.items() if rows is not None}
    if data and data.scores and not is_elsewhere:
        numbers[SCORES] = scores_file(data.scores)
    Output(output).require([*numbers, *files, *figures, "report.html"])
    Output(output).write(numbers)  # they do not wait for the figures
    if data and data.origin:
        Output(output).seal(data.origin, "summary.csv")

    is_little = len(plots) < _MANY_PLOTS and sum(len(plot.rows) for plot in plots) < _MANY_ROWS
    rendered = in_parallel(partial(_render, look=look), plots, 1 if is_little else jobs, "Figures")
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
    Output(output).replace(files, numbers if data else [*sources, SCORES])


def _relabelled(rows: pd.DataFrame, look: Look) -> pd.DataFrame:
    named = [key for key in ("method", "model", *CELL[3:]) if key in rows and look.labels]
    return rows.assign(**{key: rows[key].map(look.name) for key in named}).rename(
        columns=look.labels
    )


@cache
def _template() -> jinja2.Template:
    files = resources.files("rrsim.report")
    page, script = ((files / name).read_text("utf-8") for name in ("page.html", "page.js"))
    environment = jinja2.Environment(autoescape=True, trim_blocks=True)
    return environment.from_string(page, {"script": script})


def _page(report: Report, images: Sequence[tuple[Plot, list[str]]], width: float | None) -> str:
    manifest = report.results.studies.manifest
    config = yaml.safe_dump(dict(manifest.config), sort_keys=False, allow_unicode=True)
    return _template().render(
        report=report, manifest=manifest, images=images, width=width, config=config
    )
