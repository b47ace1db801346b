"""Values by year and by age or length, such as a catch at age, with independent lognormal errors."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr

from ..arrays import Tensor, Values
from ..check import Findings
from ..interface import ModelError
from ..presentation import PageFigure, PageTable, Report, Section
from .base import Observations, Predicted, Random, Simulator
from .lognormal import Lognormal, predictive_check, predictive_p_values


@dataclass(frozen=True, kw_only=True, eq=False)
class Binned(Observations):
    """One series, which has the set's own name."""

    bins: tuple[str, ...]
    bin_of: np.ndarray  # a position in `bins`

    @classmethod
    def from_table(cls, name: str, table: pd.DataFrame, first_year: int) -> Self:
        """Return the cells of a table that has a row for each year and a column for each bin. NaN is no value."""
        row, bin_of = np.nonzero(table.notna().to_numpy())
        return cls(
            name=name,
            series=(name,),
            series_of=np.zeros(len(row), dtype=int),
            first_year=first_year,
            year_of=table.index.to_numpy()[row] - first_year,
            values=table.to_numpy()[row, bin_of],
            used=np.ones(len(row), dtype=bool),
            bins=tuple(table.columns),
            bin_of=bin_of,
        )

    @property
    def labels(self) -> list[str]:
        return [f"{year} {self.bins[place]}" for year, place in zip(self.years, self.bin_of, strict=True)]

    def table(self) -> pd.DataFrame:
        return super().table().assign(bin=np.array(self.bins)[self.bin_of[self.used]])

    def continued(self, first_year: int, later: np.ndarray) -> Self:
        row, bin_of = np.nonzero(np.isfinite(later))
        return replace(
            self,
            series_of=np.pad(self.series_of, (0, len(row))),
            year_of=np.append(self.year_of, first_year - self.first_year + row),
            values=np.append(self.values, later[row, bin_of]),
            used=np.pad(self.used, (0, len(row)), constant_values=True),
            bin_of=np.append(self.bin_of, bin_of),
        )

    def saved(self) -> xr.Dataset:
        columns = {"year": self.years, "bin": np.array(self.bins)[self.bin_of]}
        return xr.Dataset({f"{self.name}_{key}": (self.dim, values) for key, values in columns.items()})


class LognormalBins(Lognormal[Binned]):
    """In a closed loop, the model's `expected` gives the log median and the variance by draw and bin."""

    @classmethod
    def report(cls, name: str) -> Report:
        words = name.replace("_", " ")
        caption = (
            f"Residuals of the {words}. A circle's area is the size of log(observed / fitted), and a filled one is "
            "above the fit. A row, a column or a diagonal of one kind is a pattern that the model misses."
        )
        figure = PageFigure(f"{name.replace('_', '-')}-residuals", caption, f"{name}_fits", drawing="bubbles")
        columns = {"Bin": "series", "Discrepancy": "discrepancy", "p": "p_value"}
        tests = PageTable(f"{name}_checks", columns, f"Posterior predictive checks of the {words}.")
        section = Section(f"Fit to the {words}", [figure, tests], needs=f"{name}_fits")
        return Report(page=[section], tables=[f"{name}_fits", f"{name}_checks"])

    def validate(self) -> None:
        for place in np.flatnonzero(self.data.values <= 0):
            raise ModelError(
                f'[data] observations: "{self.data.name}" is zero in {self.data.labels[place]}, which a lognormal '
                "error cannot fit. Leave that cell empty, or join its bin with the next."
            )

    def review(self, predicted: Predicted, fits: pd.DataFrame, rng: np.random.Generator) -> Findings:
        table = predictive_p_values(fits["bin"], self.standardised(predicted, rng), self.noise, rng)
        check = predictive_check(table, f"Posterior predictive check, {self.data.name}")
        return Findings({f"{self.data.name}_checks": table}, [check])

    def simulator(self, draws: Values, years: int, random: Random) -> Simulator:
        shape = years, len(self.data.bins)
        noise = np.moveaxis(random(self.data.name, lambda rng: self.noise.draw(rng, shape)), -1, 1)

        def observed(year: int, expected: Predicted, catch: Tensor) -> Tensor:
            log_median, variance = expected
            values = np.exp(log_median + np.sqrt(variance) * noise[year])
            return np.where(values > 0, values, np.nan)

        return observed
