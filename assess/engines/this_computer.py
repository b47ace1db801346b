"""This computer's cores, and what every process that the package starts on it has in common."""

import gc
import multiprocessing
import os
import signal
from threading import Thread

SPAWN = multiprocessing.get_context("spawn")  # a fork would copy other threads' locks


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _end_with_parent() -> None:
    parent = multiprocessing.parent_process()
    if parent:
        parent.join()
        os._exit(1)


def collect_garbage_seldom() -> None:
    """Imports and compilation make millions of objects and little garbage, so the usual pace wastes seconds."""
    gc.set_threshold(200_000)


def defer_to_parent() -> None:
    """Leave Ctrl-C to the parent, and end when it does."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    Thread(target=_end_with_parent, daemon=True).start()
    collect_garbage_seldom()
