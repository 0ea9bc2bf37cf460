"""Processes that render figures. Trials run on workers of their own; see `study/supervisor.py`."""

import multiprocessing
import os
import signal
import sys
import threading
import time
from typing import Any


def _start_worker(parent: int) -> None:
    """Leave Ctrl-C to the main process, and do not outlive it if it is killed."""

    def watch() -> None:
        if sys.platform == "win32":  # where an orphan keeps its parent's id
            multiprocessing.parent_process().join()
        else:
            while os.getppid() == parent:
                time.sleep(1)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


def local_workers(jobs: int) -> dict[str, Any]:
    """The arguments of `joblib.parallel_config` for this many. One job runs in this process."""
    if jobs == 1:
        return {"backend": "sequential"}
    return {
        "backend": "loky",
        "n_jobs": jobs,
        "inner_max_num_threads": 1,
        "initializer": _start_worker,
        "initargs": (os.getpid(),),
    }
