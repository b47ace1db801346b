"""The commands. They parse and print, and each imports what it needs, so that help is instant."""

import atexit
import gc
import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from assess.engines.local import collect_garbage_seldom
from assess.errors import InputError
from assess.report.figures.drawing_process import drawing_process

if TYPE_CHECKING:
    from assess.runner.whole_scenario import Completion

BAD_INPUT, INTERRUPTED = 2, 130
SHARKS = "scs2002-complex"

app = typer.Typer(
    help="Bayesian fish stock assessment. Exit status: 0 done, 1 a run crashed, 2 bad input, "
    "3 done but a convergence check failed.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
ScenarioName = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A TOML file, or the name of a bundled scenario.")
]

Jobs = Annotated[
    int | None,
    typer.Option(
        metavar="N", help="Fit this many runs at once.", show_default="one per core, for more than 8 runs"
    ),
]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Fit the runs on this Dask cluster.")]


def _show_version(is_asked: bool) -> None:
    if is_asked:
        from importlib.metadata import version

        print(f"stock-assess {version('stock-assess')}")
        raise typer.Exit


@app.callback()
def _before_any_command(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit."),
    ] = False,
) -> None:
    pass


@contextmanager
def _plain_errors(as_json: bool = False) -> Iterator[None]:
    try:
        yield
    except InputError as problem:
        if as_json:
            print(json.dumps({"valid": False, "error": str(problem)}))
        print(f"Error: {problem}", file=sys.stderr)
        raise typer.Exit(BAD_INPUT) from None
    except KeyboardInterrupt:
        print(
            "\nInterrupted. The finished runs are saved, and the same command will fit the rest.",
            file=sys.stderr,
        )
        raise typer.Exit(INTERRUPTED) from None


def _finish(completion: "Completion") -> None:
    from .terminal import show_results

    show_results(completion.folder, completion.reported, completion.crashed, completion.unconverged)
    raise typer.Exit(completion.exit_status)


@app.command()
def run(
    scenario: ScenarioName,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The output folder.", show_default="results/NAME")
    ] = None,
    only: Annotated[
        list[str] | None, typer.Option(metavar="RUN", help="Fit only this run. May be repeated.")
    ] = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
) -> None:
    """Fit, check and project every run of a scenario, and write its report."""
    with _plain_errors():
        from assess.engines.choice import choose_engine
        from assess.runner.loading import load_scenario
        from assess.runner.ownership import default_folder
        from assess.runner.whole_scenario import run_all

        from . import terminal

        loaded = load_scenario(scenario)
        runs = loaded.select(only or [])
        terminal.show_stocks(loaded, runs) if loaded.stocks else terminal.show_notices(runs)
        engine = choose_engine(jobs, scheduler, terminal.out.print)
        _finish(run_all(loaded, out or default_folder(loaded), only or [], engine, terminal.out.print))


@app.command()
def check(
    scenario: ScenarioName,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print every run's data and settings as JSON.")
    ] = False,
) -> None:
    """Validate a scenario and show the data as understood. Fits nothing."""
    with _plain_errors(as_json):
        from assess.runner.loading import load_scenario

        from .terminal import show_understood, understood_as_json

        loaded = load_scenario(scenario)
        if as_json:
            print(json.dumps(understood_as_json(loaded), indent=1))
        else:
            show_understood(loaded)


@app.command("list")
def list_bundled() -> None:
    """List the bundled scenarios."""
    from assess.scenario.bundled import bundled_titles

    for name, title in bundled_titles().items():
        print(f"{name:<24}{title}")


def _copy_bundled(folder: Path, name: str) -> None:
    from assess.scenario.bundled import copy_scenario

    path = copy_scenario(name, folder)
    print(f"Wrote {path} and its data. Edit them, then: assess run {path}")
    print("Its priors are for that stock alone. For files of your own, use --catch and --indices.")


def _start_own(folder: Path, files: dict[str, list[Path]]) -> None:
    from assess.scenario.starter import start_from_folder, start_scenario

    path, stock, doubt = (
        start_from_folder(folder, *files["folder"]) if "folder" in files else start_scenario(folder, files)
    )
    if stock is None:
        raise InputError(
            f"{doubt}\n{path} has been written. Settle that in it, then run: assess check {folder}"
        )
    print(repr(stock))
    print(f"Wrote {path}. Add what you know of the stock to it, then: assess run {folder}")


@app.command()
def new(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to put the scenario.")],
    source: Annotated[
        str,
        typer.Option(
            "--from", metavar="NAME", help="Without files, copy this bundled scenario and its data."
        ),
    ] = SHARKS,
    catch: Annotated[Path | None, typer.Option(metavar="FILE", help="Your table of catches.")] = None,
    indices: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="Your table of indices. It may be the same file. May be repeated."),
    ] = None,
    standard_errors: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Your table of the indices' errors, on the log scale.")
    ] = None,
    lowestoft: Annotated[
        Path | None,
        typer.Option(
            "--folder", metavar="DIR", help="Your folder of Lowestoft files, or a .cfg file of SAM in it."
        ),
    ] = None,
) -> None:
    """Write a scenario for your own files, or copy a bundled one, whose priors suit that stock alone.

    Your files stay where they are. The scenario has a line with the role of each column, and a doubtful one is a
    comment. For a folder, it has SAM's settings as options. If the stock cannot be read without asking, the scenario
    is still written: the command says what to settle, and exits with status 2.
    """
    with _plain_errors():
        if lowestoft and not (catch or indices or standard_errors) and source == SHARKS:
            _start_own(folder, {"folder": [lowestoft]})
        elif catch and indices and source == SHARKS and not lowestoft:
            errors = {"standard_errors": [standard_errors]} if standard_errors else {}
            _start_own(folder, {"catch": [catch], "indices": indices, **errors})
        elif catch or indices or standard_errors or lowestoft:
            raise InputError(
                "Give both --catch and --indices, which may be the same file, or else only --folder or only --from."
            )
        else:
            _copy_bundled(folder, source)


@app.command()
def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The output folder of a run.")],
) -> None:
    """Rebuild the tables, figures and report from saved results."""
    with _plain_errors():
        from assess.runner.whole_scenario import rebuild

        from . import terminal

        _finish(rebuild(folder, terminal.out.print))


@app.command("app")
def serve_app(
    scenario: Annotated[
        str | None,
        typer.Argument(
            metavar="[SCENARIO]", help="A TOML file, a download of the app or a bundled scenario."
        ),
    ] = None,
    port: Annotated[
        int, typer.Option(metavar="N", help="Listen on this port.", show_default="any free one")
    ] = 0,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the address.")] = False,
    work: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Keep the work in this folder.", show_default="app-work"),
    ] = None,
) -> None:
    """Fit a stock interactively, in the browser."""
    with _plain_errors():
        if not find_spec("shiny"):
            raise InputError(
                'The app is not installed. Use python3 start.py app, or in a clone: pip install ".[app]"'
            )
        from assess.app.server import launch
        from assess.scenario.bundled import find_scenario

        find = Path if str(scenario).casefold().endswith(".zip") else find_scenario
        with suppress(KeyboardInterrupt):
            launch(find(scenario) if scenario else None, port, not no_browser, work)


@app.command()
def compare(
    old: Annotated[Path, typer.Argument(metavar="OLD", help="The output folder of the earlier assessment.")],
    new: Annotated[Path, typer.Argument(metavar="NEW", help="That of the later one.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The output folder.")] = Path("results/comparison"),
) -> None:
    """Show what changed between two assessments, and how far each change moves the status and the advice."""
    with _plain_errors():
        from assess.engines.choice import choose_engine
        from assess.runner import bridge

        from . import terminal

        ended = bridge.compare(
            old, new, out, choose_engine(None, None, terminal.out.print), terminal.out.print
        )
        terminal.show_bridge(ended.folder, [*ended.crashed, *ended.unconverged])
        raise typer.Exit(ended.exit_status)


@app.command()
def evaluate(
    scenario: ScenarioName,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The output folder.", show_default="results/NAME-evaluation"),
    ] = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
) -> None:
    """Test a scenario's management procedures in closed loop, and write their report."""
    with _plain_errors():
        from assess.engines.choice import choose_engine
        from assess.runner import evaluation
        from assess.runner.loading import load_scenario

        from . import terminal

        loaded = load_scenario(scenario)
        engine = choose_engine(jobs, scheduler, terminal.out.print)
        terminal.show_notices(list(loaded.plan.runs.values()))
        ended = evaluation.evaluate(loaded, out, engine, terminal.out.print)
        terminal.show_evaluation(ended.folder, ended.summary)
        raise typer.Exit(ended.exit_status)


@app.command()
def replicate(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The output folder.")] = Path(
        "results/replication"
    ),
    jobs: Jobs = None,
    scheduler: Scheduler = None,
) -> None:
    """Fit the runs of the 2002 shark assessment again, and compare them with the published results."""
    with _plain_errors():
        from assess.engines.choice import choose_engine
        from assess.runner import whole_scenario

        from . import terminal

        _finish(
            whole_scenario.replicate(
                out, choose_engine(jobs, scheduler, terminal.out.print), terminal.out.print
            )
        )


def main() -> None:
    collect_garbage_seldom()
    atexit.register(gc.freeze)  # nor at the end
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            # A user's names may not exist in the console's code page.
            stream.reconfigure(errors="backslashreplace")
    with drawing_process() if sys.argv[1:2] in (["run"], ["report"]) else nullcontext():
        app(prog_name="assess")
