"""A second process that shares the drawing of figures, which is the larger part of a short command.

The command line opens it at the start, so that it has imported Matplotlib by the time the first fit is done.
Without it, or if it fails, this process draws everything.
"""

import os
from collections import deque
from collections.abc import Callable, Hashable, Mapping, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path
from threading import Lock, Thread
from typing import Any

from assess.engines.local import SPAWN, available_cores, defer_to_parent

type Order = tuple[Path, str]  # a saved run, and the name of one of its figures
type Forms = dict[str, bytes]  # of a figure, by the files' endings. Empty if the run has no such figure

_helper: Connection | None = None
_turn = Lock()  # to speak to the helper
_early: deque[tuple[Hashable, Any]] = deque()
_drawn_early: dict[Hashable, Forms] = {}  # by the run's fingerprint and the figure's name


def _drawn(run: Any, name: str, with_svg: bool) -> Forms:
    from .catalogue import files_of  # imports Matplotlib

    return files_of(run, name, with_svg)


def _serve(connection: Connection) -> None:
    defer_to_parent()
    with suppress(Exception):  # the parent then draws that figure itself, and shows any error
        from .catalogue import files_of  # the slow import that this process is started early for

        while True:
            connection.send(files_of(*connection.recv()))
    os._exit(0)


def start_drawing_process() -> None:
    global _helper
    if available_cores() > 1:
        _helper, theirs = SPAWN.Pipe()
        SPAWN.Process(target=_serve, args=(theirs,), daemon=True).start()
        theirs.close()


def _keep_helper_busy(waiting: deque[tuple[Hashable, Any]], done: dict[Hashable, Forms]) -> Thread:
    def work() -> None:
        with _turn, suppress(IndexError, EOFError, OSError):
            while _helper:
                key, order = waiting.popleft()
                _helper.send(order)
                done[key] = _helper.recv()

    thread = Thread(target=work, daemon=True)
    thread.start()
    return thread


def draw_early(outcome: Any, names: Sequence[str]) -> None:
    """The figures of the first run that asks, while its peels are still being fitted."""
    if _helper and not _early and not _drawn_early:
        _early.extend(((outcome.record["fingerprint"], name), (outcome, name, True)) for name in names)
        _keep_helper_busy(_early, _drawn_early)


def commission(
    orders: Sequence[Order], fingerprints: Mapping[Path, str], with_svg: bool = True
) -> Callable[[], dict[Order, Forms]]:
    """Set the helper to work. The function that comes back draws what is left, and gives all the pictures."""
    _early.clear()
    with _turn:
        early = {(path, name): _drawn_early.get((fingerprints.get(path), name)) for path, name in orders}
    done: dict[Hashable, Forms] = {order: forms for order, forms in early.items() if forms}
    waiting = deque[tuple[Hashable, Any]](
        (order, (*order, with_svg)) for order in orders if order not in done
    )
    thread = _keep_helper_busy(waiting, done)

    def collect() -> dict[Order, Forms]:
        with suppress(IndexError):  # the helper may have just taken the last
            while True:
                key, order = waiting.pop()
                done[key] = _drawn(*order)
        thread.join()
        return {order: done[order] if order in done else _drawn(*order, with_svg) for order in orders}

    return collect
