"""What long and wide tables of indices share: the choice of series, and the reading of one."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from assess.errors import InputError
from assess.models.common.wording import suggest, year_list

from .. import limits
from ..columns.times import unique_years
from ..files.numbers import MISSING_CODES
from ..files.table import Table

type Series = tuple[pd.DataFrame, list[str]]  # the observations, and the names in the order of the file

COLUMNS = ["series", "year", "index", "log_se", "timing", "row"]


@dataclass(frozen=True)
class Choice:
    """What [data] says of the series."""

    listed: list[str] | None = None
    dropped: Sequence[str] = ()
    where: Mapping[str, str] = field(default_factory=dict)
    effort: Sequence[str] = ()  # what [options] says is effort, which needs no other listing
    has_errors: bool = False  # in a table of their own
    by_interval: bool = False  # whether a series may have several values in a year

    def takes(self, name: str) -> bool:
        return name not in self.dropped and (self.listed is None or name in (*self.listed, *self.effort))


def observations(
    table: Table, series: str, column: str, timing: np.ndarray, by_interval: bool
) -> pd.DataFrame:
    values = table.numbers(column)
    for row in np.flatnonzero((values < 0) & ~np.isin(values, MISSING_CODES))[:1]:
        raise table.error(
            row, f'the index "{series}" is {values[row]:g}. It cannot be negative: leave it empty if unknown.'
        )
    is_timed = by_interval and not pd.Index((table.years() + timing).round(6)).has_duplicates
    years = table.years() if is_timed else unique_years(table, f' of "{series}"')
    rows = [number for number, _ in table.rows]
    return pd.DataFrame(dict(zip(COLUMNS, (series, years, values, np.nan, timing, rows), strict=True)))


def each_series(names: Iterable[str], read: Callable[[str], pd.DataFrame], choice: Choice) -> pd.DataFrame:
    """A series that was not chosen is kept if it can be read, so that runs with and without it are alike."""
    frames = []
    for name in names:
        try:
            frames.append(read(name))
        except InputError:
            if choice.takes(name):
                raise
    return pd.concat(frames) if frames else pd.DataFrame(columns=COLUMNS)


def require_known(table: Table, choice: Choice, known: Sequence[str]) -> None:
    if len(known) > limits.SERIES:
        raise InputError(f"{table.name} has over {limits.SERIES} series. Check its layout.")
    keys = {"[data] series": choice.listed or [], "[data] drop_series": choice.dropped}
    for key, names in (keys | {"[options] effort_series": choice.effort}).items():
        for name in (name for name in names if name not in known):
            raise InputError(f'{key}: {table.name} has no series "{name}". {suggest(name, known)}')


def yearly_means(indices: pd.DataFrame) -> pd.DataFrame:
    """By year and series."""
    return indices.groupby(["year", "series"])["index"].mean().unstack()


def dropped(frame: pd.DataFrame, unwanted: pd.Series, reason: str, notices: list[str]) -> pd.DataFrame:
    if unwanted.any():
        notices.append(f"{reason}: {list_observations(frame[unwanted])}.")
    return frame[~unwanted]


def list_observations(frame: pd.DataFrame) -> str:
    return "; ".join(
        f"{name} {year_list(years)}" for name, years in frame.groupby("series", sort=False)["year"]
    )
