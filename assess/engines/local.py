"""This computer's cores, and tasks in processes on them."""

import gc
import multiprocessing
import os
import signal
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import batched, cycle
from multiprocessing.connection import Connection, wait
from threading import Thread
from typing import Any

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
    """Imports and compilation make millions of objects and little garbage, so the usual pace wastes seconds."""
    gc.set_threshold(200_000)


def defer_to_parent() -> None:
    """Leave Ctrl-C to the parent, and end when it does."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    Thread(target=_end_with_parent, daemon=True).start()
    collect_garbage_seldom()


# Tasks in local processes.

MOST_AWAITED = 60


def _serve(connection: Connection, cores: int) -> None:
    defer_to_parent()
    try:
        while True:
            connection.send(attempt(connection.recv(), cores))
    except (EOFError, OSError):
        return


class _Worker:
    """A process with a pipe of its own. In a shared pool, one process dying would fail every run in flight."""

    def __init__(self, cores: int) -> None:
        self.connection, theirs = SPAWN.Pipe()
        self.process = SPAWN.Process(target=_serve, args=(theirs, cores), daemon=True)
        self.process.start()
        theirs.close()
        self.task_name = ""

    def begin(self, task: Task) -> None:
        self.task_name = task.name
        with suppress(OSError):  # a dead process shows when its result is asked for
            self.connection.send(task)

    def result(self) -> Finished:
        try:
            return self.connection.recv()
        except (EOFError, OSError):
            self.stop()
            error = f"Its process ended with status {self.process.exitcode}, perhaps for lack of memory."
            return Finished(self.task_name, error=error)

    def stop(self) -> None:
        self.process.kill()
        self.process.join()
        self.connection.close()


def _first_ready(connections: Sequence[Connection]) -> Any:
    """Windows can wait on only so many at once, so more are polled in turns."""
    groups = list(batched(connections, MOST_AWAITED))
    timeout = 0.02 if len(groups) > 1 else None
    return next(ready for group in cycle(groups) for ready in wait(group, timeout))


def in_processes(tasks: Sequence[Task], jobs: int) -> Iterator[Finished]:
    """The cores are shared out among the jobs, of which there must be no more than cores or runs."""
    cores, waiting = available_cores() // jobs, iter(tasks)
    workers = [_Worker(cores) for _ in range(jobs)]
    try:
        for worker in workers:
            worker.begin(next(waiting))
        while workers:
            connections = [worker.connection for worker in workers]
            worker = workers[place := connections.index(_first_ready(connections))]
            finished = worker.result()
            if task := next(waiting, None):
                workers[place] = worker if worker.process.is_alive() else _Worker(cores)
                workers[place].begin(task)
            else:
                workers.pop(place).stop()
            yield finished
    finally:
        for worker in workers:
            worker.stop()
