"""All that a procedure is told."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from assess.models.common.stock_data import StockData


@dataclass(frozen=True)
class Observations:
    """The real data and then the simulated, as far as they have come in. It holds nothing of the true stock."""

    year: int  # the first of the TAC that is to be set
    last_tac: float  # at first, the last known catch
    stock: StockData
    pending_tacs: Sequence[float]  # of the years between the last catch that is known and `year`

    def yearly(self, series: str) -> tuple[np.ndarray, np.ndarray]:
        """A series' years and its mean in each. Effort is given as the catch over it, so that it follows the stock."""
        data = self.stock
        own = data.series_of == data.series.index(series)
        years, place = np.unique(data.index_years[own], return_inverse=True)
        totals = np.bincount(place, data.index[own])
        if series not in data.effort:
            return years, totals / np.bincount(place)
        caught = np.bincount(place, data.catches.during(*data.effort_intervals[:, own]))
        return years[caught > 0], (caught / totals)[caught > 0]

    @property
    def catch(self) -> pd.Series:
        """The reported total, by year."""
        return pd.Series(self.stock.catch, pd.Index(self.stock.years, name="year"), name="catch")

    @property
    def indices(self) -> pd.DataFrame:
        """By year, with a column for each series."""
        columns = {name: pd.Series(*self.yearly(name)[::-1]) for name in self.stock.series}
        return pd.DataFrame(columns).sort_index().rename_axis("year")
