"""The tables that go with the paper's figures."""

import itertools

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtrit

from rrsim.measures.columns import SIZES
from rrsim.measures.pooling import pooled
from rrsim.report.formats import with_error
from rrsim.report.overviews import count_range, pooled_length
from rrsim.report.paper.evidence import Evidence

#: The paper's Table 1: seconds in R, on the authors' machine.
_PAPER_SECONDS = {"blpr": 18.9, "hdi": 374.2, "dlasso": 11.2, "silm": 61.1, "rr_published": 135.1}


def timing_table(timing: pd.DataFrame) -> pd.DataFrame:
    """Table 1, from the benchmark's measurements."""
    return pd.DataFrame(
        {
            "method": timing.method,
            "seconds": timing.seconds.map("{:.3g}".format),
            "in U": timing.units.map("{:.3g}".format),
            "seconds in the paper": [_PAPER_SECONDS.get(method, "–") for method in timing.method],
        }
    )


def with_paired_errors(comparison: pd.DataFrame) -> pd.DataFrame:
    """A comparison with the standard errors that pooling its cells takes.

    The t interval gives its own back exactly. The sign test's is conservative, so its error is if
    anything too large.
    """
    margin = comparison.coverage_difference_upper - comparison.coverage_difference
    log_width = np.log(comparison.length_ratio_upper / comparison.length_ratio_lower)
    return comparison.assign(
        coverage_difference_se=margin / stdtrit(comparison.pairs - 1, 0.975),
        log_length=np.log(comparison.length_ratio),
        log_length_se=log_width / (2 * ndtri(0.975)),
    )


def hdi_table(comparison: pd.DataFrame) -> pd.DataFrame:
    """hdi against hdi_shortcut, on the replicates that both have."""
    rows = with_paired_errors(comparison[comparison.targets != "all"])
    return pd.DataFrame(
        {
            "n, p, s": f"{n}, {p}, {s}",
            "targets": targets,
            "hdi": with_error(*pooled(block, "coverage")),
            "hdi_shortcut": with_error(*pooled(block, "baseline_coverage")),
            "difference": with_error(*pooled(block, "coverage_difference")),
            "length ratio": pooled_length(block),
            "cells": len(block),
            "replicates": count_range(block.pairs),
        }
        for (n, p, s, targets), block in rows.groupby([*SIZES, "targets"])
    )


def delta_table(summary: pd.DataFrame) -> pd.DataFrame:
    """Coverage and length of the active targets for each δ."""
    data, rows = Evidence.of(summary), []
    for method in summary.method.unique():
        row = {"δ": f"{int(method.removeprefix('rr_')):,}"}
        for s in summary.s.unique():
            row[f"coverage, s = {s}"] = str(data.coverage(method, s=s))
            row[f"length, s = {s}"] = pooled_length(data.cells(method, s=s))
        rows.append(row)
    return pd.DataFrame(rows)


def weibull_table(summary: pd.DataFrame) -> pd.DataFrame:
    """Coverage of the active targets with the Weibull laws centred, and as they were published."""
    data = Evidence.of(summary)
    cells = [("WB", "N1"), ("WB_published", "N1"), ("WB", "WB"), ("WB_published", "WB_published")]
    return pd.DataFrame(
        {"s": s, "method": method}
        | {f"{x}-{e}": str(data.coverage(method, s=s, covariates=x, errors=e)) for x, e in cells}
        for s, method in itertools.product(summary.s.unique(), summary.method.unique())
    )
