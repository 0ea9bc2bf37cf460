import gc
import os
from functools import partial

import pytest
from helpers import only_in_full

from rrsim.cli.main import main
from rrsim.running.supervisor import Supervisor


def pytest_collection_modifyitems(items):
    for item in items:
        if item.get_closest_marker("draws"):
            item.add_marker(only_in_full)


def pytest_collection_finish():
    """Keep the collector from going over every imported module again and again."""
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture
def cli(capsys):
    """Run the command line in this process; returns its status and all that it printed."""

    def run(*arguments):
        capsys.readouterr()
        status = main([str(argument) for argument in arguments])
        captured = capsys.readouterr()
        return status, captured.out + captured.err

    return run


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True)
def _blank_figures(request, monkeypatch):
    """Most of a small report's time goes to its figures, so only marked tests draw them."""
    if not request.node.get_closest_marker("draws"):
        blank = dict.fromkeys(["png", "pdf", "svg"], b"")
        monkeypatch.setattr("rrsim.report.page._render", lambda *_, **__: [blank])
        monkeypatch.setattr("rrsim.system.processes._MOST_JOBS", 1)


@pytest.fixture(autouse=True)
def _limits_of_wine(request, monkeypatch):
    """Dask's clock waits for coarser ticks than Wine has, and Polars needs a DLL that it lacks."""
    if os.name == "nt" and "WINEPREFIX" in os.environ:
        skip = partial(pytest.skip, "Dask and Polars do not start under Wine")
        monkeypatch.setattr("rrsim.running.backends._dask_client", lambda _: skip())
        if "dask" in request.node.name or "polars" in request.node.name:
            skip()


@pytest.fixture(autouse=True)
def _shared_workers(request, monkeypatch):
    """Starting a worker takes longer than a small study. So one that has run a test's own code is
    kept for the next, except in the tests of what a worker keeps apart."""
    close = Supervisor.close

    def keeping(supervisor):
        for worker in supervisor._idle:
            worker.has_run_users_code = False
        close(supervisor)

    is_apart = request.path.stem in ("test_isolation", "test_reuse", "test_resume")
    if not is_apart and not request.node.get_closest_marker("own_workers"):
        monkeypatch.setattr(Supervisor, "close", keeping)
