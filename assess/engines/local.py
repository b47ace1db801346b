"""This computer's cores, and tasks in processes on them."""

import gc
import multiprocessing
import os
import signal
from collections.abc import Iterator, Sequence
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor, as_completed
from itertools import islice
from threading import Thread

from .task import Finished, Task, attempt

# What every process that the package starts has in common.

SPAWN = multiprocessing.get_context("spawn")  # a fork would copy other threads' locks


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _end_with_parent() -> None:
    parent = multiprocessing.parent_process()
    if parent:
        parent.join()
        os._exit(1)


def collect_garbage_seldom() -> None:
    """Make garbage collection rare.

    Imports and compilation make millions of objects and little garbage, so the usual pace wastes seconds.
    """
    gc.set_threshold(200_000)


def defer_to_parent() -> None:
    """Leave Ctrl-C to the parent, and end when it does."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    Thread(target=_end_with_parent, daemon=True).start()
    collect_garbage_seldom()


# Tasks in local processes.


class OneProcess(ProcessPoolExecutor):
    """An executor with a process of its own. In a shared pool, one process dying would fail every task."""

    def __init__(self) -> None:
        super().__init__(1, SPAWN, defer_to_parent)
        self.submit(int)  # starts the process
        # Were this end left open, a process that died in the middle of a reply would be waited for without end.
        self._result_queue._writer.close()  # type: ignore[attr-defined]

    def stop(self) -> None:
        """End the process without waiting for its work."""
        for process in (self._processes or {}).values():
            process.kill()
        self.shutdown(cancel_futures=True)


def in_processes(tasks: Sequence[Task], jobs: int) -> Iterator[Finished]:
    """Yield each task's result as it finishes. The cores are shared out among the jobs."""
    cores = available_cores() // jobs
    waiting = iter(tasks)
    running: dict[Future[Finished], tuple[Task, OneProcess]] = {}

    def begin(task: Task, process: OneProcess) -> None:
        try:
            running[process.submit(attempt, task, cores)] = task, process
        except BrokenExecutor:
            begin(task, OneProcess())

    try:
        for task in islice(waiting, jobs):
            begin(task, OneProcess())
        while running:
            future = next(as_completed(running))
            task, process = running.pop(future)
            if following := next(waiting, None):
                begin(following, process)
            else:
                process.stop()
            if isinstance(future.exception(), BrokenExecutor):
                yield Finished(task.name, error="Its process ended, perhaps for lack of memory.")
            else:
                yield future.result()
    finally:
        for _, process in running.values():
            process.stop()
