"""The program of a worker process: tasks come in on standard input, and trials go out.

See `supervisor.py` for the other end.
"""

import contextlib
import faulthandler
import gc
import math
import os
import pickle
import queue
import signal
import sys
import threading
import time
import traceback
from typing import IO, Any

from rrsim.interface.clock import correct_clock
from rrsim.interface.errors import RRSimError, StudyError
from rrsim.interface.progress import WATCHER
from rrsim.interface.types import Floats
from rrsim.loading.inputs import watch_files
from rrsim.running.parcels import Parcel
from rrsim.running.trials import compute_trials
from rrsim.storage.records import Trial
from rrsim.system.descendants import end_with_descendants, tie_descendants

#: Marks the start of the messages, since Python's start-up can print things of its own.
GREETING = b"\nrrsim worker\n"
#: A worker that is left without work for this long ends, and frees its memory.
_IDLE_SECONDS = 300
_TICK_SECONDS = 0.02
#: After a trial that takes longer, the next is announced before it starts.
_QUICK_SECONDS = 0.002
#: Time spent in these modules goes to importing and compiling, which a process does only once.
_PREPARING = ("importlib._bootstrap", "numba.core.dispatcher")


class _Channel:
    """Messages to the supervisor, each a kind and a content.

    Quick trials are reported many at a time. If the supervisor has been told that one has started,
    it is told of its end at once, so that it never blames a crash on the wrong one.
    """

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._lock = file, threading.RLock()
        self._finished: list[Trial] = []
        self._truth: Floats | None = None  #: of the trial under way
        self._is_announced, self._reported = False, -math.inf
        file.write(GREETING)

    def send(self, kind: str, content: Any = None) -> None:
        with self._lock:
            try:
                self._file.write(pickle.dumps((kind, content)))
                self._file.flush()
            except OSError:  # the supervisor has gone
                end_with_descendants()

    def report(self, after: float = 0.0) -> None:
        """Send what has happened since the last report, if that is so many seconds old."""
        with self._lock:
            has_news = self._finished or (self._truth is not None and not self._is_announced)
            if has_news and time.monotonic() - self._reported >= after:
                self.send("trials", (Parcel.of(self._finished), self._truth))
                self._finished, self._is_announced = [], self._truth is not None
                self._reported = time.monotonic()

    def start(self, truth: Floats, *, at_once: bool) -> None:
        with self._lock:
            self._truth = truth
            self.report(0.0 if at_once else _TICK_SECONDS)

    def finish(self, trial: Trial) -> None:
        with self._lock:
            self._truth = None
            self._finished.append(trial)
            if self._is_announced:
                self.report()
            if trial.spent[0] > _QUICK_SECONDS:
                self._reported = -math.inf


def _listen(file: IO[bytes], requests: "queue.SimpleQueue[Any]") -> None:
    """Pass on requests. The input ends when the supervisor does, however it ends, on any system."""
    with contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            requests.put(pickle.load(file))
    requests.put(None)
    time.sleep(2)  # enough for an idle worker to end in good order
    end_with_descendants()


def _report_preparation(channel: _Channel) -> None:
    """Tell the supervisor of time that counts neither towards a timeout nor as a trial's."""
    main, last, spent = threading.main_thread().ident or 0, time.monotonic(), time.process_time()
    was_preparing = False
    while True:
        time.sleep(_TICK_SECONDS)
        elapsed, last = time.monotonic() - last, time.monotonic()
        worked, spent = time.process_time() - spent, time.process_time()
        channel.report(after=3 * _TICK_SECONDS)  # of a trial that is slow among quick ones
        frame = sys._current_frames().get(main)
        while frame and frame.f_globals.get("__name__") not in _PREPARING:
            frame = frame.f_back
        if frame:
            correct_clock(-worked * was_preparing)  # a tick that is partly a trial's stays its own
            channel.send("excused", elapsed)
        was_preparing = frame is not None


def _carry_out(
    channel: _Channel,
    context: Any,
    task: bytes,
    timeout: float | None,
    tracebacks: bool,
    one_by_one: bool,
) -> None:
    (faulthandler.enable if tracebacks else faulthandler.disable)()
    if context:
        folder, sys.path[:], environment = context
        os.chdir(folder)
        os.environ.clear()
        os.environ.update(environment)

    def starting(truth: Any) -> None:
        if not gc.isenabled():  # it was off for the imports, where it takes a quarter of the time
            gc.freeze()
            gc.enable()
        channel.start(truth, at_once=one_by_one)
        if timeout and tracebacks:
            faulthandler.dump_traceback_later(timeout)

    try:
        for trial in compute_trials(pickle.loads(task), starting):
            channel.finish(trial)
    finally:
        channel.report()
    faulthandler.cancel_dump_traceback_later()


def serve() -> None:
    """Compute tasks until there are no more."""
    tie_descendants()
    watch_files()
    incoming, channel = os.fdopen(os.dup(0), "rb"), _Channel(os.fdopen(os.dup(1), "wb"))
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # what a method prints must not get among the messages
    sys.stdout = sys.stderr
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the main process
    requests: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(incoming, requests), daemon=True).start()
    threading.Thread(target=_report_preparation, args=(channel,), daemon=True).start()
    WATCHER.set(lambda items, *_: items)  # a method that calls `rrsim.infer` shows no progress
    with contextlib.suppress(queue.Empty):
        while request := requests.get(timeout=_IDLE_SECONDS):
            try:
                _carry_out(channel, *request)
            except RRSimError as error:
                channel.send("error", error)
            except (Exception, SystemExit):
                reason = traceback.format_exc().rstrip()
                channel.send("error", StudyError(f"a worker cannot load the study:\n{reason}\n"))
            else:
                channel.send("done")
