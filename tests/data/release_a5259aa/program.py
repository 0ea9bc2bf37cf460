"""A program that uses what the release added to the manual.

Each function returns its answers, which `answers.json` holds as the release gave them. It runs in a
copy of `inputs/`.
"""

import contextlib
import io
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd

import rrsim
from rrsim import methods
from rrsim.cli.main import main

BARE = "sizes=[[20,24]] replicates=5 jobs=1 figures=[]"
SMALL = f"{BARE} covariates=[N1] errors=[N1] invariances=[sign]"
MEASURES = ["coverage", "mean_length", "score", "rejection", "fwer", "fdr", "bias", "rmse"]


def command(line):
    with contextlib.redirect_stdout(io.StringIO()) as output:
        try:
            assert main(shlex.split(line)) == 0, line
        except SystemExit as stop:
            if stop.code:
                raise
    return output.getvalue()


def measures(summary, *further):
    return summary[["method", "target", "group", *MEASURES, *further]].to_dict("list")


def flags():
    return {
        name: dict.fromkeys(re.findall(r"--[a-z][a-z-]*[a-z]\b", usage), True)
        for name in ("run", "compare", "report", "table", "replay", "infer")
        for usage in [command(f"{name} --help").partition("\n\n")[0]]
    }


def analysis():
    frame = pd.read_csv("data.csv")
    X, y = frame.drop(columns=["y", "site"]), frame.y
    command(
        "infer data.csv --response y --method rr_plus --invariance sign --targets g0,site "
        f"--reference site={max(frame.site)} --adjust holm --output first.csv"
    )
    model = methods.ResidualRandomization(method="rr", invariance="exchangeable", targets=["g0"])
    averaged = methods.RRAveraged(models=10, sweeps=2, guard_penalty=0.9, spread=1.5, margin=0.2)
    own = rrsim.infer(X, y, averaged, ["g0"], invariance="sign", diagnostics=True)
    return {
        "command": pd.read_csv("first.csv").to_dict("list"),
        "importances": model.fit(X, y).feature_importances_.tolist(),
        "averaged": dict.fromkeys(own, True),
    }


def tests_and_measures():
    command(f"run {SMALL} methods=[rr,my.py:chosen,my.py:test_alone] adjust=bh output=tests")
    command("report tests --measures my.py:too_low")
    trials = rrsim.load_trials("tests").query("method == 'chosen'")
    return {
        "summary": measures(rrsim.load_summary("tests"), "too_low", "columns"),
        "trials": trials[["truth", "estimate", "p_value", "p_adjusted", "position"]].to_dict(
            "list"
        ),
    }


def designs():
    options = {"methods": ["rr_plus", "oracle"], "quiet": True}
    fixed = (
        "patterns=[uniform] fixed=[X,beta] designs=2 replicates=6 targets=all shuffle=true snr=2"
    )
    contrasts = {"difference": {0: 1, 1: -1}}
    return {
        "fixed": measures(rrsim.run(*SMALL.split(), *fixed.split(), **options), "target_count"),
        "contrasts": measures(rrsim.run(*SMALL.split(), contrasts=contrasts, **options)),
    }


def models():
    command(
        f"run -m {BARE} models=[my.py:dosed] models.dosed.unit=1,10 output=doses "
        "methods=[my.py:chosen,rr,rr_plus,silm,lasso_proj,oracle]"
    )
    command(
        "table doses --where target=dose --rows models.dosed.unit --columns method --digits 3,2 "
        "--values coverage,mean_length --mark --errors note --math --label rr=RR --caption Doses "
        "--output doses.tex"
    )
    summary, trials = rrsim.load_summary("doses"), rrsim.load_trials("doses")
    table = rrsim.table(summary, rows=["method"], columns=["group"], values=["coverage", "length"])
    figures = [rrsim.plot(trials, kind, math=True) for kind in ("qq", "coefficients")]
    return {
        "summary": measures(summary, "model"),
        "table": np.asarray(table.frame, dtype=float).tolist(),
        "latex": r"\toprule" in Path("doses.tex").read_text("utf-8"),
        "figures": [bool(figure.axes) for figure in figures],
    }


PARTS = [flags, analysis, tests_and_measures, designs, models]
