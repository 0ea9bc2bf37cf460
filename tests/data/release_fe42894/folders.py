"""The commands that wrote `folders/`. Each runs in a copy of `inputs/`."""

import dataclasses
import shlex

import numpy as np

import rrsim
from rrsim.cli.main import main

SMALL = "sizes=[[20,24]] covariates=[N1] errors=[N1] invariances=[sign] replicates=3 jobs=1"
QUIET = f"{SMALL} figures=[]"
METHODS = (
    "rr,rr_published,rr_tuning_free,rr_plus,dlasso,silm,hdi,hdi_shortcut,blpr,"
    "lasso_proj,ridge_proj,double_selection,oracle"
)
COMMANDS = {
    "methods": f"run {QUIET} methods=[{METHODS}] methods.hdi.draws=50",
    "variants": f"compare my.py:from_steps {QUIET} replicates=6 methods.from_steps.failing=0.3 "
    "methods.from_steps.penalty=0.5,1",
    "subclass": f"compare my.py:Shifted {QUIET} baseline=null",
    "sweep": f"run -m {QUIET} methods=[rr,dlasso] covariates=[NT] covariates.NT.correlation=0,0.5",
    "against": "compare my.py:marginal against=shipped sizes=[[50,100]] sparsity=[4] "
    "covariates=[N1] errors=[HN] replicates=3 jobs=1 figures=[]",
    "in_r": f"compare my.R:marginal {QUIET} baseline=null methods.marginal.max_width=3",
    "shard": f"run {QUIET} methods=[rr,dlasso] replicates=4 shard=1/2",
}
NAMES = [*COMMANDS, "notebook", "instances"]


def box(problem):
    estimate = problem.rng.normal(size=len(problem.targets))
    return estimate, estimate - np.std(problem.y), estimate + np.std(problem.y)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Doubled(rrsim.methods.RR):
    factor: float = 2.0

    def __call__(self, problem):
        return self.factor * np.array(list(super().__call__(problem)))


def run(name, *overrides):
    if name == "notebook":
        rrsim.run(*QUIET.split(), *overrides, methods=[box, "rr"], output=name)
    elif name == "instances":
        methods = [rrsim.methods.SILM(draws=50), Doubled(delta=10)]
        rrsim.run(*QUIET.split(), *overrides, methods=methods, output=name)
    else:
        assert main([*shlex.split(COMMANDS[name]), f"output={name}", *overrides]) == 0
