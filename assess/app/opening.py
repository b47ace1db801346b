"""From dropped tables, a scenario or a download to a step of work. Nothing here changes the work that there is."""

import io
import re
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from copy import deepcopy
from dataclasses import replace
from functools import cache
from pathlib import Path, PureWindowsPath
from typing import NamedTuple
from zipfile import BadZipFile, ZipFile

from assess.data import limits
from assess.data.files.table import Table
from assess.data.files.text import read_bytes
from assess.errors import InputError
from assess.migrations import EARLIER_DEFAULTS
from assess.models.common.wording import quoted
from assess.results.saved import saved_estimate
from assess.scenario.bundled import OWN_NAME, bundled_scenarios
from assess.scenario.demography_priors import with_biology
from assess.scenario.load import Scenario, Sources, read_scenario, read_settings
from assess.scenario.schema import DEVICE_NAMES, Changes, RunSettings

from .columns import forget_the_absent
from .download import OWN_FILE, pin_name
from .edits import EDITS
from .tables import ERRORS, is_notes, is_revision, is_scenario, keys_for, rename, sorted_out, tables_in
from .work import Setup, Work, WorkFolder, every_name, gathered, named_files

MOST_PINS = 20  # from a scenario's runs
LONGEST_NAME = 200  # bytes
NOT_UNPACKED = {"results", "__MACOSX"}  # folders
NEW_STOCK = "These tables start a new stock, at the default settings. "


class Opened(NamedTuple):
    work: Work
    remark: str = ""
    problem: str = ""  # why it cannot be fitted as it stands
    asked: Sequence[str] = ()  # the tables whose role is for the user to say


@cache
def bundled_stocks() -> dict[str, str]:
    """Return the titles of those that need no other scenario fitted first."""
    found = {name: read_settings(path) for name, path in bundled_scenarios().items()}
    return {
        name: top["title"]
        for name, top in found.items()
        if "catch" in top.get("data", {}) and "estimated_fleets" not in top["data"]
    }


def _own_name(name: str) -> str:
    """Return a file's name without its folders, so that no name can place a file elsewhere."""
    own = PureWindowsPath(name).name
    is_odd = not own.strip(". ") or DEVICE_NAMES.fullmatch(own.partition(".")[0]) or not own.isprintable()
    if is_odd or set(own) & set(':*?"<>|') or len(own.encode()) > LONGEST_NAME:
        raise InputError(f'"{name}" cannot name a file here. Give it a shorter and plainer name.')
    return own


def _unpacked(name: str, content: bytes) -> Iterator[tuple[str, bytes]]:
    try:
        with ZipFile(io.BytesIO(content)) as archive:
            members = [
                each
                for each in archive.infolist()
                if not each.is_dir()
                and NOT_UNPACKED.isdisjoint((way := PureWindowsPath(each.filename)).parts[:-1])
                and not way.name.startswith(".")
            ]
            if len(members) > limits.FILES or sum(each.file_size for each in members) > limits.FILE_BYTES:
                raise InputError(
                    f"{name} holds more than {limits.FILES:,} files or {limits.FILE_BYTES // 10**6} MB. "
                    "Unpack it, and drop in only the scenario and its tables."
                )
            for each in members:
                with archive.open(each) as stream:  # never more than its stated size
                    yield each.filename, stream.read(each.file_size)
    except (BadZipFile, RuntimeError, EOFError, OSError, zlib.error) as error:
        raise InputError(f"{name} cannot be unpacked ({error}). Make it again, with no password.") from None


def _contents(files: Iterable[tuple[str, Path]]) -> dict[str, bytes]:
    found: dict[str, bytes] = {}
    for name, path in files:
        whole = [(name, read_bytes(path))]
        for member, content in _unpacked(*whole[0]) if name.casefold().endswith(".zip") else whole:
            if found.setdefault(own := _own_name(member), content) != content:
                raise InputError(f'Two of these files are called "{own}". Rename one, in the scenario too.')
    if not found:
        raise InputError("There is no table or scenario in that. Is it the right file?")
    return found


def _left_out(scenario: Scenario) -> str:
    tables = (["ensemble"] if scenario.ensemble else []) + list(scenario.closed_loop)
    extra = len(scenario.runs) - 1 - MOST_PINS
    parts = ([f"its {quoted(tables)}"] if tables else []) + ([f"its last {extra} runs"] if extra > 0 else [])
    return f"The app, and so its download, leaves out {' and '.join(parts)}." if parts else ""


def _of_scenario(folder: WorkFolder, path: Path, sources: Sources, others: Iterable[Path]) -> Opened:
    """Return the work that a scenario holds.

    Its runs become pins. So do any of the `others` that a download wrote for a pin.
    """
    scenario = read_scenario(path, sources)
    files = dict[str, bytes]()
    if not scenario.base.has_stock or scenario.stocks or scenario.base.stock.estimates:
        raise InputError(f"The app fits one stock, from its own tables. Fit {path.name} with assess run.")
    if scenario.base.stock.at_age:
        raise InputError(f"The app does not fit data by age. Fit {path.name} with assess run.")
    base, *runs = list(scenario.runs.values())[: MOST_PINS + 1]
    runs += [read_scenario(each, sources).base for each in others if each.match(OWN_FILE) and each != path]
    names = {name for run in (base, *runs) for name in every_name({"data": run.written.data})}
    if sources.is_confined and len(set(map(sources.path, names))) < len(set(map(PureWindowsPath, names))):
        raise InputError(f"{path.name} names files that differ only in their folder. Rename one of them.")
    present = gathered(base, sources, files)
    pins = dict[str, Changes]()
    for run in runs:
        name = pin_name(run.written.description)
        settings = gathered(run, sources, files)
        if name:
            settings.pop("description")
            settings |= {key: present[key] for key in present.keys() & {"description"}}
        pins[name or run.name] = settings
    stored = folder.store(files)
    work = Work(Setup(present, stored), {name: Setup(settings, stored) for name, settings in pins.items()})
    # A prior from a life history is now an ordinary one, so this is the last chance to say where it came from.
    _, notices = with_biology(scenario.written, sources.prior_from)
    notices += {EARLIER_DEFAULTS}.intersection(notice for run in (base, *runs) for notice in run.notices)
    return Opened(work, " ".join([*notices, _left_out(scenario)]).strip())


def _of_dropped_scenario(folder: WorkFolder, stored: Setup, given: Mapping[str, bytes]) -> Opened:
    sources = folder.sources(stored)
    top = read_settings(path := sources.folder / stored.scenario)
    try:
        opened = _of_scenario(folder, path, sources, [sources.folder / name for name in given])
    except InputError as problem:
        own = {key: value for key, value in top.items() if key not in RunSettings.other_tables}
        work = replace(folder.work, present=replace(stored, settings=own))
        return Opened(work, problem=folder.without_paths(stored, str(problem)))
    earlier = [each.name for each in folder.files(opened.work.present) if each.name not in given]
    return opened._replace(
        remark=(f"It uses {quoted(earlier)}, from before. " if earlier else "") + opened.remark
    )


def _tables(folder: WorkFolder, setup: Setup, file: str) -> list[Table]:
    """Return a file's tables. Of a workbook, one sheet is enough, and its notes are passed over."""
    found = list[Table]()
    problems = list[InputError]()
    for name in tables_in([folder.sources(setup).folder / file]):
        try:
            found.append(folder.table(setup, name))
        except InputError as problem:
            problems.append(problem)
    if not found:
        raise problems[0]
    return [table for table in found if "#" not in table.name or not is_notes(table)] or found


def _in_use(folder: WorkFolder, setup: Setup) -> dict[str, list[Table]]:
    """Return the tables in use by their keys, without those that cannot be read."""
    found = dict[str, list[Table]]()
    for key, names in named_files(setup.settings).items():
        with suppress(InputError):
            found[key] = [folder.table(setup, name) for name in names]
    return found


def with_roles_that_hold(folder: WorkFolder, setup: Setup) -> tuple[Setup, str]:
    """Return the settings, and a remark.

    After a change of tables, what was declared of columns that are gone is dropped, and told.
    """
    settings = deepcopy(setup.settings)
    tables = _in_use(folder, setup)
    if not tables or tables.keys() != named_files(settings).keys() or folder.valid_run(setup):
        return setup, ""
    lost = forget_the_absent(settings, tables)
    return replace(
        setup, settings=settings
    ), f"What was set for {quoted(lost)} no longer applies. " if lost else ""


def _beside(tables: Sequence[Table], old: Mapping[str, list[Table]], settings: Changes) -> list[str]:
    """Put each table that revises one of the `old`, or gives its errors, in its place. Return the others."""
    others = []
    open_places = {table.name: (key, table) for key, own in old.items() for table in own}
    for table in tables:
        is_of_errors = keys_for(table) == {ERRORS}
        revised = [
            name
            for name, (key, each) in open_places.items()
            if is_revision(table, each) and is_of_errors <= (key == ERRORS)
        ]
        if table.name in open_places:
            del open_places[table.name]
        elif len(revised) == 1:
            rename(settings["data"], {open_places.pop(revised[0])[1].name: table.name})
        elif is_of_errors and "indices" in old:
            EDITS["file"](settings, ERRORS, table.name)
        else:
            others.append(table.name)
    return others


def _placed(
    folder: WorkFolder, setup: Setup, tables: Sequence[Table], is_whole: bool
) -> tuple[Changes, str, list[str]]:
    """Return the settings with the new tables in them, a remark, and the tables whose role is not certain."""
    before, settings = folder.work.present, deepcopy(setup.settings)
    old = _in_use(folder, before)
    others = _beside(tables, old, settings) if old else [table.name for table in tables]
    if old and not others:
        placed = {
            key: own
            for key, own in named_files(settings).items()
            if own != named_files(before.settings).get(key)
        }
        told = [f"{quoted(own)} now gives the {key.replace('_', ' ')}. " for key, own in placed.items()]
        return settings, "".join(told) + ("Your settings are kept. " if told else ""), []
    if not is_whole and set(settings) <= {"data"}:  # files are still being dropped in
        earlier = {table.name: table for own in old.values() for table in own}
        data, asked = sorted_out((earlier | {table.name: table for table in tables}).values())
        kept = {key: own for key, own in settings.get("data", {}).items() if key not in old}
        return {"data": kept | data}, "", asked
    data, asked = sorted_out(tables)
    is_a_stock = {"catch", "indices"} <= {key for table in tables for key in keys_for(table)}
    if not old or (is_a_stock and any(name in others for name in data.values())):
        return {"data": data}, NEW_STOCK, asked  # the priors of the last would not suit it
    return settings, "", others


def _opened(folder: WorkFolder, setup: Setup, remark: str, asked: Sequence[str]) -> Opened:
    setup, lost = with_roles_that_hold(folder, setup)
    opened = Opened(replace(folder.work, present=setup), remark + lost, asked=asked)
    try:
        folder.run(setup)
    except InputError as problem:
        return opened._replace(problem=str(problem))
    return opened


def _of_tables(folder: WorkFolder, stored: Setup, files: Sequence[str], is_whole: bool) -> Opened:
    setup = replace(folder.work.present, files=stored.files)
    named = every_name(setup.settings)
    if set(files) <= {name.partition("#")[0] for name in named} | set(named):
        return _opened(folder, setup, "", [])
    tables = [table for file in files for table in _tables(folder, setup, file)]
    settings, remark, asked = _placed(folder, setup, tables, is_whole)
    return _opened(folder, Setup(settings, setup.files), remark, asked)


def answers(settings: Changes) -> dict[str, str]:
    """Return what a table whose role is not certain could be, by its place in [data]."""
    named = named_files(settings)
    found = {
        key: label + (", in place of the present ones" if key in named else "")
        for key, label in (("catch", "Catches"), ("indices", "Indices"))
    }
    if "indices" in named:
        found |= {"more": "More indices", ERRORS: "Errors of the indices"}
    return found | ({"new": "Another stock"} if "catch" in named else {}) | {"none": "Leave it out"}


def answered(folder: WorkFolder, asked: Sequence[str], answer: str) -> Opened:
    """Return the work after an answer. The first of the tables `asked` about takes the place that the user gave it."""
    setup, (name, *rest) = folder.work.present, asked
    settings = deepcopy(setup.settings)
    if answer == "new":
        data, others = sorted_out(folder.table(setup, each) for each in asked)
        return _opened(folder, replace(setup, settings={"data": data}), NEW_STOCK, others)
    if answer != "none":
        count = len(named_files(settings).get("indices", []))
        EDITS["file"](settings, f"indices {count}" if answer == "more" else answer, name)
    return _opened(folder, replace(setup, settings=settings), "", rest)


def _main_scenario(place: Path, names: Iterable[str]) -> str:
    """Return the main scenario file. Any others are for its priors, or its pins."""
    scenarios = sorted(filter(is_scenario, names), key=lambda name: name != OWN_NAME)
    with_data = (name for name in scenarios if "data" in read_settings(place / name))
    return next(with_data, "")


def _as_before(name: str, earlier: Iterable[str]) -> str:
    """Return the name under which a file is already known.

    A browser numbers the copies that it saves, and some systems ignore letter case.
    """
    return next(
        (each for each in earlier if each.casefold() == re.sub(r" \(\d+\)(?=\.)", "", name).casefold()), name
    )


def dropped(folder: WorkFolder, files: Iterable[tuple[str, Path]], is_whole: bool = False) -> Opened:
    """Return the work that dropped files give. Raises InputError for what is neither a table nor a scenario."""
    given, before = _contents(files), folder.work.present
    kept = {path.name: path.read_bytes() for path in folder.files(before)}
    renamed = {name if name in kept else _as_before(name, kept): content for name, content in given.items()}
    if len(renamed) == len(given) and not any(map(is_scenario, given)):
        given = renamed
    stored = Setup(files=folder.store(kept | given))
    try:
        scenario = _main_scenario(folder.sources(stored).folder, given)
        if before.scenario and not scenario and all(name.encode() in kept[before.scenario] for name in given):
            scenario, given = before.scenario, kept | given
        if scenario:
            return _of_dropped_scenario(folder, replace(stored, scenario=scenario), given)
        for name in filter(is_scenario, given):
            raise InputError(f"{name} is not a stock's scenario: it has no [data]. Is it the right file?")
        return _of_tables(folder, stored, list(given), is_whole)
    except InputError as problem:
        raise InputError(folder.without_paths(stored, str(problem))) from None


def own_scenario(folder: WorkFolder, path: Path) -> Opened:
    """Open the scenario that the command names, or a bundled one. Its files may be anywhere, and are copied in."""
    if path.suffix.casefold() != ".zip":
        return _of_scenario(
            folder, path, Sources(path.parent, saved_estimate), sorted(path.parent.glob(OWN_FILE))
        )
    if (opened := dropped(folder, [(path.name, path)])).problem:
        raise InputError(opened.problem)
    return opened
