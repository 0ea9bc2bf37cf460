"""The hash of a function that is handed over as an object, as from a notebook."""

import os
import pickle
import subprocess
import sys
import types

from rrsim.loading.objects import hashed

NOTEBOOK = """
import dataclasses, enum, numba
import numpy as np
K, NAMES = np.ones(2), {"a", "b", "c"}
class Kind(enum.Enum):
    ONE = 1
@numba.njit
def fast(x): return x + 7
@dataclasses.dataclass
class Settings:
    width: float = 0.5
def f(): return K * 2
def g(): return "x" in {"x", "y", "z"}
STEPS = [f, g, f]
def method(problem): return STEPS, NAMES, Settings(), Kind.ONE, fast(1), mymodule.K
"""


def identity(source, k=3):
    module = types.ModuleType("mymodule")
    module.K = k
    namespace = {"__name__": "__main__", "mymodule": module}
    exec(compile(source, f"<cell {len(source)}>", "exec"), namespace)
    return hashed(namespace["method"])


def test_a_notebook_function_is_identified_by_all_that_it_refers_to():
    edits = [("* 2", "* 3"), ("ones", "zeros"), ("g, f]", "g, g]"), ("0.5", "0.6"), ("+ 7", "+ 8")]
    edits += [('"c"', '"d"'), ("ONE = 1", "ONE = 2")]
    found = {identity(NOTEBOOK.replace(*edit)) for edit in edits}
    assert len({*found, identity(NOTEBOOK), identity(NOTEBOOK, k=5)}) == len(edits) + 2


def test_a_notebook_function_keeps_its_identity_when_the_notebook_is_restarted():
    program = "import test_objects as t; print(t.identity('\\n\\n' + t.NOTEBOOK))"
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path), "PYTHONHASHSEED": "7"}
    printed = subprocess.check_output([sys.executable, "-c", program], env=environment, text=True)
    assert printed.strip() == identity(NOTEBOOK)


def test_a_scripts_function_can_use_one_of_scipys_ufuncs():
    script = (
        "import multiprocessing, sys\n"
        "from scipy.special import expit\n"
        "from rrsim.loading.objects import frozen\n"
        "sys.stdout.buffer.write(frozen(lambda: expit(0)))"
    )
    content = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout
    assert pickle.loads(content)() == 0.5
