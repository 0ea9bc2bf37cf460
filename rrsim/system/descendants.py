"""Ending the processes that a method has started, when the worker that it ran on ends."""

import atexit
import os
import signal
import sys
from typing import NoReturn


def tie_descendants() -> None:
    """Call this first in a process that leads a process group of its own."""
    if sys.platform != "win32":
        atexit.register(end_with_descendants)
        return
    import ctypes

    # Windows ends the processes in a job once its last handle is closed, however that happens.
    kernel, handle = ctypes.WinDLL("kernel32"), ctypes.c_void_p
    kernel.CreateJobObjectW.restype = kernel.GetCurrentProcess.restype = handle
    job = handle(kernel.CreateJobObjectW(None, None))
    limits = (ctypes.c_uint32 * 36)()  # JOBOBJECT_EXTENDED_LIMIT_INFORMATION
    limits[4] = 0x2000  # its flags: JOB_OBJECT_LIMIT_KILL_ON_JOB_CLOSE
    kernel.SetInformationJobObject(job, 9, limits, ctypes.sizeof(limits))
    kernel.AssignProcessToJobObject(job, handle(kernel.GetCurrentProcess()))


def end_with_descendants() -> NoReturn:
    """End this process at once, and all that it has started."""
    if sys.platform != "win32" and os.getpgrp() == os.getpid():  # and not a fork of it
        os.killpg(0, signal.SIGKILL)
    os._exit(1)
