"""What both forms of input at age are read into."""

from collections.abc import Mapping
from typing import NamedTuple

import pandas as pd

SURVEY_COLUMNS = ["series", "year", "age", "value", "timing", "weight"]


class Quantity(NamedTuple):
    file: str  # its name in a folder of Lowestoft files
    meaning: str
    largest: float = float("inf")
    is_needed: bool = False


# By the name of its column in a tidy table.
QUANTITIES = {
    "catch": Quantity("cn.dat", "catch in numbers", is_needed=True),
    "catch_weight": Quantity("cw.dat", "mean weight in the catch", is_needed=True),
    "stock_weight": Quantity("sw.dat", "mean weight in the stock", is_needed=True),
    "maturity": Quantity("mo.dat", "proportion mature", 1, is_needed=True),
    "M": Quantity("nm.dat", "natural mortality", 10, is_needed=True),
    "f_before_spawning": Quantity("pf.dat", "share of F before spawning", 1),
    "m_before_spawning": Quantity("pm.dat", "share of M before spawning", 1),
    "landed_fraction": Quantity("lf.dat", "landed share of the catch in numbers", 1.01),  # as it is rounded
    "landings": Quantity("ln.dat", "landings in numbers"),
    "landing_weight": Quantity("lw.dat", "mean weight in the landings"),
    "discard_weight": Quantity("dw.dat", "mean weight in the discards"),
}


class ByAge(NamedTuple):
    """One quantity. Both frames have a row for each year and a column for each age."""

    values: pd.DataFrame  # NaN where there is none
    lines: pd.DataFrame  # where each stands in its file
    file: str
    line: str = "line"  # what the file's lines are called

    def place(self, year: int, age: int) -> str:
        line = self.lines.reindex(index=[year], columns=[age]).iat[0, 0]
        return self.file if pd.isna(line) else f"{self.file}, {self.line} {line:.0f}"


class AgeTables(NamedTuple):
    quantities: Mapping[str, ByAge]
    surveys: pd.DataFrame  # the SURVEY_COLUMNS, with NaN for a missing value
    survey_file: str
    checksums: Mapping[str, str]
