"""Which scenario an output folder belongs to, so that no other takes it by accident."""

import hashlib
import os
from collections.abc import Iterator
from contextlib import suppress
from itertools import count
from pathlib import Path

from assess.errors import InputError
from assess.results.atomic import write_atomically, writing_to
from assess.results.outputs import free_name
from assess.results.saved import read_outcome
from assess.scenario.bundled import bundled_scenarios
from assess.scenario.load import Scenario

OWNER = ".owner"


def _identity(scenario: Scenario, folder: Path) -> str:
    """Return a digest of the way from the folder to the scenario.

    The two may be moved together, and no path is stored.
    """
    path = scenario.path.resolve()
    way = str(path)
    with suppress(ValueError):  # on Windows there is no way to another drive
        way = os.path.relpath(path, folder.resolve())
    is_bundled = path in map(Path.resolve, bundled_scenarios().values())
    return hashlib.sha256(os.fsencode(path.stem if is_bundled else Path(way).as_posix())).hexdigest()


def _owner(folder: Path) -> str:
    return (folder / OWNER).read_text("ascii", "replace") if (folder / OWNER).is_file() else ""


def _saved_runs(folder: Path) -> list[Path]:
    return [*folder.glob("runs/*.nc"), *folder.glob("fits/runs/*.nc")]


def _has_its_data(folder: Path, scenario: Scenario) -> bool:
    own = [set(run.inputs.checksums.values()) for run in scenario.runs.values()]
    for path in _saved_runs(folder):
        with suppress(InputError):
            if set(read_outcome(path, []).record["checksums"].values()) in own:
                return True
    return False


def _names(scenario: Scenario) -> Iterator[str]:
    """Yield the names that a scenario's folder may take.

    `assess new` calls every file scenario.toml, so those go by their folder. Later names have more of the path.
    """
    path = scenario.path.resolve()
    parts = [*path.parent.parts[1:], *([path.stem] if path.stem != "scenario" else [])] or [path.stem]
    yield parts[-1]
    yield (longer := "-".join(parts[-2:]))
    yield from (f"{longer}-{number}" for number in count(2))


def default_folder(scenario: Scenario, suffix: str = "") -> Path:
    """Return the first folder under results/ that is this scenario's own, or no other's."""

    def is_open(folder: Path) -> bool:
        if owner := _owner(folder):
            return owner == _identity(scenario, folder)
        return not _saved_runs(folder) or _has_its_data(folder, scenario)

    return next(filter(is_open, (Path("results") / f"{name}{suffix}" for name in _names(scenario))))


def require_no_owner(folder: Path) -> None:
    """Refuse a scenario's folder. Another kind of report would take the place of its own."""
    if _owner(folder):
        raise InputError(f"{folder} holds the results of a scenario. Choose another folder with --out.")


def claim(folder: Path, scenario: Scenario) -> None:
    """Mark the folder as this scenario's.

    A scenario that was moved is known by its data. Runs on other data with no owner noted are kept apart.
    """
    owner = _owner(folder)
    own = _identity(scenario, folder)
    is_anothers = owner != own and _saved_runs(folder) and not _has_its_data(folder, scenario)
    if is_anothers and not owner:
        with writing_to(folder):
            (folder / "runs").rename(free_name(folder / "earlier-runs"))
    elif is_anothers:
        raise InputError(
            f"{folder} holds the results of another scenario, on other data. Choose another folder with --out, or "
            "delete that one."
        )
    if owner != own:
        write_atomically(folder / OWNER, own.encode())
