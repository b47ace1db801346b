"""A second process that shares the drawing of figures, which is the larger part of a short command.

The command line opens it at the start, so that it has imported Matplotlib by the time the fits are done.
Without it, or if it fails, this process draws everything.
"""

import os
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path
from threading import Thread

from assess.engines.this_computer import SPAWN, available_cores, defer_to_parent

type Order = tuple[Path, str]  # a saved run, and the name of one of its figures

_helper: Connection | None = None


def _serve(connection: Connection) -> None:
    defer_to_parent()
    with suppress(Exception):  # the parent then draws that figure itself, and shows any error
        from .figures import saved_png  # the slow import that this process is started early for

        while True:
            connection.send(saved_png(*connection.recv()))
    os._exit(0)


def start_drawing_process() -> None:
    global _helper
    if available_cores() > 1:
        _helper, theirs = SPAWN.Pipe()
        SPAWN.Process(target=_serve, args=(theirs,), daemon=True).start()
        theirs.close()


def commission(
    orders: Sequence[Order], draw: Callable[[Path, str], bytes | None]
) -> Callable[[], dict[Order, bytes | None]]:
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
        with suppress(IndexError):  # the helper may have just taken the last
            while order := waiting.pop():
                done[order] = draw(*order)
        thread.join()
        return {order: done[order] if order in done else draw(*order) for order in orders}

    return collect
