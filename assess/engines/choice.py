"""Which engine a command gets. An engine takes tasks, and gives back their results as they finish."""

from collections.abc import Callable, Iterator, Sequence

from assess.errors import InputError

from .cluster import on_cluster
from .local import available_cores, in_processes
from .task import Finished, Task, attempt

type Engine = Callable[[Sequence[Task]], Iterator[Finished]]

FEW_RUNS = 8


def choose_engine(jobs: int | None, scheduler: str | None, tell: Callable[[str], None]) -> Engine:
    """Return the engine for these arguments.

    Without `jobs`, a few runs go one by one with a progress bar, and more get a process for each core.
    """

    if scheduler and jobs:
        raise InputError("--jobs is for this machine and --scheduler for a cluster. Give only one.")
    if jobs is not None and jobs < 1:
        raise InputError(f"--jobs is {jobs}. Give 1 or more.")

    def engine(tasks: Sequence[Task]) -> Iterator[Finished]:
        if scheduler:
            return on_cluster(tasks, scheduler, tell)
        count = min(jobs or (len(tasks) if len(tasks) > FEW_RUNS else 1), len(tasks), available_cores())
        if count > 1:
            return in_processes(tasks, count)
        return (attempt(task, available_cores(), progress=True) for task in tasks)

    return engine
