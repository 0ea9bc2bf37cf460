"""However a study is run, interrupted or extended, its trials are the same."""

import errno
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import TINY, needs_signals, only_in_full, wait_until, write
from pandas.testing import assert_frame_equal

import rrsim
from rrsim.running import tasks

STUDY = (*TINY, "covariates=[N1,NT]", "errors=[N1,HN]", "sparsity=[4,6]", "replicates=6")
SLOW = """
    import os, time
    import numpy as np
    from neighbour import WIDTH

    def slow(problem):
        if "TRACE" in os.environ:
            open(os.path.join(os.environ["TRACE"], str(os.getppid())), "w").close()
            time.sleep(0.05)
        estimate = problem.rng.normal(size=len(problem.targets)) + np.random.normal()
        return estimate, estimate - WIDTH, estimate + WIDTH
"""
COMPARE = ("compare", "code/slow.py:slow", *TINY, "replicates=100", "baseline=null")


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    folder = tmp_path_factory.mktemp("serial")
    rrsim.run(*STUDY, output=folder, quiet=True)
    return rrsim.load_trials(folder)


@pytest.fixture
def slow_expected(cli):
    write("code/slow.py", SLOW)
    write("code/neighbour.py", "WIDTH = 2.0")
    Path("trace").mkdir()
    assert cli(*COMPARE, "output=serial")[0] == 0
    return rrsim.load_trials("serial")


@pytest.fixture
def start():
    """Start a Python module in a process that is ended with the test."""
    processes = []

    def launch(*arguments, **options):
        environment = {**os.environ, "TRACE": str(Path("trace").resolve())}
        command = [sys.executable, "-m", *map(str, arguments)]
        # A test run in the background ignores Ctrl-C, and its children would inherit that.
        previous = signal.signal(signal.SIGINT, signal.default_int_handler)
        processes.append(subprocess.Popen(command, env=environment, **options))
        signal.signal(signal.SIGINT, previous)
        return processes[-1]

    yield launch
    for process in processes:
        process.kill()
        process.wait()


def assert_same(expected, folder="study"):
    assert_frame_equal(rrsim.load_trials(folder), expected, check_exact=True)


def stored_files():
    return sorted(Path("study/trials").glob("*.parquet"))


def test_parallel(cli, expected):
    assert cli("run", *STUDY, "jobs=2")[0] == 0
    assert_same(expected)
    assert not expected.error.any()


def test_extended_in_replicates_methods_and_cells(cli, expected):
    cli("run", *STUDY, "replicates=2", "methods=[silm]", "covariates=[NT]", "sparsity=[6]")
    assert (
        "6 stored, 48 to compute"
        in cli("run", *STUDY, "errors=[HN,N1]", "covariates=[NT]", "sparsity=[6]")[1]
    )
    assert "54 stored, 162 to compute" in cli("run", *STUDY)[1]
    assert_same(expected)
    files = stored_files()
    assert "leaves out" in cli("run", *STUDY, "methods=[rr]")[1]
    assert set(rrsim.load_trials("study").method) == {"rr"}
    assert "216 stored, 0 to compute" in cli("run", *STUDY)[1]
    assert stored_files() == files


def test_tasks_that_run_out_of_time_are_finished_in_later_rounds(cli, expected, monkeypatch):
    monkeypatch.setattr(tasks, "_TASK_SECONDS", 0.0)
    assert cli("run", *STUDY, "replicates=1")[0] == 0
    assert_same(expected[expected.replicate == 0].reset_index(drop=True))


def test_sharded_and_copied_together(cli, expected):
    cli("run", *STUDY, "shard=1/3")
    cli("run", *STUDY, "shard=2/3", "output=elsewhere")
    shutil.copytree("elsewhere", "study", dirs_exist_ok=True)
    assert "72 of 216 trials are still missing" in cli("report", "study")[1]
    cli("run", *STUDY, "shard=3/3")
    assert "missing" not in cli("report", "study")[1]
    assert_same(expected)


@pytest.mark.parametrize("stop", ["kill", pytest.param("Ctrl-C", marks=needs_signals)])
def test_stopped_and_resumed(cli, start, slow_expected, stop):
    process = start(
        "rrsim", *COMPARE, "jobs=2", stderr=subprocess.PIPE, text=True, start_new_session=True
    )
    wait_until(stored_files)
    process.kill() if stop == "kill" else os.killpg(process.pid, signal.SIGINT)
    output = process.communicate(timeout=60)[1]  # returns only once the workers have gone too
    if stop == "Ctrl-C":
        assert process.returncode == 130
        assert "same command goes on" in output
        assert "Traceback" not in output
    assert 0 < len(rrsim.load_trials("study")) < len(slow_expected)
    assert cli(*COMPARE)[0] == 0
    assert_same(slow_expected)


def test_two_runs_at_once(start, slow_expected):
    processes = [start("rrsim", *COMPARE, "replicates=30") for _ in range(2)]
    assert [process.wait(120) for process in processes] == [0, 0]
    assert_same(slow_expected[slow_expected.replicate < 30].reset_index(drop=True))
    assert (rrsim.load_summary("study").replicates == 30).all()


@only_in_full
def test_dask_cluster_that_fills_up_loses_a_worker_and_cannot_see_the_files(start, slow_expected):
    options = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    start(
        "distributed.cli.dask_scheduler",
        *options,
        "--port",
        0,
        "--scheduler-file",
        "scheduler.json",
    )
    file = Path("scheduler.json")
    wait_until(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
    address = json.loads(file.read_text())["address"]

    def join(threads):
        arguments = (address, *options, "--nthreads", threads, "--no-nanny")
        worker = start("distributed.cli.dask_worker", *arguments)
        wait_until(Path(f"trace/{worker.pid}").exists)
        return worker

    run = start("rrsim", *COMPARE, "backend=dask", f"scheduler={address}")
    workers = [join(1)]
    shutil.rmtree("code")
    workers.append(join(2))
    assert not Path(f"trace/{run.pid}").exists()
    assert run.poll() is None
    workers[0].kill()
    assert run.wait(120) == 0
    assert_same(slow_expected)


def test_local_dask_cluster(cli, slow_expected):
    assert cli(*COMPARE, "backend=dask", "jobs=1")[0] == 0
    assert_same(slow_expected)


def test_an_unreachable_scheduler_is_named(cli, monkeypatch):
    monkeypatch.setattr("rrsim.running.backends._CONNECT_SECONDS", 0.5)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        status, output = cli("run", *TINY, "backend=dask", f"scheduler={address}")
    assert status == 1
    assert f"cannot reach a Dask scheduler at {address}" in output


@pytest.mark.parametrize(
    ("override", "changed", "recomputed"),
    [
        ("methods.rr.delta=5", "methods.rr", 8),
        ("errors.N1.scale=2", "errors.N1", 24),
        ("seed=1", "seed", 24),
        ("level=0.9", "level", 24),
    ],
)
def test_changed_settings_are_recomputed_and_the_old_trials_kept(
    cli, override, changed, recomputed
):
    cli("run", *TINY)
    original = rrsim.load_trials("study")
    output = cli("run", *TINY, override)[1]
    assert f"Changed since the last run: {changed}." in output
    assert f", {recomputed} to compute" in output
    cli("run", *TINY, override, "output=fresh")
    assert_same(rrsim.load_trials("fresh"))
    assert ", 0 to compute" in cli("run", *TINY, "methods.rr.delta=10000")[1]
    assert_same(original)


def test_an_edit_to_a_neighbour_of_the_users_method_is_noticed(cli, slow_expected):
    write("code/neighbour.py", "WIDTH = 4.0")
    assert "Changed since the last run: methods.slow" in cli(*COMPARE, "output=serial")[1]
    edited = rrsim.load_trials("serial")
    assert (
        ((edited.upper - edited.lower) / (slow_expected.upper - slow_expected.lower))
        .round(9)
        .eq(2)
        .all()
    )


@pytest.mark.parametrize(
    "damage", [lambda data: data[:100], lambda data: data[:900] + b"\xff" * 4 + data[904:]]
)
def test_a_damaged_file_is_reported_and_healed(cli, expected, damage):
    cli("run", *STUDY)
    path = stored_files()[0]
    path.write_bytes(damage(path.read_bytes()))
    Path("study/summary.csv").unlink()
    with pytest.raises(rrsim.StudyError, match=path.name):
        rrsim.load_trials("study")
    assert "is damaged" in cli("report", "study")[1]
    Path("study/manifest.json").write_text("{")
    assert "is damaged" in cli("run", *STUDY)[1]
    assert_same(expected)
    assert len(list(Path("study/damaged").iterdir())) == 1


def test_a_full_disk_is_reported_and_the_rerun_heals_it(cli, expected, monkeypatch):
    def full_under_trials(descriptor):
        if list(Path("study/trials").glob(".*.tmp")):
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full_under_trials)
        status, output = cli("run", *STUDY)
    assert status == 1
    assert "No space left on device" in output
    assert not list(Path("study/trials").iterdir())
    cli("run", *STUDY)
    assert_same(expected)
