"""From dropped tables, a scenario or a download to a step of work. Nothing here changes the work that there is."""

import io
import re
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path, PureWindowsPath
from typing import NamedTuple
from zipfile import BadZipFile, ZipFile

from assess.data import limits
from assess.data.columns.vocabulary import CATCH, INDEX, RATE, SURVEY, terms
from assess.data.files import workbooks
from assess.data.files.read_table import read_table
from assess.data.files.text import read_bytes
from assess.errors import InputError
from assess.models.common.wording import quoted
from assess.results.saved import saved_estimate
from assess.scenario.bundled import OWN_NAME, bundled_scenarios
from assess.scenario.demography_priors import with_biology
from assess.scenario.load import Scenario, Sources, read_scenario, read_settings
from assess.scenario.schema import DEVICE_NAMES, Changes, RunSettings

from .download import OWN_FILE, pin_name
from .work import Setup, Work, WorkFolder, gathered, named_files

MOST_PINS = 20  # from a scenario's runs
LONGEST_NAME = 200  # bytes
NOT_UNPACKED = {"results", "__MACOSX"}  # folders
ERRORS = {"cv", "se", "sd"}


class Opened(NamedTuple):
    work: Work
    remark: str = ""
    problem: str = ""  # why it cannot be fitted as it stands


@cache
def bundled_stocks() -> dict[str, str]:
    """The titles of those that need no other scenario fitted first."""
    found = {name: read_settings(path) for name, path in bundled_scenarios().items()}
    return {
        name: top["title"]
        for name, top in found.items()
        if "catch" in top.get("data", {}) and "estimated_fleets" not in top["data"]
    }


def _own_name(name: str) -> str:
    """Without its folders, so that no name can place a file elsewhere."""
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


def _words(name: str) -> Sequence[str]:
    """Of a workbook, it is the sheet's name that counts."""
    return terms(name.partition("#")[2] or Path(name).stem)


def _mentions(name: str, any_of: set[str]) -> bool:
    return not any_of.isdisjoint(_words(name))


def _is_of_errors(name: str) -> bool:
    """As se.csv and cpue_cv.csv are, but not SE_survey.csv or cpue_and_cv.csv."""
    if _mentions(name, CATCH | {"and", "with"}):
        return False
    return bool(ERRORS & set(_words(name)[-1 if _mentions(name, RATE | INDEX | SURVEY) else 0 :]))


def _guessed(names: Sequence[str]) -> dict[str, str]:
    """Which table is which, by its name. The page shows this, and lets it be changed."""
    names = list(dict.fromkeys(names))
    errors = [name for name in names if _is_of_errors(name)][:1] if len(names) > 2 else []
    others = [name for name in names if name not in errors]
    catch = min(others, key=lambda name: (not _mentions(name, CATCH), _mentions(name, RATE | INDEX | SURVEY)))
    indices = next((name for name in others if name != catch), catch)
    return {"catch": catch, "indices": indices} | dict(zip(["standard_errors"], errors, strict=False))


def _is_scenario(name: str) -> bool:
    return name.casefold().endswith(".toml")


def tables_in(paths: Iterable[Path]) -> Iterator[str]:
    """Each file, or each filled sheet of a workbook that has several."""
    for path in (path for path in paths if not _is_scenario(path.name)):
        filled = []
        with suppress(InputError):  # the reader will say so
            if (content := read_bytes(path)).startswith(workbooks.SIGNATURES):
                filled = [
                    title for title, rows in workbooks.read_sheets(content, path.name, None).items() if rows
                ]
        yield from [f"{path.name}#{title}" for title in filled] if len(filled) > 1 else [path.name]


def _require_a_table(path: Path) -> None:
    """Of a workbook, one sheet is enough."""
    problems = []
    for name in tables_in([path]):
        try:
            read_table(path.with_name(name))
            return
        except InputError as problem:
            problems.append(problem)
    raise problems[0]


def with_errors_in_use(folder: WorkFolder, setup: Setup) -> Setup:
    """Whoever brings errors means them to count. If they cannot, the banner says that they are not used."""
    options = {"use_cv": True, **setup.settings.get("options", {})}
    weighted = replace(setup, settings={**setup.settings, "options": options})
    return weighted if (run := folder.valid_run(weighted)) and run.model.uses_errors else setup


def _left_out(scenario: Scenario) -> str:
    tables = ["ensemble"] * bool(scenario.ensemble) + list(scenario.closed_loop)
    extra = len(scenario.runs) - 1 - MOST_PINS
    parts = [f"its {quoted(tables)}"] * bool(tables) + [f"its last {extra} runs"] * (extra > 0)
    return f"The app, and so its download, leaves out {' and '.join(parts)}." * bool(parts)


def _of_scenario(folder: WorkFolder, path: Path, sources: Sources, others: Iterable[Path]) -> Opened:
    """Its runs become pins. So do any of the `others` that a download wrote for a pin."""
    scenario, files = read_scenario(path, sources), dict[str, bytes]()
    if not scenario.base.has_stock or scenario.stocks or scenario.base.stock.estimates:
        raise InputError(f"The app fits one stock, from its own tables. Fit {path.name} with assess run.")
    base, *runs = list(scenario.runs.values())[: MOST_PINS + 1]
    runs += [read_scenario(each, sources).base for each in others if each.match(OWN_FILE) and each != path]
    names = {name for run in (base, *runs) for name in named_files({"data": run.written.data}).values()}
    if sources.is_confined and len(set(map(sources.path, names))) < len(set(map(PureWindowsPath, names))):
        raise InputError(f"{path.name} names files that differ only in their folder. Rename one of them.")
    present, pins = gathered(base, sources, files), dict[str, Changes]()
    for run in runs:
        name, settings = pin_name(run.written.description), gathered(run, sources, files)
        if name:
            settings.pop("description")
            settings |= {key: present[key] for key in present.keys() & {"description"}}
        pins[name or run.name] = settings
    stored = folder.store(files)
    work = Work(Setup(present, stored), {name: Setup(settings, stored) for name, settings in pins.items()})
    # A prior from a life history is now an ordinary one, so this is the last chance to say where it came from.
    _, notices = with_biology(scenario.written, sources.prior_from)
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
    return opened._replace(remark=f"It uses {quoted(earlier)}, from before. " * bool(earlier) + opened.remark)


def _role_beside(folder: WorkFolder, before: Setup, path: Path) -> str:
    """The key of [data] under which one more table belongs to the stock that there is, if any."""
    named = named_files(before.settings)
    if named and _is_of_errors(path.name):
        return "standard_errors"
    if len(set(named.values())) < 2:  # a table with everything in it may well be of another stock
        return ""
    with suppress(InputError):
        headings = read_table(path).columns
        alike = [
            key
            for key in named.keys() & {"catch", "indices"}
            if folder.table(before, key).columns == headings
        ]
        return alike[0] if len(alike) == 1 else ""
    return ""


def _new_stock(before: Setup, paths: Iterable[Path], is_whole: bool) -> tuple[Changes, str]:
    is_draft = not is_whole and set(before.settings) <= {"data"}  # files are still being dropped in
    tables = [*tables_in(paths), *(named_files(before.settings).values() if is_draft else ())]
    data = _guessed(tables)
    unused = [name for name in tables if name not in data.values()]
    remark = "These tables start a new stock, at the default settings. " * (not is_draft)
    remark += f"Not used: {quoted(unused)}. Choose among the tables under Data." * bool(unused)
    return {"data": data}, remark


def _of_tables(folder: WorkFolder, stored: Setup, names: Sequence[str], is_whole: bool) -> Opened:
    """Once a stock `is_whole`, tables of other names start a new one, since its priors would not suit them."""
    before, remark = folder.work.present, ""
    named, paths = named_files(before.settings), [folder.sources(stored).folder / name for name in names]
    if set(names) <= {name.partition("#")[0] for name in named.values()} | set(named.values()):
        setup = replace(before, files=stored.files)
    else:
        for path in paths:
            _require_a_table(path)
        if key := _role_beside(folder, before, paths[0]) if len(paths) == 1 else "":
            settings = {**before.settings, "data": {**before.settings["data"], key: names[0]}}
            remark = f'"{names[0]}" now gives the {key.replace("_", " ")}. Your settings are kept.'
        else:
            settings, remark = _new_stock(before, paths, is_whole)
        setup = replace(stored, settings=settings)
        setup = with_errors_in_use(folder, setup) if "standard_errors" in settings["data"] else setup
    work = replace(folder.work, present=setup)
    try:
        folder.run(setup)
    except InputError as problem:
        return Opened(work, remark, str(problem))
    return Opened(work, remark)


def _main_scenario(place: Path, names: Iterable[str]) -> str:
    """Any others are for its priors, or its pins."""
    scenarios = sorted(filter(_is_scenario, names), key=lambda name: name != OWN_NAME)
    with_data = (name for name in scenarios if "data" in read_settings(place / name))
    return next(with_data, "")


def _as_before(name: str, earlier: Iterable[str]) -> str:
    """A browser numbers the copies that it saves, and some systems ignore letter case."""
    return next(
        (each for each in earlier if each.casefold() == re.sub(r" \(\d+\)(?=\.)", "", name).casefold()), name
    )


def dropped(folder: WorkFolder, files: Iterable[tuple[str, Path]], is_whole: bool = False) -> Opened:
    """Raises InputError for what is neither a table nor a scenario."""
    given, before = _contents(files), folder.work.present
    kept = {path.name: path.read_bytes() for path in folder.files(before)}
    renamed = {name if name in kept else _as_before(name, kept): content for name, content in given.items()}
    if len(renamed) == len(given) and not any(map(_is_scenario, given)):
        given = renamed
    stored = Setup(files=folder.store(kept | given))
    try:
        scenario = _main_scenario(folder.sources(stored).folder, given)
        if before.scenario and not scenario and all(name.encode() in kept[before.scenario] for name in given):
            scenario, given = before.scenario, kept | given
        if scenario:
            return _of_dropped_scenario(folder, replace(stored, scenario=scenario), given)
        for name in filter(_is_scenario, given):
            raise InputError(f"{name} is not a stock's scenario: it has no [data]. Is it the right file?")
        return _of_tables(folder, stored, list(given), is_whole)
    except InputError as problem:
        raise InputError(folder.without_paths(stored, str(problem))) from None


def own_scenario(folder: WorkFolder, path: Path) -> Opened:
    """One that the command names, or a bundled one. Its files may be anywhere, and are copied in."""
    if path.suffix.casefold() != ".zip":
        return _of_scenario(
            folder, path, Sources(path.parent, saved_estimate), sorted(path.parent.glob(OWN_FILE))
        )
    if (opened := dropped(folder, [(path.name, path)])).problem:
        raise InputError(opened.problem)
    return opened
