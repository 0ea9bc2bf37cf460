"""A program that uses the public names, flags and config keys that the release added.

Each function returns its answers, which `answers.json` holds as the release gave them. It runs in a
copy of `inputs/`.
"""

import contextlib
import importlib
import inspect
import io
import re
import shlex
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

import rrsim
from rrsim import interface, methods
from rrsim.cli.main import main

SMALL = "sizes=[[20,24]] covariates=[N1] errors=[N1] replicates=3 jobs=1 figures=[]"
EXPERIMENTS = (
    "quick paper delta weibull whole_path scale clusters simultaneous power rr_plus rr_plus_designs"
)
LAWS = ("covariates", "errors", "patterns", "table")
MODULES = ("", ".methods", ".interface", *(f".simulate.{name}" for name in LAWS))


def command(line, status=0):
    with contextlib.redirect_stdout(io.StringIO()) as output:
        try:
            assert main(shlex.split(line)) == status, line
        except SystemExit as stop:
            if stop.code:
                raise
    return output.getvalue()


def table(frame):
    return frame.drop(columns=["seconds", "baseline_seconds"], errors="ignore").to_dict("list")


def numbers(*arrays):
    return [np.asarray(array, dtype=float).tolist() for array in arrays]


def data():
    frame = pd.read_csv("data.csv")
    return frame.drop(columns=["y", "site"]), frame.y, frame.site


def signatures():
    """Each public callable's parameters, with their kind, position and default."""

    def parameters(function):
        return {
            one.name: [
                one.kind.name,
                position if one.kind is one.POSITIONAL_OR_KEYWORD else None,
                repr(one.default),
            ]
            for position, one in enumerate(inspect.signature(function).parameters.values())
            if not one.name.startswith("_")
        }

    found = {}
    for suffix in MODULES:
        module = importlib.import_module(f"rrsim{suffix}")
        for name in module.__all__:
            item = getattr(module, name)
            if not inspect.isfunction(item) and type(item) is not type:
                found[f"{suffix}.{name}"] = {}
            elif inspect.isclass(item) and issubclass(item, Exception):
                found[f"{suffix}.{name}"] = {base.__name__: True for base in item.__mro__}
            else:
                found[f"{suffix}.{name}"] = parameters(item)
            for member, value in inspect.getmembers(item, inspect.isfunction):
                if value.__module__.startswith("rrsim") and not member.startswith("_"):
                    found[f"{suffix}.{name}.{member}"] = parameters(value)
    return found


def flags():
    return {
        name: dict.fromkeys(re.findall(r"--[a-z][a-z-]*[a-z]\b", usage), True)
        for name in ("run", "compare", "report", "replay", "infer")
        for usage in [command(f"{name} --help").partition("\n\n")[0]]
    }


def steps():
    X, y, site = data()
    problem = rrsim.Problem(X, y, [0, 5], 0.9, "cluster", pd.factorize(site)[0])
    plain = rrsim.Problem(X, y, [0, 5], invariance="sign")
    contrasts = np.eye(2, 26) - np.eye(2, 26, 3)
    scores = methods.clime_scores(plain, delta=10, max_breakpoints=20, contrasts=contrasts)
    path = methods.clime_path(plain, contrasts[0], 10)
    fit, actions = methods.cross_validated_lasso(plain, 5, "min"), methods.group_actions(plain, 99)
    answers = {
        "randomize": methods.randomize(
            plain, fit, scores, actions, inflation=1.1, contrasts=contrasts
        ),
        "RR": methods.RR(max_breakpoints=None).for_contrasts(plain, contrasts),
        "RRPlus": methods.RRPlus().for_contrasts(problem, contrasts),
        "DebiasedLasso": methods.DebiasedLasso(penalty=1.5)(plain),
        "HDI": methods.HDI(draws=50, patience=5)(plain),
        "LassoProjection": methods.LassoProjection(folds=5, nodewise_folds=3)(plain),
        "RidgeProjection": methods.RidgeProjection(folds=5)(plain),
        "DoubleSelection": methods.DoubleSelection()(plain),
        "Oracle": methods.Oracle().given_support(plain, [0, 1]),
    }
    return {name: numbers(*one, one.p_value) for name, one in answers.items()} | {
        "scores": numbers(scores, *scores.diagnostics.values()),
        "path": numbers(path.levels, path.norms, path.solution(-1, 26)),
        "nodewise": numbers(methods.nodewise_scores(plain, 4, standardize=False)),
        "clusters": numbers(methods.cluster_lasso(problem), methods.within_clusters(problem).y),
        "checks": [
            interface.choice("name", "sign", interface.INVARIANCES),
            interface.flag("name", True),
            interface.whole_number("name", 3, 1, 5),
            interface.typical_bytes(10, 20, draws=5, copies=2),
            *numbers(interface.finite_array("name", interface.read_only([1, 2], float), (2,))),
        ],
    }


def analysis():
    X, y, site = data()
    with_site = X.assign(site=site, code=np.arange(len(y)) % 2)
    options = {"targets": ["g0", "site"], "controls": ["g9"], "categorical": ["code"]}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = methods.ResidualRandomization(method="rr_plus", **options).fit(with_site, y)
        own = rrsim.infer(X, y, "my.py:marginal", [0, 1], diagnostics=True, adjust="bh")
    return {
        "infer": table(rrsim.infer(with_site, y, "lasso_proj", adjust="holm", **options)),
        "estimator": numbers(model.coef_, model.conf_int(), model.p_values()),
        "own": table(own),
        "warns": any("it is only marginal" in str(one.message) for one in caught),
    }


def infer_command():
    frame = pd.read_csv("data.csv").rename(index="s{}".format).rename_axis("sample")
    frame.loc["s3", "g7"] = -9
    frame.drop(columns=["y", "site"]).T.to_csv("wide.csv")
    frame[["y", "site"]].to_csv("response.csv")
    frame.to_csv("bare.csv", header=False, index=False)
    command(
        "infer wide.csv --transpose --response y --response-file response.csv --targets g0,g1 "
        "--controls site --missing -9 --drop-incomplete --method ridge_proj --adjust by "
        "--output first.csv"
    )
    command("infer bare.csv --no-header --response 1 --categorical 28 --targets 2 --output two.csv")
    return {name: table(pd.read_csv(f"{name}.csv")) for name in ("first", "two")}


def configs():
    lines = {name: f"-c job experiment={name}" for name in EXPERIMENTS.split()}
    lines["hydra"] = "-c job hydra.run.dir=there hydra.job.chdir=false hydra.output_subdir=null"
    lines["paths"] = "-c job 'output=a b,c' covariates=[table] covariates.table.path=x,y.csv"
    return {name: yaml.safe_load(command(f"run {line}")) for name, line in lines.items()}


def study_commands():
    command(f"run -cd mine experiment=swept {SMALL} methods=[rr,oracle] timeout=100")
    command(f"run -cd mine experiment=swept {SMALL} methods=[rr,oracle] recompute=[oracle]")
    command(f"compare my.py:marginal {SMALL} retry_failures=true hydra.run.dir=compared")
    Path("journal.mplstyle").write_text("font.family: serif")
    command(
        "report results/local/swept --output redrawn --methods oracle,rr --where invariance=sign "
        "--label rr=RR --figures zip,overview --format svg --width 3.25 --style journal.mplstyle"
    )
    return {
        "summary": table(rrsim.load_summary("results/local/swept")),
        "comparison": table(pd.read_csv("compared/comparison.csv")),
        "files": {path.as_posix(): True for path in Path("redrawn").rglob("*.*")},
    }


def study_functions():
    sweep = {"seed": [1, 2], "methods.rr.delta": [1, 10]}
    options = {"invariances": ["sign"], "output": "grid", "quiet": True}
    summary = rrsim.run(SMALL.split(), methods=["rr", "dlasso"], sweep=sweep, **options)
    paired = rrsim.compare("my.py:marginal", *SMALL.split(), sweep={"seed": [1, 2]}, quiet=True)
    one_point = summary[(summary.seed == 1) & (summary["methods.rr.delta"] == 1)]
    figures = [
        rrsim.plot(summary, "curves", x="seed", xlabel="", measures=["length"], pool=["errors"]),
        rrsim.plot(summary, "heatmap", y="seed", methods=["rr"], labels={"rr": "RR"}, title=""),
        rrsim.plot(one_point, "intervals", width=4),
        rrsim.plot(one_point, "overview"),
        rrsim.plot(one_point, "tradeoff", baseline="dlasso"),
        rrsim.plot(paired, "tradeoff"),
        rrsim.plot(rrsim.load_trials("grid"), "zip", level=0.9),
    ]
    return {
        "run": table(summary),
        "compare": table(paired),
        "shipped": table(rrsim.load_summary().query("method == 'rr'").head(6)),
        "figures": [bool(figure.axes) for figure in figures],
    }


PARTS = [
    signatures,
    flags,
    steps,
    analysis,
    infer_command,
    configs,
    study_commands,
    study_functions,
]
