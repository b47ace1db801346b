"""Tasks on a Dask cluster. Each travels with its data and comes back as bytes, so no files are shared."""

import pickle
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from threading import Lock
from typing import Any

from assess.errors import InputError

from .installation import differences, product_parts
from .task import Finished, Task, attempt

CONNECT_SECONDS = 10
_ONE_AT_A_TIME = Lock()  # PyTensor's settings are global, so a worker's threads go to one run's chains


def _work(name: str, packed: bytes, parts: dict[str, str]) -> Finished:
    import dask
    from distributed import get_worker

    if found := differences(parts, product_parts()):
        return Finished(name, error=f"The worker has {found}. Install the same there as here.")
    # Otherwise xarray would ask the cluster for a lock in order to write to memory.
    with _ONE_AT_A_TIME, dask.config.set(scheduler="synchronous"):
        return attempt(pickle.loads(packed), get_worker().state.nthreads)


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask. Install it with: pip install ".[cluster]"') from None
    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Check that it runs there."
        ) from None


def _outcome(future: Any, name: str) -> Finished:
    try:
        return future.result()
    except Exception as error:  # for one, a run that has killed several workers
        return Finished(name, error=f"{type(error).__name__}: {error}")
    finally:
        future.release()


def on_cluster(tasks: Sequence[Task], address: str, tell: Callable[[str], None]) -> Iterator[Finished]:
    """Yield each task's result as it finishes.

    Dask gives a lost worker's runs to another. Only a few wait on each, which bounds the cluster's memory.
    """
    with _connect(address) as client:
        from distributed import as_completed

        if not client.nthreads():
            tell(f"The scheduler at {address} has no workers yet. Waiting for one.")
            client.wait_for_workers(1)
        waiting = iter(tasks)
        running = as_completed(loop=client.loop)
        names = dict[Any, str]()
        while True:
            room = 2 * max(len(client.nthreads()), 1) - len(names) if client.status == "running" else 0
            for task in islice(waiting, max(room, 0)):
                future = client.submit(_work, task.name, pickle.dumps(task), product_parts(), pure=False)
                names[future] = task.name
                running.add(future)
            if not names:
                break
            future = next(running)
            yield _outcome(future, names.pop(future))
        for task in waiting:
            yield Finished(task.name, error=f"The connection to the scheduler at {address} was lost.")
