"""The processor time that a process has spent on its work."""

import os
import time

_correction = 0.0
_reading = 0.0


def processor_seconds() -> float:
    """That of all its threads and of the programs that it has run, with the corrections so far."""
    global _reading
    _reading = _now()
    return _reading


def correct_clock(seconds: float) -> None:
    """Add what a program that is still running has spent, or take off time that does not count.

    The clock never goes back beyond its last reading, so no span of it is negative.
    """
    global _correction
    _correction += max(seconds, _reading - _now())


def _now() -> float:
    times = os.times()
    return time.process_time() + times.children_user + times.children_system + _correction
