import contextlib
import subprocess
import sys
from pathlib import Path

from helpers import write

from rrsim.system.processes import in_parallel

PROGRAM = """
    import multiprocessing
    import os

    from rrsim.system.processes import in_parallel

    def count_processes():
        used = in_parallel(lambda _: os.getpid(), range(20), 2, "items")
        print(len(set(used) - {os.getpid()}), flush=True)

    if __name__ == "__main__":
        multiprocessing.get_context("spawn").Process(target=count_processes).start()
"""


def test_a_users_child_process_starts_none_that_it_would_have_to_wait_for():
    assert int(subprocess.check_output([sys.executable, write("my.py", PROGRAM)], timeout=120)) == 0


def test_a_kept_process_follows_the_working_folder(monkeypatch):
    monkeypatch.setattr("rrsim.system.processes._MOST_JOBS", 2)
    for folder in ("first", "second"):
        with contextlib.chdir(write(f"{folder}/name", folder).parent):
            found = in_parallel(Path.read_text, [Path("name")] * 4, 2, "items")
        assert found == [folder] * 4
