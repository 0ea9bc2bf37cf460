"""Whatever a trial does, the others come out as they would have without it."""

import contextlib
import importlib.util
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest
from helpers import TINY, wait_until, write
from pandas.testing import assert_frame_equal

import rrsim
from rrsim.system.terminal import Terminal

UNRULY = """
    import os, random, time, warnings
    import numpy as np
    from rrsim.methods import group_actions

    def unruly(problem, fault=None):
        if problem.rng.random() < 0.3:
            if fault == "abort":
                os.abort()
            if fault == "exit":
                os._exit(3)
            if fault == "hang":
                time.sleep(600)
            if fault == "write":
                table = group_actions(problem).table
                table *= 2
            if fault == "strict":
                np.seterr(all="raise")
                warnings.simplefilter("error")
                raise ValueError("strict")
        print("noise", end="", flush=True)
        np.log(np.zeros(1))
        centre = np.random.normal(size=6) + random.random()
        return centre, centre - 1, centre + 1
"""
COMMAND = ("compare", "unruly.py:unruly", *TINY, "invariances=[sign]", "replicates=6")


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    folder = tmp_path_factory.mktemp("orderly")
    method = f"{write(folder / 'unruly.py', UNRULY)}:unruly"
    rrsim.compare(method, *COMMAND[2:], output=folder, quiet=True)
    return rrsim.load_trials(folder)


@pytest.mark.parametrize(
    ("fault", "settings", "message"),
    [
        ("abort", ["jobs=1"], "process was ended " + ("with" if os.name == "nt" else "by SIGABRT")),
        ("exit", ["backend=dask"], "process was ended with status 3"),
        ("hang", ["jobs=2", "timeout=0.5"], "still running after timeout=0.5 seconds"),
        ("write", [], "read-only"),
        ("strict", [], "strict"),
    ],
)
def test_a_trial_fails_alone_and_can_be_replayed(cli, expected, fault, settings, message):
    write("unruly.py", UNRULY)
    status, output = cli(*COMMAND, f"methods.unruly.fault={fault}", *settings)
    trials = rrsim.load_trials("study")
    failed = trials.error != ""
    assert status == 0
    assert message in output
    assert f"replicate {trials.replicate[failed].min()}" in output
    assert trials.error[failed].str.contains(message).all()
    assert set(trials.method[failed]) == {"unruly"}
    assert (trials.truth == expected.truth).all()
    assert_frame_equal(trials[~failed], expected[~failed], check_exact=True)
    assert failed.sum() == 6 * 2
    status, output = cli("replay", "study")
    assert status == 1
    assert message in output


def test_importing_does_not_count_towards_the_timeout(cli):
    write("heavy.py", "import time\ntime.sleep(1.5)")
    write("lazy.py", "def lazy(problem):\n    import heavy\n    return [[0] * 6] * 3")
    assert cli("compare", "lazy.py:lazy", *TINY, "timeout=0.5", "replicates=1")[0] == 0
    assert not rrsim.load_summary("study").failures.any()


def test_a_long_trial_is_named_while_it_runs(cli, monkeypatch):
    monkeypatch.setattr("rrsim.running.backends._LONG_SECONDS", 0.5)
    write("slow.py", "import time\ndef slow(problem):\n    time.sleep(2)\n    return [[0] * 6] * 3")
    output = cli("compare", "slow.py:slow", *COMMAND[2:], "replicates=1")[1]
    assert "slow in replicate 0 of (20, 24), s = 4, N1-N1, sign has run for" in output


def test_the_progress_bar_shows_its_status_as_text(monkeypatch, capsys):
    monkeypatch.setenv("TTY_COMPATIBLE", "1")
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    with Terminal().progress("Trials") as progress:
        progress.status("[bold]mine has run for 11 s")
    assert "[bold]mine has run for 11 s" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("fault", "status", "message"),
    [("1 / 0", 2, "errors.L raised ZeroDivisionError"), ("os.abort()", 1, "drew the data")],
)
def test_a_law_that_fails_names_its_replicate(cli, fault, status, message):
    write(
        "law.py", f"import os\ndef law(rng, X): return {fault} if rng.random() > 0.8 else X[:, 9]"
    )
    write("mine/errors/L.yaml", "# @package errors.L\n_target_: law.py:law\ninvariances: [sign]")
    command = ("run", "-cd", "mine", *TINY, "errors=[L]", "methods=[dlasso]", "replicates=20")
    found, output = cli(*command)
    first = int(output.partition("in replicate ")[2].split()[0])
    assert (found, message in output) == (status, True)
    assert cli(*command, f"replicates={first}")[0] == 0
    assert cli(*command, f"replicates={first + 1}")[0] == status


def lengths(**methods):
    summary = rrsim.run(*TINY, "replicates=2", methods=methods, quiet=True)
    return summary.groupby("method").length_q50.sum()


@pytest.mark.parametrize(
    "width",
    [
        "from utils import WIDTH\ndef width(): return WIDTH",
        "def width():\n    import utils\n    return utils.WIDTH",
        "def width():\n    from tools.utils import WIDTH\n    return WIDTH",
        "import importlib\ndef width(): return importlib.import_module('utils').WIDTH",
    ],
)
def test_two_folders_each_get_their_own_utils(width):
    for folder, value in (("a", 1), ("b", 3)):
        write(
            f"{folder}/m.py",
            f"{width}\ndef m(p): return [[x] * len(p.targets) for x in (0, 0, width())]",
        )
        write(f"{folder}/utils.py", f"WIDTH = {value}")
        write(f"{folder}/tools/utils.py", f"WIDTH = {value}")
    found = lengths(a="a/m.py:m", b="b/m.py:m")
    assert found.b == pytest.approx(3 * found.a)
    X = np.random.default_rng(0).normal(size=(9, 2))
    upper = [rrsim.infer(X, X[:, 0], f"{one}/m.py:m", standardize=False).upper[0] for one in "aba"]
    assert upper == [1, 3, 1]
    assert not {"utils", "tools"} & sys.modules.keys()
    assert not importlib.util.find_spec("utils")


def test_a_cached_kernel_follows_an_edit_to_its_sibling():
    write(
        "code/m.py",
        """
        import numpy as np
        from numba import njit
        from sibling import WIDTH

        @njit(cache=True)
        def ends():
            return np.zeros(6), np.zeros(6), np.full(6, WIDTH)

        def m(problem):
            return ends()
        """,
    )
    found = []
    for width in (1.0, 2.0):
        write("code/sibling.py", f"WIDTH = {width}")
        found.append(lengths(m="code/m.py:m").m)
    assert found[1] == pytest.approx(2 * found[0])
    assert list(Path("code").rglob("*.nbi"))


MEDDLER = """
    import os
    from functools import partial
    import numpy as np
    from scipy import linalg
    from rrsim.methods import clime_scores, group_actions

    def meddler(problem, fault=None):
        X, meddles = problem.X, problem.rng.random() < 0.4
        inverse = problem.shared("inverse", lambda: np.linalg.pinv(X))
        kept = problem.shared("kept", lambda: {"list": [1], "rng": np.random.default_rng(0)})
        turned = problem.with_data(X=problem.shared("turned", lambda: np.asfortranarray(2 * X)))
        estimate = (inverse @ problem.y)[problem.targets] + turned.X[0, 0] + sum(kept["list"])
        estimate += kept["rng"].random() + os.path.exists("meddler.py")
        arrays = {"X": X, "y": problem.y[None], "shared": inverse, "turned": turned.X}
        arrays |= {"actions": group_actions(problem).table, "scores": clime_scores(problem)}
        if meddles and fault in arrays:
            linalg.qr(np.asarray(arrays[fault]).T, overwrite_a=True)
        elif meddles and fault == "list":
            kept["list"].append(1)
        elif meddles and fault == "chdir":
            os.chdir("..")
        return estimate, estimate - 1, estimate + 1

    def law(rng, X):
        linalg.qr(X.T, overwrite_a=True)
        return rng.normal(size=len(X))
"""
SHARING_X = (*TINY, "errors=[N1,N2,HN]", "invariances=[sign]")


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("undisturbed")
    with contextlib.chdir(folder):
        write("meddler.py", MEDDLER)
        rrsim.compare("meddler.py:meddler", *SHARING_X, quiet=True)
    return rrsim.load_trials(folder / "study")


@pytest.mark.parametrize(
    "fault", ["X", "y", "shared", "turned", "actions", "scores", "list", "chdir"]
)
def test_what_a_method_does_to_its_problem_reaches_no_other_trial(undisturbed, fault):
    write("meddler.py", MEDDLER)
    rrsim.compare("meddler.py:meddler", *SHARING_X, f"methods.meddler.fault={fault}", quiet=True)
    trials = rrsim.load_trials("study")
    failed = trials.error != ""
    is_harmless = fault in ("scores", "list", "chdir")  # each caller gets scores of its own
    assert set(trials.method[failed]) == (set() if is_harmless else {"meddler"})
    assert trials.error[failed].str.contains("overwrote .* work on a copy").all()
    assert_frame_equal(trials[~failed], undisturbed[~failed], check_exact=True)


def test_a_shared_generator_is_new_in_every_trial(undisturbed):
    write("meddler.py", MEDDLER)
    rrsim.compare("meddler.py:meddler", *SHARING_X, "errors=[HN]", quiet=True)
    alone = undisturbed[undisturbed.errors == "HN"].reset_index(drop=True)
    assert_frame_equal(rrsim.load_trials("study"), alone, check_exact=True)


def test_a_law_that_overwrites_x_reaches_no_other_cell(undisturbed):
    write("meddler.py", MEDDLER)
    write(
        "mine/errors/L.yaml", "# @package errors.L\n_target_: meddler.py:law\ninvariances: [sign]"
    )
    rrsim.run(*SHARING_X, "errors=[L,HN]", methods=["rr"], config_dir="mine", quiet=True)
    found, expected = (
        one.query("errors == 'HN' and method == 'rr'").lower.tolist()
        for one in (rrsim.load_trials("study"), undisturbed)
    )
    assert found == expected


def test_two_methods_do_not_get_each_others_partials():
    for name, width in (("a", 1), ("b", 3)):
        shared = f"p.shared('width', functools.partial(np.abs, np.full(6, {width}.0)))"
        write(
            f"{name}.py",
            f"import functools, numpy as np\ndef m(p): return *np.zeros((2, 6)), {shared}",
        )
    found = lengths(a="a.py:m", b="b.py:m")
    assert found.b == pytest.approx(3 * found.a)


@pytest.mark.skipif(sys.platform != "linux", reason="caps memory through /proc and RLIMIT_AS")
def test_a_leak_under_a_cap_on_memory_fails_no_other_method():
    write(
        "memory.py",
        """
        import resource
        import numpy as np
        leaked = []

        def leaky(problem):
            if not leaked:
                used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
                resource.setrlimit(resource.RLIMIT_AS, (used + 5 * 10**8, -1))
            leaked.append(np.empty(15 * 10**7, np.uint8))
            return np.zeros((3, 6))

        def modest(problem):
            np.empty(2 * 10**8, np.uint8)
            return np.zeros((3, 6))
        """,
    )
    summary = rrsim.run(*TINY, methods=["memory.py:leaky", "memory.py:modest"], quiet=True)
    assert summary.replicates.min() == 4
    assert not summary.failures.any()


def is_running(pid):
    try:
        return psutil.Process(int(pid)).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.parametrize("ending", ["killed", "finished", "timeout"])
def test_a_methods_processes_end_with_its_worker(ending):
    write(
        "parallel.py",
        f"""
        import os, subprocess, sys, time
        import joblib

        def parallel(problem):
            child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(300)"])
            pool = joblib.Parallel(2)(joblib.delayed(os.getpid)() for _ in range(2))
            for pid in (child.pid, *pool):
                open(f"pids/{{pid}}", "w").close()
            time.sleep({300 if ending == "timeout" else 0})
            return [[0] * 6] * 3
        """,
    )
    Path("pids").mkdir()
    settings = {"killed": ["replicates=100"], "finished": [], "timeout": ["timeout=4"]}[ending]
    command = ["compare", "parallel.py:parallel", *COMMAND[2:], "replicates=1", "baseline=null"]
    with subprocess.Popen([sys.executable, "-m", "rrsim", *command, *settings]) as process:
        wait_until(lambda: len(list(Path("pids").iterdir())) > 1)
        if ending == "killed":
            process.kill()
    wait_until(lambda: not any(is_running(one.name) for one in Path("pids").iterdir()), 20)
