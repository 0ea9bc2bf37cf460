"""A program that uses what the release added to the manual.

Each function returns its answers, which `answers.json` holds as the release gave them. It runs in a
copy of `inputs/`.
"""

import contextlib
import io
import re
import shlex
import zipfile
from pathlib import Path

import pandas as pd
from sklearn.linear_model import Lasso, LassoCV

import rrsim
from rrsim.cli.main import main

BARE = "sizes=[[20,24]] replicates=5 jobs=1 figures=[]"
SMALL = f"{BARE} covariates=[N1] errors=[N1] invariances=[sign]"


def command(line):
    with contextlib.redirect_stdout(io.StringIO()) as output:
        try:
            assert main(shlex.split(line)) == 0, line
        except SystemExit as stop:
            if stop.code:
                raise
    return output.getvalue()


def columns(summary, *names):
    return summary[["method", "target", "group", *names]].to_dict("list")


def flags():
    return {
        name: dict.fromkeys(re.findall(r"--[a-z][a-z-]*[a-z]\b", usage), True)
        for name in ("run", "compare", "report", "table", "replay", "pack", "infer")
        for usage in [command(f"{name} --help").partition("\n\n")[0]]
    }


def yes_or_no():
    frame = pd.read_csv("data.csv")
    frame = frame[["g0", "g1", "g2"]].assign(ill=(frame.y > 0).map({True: "yes", False: "no"}))
    frame.to_csv("patients.csv", index=False)
    command("infer patients.csv --response ill --family binomial --output odds.csv")
    own = rrsim.infer(frame.drop(columns="ill"), frame.ill == "yes", family="binomial")
    command(f"run {BARE} models=[my.py:yes_or_no] methods=[my.py:marginal] output=binary")
    return {
        "command": pd.read_csv("odds.csv").to_dict("list"),
        "function": own.to_dict("list"),
        "study": columns(rrsim.load_summary("binary"), "coverage", "rejection", "se_ratio"),
    }


def selection():
    methods = {
        "lasso": Lasso(alpha=0.2),
        "tuned": LassoCV(cv=3),
        "scaled": "my.py:scaled_lasso",
        "screen": "my.py:screen",
    }
    sweep = {"methods.lasso.alpha": [0.2, 0.4]}
    options = {"measures": ["my.py:residual"], "output": "chosen", "quiet": True}
    summary = rrsim.run(*SMALL.split(), methods=methods, sweep=sweep, **options)
    values = ["tpr", "fdr", "support_size", "exact_recovery", "l2_error", "prediction_error"]
    trials = rrsim.load_trials("chosen", vectors=True).query("method == 'scaled'")
    return {
        "summary": columns(summary, *values, "residual"),
        "table": rrsim.table(summary, rows=["method"], values=values).frame.to_numpy().tolist(),
        "coefficients": trials.coefficients.iloc[0].tolist(),
        "figure": bool(rrsim.plot(summary, "selection").axes),
    }


def precision():
    given = "methods=[my.py:marginal] measures=[my.py:ends] output=precise"
    command(f"run {SMALL} {given} precision=0.04 replicates=1000")
    enough = rrsim.load_summary("precise")
    command(f"run {SMALL} {given} +precision.too_low=0.001 replicates=120")
    return {
        "enough": columns(enough, "replicates", "coverage", "coverage_se", "too_high"),
        "limited": columns(rrsim.load_summary("precise"), "replicates", "reached_limit"),
    }


def handing_over():
    command(f"run {SMALL} methods=[my.py:tabled] output=mine")
    command("pack mine --output whole.zip")
    command("pack mine --output bare.zip --no-data")
    with zipfile.ZipFile("whole.zip") as whole, zipfile.ZipFile("bare.zip") as bare:
        only_whole = sorted(set(whole.namelist()) - set(bare.namelist()))
        whole.extractall("theirs")
    command("run theirs replicates=7 jobs=1")
    command("run theirs output=again jobs=1")
    replayed = command("replay theirs --replicate 0")
    return {
        "data": only_whole,
        "files": [Path("theirs", name).is_file() for name in ("README.md", "requirements.txt")],
        "again": columns(rrsim.load_summary("again"), "replicates", "coverage", "w"),
        "replayed": "This matches" in replayed,
    }


PARTS = [flags, yes_or_no, selection, precision, handing_over]
