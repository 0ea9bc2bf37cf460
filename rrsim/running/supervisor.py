"""Running tasks in worker processes, so that a trial can crash or hang and take nothing with it.

The same code supervises the workers of a local run and those on each machine of a Dask cluster.
"""

import contextlib
import os
import pickle
import re
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path
from typing import IO, Any, cast

from rrsim.interface.errors import StudyError
from rrsim.interface.types import Floats
from rrsim.running.tasks import Step, Task
from rrsim.running.trials import failed_trial
from rrsim.running.worker import GREETING
from rrsim.storage.records import Trial

#: How the message of a trial starts if it ended its process, or was stopped.
DIED, TIMED_OUT = "ProcessDied", "TimeoutError: still running"
#: How Python, NumPy, compiled code and R say that memory has run out.
OUT_OF_MEMORY = re.compile(
    "MemoryError|[Cc]annot allocate|bad_alloc|failed to map segment|can't start new thread"
)
_PROGRAM = (
    "import gc, sys; gc.disable(); sys.path[:] = sys.argv[1:]; "
    "from rrsim.running.worker import serve; serve()"
)
_POOLS = ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA", "NUMEXPR")
#: One thread and one order of sets, so that results depend on neither the machine nor the process.
_ENVIRONMENT = {f"{pool}_NUM_THREADS": "1" for pool in _POOLS}
_ENVIRONMENT |= {"VECLIB_MAXIMUM_THREADS": "1", "PYTHONHASHSEED": "0"}
_ENVIRONMENT["JOBLIB_MULTIPROCESSING"] = "0"  # `n_jobs` then means threads, which the clock sees
_TICK_SECONDS = 0.05
#: A worker reports on its imports a little late, so a trial is stopped this much after its time.
_GRACE_SECONDS = 0.25


class _WorkerLostError(Exception):
    """A worker's process has ended, or is no longer to be trusted."""


def _environment() -> dict[str, str]:
    """Dask has its workers return freed memory at once, which would slow trials down by half."""
    inherited = {key: one for key, one in os.environ.items() if key != "MALLOC_TRIM_THRESHOLD_"}
    return inherited | _ENVIRONMENT


class _Worker:
    """One process, and a thread that stops it when a trial is overdue."""

    def __init__(self) -> None:
        self.process = subprocess.Popen(
            [sys.executable, "-c", _PROGRAM, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=_environment(),
            start_new_session=True,
        )
        self._input = cast(IO[bytes], self.process.stdin)
        self._output = cast(IO[bytes], self.process.stdout)
        self.finished = 0  #: how many trials it has completed
        self.has_run_users_code = False
        self.knows_context = False
        self.timed_out = False
        #: The trial whose method is running, its truth, and when its clock started.
        self.current: tuple[Step, Floats, float] | None = None
        self._timeout: float | None = None
        self._greeted = False
        threading.Thread(target=self._watch, daemon=True).start()

    def run(
        self,
        task: Task,
        timeout: float | None,
        trials: list[Trial],
        *,
        tracebacks: bool,
        one_by_one: bool,
    ) -> None:
        """Append the task's trials as they arrive. `one_by_one`, even quick ones are announced."""
        context = None if self.knows_context else (Path.cwd(), sys.path, _environment())
        request = (context, pickle.dumps(task), timeout, tracebacks, one_by_one)
        self.knows_context, self._timeout, before = True, timeout, len(trials)
        recipes = {step.key: step.recipe for step in task.steps}.values()
        parts = (one for recipe in recipes for one in recipe.components.values())
        self.has_run_users_code |= not all(one.source.is_builtin for one in parts)
        with contextlib.suppress(OSError, ValueError):  # if it has ended, the reply will say so
            pickle.dump(request, self._input)
            self._input.flush()
        while True:
            kind, content = self._receive()
            if kind == "trials":
                parcel, truth = content
                for trial in parcel.trials():
                    self._require_memory(trial.error)
                    self.current, self.finished = None, self.finished + 1
                    trials.append(trial)
                if truth is not None:
                    self.current = task.steps[len(trials) - before], truth, time.monotonic()
            elif kind == "excused" and self.current:
                self.current = *self.current[:2], min(self.current[2] + content, time.monotonic())
            elif kind == "error":
                self._require_memory(str(content))
                raise content
            elif kind == "done":
                return

    def _require_memory(self, error: str) -> None:
        """Earlier trials may have used it up, so a new process must try again."""
        if error and self.finished and OUT_OF_MEMORY.search(error):
            self.kill()
            raise _WorkerLostError

    def ending(self) -> str:
        """How the process ended."""
        status = self.process.wait()
        if status < 0 and -status in list(signal.Signals):
            name = signal.Signals(-status).name
            return f"by {name}, as when memory runs out" if name == "SIGKILL" else f"by {name}"
        return f"with status {status}"

    def dismiss(self) -> None:
        """Close its pipes, upon which it ends."""
        for pipe in (self._input, self._output):
            with contextlib.suppress(OSError):
                pipe.close()

    def kill(self) -> None:
        """End the process, and any that a method has started."""
        with contextlib.suppress(OSError):
            if sys.platform == "win32":
                self.process.kill()
            else:
                os.killpg(self.process.pid, signal.SIGKILL)

    def _receive(self) -> tuple[str, Any]:
        try:
            while not self._greeted:
                self._greeted = self._output.readline() in (GREETING[1:], b"")
            return cast(tuple[str, Any], pickle.load(self._output))
        except (EOFError, OSError, pickle.UnpicklingError) as error:
            raise _WorkerLostError from error

    def _watch(self) -> None:
        while self.process.poll() is None:
            current, limit = self.current, self._timeout
            if current and limit and time.monotonic() - current[2] > limit + _GRACE_SECONDS:
                self.timed_out = True
                self.kill()
            time.sleep(_TICK_SECONDS if limit else 4 * _TICK_SECONDS)
        self.kill()  # a process that outlived it would keep the pipe open


#: Idle workers that have run nothing but rrsim's own code. Any later run can use them.
_spare: list[_Worker] = []
if sys.platform != "win32":  # a copy of this process must not talk to them too
    os.register_at_fork(after_in_child=_spare.clear)


class Supervisor:
    """The workers of one run on one machine. Each thread that calls `run` gets one to itself."""

    def __init__(self, *, tracebacks: bool = False) -> None:
        """With `tracebacks`, a trial that crashes or overruns prints where it was."""
        self._tracebacks = tracebacks
        self._idle: list[_Worker] = []
        self._busy: set[_Worker] = set()
        self._lock, self._closed = threading.Lock(), False

    def run(self, task: Task, timeout: float | None) -> list[Trial]:
        """The task's trials, with a failure for each one that ends its process or overruns."""
        trials: list[Trial] = []
        deadline, suspected = time.monotonic() + task.seconds, -1
        while len(trials) < len(task.steps) and (not trials or time.monotonic() < deadline):
            worker = self._take(fresh=suspected == len(trials))
            rest = Task(task.steps[len(trials) :], deadline - time.monotonic())
            try:
                is_wary = bool(timeout) or suspected >= 0
                worker.run(rest, timeout, trials, tracebacks=self._tracebacks, one_by_one=is_wary)
            except _WorkerLostError:
                self._discard(worker)
                # An earlier trial may have done the damage, or a later one that was not announced.
                if worker.finished and not (worker.timed_out and worker.current):
                    suspected = len(trials)
                else:
                    trials.append(_failure(worker, task.steps[len(trials)], timeout))
            except BaseException:
                worker.kill()
                self._discard(worker)
                raise
            else:
                self._give_back(worker)
                break
        return trials

    def running(self) -> list[tuple[float, str]]:
        """The seconds and the name of each trial in progress."""
        with self._lock:
            trials = [worker.current for worker in self._busy]
        return [
            (time.monotonic() - started, step.recipe.name(step.replicate))
            for step, _, started in filter(None, trials)
        ]

    def close(self) -> None:
        """Stop all work."""
        with self._lock:
            self._closed = True
            for worker in self._busy:
                worker.kill()
            while self._idle:
                worker = self._idle.pop()
                worker.knows_context = False
                if worker.has_run_users_code:
                    worker.dismiss()
                else:
                    _spare.append(worker)

    def _take(self, *, fresh: bool) -> _Worker:
        with self._lock:
            if self._closed:
                raise StudyError("the run was stopped")
            if fresh and self._idle:  # the new one takes its place
                self._idle.pop().dismiss()
            waiting = [] if fresh else self._idle or _spare
            worker = waiting.pop() if waiting else _Worker()
            self._busy.add(worker)
            return worker

    def _discard(self, worker: _Worker) -> None:
        with self._lock:
            self._busy.remove(worker)
        worker.dismiss()

    def _give_back(self, worker: _Worker) -> None:
        with self._lock:
            self._busy.remove(worker)
            self._idle.append(worker)


def _failure(worker: _Worker, step: Step, timeout: float | None) -> Trial:
    """The record of the trial that a lost worker was on."""
    if worker.current is None:
        raise StudyError(
            f"a worker was ended {worker.ending()} while it loaded the study or drew the data "
            f"for {step.recipe.name(step.replicate)}"
        )
    _, truth, started = worker.current
    message = f"{DIED}: the trial's process was ended {worker.ending()}"
    if worker.timed_out:
        message = f"{TIMED_OUT} after timeout={timeout:g} seconds"
    return failed_trial(step, truth, time.monotonic() - started, message, message)
