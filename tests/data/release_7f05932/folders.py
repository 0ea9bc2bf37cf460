"""The commands that wrote `folders/`. Each runs in a copy of `inputs/`."""

import shlex

import numpy as np

import rrsim
from rrsim.cli.main import main

SMALL = "sizes=[[20,24]] covariates=[N1] errors=[N1] invariances=[sign] replicates=3 jobs=1"
QUIET = f"{SMALL} figures=[]"
METHODS = "rr,rr_published,rr_tuning_free,rr_plus,dlasso,silm,hdi,hdi_shortcut,blpr"
COMMANDS = {
    "methods": f"run {QUIET} methods=[{METHODS}] methods.hdi.draws=50",
    "laws": f"run {QUIET} methods=[rr_plus] replicates=1 patterns=[random] "
    "covariates=[N1,NT,G1,GT,N2,WB,WB_published,T3,NB,NF,NC]",
    "errors": f"run {QUIET} methods=[rr] replicates=1 patterns=[paper,decaying] "
    "errors=[N1,N2,G1,WB,WB_published,T3,HN,HM,CE,CS] invariances=[exchangeable,sign,cluster]",
    "file": f"compare my.py:variant {QUIET} replicates=6 methods.variant.failing=0.3",
    "subclass": f"compare my.py:Wider {QUIET} baseline=null",
    "config": f"run --config-dir mine {QUIET} methods=[rr] covariates=[U,table] errors=[L] "
    "patterns=[last] covariates.table.path=data.csv covariates.table.exclude=[y,site]",
    "multirun": f"run -m {QUIET} methods=[rr,dlasso] covariates=[NT] "
    "covariates.NT.correlation=0,0.5,0.9",
    "shard": f"run {QUIET} methods=[rr,dlasso] replicates=4 shard=1/2",
    # Written under Python 3.12, so its keys differ from those of the first shard.
    "shard_312": f"run {QUIET} methods=[rr,dlasso] replicates=4 shard=2/2",
}
NAMES = [*COMMANDS, "notebook"]


def marginal(problem):
    estimate = problem.X[:, problem.targets].T @ problem.y / len(problem.y)
    return estimate, estimate - np.std(problem.y), estimate + np.std(problem.y)


def run(name, *overrides):
    if name == "notebook":
        rrsim.run(*QUIET.split(), *overrides, methods=[marginal, "rr"], output=name)
    else:
        assert main([*shlex.split(COMMANDS[name]), f"output={name}", *overrides]) == 0
