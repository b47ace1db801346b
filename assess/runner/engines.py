"""Where runs are fitted. An engine takes runs and gives back their results as they finish."""

import traceback
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import xarray as xr

from assess.cores import available_cores
from assess.errors import InputError
from assess.quiet import quietly
from assess.results.saved import to_bytes
from assess.scenario import AnyRun, Run

from .monte_carlo import fit_monte_carlo

FEW_RUNS = 8


@dataclass(frozen=True)
class Finished:
    """A run's file as bytes, so that a worker needs no access to the output folder, or else its error."""

    name: str
    content: bytes = b""
    error: str = ""


type Engine = Callable[[Sequence[AnyRun]], Iterator[Finished]]


@quietly()
def fit_any(run: AnyRun, cores: int, progress: bool) -> xr.DataTree:
    if run.sampler.method == "monte_carlo" and not isinstance(run, Run):
        return fit_monte_carlo(run)
    from . import analyses, fitting  # PyMC is imported only where something is fitted

    return (
        fitting.fit_run(run, cores, progress)
        if isinstance(run, Run)
        else analyses.fit_analysis(run, cores, progress)
    )


def attempt(run: AnyRun, cores: int, progress: bool = False) -> Finished:
    try:
        return Finished(run.name, to_bytes(fit_any(run, cores, progress)))
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in nutpie is not an Exception
        return Finished(run.name, error=f"{type(error).__name__}: {error}\n\n{traceback.format_exc()}")


def in_this_process(runs: Sequence[AnyRun], progress: bool) -> Iterator[Finished]:
    for run in runs:
        yield attempt(run, available_cores(), progress)


def choose_engine(jobs: int | None, scheduler: str | None, tell: Callable[[str], None]) -> Engine:
    """Without `jobs`, a few runs go one by one with a progress bar, and more get a process for each core."""
    from .cluster import on_cluster
    from .processes import in_processes

    if scheduler and jobs:
        raise InputError("--jobs is for this machine and --scheduler for a cluster. Give only one.")
    if jobs is not None and jobs < 1:
        raise InputError(f"--jobs is {jobs}. Give 1 or more.")

    def engine(runs: Sequence[AnyRun]) -> Iterator[Finished]:
        if scheduler:
            return on_cluster(runs, scheduler, tell)
        count = min(jobs or (len(runs) if len(runs) > FEW_RUNS else 1), len(runs), available_cores())
        return in_processes(runs, count) if count > 1 else in_this_process(runs, progress=True)

    return engine
