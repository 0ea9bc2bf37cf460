"""Installs and consoles that are less forgiving than a checkout's."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, only_in_full, write

import rrsim

pytestmark = only_in_full

KERNEL = """
from rrsim.solvers.jit import kernel
from rrsim.solvers.step import value

@kernel
def answer():
    return value()
"""


@pytest.mark.parametrize("home", ["home", "install/rrsim/py.typed"])
def test_an_upgrade_of_a_read_only_install_runs_no_stale_kernel(home):
    """A file stands where a folder is needed, since permissions would not stop root."""
    shutil.copytree(ROOT / "rrsim", "install/rrsim", ignore=shutil.ignore_patterns("__pycache__"))
    write("install/rrsim/solvers/__pycache__", "")
    write("install/rrsim/solvers/answer.py", KERNEL)
    environment = {key: value for key, value in os.environ.items() if "CACHE" not in key}
    environment["LOCALAPPDATA" if os.name == "nt" else "HOME"] = str(Path(home).resolve())
    environment["PYTHONPATH"] = "install"
    program = "from rrsim.solvers.answer import answer; print(answer())"
    for version in (1, 2):
        step = f"from rrsim.solvers.jit import step\n@step\ndef value(): return {version}"
        write("install/rrsim/solvers/step.py", step)
        assert (
            int(subprocess.check_output([sys.executable, "-c", program], env=environment))
            == version
        )
    assert bool(list(Path().rglob("*.nbi"))) == (home == "home")


def test_a_name_that_the_console_cannot_show_is_escaped():
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(20, 3)), columns=["y", "TGF-β", "x"])
    table.to_csv("data.csv", index=False)
    command = "-m rrsim infer data.csv --response y --output β.csv"
    printed = subprocess.check_output(
        [sys.executable, *command.split()], env=os.environ | {"PYTHONIOENCODING": "cp1252"}
    )
    assert rb"TGF-\u03b2" in printed
    assert "TGF-β" in set(pd.read_csv("β.csv").target)


def test_python_started_in_a_clone_finds_the_packages_beside_the_source():
    hide_the_install = (
        "sys.meta_path = [one for one in sys.meta_path if 'Editable' not in str(one)]"
    )
    program = f"import sys; {hide_the_install}; import rrsim, rrsim.conf; rrsim.methods.RR"
    program += "; print(len(rrsim.load_summary()), rrsim.__file__)"
    rows, file = subprocess.check_output([sys.executable, "-c", program], cwd=ROOT).split(None, 1)
    assert int(rows) == len(rrsim.load_summary())
    assert Path(file.decode().strip()).parents[1] == ROOT


@pytest.mark.parametrize("p", [30, 1100])
def test_the_warm_up_compiles_the_sampler_for_the_types_that_an_analysis_has(p):
    from rrsim.solvers import subsets

    subsets.warm_up()
    X = np.random.default_rng(0).normal(size=(20, p))
    rrsim.infer(X[:, 1:], X[:, 0], targets=[0])
    assert len(subsets._sweep.signatures) == len(subsets._grow.signatures) == 1
