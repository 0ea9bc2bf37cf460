"""What the README and the docs quote from the shipped results.

Usage: python scripts/quoted.py. It rewrites results/quoted, and each table in a page that follows a
comment with its file's name.
"""

import itertools
import re
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import rrsim
from rrsim.measures.columns import LABELS
from rrsim.measures.pooling import by_group, pooled
from rrsim.report.formats import read_csv, to_markdown, with_error
from rrsim.report.overviews import count_range, pooled_length
from rrsim.report.paper.evidence import Estimate, Evidence, extreme, matching
from rrsim.report.paper.tables import with_paired_errors

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
Rows = Iterator[dict[str, object]]


@cache
def _read(folder: str, name: str = "summary") -> pd.DataFrame:
    return read_csv(ROOT / "results" / folder / f"{name}.csv", LABELS)


@cache
def _evidence(*folders: str) -> Evidence:
    return Evidence.of(pd.concat(map(_read, folders), ignore_index=True))


def _lowest(rows: pd.DataFrame) -> Estimate:
    return extreme(rows, "coverage", rows.coverage)


def whole_path() -> Rows:
    data = _evidence("paper", "paper/whole_path")
    for method in ("rr", "rr_whole_path", "rr_tuning_free", "silm"):
        yield {
            "method": method,
            "coverage": data.coverage(method, n=100),
            "lowest cell": _lowest(data.cells(method, n=100)),
            "length relative to rr": 1
            if method == "rr"
            else data.length_ratio(method, "rr", n=100),
            "replicates": count_range(data.cells(method, n=100).replicates),
        }


def core_hours() -> Rows:
    """A figure is given only if all the trials that it stands for were timed."""
    planned = _read("paper").assign(replicates=lambda rows: rows.planned)
    keys = ["n", "p", "covariates", "method", "replicates"]
    cost = planned[keys].drop_duplicates().merge(_read("paper", "cost"), how="left")
    for name, rows in (*cost.groupby("method", sort=False), ("total", cost)):
        sizes = {f"({n}, {p})": part for (n, p), part in rows.groupby(["n", "p"])} | {"both": rows}
        yield {"method": name} | {
            size: "–" if part.seconds.isna().any() else f"{part.seconds.sum() / 3600:.2f}"
            for size, part in sizes.items()
        }


def scale() -> Rows:
    data = _evidence("scale")
    widest = matching(data.groups, p=data.groups.p.max(), s=4, group="active")
    for (n, p, s, method), cells in widest.groupby(["n", "p", "s", "method"], sort=False):
        size = {"n": n, "p": p, "s": s}
        yield {
            "n": n,
            "method": method,
            **{law: data.coverage(method, covariates=law, **size) for law in ("N1", "NT")},
            "length": 1 if method == "oracle" else data.length_ratio(method, "oracle", **size),
            "replicates": count_range(cells.replicates),
        }


def clusters() -> Rows:
    data = _evidence("clusters")
    for method, meaning in {
        "rr": "Cluster actions, with the Cluster-Lasso",
        "rr_uncentred": "The same, with recentre=false",
        "rr_sqrt_lasso": "Cluster actions, with the square-root Lasso",
        "rr_unclustered": "Exchangeable actions",
        "silm": "Ignores clusters",
        "dlasso": "Ignores clusters",
    }.items():
        yield {
            "method": method,
            "what it is": meaning,
            "active coverage": data.coverage(method),
            "in NC-CE": data.coverage(method, covariates="NC", errors="CE"),
            "length": pooled_length(data.cells(method)),
        }


def simultaneous() -> Rows:
    for law, rows in _read("simultaneous").groupby("covariates", sort=False):
        row: dict[str, object] = {"covariates": law}
        for (pattern, title), method in itertools.product(
            {"six_targets": "six targets", "all_targets": "all 100"}.items(), ("rr", "silm")
        ):
            joint = matching(rows, pattern=pattern, method=f"{method}_simultaneous").joint_coverage
            row[f"{title}: {method}"] = f"{joint.min():.3f} to {joint.max():.3f}"
        yield row


def power() -> Rows:
    groups = by_group(_read("power"))
    for law, signal in (("N1", 0), ("N1", 0.5), ("NT", 0), ("NT", 1)):
        pattern = f"signal_{100 * signal:03.0f}"
        rows = matching(groups, covariates=law, errors="N1", pattern=pattern, group="active")
        yield {"covariates": law, "coefficient": f"{signal:g}"} | {
            one.method: with_error(one.power, one.power_se) for one in rows.itertuples()
        }


def _against_rr(folder: str) -> Rows:
    comparison = with_paired_errors(_read(folder, "comparison"))
    for (n, p, s), rows in comparison.groupby(["n", "p", "s"]):
        active, overall = matching(rows, targets="active"), matching(rows, targets="all")
        yield {
            "n, p, s": f"{n}, {p}, {s}",
            "active coverage: rr": with_error(*pooled(active, "baseline_coverage")),
            "rr_plus": with_error(*pooled(active, "coverage")),
            "length": pooled_length(overall),
        }


def rr_plus() -> Rows:
    return _against_rr("rr_plus")


def rr_plus_designs() -> Rows:
    return _against_rr("rr_plus_designs")


def _table(rows: pd.DataFrame, *layout: Any, **options: Any) -> str:
    """`rrsim.table`, without the note that follows it."""
    return rrsim.table(rows, *layout, errors="pm", **options).to_markdown().split("\n\n")[0] + "\n"


def benchmark_intervals() -> str:
    rows = _read("dezeure2015").dropna(subset="coverage")
    labels = {"coverage": "coverage", "mean_length": "length", "score": "score"}
    values = ["coverage", "mean_length", "score"]
    digits = {"mean_length": 2, "score": 2}
    return _table(rows, ["covariates", "method"], "group", values, labels=labels, digits=digits)


def benchmark_errors() -> str:
    return _table(_read("dezeure2015"), "method", ["covariates", "s"], "fwer")


def benchmark_power() -> str:
    active = matching(_read("dezeure2015"), group="active")
    return _table(active, "method", ["covariates", "s"], "rejection")


def benchmark_cells() -> str:
    active = matching(_read("dezeure2015"), group="active", covariates="ND")
    layout = ["method", "s"], "pattern", "coverage"
    return _table(active, *layout, methods=["rr_averaged", "rr_plus"])


def rr_averaged() -> Rows:
    """The errors of the score's ratio are upper bounds, from the paired differences."""
    groups = matching(_evidence("rr_averaged").groups, method="rr_averaged")
    paired = matching(_read("rr_averaged", "comparison"), targets="all")
    spread = (paired.score_difference_upper - paired.score_difference_lower) / (2 * 1.96)
    paired = paired.assign(
        log_length=np.log(paired.score / paired.baseline_score), log_length_se=spread / paired.score
    )
    sizes = [dict(zip("nps", one, strict=True)) for one, _ in groups.groupby(["n", "p", "s"])]
    for size in (*sizes, {}):
        own = matching(groups, **size)
        yield {
            "n, p, s": ", ".join(map(str, size.values())) or "all",
            **{
                group: with_error(*pooled(matching(own, group=group), "coverage"))
                for group in ("active", "inactive")
            },
            "lowest cell": _lowest(own),
            "score over rr_plus's": pooled_length(matching(paired, **size)),
        }


def prose() -> Rows:
    """The figures that stand in sentences, and in no other table."""
    paper, paired = _evidence("paper"), with_paired_errors(_read("rr_plus", "comparison"))
    paired = matching(paired, targets="all")
    longest = paired.nlargest(1, "length_ratio")
    figures = {
        "paper: rr_published at (100, 300)": paper.coverage("rr_published", n=100),
        "paper: length of rr_tuning_free over rr's at (50, 100)": paper.length_ratio(
            "rr_tuning_free", "rr", n=50
        ),
        "clusters: rr_sqrt_lasso for NT": _evidence("clusters").coverage(
            "rr_sqrt_lasso", covariates="NT"
        ),
        **{
            f"{name}: the lowest cell": _lowest(matching(_evidence(name).groups, method="rr_plus"))
            for name in ("rr_plus", "rr_plus_designs")
        },
        "rr_plus: length over rr's": pooled_length(paired),
        "rr_plus: the same in the longest cell": pooled_length(longest),
    }
    return ({"figure": name, "value": value} for name, value in figures.items())


_TABLES: tuple[Callable[[], Rows | str], ...] = (
    *(whole_path, core_hours, scale, clusters, simultaneous, power),
    *(rr_plus, rr_plus_designs, rr_averaged, prose),
    *(benchmark_intervals, benchmark_errors, benchmark_power, benchmark_cells),
)


def tables() -> dict[Path, str]:
    """Each file of results/quoted, as the shipped summaries have it."""
    _read.cache_clear()
    _evidence.cache_clear()
    made = {ROOT / f"results/quoted/{table.__name__}.md": table() for table in _TABLES}
    return {
        path: one if isinstance(one, str) else to_markdown(pd.DataFrame(one).replace(np.nan, "–"))
        for path, one in made.items()
    }


def with_tables(page: str) -> str:
    """A page in which each comment that names a Markdown table is followed by that table.

    A regular expression after the name keeps only the rows that it is found in.
    """

    def quoted(match: re.Match[str]) -> str:
        lines = (ROOT / match[2]).read_text("utf-8").splitlines(keepends=True)
        rows = [line for line in lines[2:] if re.search(match[3], line)]
        return "".join([match[1], "\n", *lines[:2], *rows])

    return re.sub(r"(<!-- (\S+\.md) ?(.*?) -->\n)(?:\n(?:\|.*\n)+)?", quoted, page)


def unsupported(page: str) -> set[str]:
    """The figures with a Monte Carlo error that no shipped table has. Terminal output is exempt."""
    figure = r"\d+\.\d+\s±\s\d+\.\d+"
    folders = [one for one in (ROOT / "results").glob("*/") if one.name != "local"]
    shipped = [path for folder in folders for path in folder.rglob("*.md")]
    known = re.findall(figure, "".join(path.read_text("utf-8") for path in shipped))
    text = " ".join(re.sub(r"```.*?```", "", page, flags=re.DOTALL).split())
    return set(re.findall(figure, text)) - set(known)


def refresh() -> None:
    """Rewrite the tables, and name the figures in sentences that need rewriting."""
    for path, text in tables().items():
        path.write_text(text, "utf-8")
    for page in PAGES:
        text = with_tables(page.read_text("utf-8"))
        page.write_text(text, "utf-8")
        for figure in sorted(unsupported(text)):
            print(f"{page.relative_to(ROOT)}: no shipped table has {figure}")


if __name__ == "__main__":
    refresh()
