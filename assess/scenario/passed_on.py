"""Settings and messages as they stand in what users pass on: without the folders of their machine."""

import re
from collections.abc import Mapping
from pathlib import PureWindowsPath
from typing import Any

from assess.data.settings import FILE_KEYS, file_name

FOLDERS = re.compile(r"""(?<![^\s"'(\[=])(?:[A-Za-z]:)?[\\/]+(?:[^\s\\/"'][^\n\\/"']*[\\/]+)+""")


def without_folders(message: str) -> str:
    """Return it with each absolute path cut to the name of its file."""
    return FOLDERS.sub("", message)


def shown_path(path: str) -> str:
    """Return a path as it may be shown.

    A relative path stays whole, so that a scenario that is passed on with its files still runs.
    """
    return file_name(path) if PureWindowsPath(path).anchor else path


def without_paths(settings: Any, key: str = "") -> Any:
    """Return settings of any depth, with `shown_path` in place of each file."""
    if isinstance(settings, Mapping):
        return {
            name: without_paths(value, "indices" if key in ("observations", "weights") else name)
            for name, value in settings.items()
        }
    if isinstance(settings, list):
        return [without_paths(each, key) for each in settings]
    return shown_path(settings) if isinstance(settings, str) and key.casefold() in FILE_KEYS else settings
