"""Recompute the results under results/, a part at a time.

Trials are kept in results/local, so the script can be stopped at any time and run again. After each
part, its rows replace those in the shipped summary.
"""

import argparse
import fnmatch
import sys
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import quoted

from rrsim import RRSimError, load_summary
from rrsim.config.request import Request
from rrsim.config.study import Study
from rrsim.measures.columns import CELL, LABELS
from rrsim.measures.comparison import compare_design
from rrsim.measures.summary import summarise
from rrsim.report import build
from rrsim.report.figures.catalogue import Plot
from rrsim.report.figures.kinds.curves import curves
from rrsim.report.figures.look import Look
from rrsim.report.figures.style import Figure
from rrsim.report.formats import read_csv, write_csv
from rrsim.report.gather import gather, read_summary
from rrsim.report.page import publish
from rrsim.report.paper.report import report_paper
from rrsim.running.folder import Folder
from rrsim.running.run import Run
from rrsim.storage.manifest import Manifest
from rrsim.storage.outcomes import Outcomes, read_outcomes
from rrsim.storage.records import Series
from rrsim.storage.store import Inventory
from rrsim.storage.sweep import Studies
from rrsim.system.terminal import Terminal

RESULTS = Path("results")
#: Each experiment, and the folder under results/ that ships it.
EXPERIMENTS = {
    "delta": "paper/delta",
    "weibull": "paper/weibull",
    "whole_path": "paper/whole_path",
    "paper": "paper",
    "scale": "scale",
    "clusters": "clusters",
    "simultaneous": "simultaneous",
    "power": "power",
    "rr_plus": "rr_plus",
    "rr_plus_designs": "rr_plus_designs",
    "rr_averaged": "rr_averaged",
    "dezeure2015": "dezeure2015",
    "logistic": "logistic",
}
#: The methods of `scale` that have fewer replicates at the larger sizes.
_SLOW = ("rr_whole_path", "silm")
_DIGITS = 6


class Part(NamedTuple):
    """Some of an experiment's series, which are computed and shipped together."""

    name: str
    study: Study
    series: tuple[Series, ...]

    @property
    def folder(self) -> Path:
        """Where the experiment is shipped."""
        return RESULTS / EXPERIMENTS[self.study.config["name"]]

    @property
    def manifest(self) -> Manifest:
        """Of the whole experiment."""
        command = f"rrsim run experiment={self.study.config['name']}"
        return replace(self.study.manifest(command), home="")


def _part_name(experiment: str, series: Series) -> str:
    cell, method = series.cell, series.method
    if experiment == "paper":
        return f"{method if method == 'hdi' else 'paper'}/n{cell.n}/{cell.covariates}"
    if experiment == "scale":
        return f"scale/{method if method in _SLOW else 'fast'}/n{cell.n}_p{cell.p}"
    if experiment == "dezeure2015":
        return f"dezeure2015/{method}"
    return experiment


def parts(jobs: int) -> Iterator[Part]:
    """The long experiments by method and design. Any other is one part."""
    for experiment in EXPERIMENTS:
        study = Request([f"experiment={experiment}", f"jobs={jobs}"]).study()
        groups = defaultdict(list)
        for series in sorted(study.series, key=lambda one: one.method == "hdi"):
            groups[_part_name(experiment, series)].append(series)
        yield from (Part(name, study, tuple(series)) for name, series in groups.items())


def shipped_replicates(part: Part) -> list[int]:
    """How many replicates each of the part's series has in the shipped summary."""
    if not (part.folder / "summary.csv").exists():
        return [0] * len(part.series)
    counts = load_summary(part.folder).groupby([*CELL, "method"]).replicates.first().to_dict()
    return [counts.get((*series.cell, series.method), 0) for series in part.series]


def compute(part: Part, limit: int | None, terminal: Terminal) -> None:
    """Store the part's trials, up to `limit` replicates."""
    series = list(part.series)
    if part.name.startswith("hdi"):  # it is compared with the shortcut on the same data
        counts = {one.cell: one.replicates for one in part.series}
        shortcut = [one for one in part.study.series if one.method == "hdi_shortcut"]
        series += [
            one._replace(replicates=counts[one.cell]) for one in shortcut if one.cell in counts
        ]
    capped = tuple(
        one._replace(replicates=min(one.replicates, limit or one.replicates)) for one in series
    )
    with terminal.progress(part.name) as progress:
        run = Run([replace(part.study, series=capped)], progress)
        with run.backend() as backend:
            (folder := run.folders[0]).manifest(part.manifest.command).write(folder.path)
            folder.commit()
            run.compute(backend)


def merge(path: Path, rows: pd.DataFrame, study: Study) -> None:
    """Replace the rows of the same series in a shipped table, keeping the study's order."""
    series = pd.DataFrame([one.cell._asdict() | {"method": one.method} for one in study.series])
    keys = [key for key in series if key in rows]
    if path.exists():
        old = read_summary(path.parent) if path.name == "summary.csv" else read_csv(path, LABELS)
        rows = pd.concat([old[~old.set_index(keys).index.isin(rows.set_index(keys).index)], rows])
    write_csv(path, series[keys].drop_duplicates().merge(rows)[rows.columns], _DIGITS)


def probe(values: Mapping[str, Any]) -> dict[str, float]:
    """The sums of a trial's ends. For a test, its adjusted p-values stand in for both."""
    ends = {name: np.nansum(values.get(name, 0)) for name in ("lower", "upper")}
    return ends if any(ends.values()) else dict.fromkeys(ends, np.sum(values["p_adjusted"]))


def probe_rows(outcomes: Sequence[Outcomes], design: int) -> pd.DataFrame:
    """One stored trial of each method, for the test that the shipped results are not stale."""
    rows = []
    for i, method in enumerate(dict.fromkeys(one.series.method for one in outcomes)):
        own = [one for one in outcomes if one.series.method == method]
        one = own[(5 * design + 3 * i) % len(own)].successes()
        ends = probe({name: values[0] for name, values in one.values.items()})
        rows.append(
            {**one.series.cell._asdict(), "method": method, "replicate": one.replicates[0], **ends}
        )
    return pd.DataFrame(rows)


def cost_rows(outcomes: Sequence[Outcomes]) -> pd.DataFrame:
    """The seconds that each method's trials on one design took."""
    rows = pd.DataFrame(
        one.series.cell._asdict()
        | {
            "method": one.series.method,
            "replicates": len(one.replicates),
            "seconds": one.records["wall_seconds"].sum(),
        }
        for one in outcomes
    )
    keys = ["n", "p", "covariates", "method", "replicates"]
    return rows.groupby(keys, as_index=False)[["seconds"]].sum()


def ship(part: Part) -> int:
    """Put the part's stored trials into the shipped tables, unless those rest on more.

    Only the replicates from 0 that all its series have are used, so that `replicates=R` gives the
    same rows again. Returns that number.
    """
    study, level = part.study, part.study.config["level"]
    folder = Folder(study, lambda _: None)
    inventory, keys = folder.inventory, {one.key for one in part.series}
    stored = [inventory.present(one) for one in folder.series if one.key in keys]
    count = min(int(np.append(present, False).argmin()) for present in stored)
    count = min(count, *(one.replicates for one in part.series))
    if count == 0 or count < max(shipped_replicates(part)):
        return 0
    if not (part.folder / "summary.csv").exists():  # a row for every series shows what is missing
        nothing = [one for block in read_outcomes(study.series, Inventory()) for one in block]
        write_csv(part.folder / "summary.csv", summarise(nothing, level))
    is_hdi = part.name.startswith("hdi")
    baseline, table = (
        ("hdi_shortcut", "hdi_comparison") if is_hdi else (study.config["baseline"], "comparison")
    )
    cells, designs = (
        {one.cell for one in part.series},
        list(dict.fromkeys(one.cell.design for one in study.series)),
    )
    needed = [
        one
        for one in folder.series
        if one.key in keys or (one.method == baseline and one.cell in cells)
    ]
    for block in read_outcomes(needed, inventory):
        block = [one.select(one.replicates < count) for one in block]
        own = [one for one in block if one.series.key in keys]
        rows = summarise(own, level).assign(
            is_oracle=lambda x: x.method.isin(part.manifest.oracles)
        )
        merge(part.folder / "summary.csv", rows, study)
        design = designs.index(own[0].series.cell.design)
        merge(part.folder / "probe.csv", probe_rows(own, design), study)
        if study.config["name"] == "paper":
            merge(part.folder / "cost.csv", cost_rows(own), study)
        if baseline:
            judged = [one for one in block if one.series.method not in part.manifest.oracles]
            methods = len({one.series.method for one in judged}) - 1
            comparisons = len({one.cell for one in study.series}) * methods
            compared = pd.DataFrame(compare_design(judged, baseline, level, comparisons))
            merge(part.folder / f"{table}.csv", compared, study)
    (part.folder / "manifest.json").write_text(part.manifest.to_json())
    return count


def headline(summary: pd.DataFrame) -> Plot:
    """The part of `scale` that the README shows."""
    rows = summary.query("group == 'active' and s == 4 and method in ('rr', 'rr_plus', 'oracle')")
    title = "Coverage of non-zero coefficients by 95% intervals, s = 4"

    def draw(rows: pd.DataFrame, look: Look) -> Figure:
        return curves(rows, replace(look, title=title), x="p", measures=["coverage"])

    return Plot("coverage", title, "", draw, rows)


def redraw(folder: Path) -> None:
    """The figures and tables of a shipped folder."""
    if folder == RESULTS / "paper":
        report_paper(folder, folder)
    else:
        report = build.assemble(results := gather(Studies.read(folder)))
        report.tables = [table for table in report.tables if not table.folded]
        extra = [headline(results.summary)] if folder.name == "scale" else []
        publish(report, [*extra, *build.study_plots(results)], folder, Look())


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/reproduce", description=__doc__)
    add = parser.add_argument
    add(
        "patterns",
        nargs="*",
        metavar="PART",
        help="a name or a pattern such as 'paper/n100/*'; all by default",
    )
    add("--list", action="store_true", help="show the parts and their shipped replicates")
    add("--missing", action="store_true", help="skip the parts that are shipped in full")
    add("--replicates", type=int, metavar="R", help="stop each part at R replicates")
    add("--stored", action="store_true", help="ship the trials that are stored, and compute none")
    add("--no-figures", action="store_true", help="leave the figures, tables and docs as they are")
    add("--jobs", type=int, default=-1)
    arguments, terminal = parser.parse_args(), Terminal()
    patterns = arguments.patterns or ["*"]
    chosen = [
        part
        for part in parts(arguments.jobs)
        if any(fnmatch.fnmatch(part.name, one) for one in patterns)
    ]
    if not chosen:
        parser.error("no part has such a name; see --list")
    changed = set()
    for part in chosen:
        shipped, planned = min(shipped_replicates(part)), part.series[0].replicates
        if not arguments.list and not (arguments.missing and shipped >= planned):
            if not arguments.stored:
                compute(part, arguments.replicates, terminal)
            shipped = ship(part) or shipped
            changed.add(
                RESULTS / "paper" if part.folder.is_relative_to(RESULTS / "paper") else part.folder
            )
        terminal.say(f"{part.name}: {shipped:,} of {planned:,} replicates shipped")
    if changed and not arguments.no_figures:
        for folder in changed:
            redraw(folder)
        quoted.refresh()


if __name__ == "__main__":
    try:
        main()
    except KeyboardInterrupt:
        sys.exit("Stopped. Run the same command to go on.")
    except RRSimError as error:
        sys.exit(f"error: {error}")
