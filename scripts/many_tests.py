"""The simulations of many tests and of effects that cancel, behind docs/own-data.md.

Usage: python scripts/many_tests.py [TABLE ...]. It rewrites those tables in results/own_data, by
default all, which takes about twenty minutes on two cores.
"""

import itertools
import sys
import warnings
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import joblib
import numpy as np
import pandas as pd
from own_data import FOLDER

import rrsim
from rrsim.interface import Floats
from rrsim.interface.corrections import adjusted
from rrsim.interface.streams import stream
from rrsim.report.formats import table_files, with_error
from rrsim.simulate import covariates, errors

#: The covariates, the errors and the invariance.
SETTINGS: dict[str, tuple[Callable[..., Floats], Callable[..., Floats], str]] = {
    "N1, N1, sign": (covariates.normal, errors.normal, "sign"),
    "G1, G1, exchangeable": (covariates.gamma, errors.gamma, "exchangeable"),
    "N1, HN, sign": (covariates.normal, errors.heteroskedastic, "sign"),
}
RIVALS = ("silm", "lasso_proj", "ridge_proj", "dlasso", "double_selection", "blpr", "hdi_shortcut")
EXTREME_LEVEL = 0.999


def _data(setting: str, s: int, index: int) -> tuple[Floats, Floats, Floats, str]:
    """(50, 100), with s coefficients of size 1."""
    rng, (draw_X, draw_errors, invariance) = (
        stream("many tests", setting, s, index),
        SETTINGS[setting],
    )
    X, beta = draw_X(rng, 50, 100), np.zeros(100)
    beta[:s] = rng.choice([-1, 1], s)
    return X, X @ beta + draw_errors(rng, X), beta, invariance


def _corrected(setting: str, s: int, method: str, index: int) -> dict[str, float]:
    X, y, beta, invariance = _data(setting, s, index)
    result = rrsim.infer(X, y, method, invariance=invariance, adjust="holm", seed=index)
    holm, bh = result.p_adjusted <= 0.05, adjusted(result.p_value.to_numpy(), "bh") <= 0.05
    return {
        "FWER, holm": holm[beta == 0].any(),
        "FDR, bh": bh[beta == 0].sum() / max(bh.sum(), 1),
        "power, holm": holm[beta != 0].mean(),
    }


def _far_intervals(setting: str, s: int, method: str, index: int) -> dict[str, float]:
    X, y, beta, invariance = _data(setting, s, index)
    model = rrsim.methods.ResidualRandomization(
        method=method, invariance=invariance, random_state=index
    ).fit(X, y)
    together, extreme = (
        (ends.lower > beta) | (ends.upper < beta)
        for ends in (model.conf_int(simultaneous=True), model.conf_int(EXTREME_LEVEL))
    )
    return {
        "simultaneous: any miss": together.any(),
        f"misses in 1,000 at {EXTREME_LEVEL}": 1000 * extreme.mean(),
    }


def _cancelling(setting: str, shape: tuple[int, int], method: str, index: int) -> dict[str, float]:
    """Two columns with correlation 0.95 and opposite effects, and one like their difference."""
    rng, (draw_X, draw_errors, invariance) = (
        stream("few", setting, *shape, index),
        SETTINGS[setting],
    )
    X, beta = draw_X(rng, *shape), np.r_[3, -3, np.zeros(shape[1] - 2)]
    X[:, 2] = (X[:, 1] + 0.5 * X[:, 2]) / np.sqrt(1.25)
    X[:, 1] = 0.95 * X[:, 0] + np.sqrt(1 - 0.95**2) * X[:, 1]
    y = X @ beta + draw_errors(rng, X)
    result = rrsim.infer(X, y, method, range(5), invariance=invariance, seed=index)
    covered = ((result.lower <= beta[:5]) & (beta[:5] <= result.upper)).to_numpy()
    return {"the pair": covered[:2].mean(), "its mimic": covered[2], "others": covered[3:].mean()}


def quietly(function: Callable[..., Any], *arguments: Any) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rrsim.RRSimWarning)
        return function(*arguments)


def _table(
    function: Callable[..., Any], keys: list[str], settings: Iterable[Any], replicates: int
) -> pd.DataFrame:
    rows = []
    for setting in settings:
        task = partial(joblib.delayed(quietly), function, *setting)
        trials = pd.DataFrame(joblib.Parallel(-1)(map(task, range(replicates))), dtype=float)
        means = {name: with_error(one.mean(), one.sem()) for name, one in trials.items()}
        rows.append(dict(zip(keys, map(str, setting), strict=False)) | means)
        print(*rows[-1].values(), sep="  ", flush=True)
    return pd.DataFrame(rows)


def main(names: list[str]) -> None:
    keys = ["covariates, errors, invariance", "s", "method"]
    own = list(itertools.product(SETTINGS, (0, 4), ("rr", "rr_plus")))
    averaged = list(itertools.product(SETTINGS, (0, 4), ["rr_averaged"]))
    narrow = itertools.product(SETTINGS, [(20, 10), (60, 10), (100, 50)], ["rr_plus"])
    wide = itertools.product(SETTINGS, [(60, 55), (60, 150)], ["rr_plus", "rr_averaged"])
    tables: dict[str, Any] = {
        "few_columns": (_cancelling, [keys[0], "n, p"], narrow, 1000),
        "cancelling": (_cancelling, [keys[0], "n, p", "method"], wide, 300),
        "many_tests": (_corrected, keys, own, 600),
        "far_intervals": (_far_intervals, keys, own, 300),
        "averaged_tests": (_corrected, keys, averaged, 600),
        "averaged_intervals": (_far_intervals, keys, averaged, 150),
        "rivals": (_corrected, keys, itertools.product(list(SETTINGS)[1:], [0], RIVALS), 100),
    }
    for name in names or tables:
        table = _table(*tables[name])
        (FOLDER / f"{name}.md").write_bytes(table_files(name, table)[f"tables/{name}.md"])


if __name__ == "__main__":
    main(sys.argv[1:])
