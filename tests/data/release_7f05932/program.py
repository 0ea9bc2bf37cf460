"""A program that uses every public name, flag and config key of the release.

Each function returns its answers, which `answers.json` holds as the release gave them. It runs in a
copy of `inputs/`.
"""

import contextlib
import importlib
import inspect
import io
import shlex
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

import rrsim
from rrsim import methods
from rrsim.cli.main import main

SMALL = "sizes=[[20,24]] covariates=[N1] errors=[N1] replicates=3 jobs=1 figures=[]"
EXPERIMENTS = "quick paper delta weibull clusters simultaneous power rr_plus rr_plus_designs"
MODULES = ("", ".methods", *(f".simulate.{name}" for name in ("covariates", "errors", "patterns")))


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
    for suffix in (*MODULES, ".simulate.table"):
        module = importlib.import_module(f"rrsim{suffix}")
        for name in module.__all__:
            item = getattr(module, name)
            if inspect.isclass(item) and issubclass(item, Exception):
                found[name] = {base.__name__: True for base in item.__mro__}
                continue
            found[f"{suffix}.{name}"] = parameters(item)
            for member, value in vars(item).items():
                if inspect.isfunction(value) and not member.startswith(("_", "set_")):
                    found[f"{suffix}.{name}.{member}"] = parameters(value)
    return found


def classes():
    X, y, site = data()
    groups = pd.factorize(site)[0]
    shared = {"draws": 99, "invariance": "cluster", "recentre": False, "simultaneous": True}
    built = {
        "RR": methods.RR(delta=50.0, norm_draws=None, lasso="square_root", **shared),
        "RR, clusters": methods.RR(invariance="cluster"),
        "RRPublished": methods.RRPublished(lasso="cluster", **shared),
        "RRTuningFree": methods.RRTuningFree(reference=0.9, norm_draws=20, draws=99),
        "RRPlus": methods.RRPlus(
            draws=99, penalty=1.0, nodewise_penalty=1.0, relaxation=0.2, margin=0.1
        ),
        "DebiasedLasso": methods.DebiasedLasso(),
        "SILM": methods.SILM(draws=99, nodewise_folds=groups, simultaneous=True),
        "HDI": methods.HDI(draws=50, shortcut=True, folds=5, nodewise_folds=3),
        "BLPR": methods.BLPR(draws=99, folds=groups),
    }
    answers = {}
    for name, method in built.items():
        problem = rrsim.Problem(X, y, [0, 5], 0.9, "sign", groups, np.random.default_rng(1))
        answer = method(problem)
        answers[name] = {"ends": numbers(*answer, answer.p_value)}
        answers[name] |= {key: value.tolist() for key, value in answer.diagnostics.items()}
    actions = methods.group_actions(problem, count=2)
    answers["actions"] = numbers(
        actions.apply(problem.y),
        actions.first(1).inverse().apply_each(problem.y[None]),
        actions.table,
        [len(actions), actions.flips_signs],
    )
    answers["square_root_lasso"] = numbers(methods.square_root_lasso(problem))
    return answers


def laws():
    X = np.random.default_rng(0).normal(size=(4, 3))
    answers = {}
    for group, arguments in (("covariates", (4, 3)), ("errors", (X,)), ("patterns", (8, 4))):
        module = importlib.import_module(f"rrsim.simulate.{group}")
        for name in module.__all__:
            result = getattr(module, name)(np.random.default_rng(1), *arguments)
            parts = result if isinstance(result, tuple) else [result]
            answers[f"{group}.{name}"] = [
                part if isinstance(part, dict) else part.tolist() for part in parts
            ]
    law = importlib.import_module("rrsim.simulate.table").TableRows(
        "data.csv", ["y", "site"], True, False, True, ".", "utf-8", None
    )
    return answers | {"table": law(np.random.default_rng(1), 4, 3).tolist()}


def analysis():
    X, y, site = data()
    options = {"jobs": 2, "progress": False, "diagnostics": True, "delta": 100}
    model = methods.ResidualRandomization(
        targets=["g0", "g4"], level=0.9, invariance="auto", delta=500.0, draws=199, norm_draws=10
    )
    model.set_params(lasso="square_root", fit_intercept=True, standardize=True, n_jobs=2)
    model.set_params(random_state=3).fit(X, y, site)
    joint = model.joint_test(["g0", {"g1": 1, "g2": -2}], values=[2, -1], level=0.8)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        rrsim.infer(X.assign(g3=1.0), y, "dlasso", ["g0"])
    return {
        "infer": table(rrsim.infer(X, y, "rr", [0, 2], 0.9, "cluster", site, False, False, 4)),
        "options": table(rrsim.infer(X, y, targets=["g1"], **options)),
        "file": table(rrsim.infer(X, y, "my.py:variant", targets=[0], count=50)),
        "warns": rrsim.RRSimWarning in [one.category for one in caught],
        "fitted": numbers(model.coef_, model.lambda_, model.m_norm_, model.n_features_in_),
        "names": model.feature_names_in_.tolist(),
        "summary": table(model.summary(0.8)),
        "conf_int": table(model.conf_int(0.8, simultaneous=True)),
        "p_values": model.p_values(adjusted=True).tolist(),
        "test": model.test({"g0": 1, "g1": 1}, 0.5, "greater", 0.8)._asdict(),
        "joint_test": {"p_value": joint.p_value, "table": table(joint.table)},
    }


def infer_command():
    pd.read_csv("data.csv").to_excel("data.xlsx", sheet_name="all", index=False)
    command(
        "infer data.csv --response y --method rr --targets g0,g1 --targets g5 --exclude g9 "
        "--groups site --invariance cluster --level 0.9 --option delta=100 --no-intercept "
        "--no-standardize --drop-incomplete --decimal . --encoding utf-8 --seed 2 --jobs 2 --top 2 "
        "--output first.csv --plot first.svg"
    )
    command(
        "infer data.xlsx --sheet all --response y --exclude site --targets g0 --workers 1 "
        "--method my.py:variant --output second.csv"
    )
    answers = {name: table(pd.read_csv(f"{name}.csv")) for name in ("first", "second")}
    return answers | {"plot": Path("first.svg").exists(), "version": command("--version")[:5]}


def configs():
    """Every key and default of every experiment, law, pattern and method."""
    lines = {name: f"-c job --resolve experiment={name}" for name in EXPERIMENTS.split()}
    lines["all"] = (
        "--cfg job covariates=[N1,NT,G1,GT,N2,WB,WB_published,T3,NB,NF,NC,table] "
        "covariates.table.path=data.csv errors=[N1,N2,G1,WB,WB_published,T3,HN,HM,CE,CS] "
        "patterns=[paper,random,decaying] "
        "methods=[rr,rr_published,rr_tuning_free,rr_plus,dlasso,silm,hdi,hdi_shortcut,blpr]"
    )
    lines["grammar"] = (
        "--cfg job -cd mine covariates=[U] +methods@methods.light=rr methods.light.delta=1e2 "
        "~methods.silm ++methods.rr.draws=5 +replicate_limits.hdi={n50_p100:2} "
        "name=mine seed=${replicates} backend=dask scheduler=tcp://127.0.0.1:1 shard=1/2"
    )
    return {name: yaml.safe_load(command(f"run {line}")) for name, line in lines.items()}


def study_commands():
    command(
        f"run {SMALL} --config-dir mine covariates=[U] covariates.U.width=2 errors=[HN] "
        "patterns=[last] methods=[rr,dlasso] sparsity=[2] invariances=[exchangeable] "
        "misspecified=true +replicate_limits.dlasso=2 level=0.9 seed=5 name=mine baseline=rr "
        "figures=[intervals,overview,simultaneous,power,delta] backend=loky dry_run=false"
    )
    folder = Path("results/local/mine")
    command(f"report {folder} --output redrawn")
    replayed = command(
        f"replay {folder} --method rr --covariates U --errors HN --pattern last --n 20 --p 24 "
        "--s 2 --invariance exchangeable --replicate 1 --save trial.npz --config-dir mine"
    )
    command(f"run {SMALL} methods=[rr] dry_run=true output=nothing")
    command(f"run {SMALL} replicates=0", status=2)
    command(f"run --multirun {SMALL} methods=[rr] seed=1,2 methods.rr.lasso=auto output=seeds")
    command(f"compare my.py:variant {SMALL} invariances=[sign] methods.variant.count=20,40")
    compared = Path("results/local/compare_variant")
    return {
        "trials": table(rrsim.load_trials(folder, timing=True)),
        "summary": table(rrsim.load_summary("redrawn")),
        "files": {path.as_posix(): True for path in Path("redrawn").rglob("*.*")},
        "replay": "matches the stored trial" in replayed,
        "saved": {key: value.sum().item() for key, value in np.load("trial.npz").items()},
        "dry_run": Path("nothing").exists(),
        "multirun": rrsim.load_trials("seeds/seed=2").lower.tolist(),
        "comparison": table(pd.read_csv(compared / "comparison.csv").query("targets == 'all'")),
    }


def study_functions():
    def box(problem, width=1.0):
        centre = problem.rng.normal(size=len(problem.targets))
        return centre, centre - width, centre + width

    settings = {"invariances": ["sign"], "replicates": np.int64(2), "quiet": True}
    summary = rrsim.run(
        SMALL.split(),
        methods={"light": "rr", "mine": box, "wider": "my.py:Wider"},
        overrides=["methods.light.delta=10", "methods.mine.width=2"],
        config_dir="mine",
        covariates=["U"],
        patterns="last",
        replicate_limits={"wider": 1},
        output=Path("from python"),
        **{"covariates.U.width": 3},
        **settings,
    )
    comparison = rrsim.compare(box, *SMALL.split(), sizes=[(20, 22)], **settings)
    return {"run": table(summary), "compare": table(comparison)}


PARTS = [
    signatures,
    classes,
    laws,
    analysis,
    infer_command,
    configs,
    study_commands,
    study_functions,
]
