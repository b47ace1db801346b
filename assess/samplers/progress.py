"""What the samplers show as they work, beyond nutpie's own bar."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec

from rich.console import Console
from rich.progress import Progress


@contextmanager
def progress_bar(title: str, total: int, show: bool) -> Iterator[Callable[[int], None]]:
    """Gives the function that advances it. A log file gets no bar, nor does a notebook without widgets."""
    console = Console(stderr=True)
    is_shown = show and (console.is_terminal or (console.is_jupyter and bool(find_spec("ipywidgets"))))
    with Progress(console=console, transient=True, disable=not is_shown) as bar:
        task = bar.add_task(title, total=total)
        yield lambda amount: bar.advance(task, amount)


def announce(text: str, show: bool) -> None:
    if show:
        Console(stderr=True).print(text, markup=False, highlight=False, soft_wrap=True)
