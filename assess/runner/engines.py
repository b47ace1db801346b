"""Where runs are fitted. An engine takes runs and gives back their results as they finish."""

import traceback
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from assess.cores import available_cores
from assess.results.saved import to_bytes
from assess.scenario import Run


@dataclass(frozen=True)
class Finished:
    """A run's file as bytes, so that a worker needs no access to the output folder, or else its error."""

    name: str
    content: bytes = b""
    error: str = ""


type Engine = Callable[[Sequence[Run]], Iterator[Finished]]


def attempt(run: Run, cores: int, progress: bool = False) -> Finished:
    from .fitting import fit_run  # PyMC is imported only where something is fitted

    try:
        return Finished(run.name, to_bytes(fit_run(run, cores, progress)))
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in nutpie is not an Exception
        return Finished(run.name, error=f"{type(error).__name__}: {error}\n\n{traceback.format_exc()}")


def in_this_process(runs: Sequence[Run], progress: bool) -> Iterator[Finished]:
    for run in runs:
        yield attempt(run, available_cores(), progress)
