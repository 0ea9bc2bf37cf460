"""Check every method against the outputs of the original R code.

Usage: python scripts/check_reference.py FOLDER, where FOLDER has NAME.csv.gz and NAME.json for each
case. tests/data/reference holds thirteen, and results/benchmark/agreement.md is
the output for those.
"""

import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import rrsim
from rrsim.interface.types import Floats
from rrsim.methods.steps.clime import clime_design
from rrsim.report.formats import to_markdown

METHODS: tuple[str, ...] = ("rr_published", "dlasso", "silm", "blpr", "hdi_shortcut", "hdi")
#: These draw nothing, so the reference allows them less.
EXACT_METHODS = ("lasso_proj", "ridge_proj", "double_selection")
METHODS += EXACT_METHODS
#: The reference documents this one: an exact Lasso path leads to a λ 17% below R's.
KNOWN_EXCEPTION = ("n50_s15_N1_HM", "blpr")


class Case(NamedTuple):
    """A data set with what R returned on it."""

    name: str
    X: Floats
    y: Floats
    expected: dict[str, Any]


def cases(folder: Path) -> Iterator[Case]:
    """The cases in a folder."""
    for path in sorted(folder.glob("*.json")):
        data = pd.read_csv(path.with_suffix(".csv.gz")).to_numpy()
        yield Case(path.stem, data[:, 1:], data[:, 0], json.loads(path.read_text()))


def agreement(case: Case, method: str) -> tuple[float, float, bool]:
    """The largest shift of an estimate in R's interval lengths, the median ratio of lengths, and
    whether both are within the reference's tolerances."""
    expected = case.expected[method]
    folds = {name: expected[name] for name in ("folds", "nodewise_folds") if name in expected}
    result = rrsim.infer(
        case.X,
        case.y,
        method,
        case.expected["targets"],
        invariance=case.expected["invariance"],
        intercept=False,
        standardize=False,
        **folds,
    )
    length = np.subtract(expected["upper"], expected["lower"])
    shift = float(np.max(np.abs(result.estimate - expected["estimate"]) / length))
    ratio = float(np.median((result.upper - result.lower) / length))
    limits = (0.03, 0.05) if method in EXACT_METHODS else (0.05, 0.12)
    return shift, ratio, shift <= limits[0] and abs(ratio - 1) <= limits[1]


def path_ends_agree(case: Case) -> bool:
    """Whether each target's CLIME path has R's number of breakpoints, last λ and last ‖m‖₁."""
    problem, expected = (
        rrsim.Problem(case.X, case.y, np.array([0])),
        case.expected["clime_path_end"],
    )
    # On R's own X, which has been rounded since it was scaled, and so must not be scaled again.
    paths = [clime_design(problem).paths([target])[0] for target in case.expected["targets"]]
    return (
        [len(path.levels) for path in paths] == expected["breakpoints"]
        and np.allclose([path.levels[-1] for path in paths], expected["lambda"], rtol=1e-7, atol=0)
        and np.allclose([path.norms[-1] for path in paths], expected["l1_norm"], rtol=1e-7, atol=0)
    )


def main(folder: Path) -> int:
    rows = []
    for case in cases(folder):
        rows.append((case.name, "CLIME path ends", np.nan, np.nan, path_ends_agree(case)))
        rows += [(case.name, one, *agreement(case, one)) for one in METHODS if one in case.expected]
    if not rows:
        sys.exit(f"there are no cases in {folder}")
    table = pd.DataFrame(rows, columns=["case", "method", "shift", "ratio", "agrees"])
    excused = (table.case == KNOWN_EXCEPTION[0]) & (table.method == KNOWN_EXCEPTION[1])
    overall = pd.DataFrame(
        {
            "method": method,
            "cases within tolerance": f"{own.agrees.sum()} of {len(own)}",
            "largest shift": f"{own['shift'].max():.3f}".replace("nan", "–"),
            "ratio of lengths": "{:.3f} to {:.3f}".format(*own.ratio.agg(["min", "max"])).replace(
                "nan to nan", "–"
            ),
        }
        for method, own in table[~excused].groupby("method", sort=False)
    )
    print(to_markdown(overall), end="")
    for title, chosen in (("Known exception", excused), ("DISAGREES", ~table.agrees & ~excused)):
        if chosen.any():
            print(f"\n{title}:\n{table[chosen].round(3).to_string(index=False)}", file=sys.stderr)
    return int(not (table.agrees | excused).all())


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])) if len(sys.argv) == 2 else __doc__)
