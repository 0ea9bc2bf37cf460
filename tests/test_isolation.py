"""Whatever a trial does, the others come out as they would have without it."""

import importlib.util
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import TINY, write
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
        ("abort", ["jobs=1"], "process was ended by SIGABRT"),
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
    monkeypatch.setattr("rrsim.study.backends._LONG_SECONDS", 0.5)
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
