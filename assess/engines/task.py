"""A piece of work, and how it ended."""

import traceback
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple


class Task(NamedTuple):
    name: str
    work: Callable[[int, bool], bytes]  # takes the cores, and whether to show progress. It must pickle


@dataclass(frozen=True)
class Finished:
    """A task's result as bytes, so that a worker needs no access to the output folder, or else its error."""

    name: str
    content: bytes = b""
    error: str = ""


def attempt(task: Task, cores: int, progress: bool = False) -> Finished:
    try:
        return Finished(task.name, task.work(cores, progress))
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in nutpie is not an Exception
        return Finished(task.name, error=f"{type(error).__name__}: {error}\n\n{traceback.format_exc()}")
