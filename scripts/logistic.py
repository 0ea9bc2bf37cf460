"""How `logistic_refit` does, on easy designs and on those that were made to break it.

Usage: python scripts/logistic.py. It rewrites results/own_data/logistic.md, in about five minutes.
"""

from functools import partial
from typing import Any, NamedTuple

import joblib
import numpy as np
import pandas as pd
from many_tests import quietly
from own_data import FOLDER

import rrsim
from rrsim.interface import DegenerateFitError
from rrsim.interface.corrections import adjusted
from rrsim.interface.streams import stream
from rrsim.methods import LogisticRefit, Oracle
from rrsim.report.formats import to_markdown, with_error
from rrsim.simulate import covariates, responses

#: The family-wise error needs all targets, which only the first data sets get.
DATA_SETS, WITH_ALL_TARGETS = 1000, 200


class Setting(NamedTuple):
    """Columns with Toeplitz correlation, of which the first have these coefficients."""

    n: int
    p: int
    correlation: float
    effects: tuple[float, ...] = (1, 1, 1)
    intercept: float = -0.5


SETTINGS = (
    *(Setting(200, 100, 0.5), Setting(100, 200, 0), Setting(200, 300, 0.8), Setting(60, 100, 0.5)),
    *(Setting(100, 200, 0, (2, 2, 2)), Setting(200, 300, 0, (2, 2, 2))),
    Setting(100, 200, 0.5, (0.5, 0.5, 0.5)),
    *(Setting(300, 200, 0, intercept=-3.2), Setting(300, 200, 0.5, intercept=-3.8)),
    *(Setting(200, 100, 0.9, (3, -3, 1)), Setting(200, 300, 0, (0.7,) * 15)),
    Setting(200, 10, 0.5),
)


def trial(setting: Setting, seed: str, index: int) -> list[Any]:
    """The share of cases, the coverage of each group, the relative length, and any false find."""
    rng, (n, p, correlation, effects, intercept) = stream(seed, *map(str, setting), index), setting
    X, beta, s = covariates.normal(rng, n, p, correlation), np.zeros(p), len(effects)
    beta[:s] = effects
    y, chosen = responses.binomial(rng, X, beta, intercept), np.r_[:3, s : s + 3]
    problem, is_whole = rrsim.Problem(X, y, chosen, family="binomial"), index < WITH_ALL_TARGETS
    answer = LogisticRefit()(problem.with_data(targets=np.arange(p)) if is_whole else problem)
    _, lower, upper = (one[chosen] if is_whole else one for one in answer)
    try:
        best = Oracle().given_support(problem, np.arange(s))
        ratio = np.median((upper - lower) / (best.upper - best.lower))
    except DegenerateFitError:  # the classes are separated
        ratio = np.nan
    covers = (lower <= beta[chosen]) & (beta[chosen] <= upper)
    errs = (adjusted(answer.p_value, "holm")[s:] <= 0.05).any() if is_whole else np.nan
    return [y.mean(), covers[:3].mean(), covers[3:].mean(), ratio, errs]


def row(setting: Setting, seed: str = "logistic", count: int = DATA_SETS) -> dict[str, str]:
    """One setting's figures."""
    task = partial(joblib.delayed(quietly), trial, setting, seed)
    trials = pd.DataFrame(joblib.Parallel(-1)(map(task, range(count))), dtype=float)
    cases, active, inactive, ratio, errs = (trials[j] for j in trials)
    sizes = setting.effects
    return {
        "n, p, ρ": ", ".join(map(str, setting[:3])),
        "effects": f"{len(sizes)} of {sizes[0]}" if len(set(sizes)) == 1 else str(sizes)[1:-1],
        "share of cases": f"{cases.mean():.2f}",
        "active": with_error(active.mean(), active.sem()),
        "inactive": with_error(inactive.mean(), inactive.sem()),
        "length": f"{ratio.median():.1f}",
        "FWER, holm": with_error(errs.mean(), max(errs.sem(), 1 / (errs.count() + 1))),
    }


if __name__ == "__main__":
    (FOLDER / "logistic.md").write_text(to_markdown(pd.DataFrame(map(row, SETTINGS))), "utf-8")
