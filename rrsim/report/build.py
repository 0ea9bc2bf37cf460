"""Reporting on a study's folder."""

from collections.abc import Callable, Iterator
from pathlib import Path

import pandas as pd

from rrsim._errors import InputError
from rrsim.report import digest, verdicts
from rrsim.report.comparison import compare_design
from rrsim.report.curves import delta_plots, power_plots, simultaneous_plots
from rrsim.report.intervals import interval_plots
from rrsim.report.output import Output
from rrsim.report.overview import overview_plots
from rrsim.report.page import Report, Table, publish
from rrsim.report.style import Plot
from rrsim.report.summary import load_summary, summarise
from rrsim.report.tables import read_csv
from rrsim.report.tradeoff import tradeoff_plots
from rrsim.study.manifest import Manifest
from rrsim.study.results import read_outcomes
from rrsim.study.store import Inventory, trial_files

#: A table by cell is left to summary.csv when it would be longer than this.
_MAX_TABLE_ROWS = 1000


def from_trials(folder: Path, manifest: Manifest) -> Report:
    """Summarise the stored trials of `manifest`, holding one design in memory at a time."""
    inventory = Inventory.scan(folder)
    level, baseline = manifest.config["level"], manifest.config["baseline"]
    comparisons = sum(series.method != baseline for series in manifest.series)
    summaries, compared, failures = [], [], []
    for outcomes in read_outcomes(manifest.series, inventory):
        summaries.append(summarise(outcomes, level))
        failures += digest.failure_rows(outcomes)
        if baseline is not None:
            compared += compare_design(outcomes, baseline, level, comparisons)
    summary = pd.concat(summaries, ignore_index=True)
    report = assemble(manifest, summary, pd.DataFrame(compared) if compared else None)
    report.notices[:0] = [
        f"{path.name} in {path.parent.name}/ is damaged and left out; a rerun mends it."
        for path in inventory.damaged
    ]
    if failures:
        caption = "The commonest messages. `rrsim replay` recomputes a trial with its traceback."
        report.tables.append(Table("failures", "Failures", caption, digest.failure_table(failures)))
    return report


def from_summary(folder: Path, manifest: Manifest) -> Report:
    """The report of a folder that has kept its summary but not its trials."""
    path = folder / "comparison.csv"
    comparison = (
        read_csv(path, verdicts.LABELS) if path.exists() and manifest.config["baseline"] else None
    )
    return assemble(manifest, load_summary(folder), comparison)


def assemble(manifest: Manifest, summary: pd.DataFrame, comparison: pd.DataFrame | None) -> Report:
    """The tables and notices that follow from a summary."""
    report = Report(f"rrsim study: {manifest.config['name']}", manifest, summary, comparison)
    if missing := digest.describe_missing(summary):
        report.notices.append(missing)
    if not summary.replicates.any():
        return report
    report.tables.append(
        Table("methods", "Coverage and length", digest.CAPTION, digest.method_table(summary))
    )
    if comparison is not None:
        report.findings = verdicts.verdict_lines(comparison)
        rows = verdicts.comparison_table(comparison)
        title = f"Comparison with {comparison.baseline.iloc[0]}, cell by cell"
        report.tables.append(
            Table("comparison", title, verdicts.CAPTION, rows, folded=len(rows) > 12)
        )
    cells = digest.cell_table(summary)
    if len(cells) <= _MAX_TABLE_ROWS:
        caption = (
            "Means over the targets and the trials that succeeded, ± a Monte Carlo standard error."
        )
        report.tables.append(
            Table("cells", "Coverage and length, cell by cell", caption, cells, folded=True)
        )
    return report


def plots(report: Report) -> Iterator[Plot]:
    """The figures that the study's config asks for."""
    config, summary = report.manifest.config, report.summary[report.summary.replicates > 0]
    if summary.empty:
        return
    if report.comparison is not None:
        yield from tradeoff_plots(report.comparison, config["level"])
    kinds: dict[str, Callable[[pd.DataFrame], Iterator[Plot]]] = {
        "overview": overview_plots,
        "intervals": interval_plots,
        "simultaneous": simultaneous_plots,
        "power": power_plots,
        "delta": lambda rows: delta_plots(rows, config["methods"]),
    }
    for kind, draw in kinds.items():
        if kind in config["figures"]:
            yield from draw(summary)


def require_room(manifest: Manifest, output: Path) -> None:
    """Refuse now, before any work, if a file of the user's is in the way of the study's report."""
    config = manifest.config
    kinds = [*config["figures"], *(["comparison"] if config["baseline"] else [])]
    names = ["summary.csv", "report.html", *(["comparison.csv"] if config["baseline"] else [])]
    names += [
        f"tables/{name}.{kind}" for name in ("methods", "cells") for kind in ("csv", "md", "tex")
    ]
    names += [f"figures/{name}.{kind}" for name in kinds for kind in ("png", "pdf")]
    Output(output).require(names)


def report_folder(folder: Path, output: Path, manifest: Manifest | None = None) -> Report:
    """Write the whole report of the study in `folder` to `output`."""
    manifest = manifest or Manifest.read(folder)
    has_trials = bool(trial_files(folder))
    if has_trials or not (folder / "summary.csv").exists():
        report = from_trials(folder, manifest)
    else:
        report = from_summary(folder, manifest)
    elsewhere = output.resolve() != folder.resolve()
    if elsewhere and (output / "manifest.json").exists() and Manifest.history(output):
        raise InputError(f"{output} holds another study, whose report would be replaced")
    publish(report, plots(report), output, data=has_trials or elsewhere)
    return report
