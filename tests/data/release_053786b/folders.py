"""The commands that wrote `folders/`. Each runs in a copy of `inputs/`."""

import shlex

import numpy as np
from sklearn.linear_model import Lasso

import rrsim
from rrsim.cli.main import main

BARE = "sizes=[[20,24]] replicates=3 jobs=1 figures=[]"
QUIET = f"{BARE} covariates=[N1] errors=[N1] invariances=[sign]"
METHODS = (
    "rr,rr_published,rr_tuning_free,rr_plus,dlasso,silm,hdi,hdi_shortcut,blpr,"
    "lasso_proj,ridge_proj,double_selection,oracle"
)
COMMANDS = {
    "methods": f"run {QUIET} methods=[{METHODS}] methods.hdi.draws=50",
    "averaged": f"run {QUIET} methods=[rr_averaged,rr_plus] invariances=[independent]",
    "logistic": f"run {BARE} family=binomial intercept=-0.5 covariates=[N1] sizes=[[60,12]]",
    "model": f"run {BARE} models=[my.py:yes_or_no] methods=[my.py:marginal] sizes=[[40,5]]",
    "selection": f"run {QUIET} methods=[my.py:scaled_lasso,my.py:screen] baseline=screen "
    "measures=[my.py:residual]",
    "in_r": f"run {QUIET} methods=[my.R:largest]",
    "data": f"run {QUIET} methods=[my.py:tabled,rr] measures=[my.py:ends]",
    "table": f"run {QUIET} methods=[rr] covariates=[table] covariates.table.path=data.csv "
    "covariates.table.exclude=[y,site]",
    "sweep": f"run -m {QUIET} methods=[rr,my.py:marginal] snr=1,3",
    "shard": f"run {QUIET} methods=[rr,dlasso] replicates=4 shard=1/2",
    "precision": f"run {QUIET} methods=[my.py:marginal] precision=0.045 replicates=1000",
}
NAMES = [*COMMANDS, "notebook"]


def box(problem):
    estimate = problem.rng.normal(size=len(problem.targets))
    return estimate, estimate - np.std(problem.y), estimate + np.std(problem.y)


def run(name, *overrides):
    if name == "notebook":
        methods = {"box": box, "lasso": Lasso(alpha=0.3), "silm": rrsim.methods.SILM(draws=50)}
        rrsim.run(*QUIET.split(), *overrides, methods=methods, output=name)
    else:
        assert main([*shlex.split(COMMANDS[name]), f"output={name}", *overrides]) == 0
