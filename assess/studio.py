"""A second process that shares the drawing of figures, which is the larger part of a short command.

The command line opens it at the start, so that it has imported Matplotlib by the time the fits are done.
Without it, or if it fails, this process draws everything.
"""

import os
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from importlib import import_module
from multiprocessing.connection import Connection
from pathlib import Path
from threading import Thread

from .children import SPAWN, defer_to_parent
from .cores import available_cores

type Order = tuple[Path, str]  # a saved run, and the name of one of its figures

_helper: Connection | None = None


def _png(order: Order) -> bytes | None:
    return import_module("assess.report.figures").saved_png(*order)


def _serve(connection: Connection) -> None:
    defer_to_parent()
    with suppress(Exception):  # the parent then draws that figure itself, and shows any error
        import_module("assess.report.figures")
        while True:
            connection.send(_png(connection.recv()))
    os._exit(0)


def open_studio() -> None:
    global _helper
    if available_cores() > 1:
        _helper, theirs = SPAWN.Pipe()
        SPAWN.Process(target=_serve, args=(theirs,), daemon=True).start()
        theirs.close()


def commission(orders: Sequence[Order]) -> Callable[[], dict[Order, bytes | None]]:
    """Set the helper to work. The function that comes back draws what is left, and gives all the pictures."""
    waiting, done = deque(orders), dict[Order, bytes | None]()

    def keep_helper_busy() -> None:
        with suppress(IndexError, EOFError, OSError):
            while _helper:
                _helper.send(order := waiting.popleft())
                done[order] = _helper.recv()

    thread = Thread(target=keep_helper_busy, daemon=True)
    thread.start()

    def collect() -> dict[Order, bytes | None]:
        while waiting:
            for order in _take_last(waiting):
                done[order] = _png(order)
        thread.join()
        return {order: done[order] if order in done else _png(order) for order in orders}

    return collect


def _take_last(waiting: deque[Order]) -> list[Order]:
    """Nothing, if the helper has just taken it."""
    try:
        return [waiting.pop()]
    except IndexError:
        return []
