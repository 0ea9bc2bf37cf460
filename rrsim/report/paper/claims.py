"""The claims in the paper's section on experiments, each with the rule that decides it.

A claim is a few checks: it is reproduced if all
of them hold, partly if some do, and not reproduced if none does. A check
 within two Monte Carlo errors of its limit is too close to call, and so is its claim unless
another check fails. Unless a claim says otherwise, it is about the active targets at (50, 100), as
in the paper's main figures.
"""

import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from rrsim.report.overviews import count_range
from rrsim.report.paper.evidence import Estimate, Evidence, extreme

NOMINAL = 0.95
#: Coverage from here up is "near nominal" or "satisfactory"; below it, a method "fails".
NEAR = 0.92
#: A mean over many cells "reaches nominal" from here up.
REACHES = 0.94
#: A "sharp" fall in coverage.
SHARP = 0.10
#: Results are "insensitive" if no cell's coverage, or length in proportion, moves more than this.
SAME_COVERAGE, SAME_LENGTH = 0.01, 0.10
#: Covering "slightly less" is by no more than this.
SLIGHT = 0.03

CLOSE = "too close to call"
RIVALS = ("silm", "hdi", "dlasso", "blpr")
TOEPLITZ, WEIBULL, OTHER_LAWS = ["NT", "GT"], ["WB_published"], ["N1", "G1", "N2"]


class Check(NamedTuple):
    """A rule in words, the figure that it turns on, and the range in which it holds."""

    rule: str
    figure: Estimate
    low: float = -np.inf
    high: float = np.inf

    @property
    def holds(self) -> str:
        """Yes or no, unless the figure is within two standard errors of a limit."""
        value, error = self.figure
        if min(abs(value - self.low), abs(value - self.high)) < 2 * error:
            return CLOSE
        return "yes" if self.low <= value < self.high else "no"


Checks = Iterator[Check]


def _above(what: str, figure: Estimate, limit: float = 0.0) -> Check:
    return Check(f"{what} ≥ {limit:g}", figure, low=limit)


def _below(what: str, figure: Estimate, limit: float = 0.0) -> Check:
    return Check(f"{what} < {limit:g}", figure, high=limit)


def _lead(data: Evidence, first: str, second: str, **conditions: object) -> Estimate:
    return data.coverage(first, **conditions).minus(data.coverage(second, **conditions))


def near_nominal(data: Evidence, rr: str) -> Checks:
    """RR is near nominal in every (50, 100) cell."""
    cells = data.cells(rr, n=50)
    yield _above("coverage in the lowest cell", extreme(cells, "coverage", cells.coverage), NEAR)
    tenth = extreme(cells, "coverage", (cells.coverage.rank(method="first", pct=True) - 0.1).abs())
    yield _above("coverage in the cell a tenth from the bottom", tenth, NEAR)


def longer(data: Evidence, rr: str) -> Checks:
    """RR's intervals are longer, most of all for Toeplitz covariates."""
    ratios = [data.length_ratio(rr, rival, n=50) for rival in RIVALS]
    yield _above("length relative to the longest competitor", min(ratios), 1)
    toeplitz = data.length_ratio(rr, "silm", n=50, covariates=TOEPLITZ)
    rest = max(data.length_ratio(rr, "silm", n=50, covariates=law) for law in OTHER_LAWS + WEIBULL)
    yield _above(
        "length relative to silm: Toeplitz less the highest other law", toeplitz.minus(rest)
    )


def silm_is_best(data: Evidence, silm: str) -> Checks:
    """SILM is the best competitor, but fails for Toeplitz covariates, and Weibull ones at s = 4."""
    yield _above(
        "lead over the next competitor", min(_lead(data, silm, other, n=50) for other in RIVALS[1:])
    )
    yield _below("Toeplitz coverage", data.coverage(silm, n=50, covariates=TOEPLITZ), NEAR)
    yield _below(
        "Weibull coverage at s = 4", data.coverage(silm, n=50, s=4, covariates=WEIBULL), NEAR
    )
    yield _above(
        "coverage for N1, G1 and N2", data.coverage(silm, n=50, covariates=OTHER_LAWS), NEAR
    )


def hdi_falls(data: Evidence, hdi: str) -> Checks:
    """HDI beats DLASSO at s = 4, and falls sharply at s = 15."""
    yield _above("lead over dlasso at s = 4", _lead(data, hdi, "dlasso", n=50, s=4))
    fall = data.coverage(hdi, n=50, s=4).minus(data.coverage(hdi, n=50, s=15))
    yield _above("fall from s = 4 to s = 15", fall, SHARP)


def blpr_is_worst(data: Evidence, blpr: str) -> Checks:
    """BLPR is worst, and below 0.6 at s = 15."""
    yield _below(
        "lead over the next worst", max(_lead(data, blpr, other, n=50) for other in RIVALS[:-1])
    )
    yield _below("coverage at s = 15", data.coverage(blpr, n=50, s=15), 0.6)


def sandwiched_least(data: Evidence, rr: str) -> Checks:
    """Sandwiched targets are covered least."""
    for method in (rr, *RIVALS):
        sandwiched, *others = (
            data.target_coverage(method, f"active_{kind}", n=50)
            for kind in ("sandwiched", "adjacent", "isolated")
        )
        yield _below(f"{method}: sandwiched less the next lowest", sandwiched.minus(min(others)))


def inactive_nominal(data: Evidence, rr: str) -> Checks:
    """For inactive targets, all but BLPR reach nominal."""
    for method in (rr, *RIVALS):
        rule = _below if method == "blpr" else _above
        yield rule(
            f"{method}: coverage over both sizes", data.coverage(method, group="inactive"), REACHES
        )


def same_order(data: Evidence, rr: str) -> Checks:
    """At (100, 300) the order is the same, and RR misses nominal in some cells."""
    for first, second in itertools.pairwise((rr, *RIVALS)):
        yield _above(f"{first}: lead over {second}", _lead(data, first, second, n=100))
    cells = data.cells(rr, n=100)
    lowest = extreme(cells, "coverage", (cells.coverage - NOMINAL) / cells.coverage_se)
    margin = -ndtri(0.05 / max(len(cells), 1)) * lowest.error
    rule = f"{rr}: a cell is significantly below {NOMINAL} (Bonferroni, 5%)"
    yield Check(rule, lowest, high=NOMINAL - margin)


def insensitive(data: Evidence, rr: str) -> Checks:
    """Results are insensitive to δ from 1,000 up."""
    if rr == "rr_published":  # the released code fixes δ, so this version has none to vary
        return
    change = data.differences("rr_100000", "rr_1000")
    for column, name, limit in (
        ("coverage", "coverage", SAME_COVERAGE),
        ("log_length", "log length", SAME_LENGTH),
    ):
        largest = extreme(change, column, -change[column].abs())
        what = f"largest change of {name} in a cell, from 1,000 to 100,000"
        yield _below(what, Estimate(abs(largest.value), largest.error), limit)


def tuning_free(data: Evidence, rr: str) -> Checks:
    """Tuning Free is shorter, and covers slightly less at s = 4."""
    yield _below("relative length over both sizes", data.length_ratio("rr_tuning_free", rr), 1)
    lead = _lead(data, "rr_tuning_free", rr, s=4)
    yield Check(f"lead in coverage at s = 4 is between −{SLIGHT} and 0", lead, -SLIGHT, 0)


class Claim(NamedTuple):
    """A claim's checks, the methods that it is judged for, and the sizes n that it rests on."""

    checks: Callable[[Evidence, str], Checks]
    subjects: tuple[str, ...] = ("rr", "rr_published")
    sizes: tuple[int, ...] = (50,)


CLAIMS = (
    Claim(near_nominal),
    Claim(longer),
    Claim(silm_is_best, ("silm",)),
    Claim(hdi_falls, ("hdi",)),
    Claim(blpr_is_worst, ("blpr",)),
    Claim(sandwiched_least),
    Claim(inactive_nominal, sizes=(50, 100)),
    Claim(same_order, sizes=(100,)),
    Claim(insensitive),
    Claim(tuning_free, sizes=(50, 100)),
)


def verdict(checks: list[Check]) -> str:
    """Reproduced, partly or not reproduced, unless the checks cannot settle that."""
    if not checks:
        return "not tested"
    if any(np.isnan(check.figure.value) for check in checks):
        return "not run"
    outcomes = {check.holds for check in checks}
    if "no" in outcomes:
        return "partly" if "yes" in outcomes else "not reproduced"
    return CLOSE if CLOSE in outcomes else "reproduced"


def _leading(checks: list[Check]) -> tuple[str, str]:
    """The rule and figure of the first check that fails, or is too close, or else the first."""
    if not checks:
        return "–", "–"
    check = min(checks, key=lambda one: ["no", CLOSE, "yes"].index(one.holds))
    return check.rule, str(check.figure)


def judge(paper: pd.DataFrame, delta: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A table of verdicts and a table of their checks, from the two experiments' summaries."""
    data = Evidence.of(pd.concat([paper, delta], ignore_index=True))
    verdicts, details = [], []
    for number, claim in enumerate(CLAIMS, 1):
        for subject in claim.subjects:
            checks = list(claim.checks(data, subject))
            counts = data.cells(subject, n=list(claim.sizes)).replicates
            outcome = (verdict(checks), *_leading(checks), count_range(counts))
            verdicts.append((number, claim.checks.__doc__, subject, *outcome))
            details += [
                (number, subject, one.rule, str(one.figure), one.holds)
                for one in checks
                if not np.isnan(one.figure.value)
            ]
    return (
        pd.DataFrame(
            verdicts, columns=["#", "claim", "for", "verdict", "rule", "figure", "replicates"]
        ),
        pd.DataFrame(details, columns=["#", "for", "rule", "figure", "holds"]),
    )
