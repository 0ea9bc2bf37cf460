"""Runs the five published studies in docs/examples, and sets them beside their reference values.

Usage: python scripts/published.py. It rewrites results/published, in about four minutes on two
cores.
"""

import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

import rrsim
from rrsim.report.formats import to_markdown

ROOT = Path(__file__).parents[1]
STUDIES = ("best_subset", "scad", "knockoffs", "logistic_mle", "after_lasso")
#: By the signal-to-noise ratio: the relative risk and the columns of glmnet's Lasso.
GLMNET = {
    0.05: ("0.772 ± 0.006", "3.92"),
    0.42: ("0.185 ± 0.002", "7.41"),
    6: ("0.0139 ± 0.0001", "7.91"),
}
#: By p: the limits of α and σ that Sur and Candès's equations give.
LIMITS = {400: ("1.168", "3.347"), 800: ("1.499", "4.744")}


def figure(rows: pd.DataFrame, measure: str, digits: int = 3, **options: Any) -> str:
    table = rrsim.table(rows, values=measure, **options)
    return f"{table.frame.iloc[0, 0]:.{digits}f} ± {table.errors.iloc[0, 0]:.{digits}f}"


def comparisons(folder: Path) -> Iterator[tuple[str, str, str]]:
    subset, scad, knockoffs, logistic, after = (rrsim.load_summary(folder / one) for one in STUDIES)
    for snr, (risk, columns) in GLMNET.items():
        rows = subset[(subset.method == "lasso") & (subset["models.toeplitz.snr"] == snr)]
        yield f"The Lasso's relative risk at SNR {snr}", figure(rows, "risk", 3 + (snr > 1)), risk
        yield f"Its non-zero coefficients at SNR {snr}", figure(rows, "support_size", 2), columns
    rows = scad[(scad.method == "oracle") & (scad["models.sparse.sigma"] == 3)]
    for statistic, reference in (("median", "0.303"), ("mean", "0.345")):
        found = figure(rows, "model_error", statistic=statistic, relative_to="ols")
        yield f"The oracle's relative model error, {statistic}", found, reference
    rows = knockoffs[knockoffs.method == "knockoffs"]
    highest = figure(rows[rows.fdr == rows.fdr.max()], "fdr")
    yield "The highest false discovery rate of knockoffs", highest, "at most 0.1"
    for p, limits in LIMITS.items():
        for name, measure, limit in zip("ασ", ("alpha", "sigma"), limits, strict=True):
            yield (
                f"The logistic {name} at p = {p}",
                figure(logistic[logistic.p == p], measure),
                limit,
            )
    for method, reference in (("truncated", "0.95"), ("usual", "below 0.95")):
        found = figure(after[after.method == method], "selective_coverage")
        yield f"The selective coverage of the {method} intervals", found, reference


def main() -> None:
    output = ROOT / "results" / "published"
    output.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as name:
        for study in STUDIES:
            subprocess.run(
                [sys.executable, ROOT / f"docs/examples/{study}.py"], cwd=name, check=True
            )
        for path in (*Path(name).glob("*.png"), *Path(name).glob("*.md")):
            shutil.copy(path, output)
        table = pd.DataFrame(comparisons(Path(name)), columns=["figure", "rrsim", "reference"])
    (output / "references.md").write_text(to_markdown(table), "utf-8")


if __name__ == "__main__":
    main()
