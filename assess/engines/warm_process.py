"""A process that stays warm, and works only on the newest request. A newer one interrupts an older."""

import _thread
import signal
import time
import traceback
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from itertools import count
from multiprocessing.connection import Connection
from queue import SimpleQueue
from threading import Thread
from typing import Any

from .local import SPAWN, defer_to_parent

FRAGILE = ("importlib", "llvmlite")  # an interruption within these could leave the process unsound
PROGRESS_BYTES = 200
_boards: list[Any] = []  # in the process that works: the memory that it shares with its parent


def show_progress(text: str) -> None:
    """Report the progress of the work. Its parent reads this as `Newest.progress`."""
    for board in _boards:
        board.value = text.encode()[: PROGRESS_BYTES - 1]


def _no_work() -> None:
    """Do nothing. This is sent only to stop the work that is under way."""


class Failed(Exception):
    """The work raised an error, whose text this holds."""


class _Server:
    """The work runs in the main thread, where it can be interrupted as if by Ctrl-C."""

    def __init__(self, connection: Connection) -> None:
        self.connection, self.requests = connection, SimpleQueue[tuple[int, Any]]()
        self.newest, self.current = 0, 0  # tickets. Zero is for none

    def _listen(self) -> None:
        with suppress(EOFError, OSError):
            while request := self.connection.recv():
                self.newest = request[0]
                self.requests.put(request)
                while 0 < self.current < self.newest:
                    _thread.interrupt_main()
                    time.sleep(0.02)

    def _interrupt(self, _: int, frame: Any) -> None:
        files = (each.f_code.co_filename for each, _ in traceback.walk_stack(frame))
        if 0 < self.current < self.newest and not any(name in file for file in files for name in FRAGILE):
            self.current = 0
            raise KeyboardInterrupt

    def _answer(self, ticket: int, work: Callable[[], Any]) -> Any:
        try:
            show_progress("")
            self.current = ticket
            return work() if ticket == self.newest else None
        except Exception as error:
            return Failed(str(error) or type(error).__name__)
        finally:
            self.current = 0

    def serve(self) -> None:
        signal.signal(signal.SIGINT, self._interrupt)
        Thread(target=self._listen, daemon=True).start()
        while True:
            ticket, work = self.requests.get()
            with suppress(KeyboardInterrupt):
                self.connection.send((ticket, self._answer(ticket, work)))


def _serve(connection: Connection, warm_up: Callable[[], None], board: Any) -> None:
    defer_to_parent()
    _boards.append(board)
    warm_up()
    _Server(connection).serve()


class Newest:
    def __init__(self, warm_up: Callable[[], None]) -> None:
        self._warm_up, self._tickets = warm_up, count(1)
        self._awaited: tuple[int, Future[Any]] = 0, Future()
        self._board: Any = SPAWN.RawArray("c", PROGRESS_BYTES)
        self._start()

    def _start(self) -> None:
        connection, theirs = SPAWN.Pipe()
        self._process = SPAWN.Process(target=_serve, args=(theirs, self._warm_up, self._board), daemon=True)
        self._outbox = SimpleQueue[Any]()
        self._process.start()
        theirs.close()
        Thread(target=self._send, args=(connection, self._outbox), daemon=True).start()
        self._is_alive = True
        Thread(target=self._receive, args=(connection,), daemon=True).start()

    def _send(self, connection: Connection, outbox: SimpleQueue[Any]) -> None:
        """Send the requests.

        This runs in a thread, since a process that is still warming up takes nothing from its pipe.
        """
        with suppress(OSError):
            while request := outbox.get():
                connection.send(request)

    def _settle(self, ticket: int | None, answer: Any) -> None:
        awaited, future = self._awaited
        if ticket in (None, awaited) and not future.done() and future.set_running_or_notify_cancel():
            (future.set_exception if isinstance(answer, Failed) else future.set_result)(answer)

    def _receive(self, connection: Connection) -> None:
        with suppress(EOFError, OSError):
            while True:
                self._settle(*connection.recv())
        self._is_alive = False
        self._settle(None, Failed("The process that fits has ended, perhaps for lack of memory. Try again."))

    def submit(self, work: Callable[[], Any]) -> Future[Any]:
        """Start some work. `work` and its answer must pickle. The last future is cancelled, if it is still waiting."""
        self._awaited[1].cancel()
        if not self._is_alive:
            self._outbox.put(None)
            self._start()
        self._awaited = ticket, future = next(self._tickets), Future[Any]()
        self._outbox.put((ticket, work))
        return future

    @property
    def progress(self) -> str:
        return self._board.value.decode(errors="ignore")

    def stop(self) -> None:
        self.submit(_no_work)

    def close(self) -> None:
        self._awaited[1].cancel()
        self._outbox.put(None)
        self._process.kill()
