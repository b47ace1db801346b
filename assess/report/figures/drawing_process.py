"""A second process that shares the drawing of figures, which is the larger part of a short command.

The command line opens it at the start, so that it has imported Matplotlib by the time the first fit is done.
Without it, or if it fails, this process draws everything.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import BrokenExecutor, Future
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path
from typing import Any

from assess.engines.local import OneProcess, available_cores

type Order = tuple[Path, str]  # a saved run, and the name of one of its figures
type Forms = dict[str, bytes]  # of a figure, by the files' endings. Empty if the run has no such figure

_helper: OneProcess | None = None
# By the run's fingerprint and the figure's name.
_early: dict[tuple[str | None, str], Future[Forms] | None] = {}


def _import_matplotlib() -> None:
    import_module(f"{__package__}.catalogue")


def _drawn(run: Any, name: str, with_svg: bool) -> Forms:
    from .catalogue import files_of  # imports Matplotlib

    return files_of(run, name, with_svg)


@contextmanager
def drawing_process() -> Iterator[None]:
    global _helper
    if available_cores() > 1:
        _helper = OneProcess()
        _helper.submit(_import_matplotlib)
    try:
        yield
    finally:
        if _helper:
            _helper.stop()


def _ordered(run: Any, name: str, with_svg: bool) -> Future[Forms] | None:
    with suppress(BrokenExecutor):
        return _helper.submit(_drawn, run, name, with_svg) if _helper else None
    return None


def draw_early(outcome: Any, names: Sequence[str]) -> None:
    """Order the figures of the first run that asks, while its peels are still being fitted."""
    if _helper and not _early:
        _early.update(
            {(outcome.record["fingerprint"], name): _ordered(outcome, name, True) for name in names}
        )


def commission(
    orders: Sequence[Order], fingerprints: Mapping[Path, str], with_svg: bool = True
) -> Callable[[], dict[Order, Forms]]:
    """Set the helper to work. The function that comes back draws what is left, and returns all the pictures."""
    futures = {}
    for path, name in orders:
        early = _early.get((fingerprints.get(path), name))
        is_drawn = early and not early.cancel() and not early.exception() and early.result()
        futures[path, name] = early if is_drawn else _ordered(path, name, with_svg)

    def forms(order: Order) -> Forms:
        future = futures[order]
        if future is None or future.cancel() or future.exception():
            return _drawn(*order, with_svg)
        return future.result()

    def collect() -> dict[Order, Forms]:
        found = {order: forms(order) for order in reversed(orders)}  # the helper works from the other end
        return {order: found[order] for order in orders}

    return collect
