"""The download: a scenario with its data, the pins as its named runs, and its report if that is wanted."""

import io
import re
import subprocess
import sys
import tempfile
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile

import pandas as pd
import tomlkit

from assess.data.files.text import WORKBOOK_SIGNATURES, open_workbook
from assess.errors import InputError
from assess.models.common.wording import quoted
from assess.results.atomic import writing_to
from assess.results.saved import saved_estimate
from assess.runner.fingerprint import substance
from assess.runner.loading import load_scenario
from assess.scenario.bundled import OWN_NAME
from assess.scenario.changes import changes_between
from assess.scenario.load import BASE, Sources
from assess.scenario.passed_on import without_folders
from assess.scenario.schema import DEVICE_NAMES, ENSEMBLE, Changes

from .tables import rename
from .work import Work, WorkFolder, confined, every_name, gathered, quick, resolved

PINNED_AS = 'Pinned as "{}".'  # a run's description, since its name must suit a file
OWN_FILE = "pin-*.toml"  # of a pin that lacks a setting of the present fit, which no run can


def pin_name(description: str) -> str:
    found = re.fullmatch(PINNED_AS.format("(.+)"), description, re.DOTALL)
    return found[1] if found else ""


def _run_names(pins: Iterable[str]) -> list[str]:
    taken = [BASE, ENSEMBLE]
    for pin in pins:
        name = stem = "-".join(re.findall(r"\w+", pin))[:25] or "pin"
        count = 1
        while name.casefold() in map(str.casefold, taken) or DEVICE_NAMES.fullmatch(name):
            name = f"{stem}-{(count := count + 1)}"
        taken.append(name)
    return taken[2:]


def _as_a_run(top: Changes, pin: Changes, target: Path) -> Changes | None:
    """Return a pin as a run's changes, if it can be one.

    It is read back, so that a run which would give other numbers is never handed out.
    """
    base, wanted = (resolved(settings, confined(target)) for settings in (top, pin))
    changes = changes_between(base, wanted)
    with suppress(InputError):
        (target / OWN_NAME).write_text(tomlkit.dumps(top | {"runs": {"pin": changes}}), "utf-8")
        read = load_scenario(target / OWN_NAME).runs["pin"]
        if (substance(read), quick(read).projection) == (substance(wanted), quick(wanted).projection):
            return changes
    return None


def _with_only(content: bytes, name: str, sheets: Collection[str]) -> bytes:
    """Return a new workbook with the values of these sheets. The old one also has its author and its folder."""
    as_typed = {"options": {"strings_to_formulas": False, "strings_to_urls": False}}
    with pd.ExcelWriter(book := io.BytesIO(), engine="xlsxwriter", engine_kwargs=as_typed) as writer:
        for title, cells in open_workbook(content, name).items():
            if title in sheets:
                cells.to_excel(writer, sheet_name=title, header=False, index=False)
    return book.getvalue()


def _remove_unused_sheets(target: Path, every: Sequence[Changes]) -> None:
    sources = Sources(target, saved_estimate)
    for settings in every:
        resolved(settings, sources)
    for path in [path for path in target.iterdir() if path.read_bytes().startswith(WORKBOOK_SIGNATURES)]:
        used = {table.sheet for table in sources.tables.values() if table.name.partition("#")[0] == path.name}
        content = _with_only(path.read_bytes(), path.name, used)
        path.unlink()
        new = path if path.suffix.casefold() == ".xlsx" else path.with_name(f"{path.name}.xlsx")
        new.write_bytes(content)
        for settings in every:
            own = (name for name in every_name(settings) if name.partition("#")[0] == path.name)
            rename(settings["data"], {name: new.name + name.removeprefix(path.name) for name in own})


def write_scenario(folder: WorkFolder, work: Work, target: Path) -> list[str]:
    """Write the scenario, and return the pins that needed a file of their own."""
    files = dict[str, bytes]()
    runs = dict[str, Changes]()
    apart = []
    top, *pins = (
        gathered(folder.run(setup), folder.sources(setup), files)
        for setup in (work.present, *work.pins.values())
    )
    for name, content in files.items():
        (target / name).write_bytes(content)
    _remove_unused_sheets(target, [top, *pins])
    for title, name, settings in zip(work.pins, _run_names(work.pins), pins, strict=True):
        settings["description"] = PINNED_AS.format(title)
        if changes := _as_a_run(top, settings, target):
            runs[name] = changes
        else:
            (target / OWN_FILE.replace("*", name)).write_text(tomlkit.dumps(settings), "utf-8")
            apart.append(title)
    (target / OWN_NAME).write_text(tomlkit.dumps(top | ({"runs": runs} if runs else {})), "utf-8")
    return apart


def as_zip(folder: WorkFolder, work: Work, with_report: bool) -> tuple[bytes, str]:
    """Return the archive, and what the user must be told of it, if anything."""
    with (
        writing_to(Path(tempfile.gettempdir())),
        tempfile.TemporaryDirectory() as name,
        ZipFile(buffer := io.BytesIO(), "w", ZIP_DEFLATED) as archive,
    ):
        apart = write_scenario(folder, work, target := Path(name))
        remark = (
            f"Not a run of the scenario, but in a file of its own, and not in its report: {quoted(apart)}. "
            if apart
            else ""
        )
        if with_report:  # not from within that folder, where a dropped file could stand in for a module
            arguments = map(str, ["run", target / OWN_NAME, "--out", target / "results"])
            ended = subprocess.run([sys.executable, "-m", "assess", *arguments], capture_output=True)
            said = without_folders((ended.stdout + ended.stderr).decode(errors="replace"))
            (target / "what assess run said.txt").write_text(said, "utf-8")
            if ended.returncode:
                remark += "A run failed. The text file in the download says why."
        for path in sorted(path for path in target.rglob("*") if path.is_file() and path.name != ".lock"):
            archive.write(path, path.relative_to(target))
    return buffer.getvalue(), remark
