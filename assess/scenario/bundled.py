"""The scenarios that come with the package."""

import tomllib
from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path

from assess.data.settings import named_files
from assess.errors import InputError
from assess.models.common.wording import suggest

OWN_NAME = "scenario.toml"


def bundled_scenarios() -> dict[str, Path]:
    folder = Path(str(files("assess.scenarios")))
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def bundled_titles() -> dict[str, str]:
    return {
        name: tomllib.loads(path.read_text("utf-8"))["title"] for name, path in bundled_scenarios().items()
    }


def find_scenario(name: str | Path) -> Path:
    """Find a file, a folder that holds one scenario file, or a bundled name."""
    path = Path(name)
    bundled = bundled_scenarios()
    if path.suffix.casefold() == ".zip":
        raise InputError(
            f"{path} is a zip file. Unpack it, and name the folder or its {OWN_NAME}. assess app opens it as it is."
        )
    if path.is_file():
        return path
    if (
        path.is_dir()
        and len(inside := [*path.glob(OWN_NAME)] or [*path.glob("*.toml")]) == 1
        and str(name) not in bundled
    ):
        return inside[0]
    if str(name) in bundled:
        return bundled[str(name)]
    if path.suffix or len(path.parts) > 1:
        raise InputError(f"{path} is not a scenario file. Check its name and folder.")
    raise InputError(f'"{name}" is neither a file nor a bundled scenario. {suggest(str(name), bundled)}')


def _flattened(source: Path, name: str) -> dict[str, bytes]:
    """Return a scenario and all the files that it names, as they would lie in one folder."""
    text = source.read_text("utf-8")
    contents = dict[str, bytes]()
    for file in named_files(tomllib.loads(text).get("data", {})):
        path = source.parent / file
        contents |= _flattened(path, path.name) if path.suffix == ".toml" else {path.name: path.read_bytes()}
        text = text.replace(f'"{file}"', f'"{path.name}"')
    return contents | {name: text.encode()}


def copy_scenario(name: str, folder: Path) -> Path:
    """Put an editable copy and its data in `folder`, and return the scenario file."""
    bundled = bundled_scenarios()
    if name not in bundled:
        raise InputError(f'There is no bundled scenario "{name}". {suggest(name, bundled)}')
    return write_new(folder, _flattened(bundled[name], OWN_NAME))


def write_new(folder: Path, files: Mapping[str, bytes]) -> Path:
    """Write a new scenario's files, and return the scenario's own. Nothing is overwritten."""
    contents = {folder / name: content for name, content in files.items()}
    for path in filter(Path.exists, contents):
        raise InputError(f"{path} exists already and was left as it is. Choose another folder.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for path, content in contents.items():
            path.write_bytes(content)
    except OSError as error:
        raise InputError(f"{folder} cannot be written to: {error.strerror}. Choose another folder.") from None
    return folder / OWN_NAME
