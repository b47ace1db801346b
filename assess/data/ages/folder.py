"""A folder of Lowestoft files, as SAM keeps them."""

import hashlib
from pathlib import Path

from assess.errors import InputError
from assess.models.common.wording import named, quoted

from ..files.text import decode, read_bytes
from ..settings import DataSettings
from .lowestoft import read_by_age, read_surveys
from .tables import QUANTITIES, AgeTables

SURVEYS, CONFIGURATION = "survey.dat", "model.cfg"


class Folder:
    """Its files go by their names in any letter case."""

    def __init__(self, path: Path, settings: DataSettings) -> None:
        if not path.is_dir():
            raise InputError(f"[data] folder: {path} is not a folder. Name the one that holds cn.dat.")
        self.path, self.settings = path, settings
        self.files = {file.name.casefold(): file for file in sorted(path.iterdir()) if file.is_file()}
        self.checksums: dict[str, str] = {}
        self.read: list[Path] = []

    def text(self, name: str, meaning: str) -> tuple[str, str]:
        """Return a file's text, and its name as it is spelt."""
        if not (file := self.files.get(name.casefold())):
            raise InputError(f"{self.path} has no {name}, the {meaning}. Add that file.")
        content = read_bytes(file)
        self.checksums[file.name] = hashlib.sha256(content).hexdigest()
        self.read.append(file)
        return decode(content, file.name, self.settings.encoding), file.name

    def tables(self) -> AgeTables:
        decimal = self.settings.decimal
        quantities = {
            name: read_by_age(*self.text(each.file, each.meaning), decimal)
            for name, each in QUANTITIES.items()
            if each.is_needed or each.file in self.files
        }
        text, name = self.text(SURVEYS, "surveys")
        return AgeTables(quantities, read_surveys(text, name, decimal), name, self.checksums)

    def unread(self, elsewhere: list[str]) -> list[str]:
        """Return notices of the files that may be part of the assessment, and are read neither here nor `elsewhere`."""
        names = [
            file.name for file in self.files.values() if file not in self.read and file.name not in elsewhere
        ]
        is_asked = self.settings.configuration is None and CONFIGURATION not in self.files
        tags = [name for name in names if name.casefold().startswith("tag")]
        settings = [name for name in names if name.casefold().endswith(".cfg") and is_asked]
        others = [name for name in names if name.casefold().endswith((".dat", ".txt")) and name not in tags]
        notices = {
            f"This model cannot fit tags, so it does without {quoted(tags)}.": tags,
            f"The settings in {named(settings)} are not used. Name one in [data] configuration to use them.": settings,
            f"These files of the folder are not used: {named(others)}. [data] weights can weigh a series.": others,
        }
        return [notice for notice, files in notices.items() if files]
