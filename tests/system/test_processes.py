import subprocess
import sys

from helpers import write

PROGRAM = """
    import multiprocessing
    import os

    from rrsim.system.processes import in_parallel

    def count_processes():
        used = in_parallel(lambda _: os.getpid(), range(20), 2, lambda *_: None)
        print(len(set(used) - {os.getpid()}), flush=True)

    if __name__ == "__main__":
        multiprocessing.get_context("spawn").Process(target=count_processes).start()
"""


def test_a_users_child_process_starts_none_that_it_would_have_to_wait_for():
    assert int(subprocess.check_output([sys.executable, write("my.py", PROGRAM)], timeout=120)) == 0
