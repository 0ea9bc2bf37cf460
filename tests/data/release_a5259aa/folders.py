"""The commands that wrote `folders/`. Each runs in a copy of `inputs/`."""

import shlex

import numpy as np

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
    "averaged": f"run {QUIET} methods=[rr_averaged,rr_plus] sizes=[[20,24],[30,8]]",
    "split": f"run {QUIET} methods=[multi_split] sizes=[[30,24],[64,24]] "
    "methods.multi_split.splits=5",
    "extras": f"run {QUIET} methods=[my.py:chosen,my.py:test_alone,rr] adjust=holm "
    "measures=[my.py:too_low] baseline=rr",
    "model": f"run {BARE} models=[my.py:dosed] methods=[my.py:chosen,rr_plus,oracle]",
    "in_r": f"run {BARE} models=[my.R:dosed] methods=[rr]",
    "fixed": f"run {QUIET} methods=[lasso_proj] patterns=[uniform] fixed=[X,beta] designs=2 "
    "replicates=4 targets=all shuffle=true snr=3",
    "contrasts": f"run {QUIET} methods=[rr,oracle] +contrasts.difference={{0:1,1:-1}}",
    "sweep": f"run -m {QUIET} methods=[rr,my.py:chosen] covariates=[NT] "
    "covariates.NT.correlation=0,0.5",
    "shard": f"run {QUIET} methods=[rr,dlasso] replicates=4 shard=1/2",
}
NAMES = [*COMMANDS, "notebook"]


def box(problem):
    estimate = problem.rng.normal(size=len(problem.targets))
    return estimate, estimate - np.std(problem.y), estimate + np.std(problem.y)


def run(name, *overrides):
    if name == "notebook":
        methods = [box, rrsim.methods.SILM(draws=50)]
        rrsim.run(*QUIET.split(), *overrides, methods=methods, output=name)
    else:
        assert main([*shlex.split(COMMANDS[name]), f"output={name}", *overrides]) == 0
