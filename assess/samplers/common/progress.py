"""What the samplers show as they work, beyond nutpie's own bar."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec

from rich.console import Console
from rich.progress import Progress

listeners: list[Callable[[str], None]] = []  # such as the app's, which are told each step in words


def tell(step: str) -> None:
    for listener in listeners:
        listener(step)


@contextmanager
def progress_bar(title: str, total: int, show: bool) -> Iterator[Callable[[int], None]]:
    """Show a progress bar, and yield the function that advances it.

    A log file gets no bar, nor does a notebook without widgets.
    """
    console = Console(stderr=True)
    is_shown = show and (console.is_terminal or (console.is_jupyter and bool(find_spec("ipywidgets"))))
    with Progress(console=console, transient=True, disable=not is_shown) as bar:
        task = bar.add_task(title, total=total)

        def advance(amount: int) -> None:
            bar.advance(task, amount)
            tell(f"{title}: {bar.tasks[task].completed:,.0f} of {total:,}")

        advance(0)
        yield advance


def announce(text: str, show: bool) -> None:
    tell(text)
    if show:
        Console(stderr=True).print(text, markup=False, highlight=False, soft_wrap=True)
