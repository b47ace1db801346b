"""The scenarios that come with the package."""

import shutil
import tomllib
from importlib.resources import files
from pathlib import Path

from assess.errors import InputError, suggest

FILE_KEYS = ("catch", "indices", "standard_errors")


def bundled_scenarios() -> dict[str, Path]:
    folder = Path(str(files("assess.scenarios")))
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def bundled_titles() -> dict[str, str]:
    return {
        name: tomllib.loads(path.read_text("utf-8"))["title"] for name, path in bundled_scenarios().items()
    }


def find_scenario(name: str | Path) -> Path:
    """A file, a folder that holds one scenario file, or a bundled name."""
    path, bundled = Path(name), bundled_scenarios()
    if path.is_file():
        return path
    if path.is_dir() and len(inside := sorted(path.glob("*.toml"))) == 1 and str(name) not in bundled:
        return inside[0]
    if str(name) in bundled:
        return bundled[str(name)]
    if path.suffix or len(path.parts) > 1:
        raise InputError(f"{path} is not a scenario file. Check its name and folder.")
    raise InputError(f'"{name}" is neither a file nor a bundled scenario. {suggest(str(name), bundled)}')


def copy_scenario(name: str, folder: Path) -> Path:
    """Put an editable copy and its data in `folder`, and return the scenario file. Nothing is overwritten."""
    bundled = bundled_scenarios()
    if name not in bundled:
        raise InputError(f'There is no bundled scenario "{name}". {suggest(name, bundled)}')
    source, text = bundled[name], bundled[name].read_text("utf-8")
    data = [value for key, value in tomllib.loads(text)["data"].items() if key in FILE_KEYS]
    target = folder / "scenario.toml"
    for path in [target, *(folder / Path(file).name for file in data)]:
        if path.exists():
            raise InputError(f"{path} exists already and was left as it is. Choose another folder.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for file in data:
            shutil.copyfile(source.parent / file, folder / Path(file).name)
            text = text.replace(f'"{file}"', f'"{Path(file).name}"')
        target.write_text(text, "utf-8")
    except OSError as error:
        raise InputError(f"{folder} cannot be written to: {error.strerror}. Choose another folder.") from None
    return target
