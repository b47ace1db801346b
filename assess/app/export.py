"""The download: a scenario with its data, the pinned fits as its named runs, and its report if that is wanted."""

import io
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile

import tomlkit

from assess.errors import InputError
from assess.runner.fingerprint import substance
from assess.runner.loading import load_scenario
from assess.scenario.bundled import OWN_NAME
from assess.scenario.changes import changes_between
from assess.scenario.run import Run

from .workspace import named_files


def scenario_text(run: Run, pinned: Mapping[str, Run]) -> str:
    top = {"defaults": run.written.defaults, **run.written.model_dump(exclude_defaults=True)}
    runs = {name: changes_between(run, other) for name, other in pinned.items()}
    return tomlkit.dumps(top | ({"runs": runs} if runs else {}))


def write_scenario(source: Path, run: Run, pinned: Mapping[str, Run], folder: Path) -> None:
    """It is read back, so that a file which would give other numbers is never handed out."""
    for each in (run, *pinned.values()):
        for name in named_files(each.written.data).values():
            file = name if (source / name).exists() else name.partition("#")[0]
            shutil.copyfile(source / file, folder / file)
    (folder / OWN_NAME).write_text(scenario_text(run, pinned), "utf-8")
    written = load_scenario(folder / OWN_NAME).runs
    for name, wanted in {"base": run, **pinned}.items():
        if substance(written[name]) != substance(wanted):
            raise InputError(
                f'"{name}" cannot be written as a change to the present fit. Unpin it, to download the rest.'
            )


def check_export(source: Path, run: Run, pinned: Mapping[str, Run]) -> None:
    with tempfile.TemporaryDirectory() as folder:
        write_scenario(source, run, pinned, Path(folder))


def as_zip(source: Path, run: Run, pinned: Mapping[str, Run], with_report: bool) -> tuple[bytes, str]:
    """And what the user must be told of it, if anything."""
    remark = ""
    with tempfile.TemporaryDirectory() as name, ZipFile(buffer := io.BytesIO(), "w", ZIP_DEFLATED) as archive:
        write_scenario(source, run, pinned, folder := Path(name))
        if with_report:  # not from within that folder, where a dropped file could stand in for a module
            arguments = map(str, ["run", folder / OWN_NAME, "--out", folder / "results"])
            ended = subprocess.run([sys.executable, "-m", "assess", *arguments], capture_output=True)
            (folder / "what assess run said.txt").write_bytes(ended.stdout + ended.stderr)
            remark = "A run failed. The text file in the download says why." * bool(ended.returncode)
        for path in sorted(path for path in folder.rglob("*") if path.is_file() and path.name != ".lock"):
            archive.write(path, path.relative_to(folder))
    return buffer.getvalue(), remark
