"""Where tasks run: on this machine's workers, or on those of a Dask cluster."""

import contextlib
import itertools
import logging
import pickle
import threading
import uuid
import warnings
from collections import defaultdict
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError
from typing import Any

import joblib

from rrsim.config.study import Execution
from rrsim.interface.errors import InputError, RRSimError, StudyError
from rrsim.running.supervisor import Supervisor
from rrsim.running.tasks import Task
from rrsim.storage.records import Trial

_CONNECT_SECONDS = 5
_WORKER_WAIT_SECONDS = 60
#: A trial is named in the progress display once it has run for this long.
_LONG_SECONDS = 10.0

Results = Generator[list[Trial], None, None]


class UnreachableError(StudyError):
    """There is no cluster to run on."""


# A supervisor lives in the process that a backend runs tasks in. These three are called there.
_supervisors: dict[str, Supervisor] = defaultdict(Supervisor)
_lock = threading.Lock()


def _run(run: str, task: bytes, timeout: float | None) -> list[Trial]:
    with _lock:
        supervisor = _supervisors[run]
    return supervisor.run(pickle.loads(task), timeout)


def _running(run: str) -> list[tuple[float, str]]:
    return _supervisors[run].running() if run in _supervisors else []


def _close(run: str) -> None:
    with _lock:  # it stays, and refuses the tasks that were already on their way
        _supervisors[run].close()


class Backend:
    """Runs tasks on this machine."""

    def __init__(self, execution: Execution) -> None:
        self._execution, self._run = execution, uuid.uuid4().hex

    def dispatch(self, tasks: Iterable[Task]) -> Results:
        """Each task's trials, as it finishes."""
        # The threads only wait for their worker processes.
        parallel = joblib.Parallel(
            self._execution.jobs, backend="threading", batch_size=1, return_as="generator_unordered"
        )
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="joblib")  # on tasks left when a run stops
            yield from parallel(joblib.delayed(_run)(*self._arguments(task)) for task in tasks)

    def status(self) -> str:
        """What holds the run up, if anything does."""
        seconds, name = max(itertools.chain(*self._everywhere(_running)), default=(0.0, ""))
        return f"{name} has run for {seconds:.0f} s" if seconds > _LONG_SECONDS else ""

    def stop(self) -> None:
        """End the workers that have run a user's code. Later tasks get new ones."""
        self._everywhere(_close)
        self._run = uuid.uuid4().hex

    def _arguments(self, task: Task) -> tuple[str, bytes, float | None]:
        # Pickled, since Dask would otherwise take the task's tuples apart in search of its own.
        return self._run, pickle.dumps(task), self._execution.timeout

    def _everywhere(self, function: Callable[[str], Any]) -> list[Any]:
        return [function(self._run)]


class _DaskBackend(Backend):
    """Runs tasks on a cluster's workers, and never in the client."""

    def __init__(self, execution: Execution, client: Any) -> None:
        super().__init__(execution)
        self._client = client

    def dispatch(self, tasks: Iterable[Task]) -> Results:
        import distributed

        waiting, futures = iter(tasks), set[Any]()
        try:
            while True:
                # Few tasks are handed out ahead, so that workers that join find some left.
                wanted = 2 * max(sum(self._client.nthreads().values()), 1) - len(futures)
                for task in itertools.islice(waiting, max(wanted, 0)):
                    futures.add(self._client.submit(_run, *self._arguments(task), pure=False))
                if not futures:
                    return
                with contextlib.suppress(TimeoutError):
                    distributed.wait(futures, timeout=1, return_when="FIRST_COMPLETED")
                for future in [future for future in futures if future.done()]:
                    futures.remove(future)
                    yield future.result()
        except RRSimError:
            raise
        except (Exception, CancelledError) as error:
            raise StudyError(
                f"the Dask cluster was lost, or its workers lack this version of rrsim "
                f"({type(error).__name__}: {error})"
            ) from error

    def status(self) -> str:
        return super().status() if self._everywhere(_running) else "waiting for Dask workers"

    def _everywhere(self, function: Callable[[str], Any]) -> list[Any]:
        with contextlib.suppress(Exception):  # `dispatch` reports a cluster that has been lost
            return list(self._client.run(function, self._run, on_error="ignore").values())
        return []


@contextlib.contextmanager
def _dask_client(execution: Execution) -> Iterator[Any]:
    try:
        import distributed
    except ImportError as error:
        raise InputError(
            'backend=dask needs the extra: pip install ".[dask]" in a clone'
        ) from error
    with contextlib.ExitStack() as stack:
        address = execution.scheduler or stack.enter_context(
            distributed.LocalCluster(
                n_workers=execution.jobs,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,
                silence_logs=logging.CRITICAL,
            )
        )
        try:
            timeout = _CONNECT_SECONDS if execution.scheduler else _WORKER_WAIT_SECONDS
            client = stack.enter_context(distributed.Client(address, timeout=timeout))
        except (OSError, ValueError) as error:
            raise UnreachableError(f"cannot reach a Dask scheduler at {address}") from error
        try:
            client.wait_for_workers(1, timeout=_WORKER_WAIT_SECONDS)
        except TimeoutError as error:
            raise UnreachableError(f"the Dask scheduler at {address} has no workers") from error
        yield client


@contextlib.contextmanager
def open_backend(
    execution: Execution, show_status: Callable[[str], None] = lambda _: None
) -> Iterator[Backend]:
    """The backend that a study asks for. `show_status` is told its status every second."""
    with contextlib.ExitStack() as stack:
        backend = Backend(execution)
        if execution.backend == "dask":
            backend = _DaskBackend(execution, stack.enter_context(_dask_client(execution)))
        stack.callback(backend.stop)
        finished = threading.Event()
        stack.callback(finished.set)

        def watch() -> None:
            while not finished.wait(1):
                status = backend.status()
                if not finished.is_set():
                    show_status(status)

        threading.Thread(target=watch, daemon=True).start()
        yield backend
