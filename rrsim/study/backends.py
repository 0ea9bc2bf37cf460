"""Where tasks run: in this process, in local worker processes, or on a Dask cluster."""

import contextlib
import logging
import pickle
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError
from concurrent.futures.process import BrokenProcessPool

import joblib

from rrsim._errors import InputError, StudyError
from rrsim._processes import local_workers
from rrsim.study.plan import Execution, Recipe
from rrsim.study.tasks import Task
from rrsim.study.worker import Trial, run_task

_CONNECT_SECONDS = 5
_WORKER_WAIT_SECONDS = 60

Dispatch = Callable[[Iterable[Task]], Generator[list[Trial], None, None]]


@contextlib.contextmanager
def _dask_client(execution: Execution) -> Iterator[tuple[type[BaseException], ...]]:
    """Connect to the cluster. Yields the errors that mean that it has been lost."""
    try:
        import distributed
        from distributed.comm import CommClosedError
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
            raise StudyError(f"cannot reach a Dask scheduler at {address}") from error
        try:
            client.wait_for_workers(1, timeout=_WORKER_WAIT_SECONDS)
        except TimeoutError as error:
            raise StudyError(f"the Dask scheduler at {address} has no workers") from error
        yield distributed.KilledWorker, CommClosedError, CancelledError


@contextlib.contextmanager
def dispatcher(execution: Execution, recipe: Recipe) -> Iterator[Dispatch]:
    """A function that runs tasks and yields each one's trials as it finishes."""
    payload = pickle.dumps(recipe)
    fatal: tuple[type[BaseException], ...] = (BrokenProcessPool,)
    settings = local_workers(execution.jobs)
    with contextlib.ExitStack() as stack:
        if execution.backend == "dask":
            fatal = stack.enter_context(_dask_client(execution))
            settings = {"backend": "dask", "n_jobs": -1}
        stack.enter_context(joblib.parallel_config(**settings))
        stack.enter_context(warnings.catch_warnings())
        warnings.filterwarnings("ignore", module="joblib")  # on tasks abandoned when a run stops

        def dispatch(tasks: Iterable[Task]) -> Generator[list[Trial], None, None]:
            calls = (joblib.delayed(run_task)(payload, pickle.dumps(task)) for task in tasks)
            try:
                yield from joblib.Parallel(batch_size=1, return_as="generator_unordered")(calls)
            except fatal as error:
                raise StudyError(
                    "a worker died or was lost: it was killed, ran out of memory, "
                    "or a method crashed its process"
                ) from error

        yield dispatch
