"""What every kind of observation offers: a set of values with its mask, and a model's likelihood for that set."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd
import xarray as xr

from ..arrays import Tensor, Values
from ..check import Findings
from ..presentation import Report

type Predicted = Sequence[Tensor]  # the values of a likelihood's `predictors`, each by draw and observation
type Random = Callable[
    [str, Callable[[np.random.Generator], Any]], Tensor
]  # gives the replicates along the last axis
type Simulator = Callable[
    [int, Predicted, Tensor], Tensor
]  # from a year's place, what is expected and the catch


@dataclass(frozen=True, kw_only=True, eq=False)
class Observations:
    """A named set of observations, in long form. Every array has one entry for each observation."""

    name: str  # of its observed variable
    series: tuple[str, ...]
    series_of: np.ndarray  # a position in `series`
    first_year: int  # of the stock
    year_of: np.ndarray  # counted from that year
    values: np.ndarray
    used: np.ndarray  # the mask. False leaves an observation out without changing the model's shape

    @property
    def dim(self) -> str:
        return f"{self.name}_observation"

    @property
    def years(self) -> np.ndarray:
        return self.first_year + self.year_of

    @property
    def labels(self) -> list[str]:
        """A name for each observation, which is its coordinate along `dim`."""
        raise NotImplementedError

    @property
    def counts(self) -> np.ndarray:
        """The number of observations in use from each series."""
        return np.bincount(self.series_of[self.used], minlength=len(self.series)).astype(float)

    @property
    def active(self) -> list[bool]:
        """Whether each series has any observation in use."""
        return [bool(count) for count in self.counts]

    @property
    def series_in_use(self) -> list[str]:
        return [name for name, is_active in zip(self.series, self.active, strict=True) if is_active]

    @property
    def surveys_in_use(self) -> list[str]:
        """The series that a fit could do without."""
        return self.series_in_use

    def seen_until(self, year: int, last_catch: int) -> np.ndarray:
        """Return which observations a retrospective peel keeps, if its catches end in `year`."""
        return self.years <= year

    def is_of(self, series: Collection[str]) -> np.ndarray:
        """Return whether each observation belongs to one of these series."""
        return np.array([name in series for name in self.series], dtype=bool)[self.series_of]

    def masked(self, keep: np.ndarray) -> Self:
        """Return the set with only these observations still in use."""
        return replace(self, used=self.used & keep)

    def table(self) -> pd.DataFrame:
        """Return the series and the year of each observation in use."""
        rows = pd.DataFrame({"series": np.array(self.series, dtype=str)[self.series_of], "year": self.years})
        return rows[self.used].reset_index(drop=True)

    def continued(self, first_year: int, later: np.ndarray) -> Self:
        """Return the set with later values, which are by year from `first_year` as a simulator gives them."""
        raise NotImplementedError

    def saved(self) -> xr.Dataset:
        """Return what a saved run keeps of each observation, beside its value."""
        raise NotImplementedError


class Forecast(NamedTuple):
    """What a retrospective peel says of the observations that it was not given."""

    year: int  # the last that it saw
    medians: Tensor  # of every observation that the full fit uses
    skill: pd.DataFrame | None


@dataclass(frozen=True, eq=False)
class Likelihood[DataT: Observations]:
    """How one model observes one set."""

    data: DataT
    model: Any

    predictors: ClassVar[
        Sequence[str]
    ]  # what the distribution depends on. The model names each "{set}_{predictor}"

    @classmethod
    def report(cls, name: str) -> Report:
        """Return the sections and tables that a set of this name adds to the report."""
        raise NotImplementedError

    @property
    def predictor_names(self) -> list[str]:
        return [f"{self.data.name}_{predictor}" for predictor in self.predictors]

    def validate(self) -> None:
        """Raise ModelError for values that this kind cannot fit."""

    def in_use(self) -> Mapping[str, Sequence[bool]]:
        """Return which places to keep in the posterior, for each dim that may have places without data."""
        return {}

    def observe(self, *predicted: Tensor) -> None:
        """Add the observed variable, and its predictors, to the model in context."""
        raise NotImplementedError

    def log_likelihood(self, predicted: Predicted) -> Tensor:
        """Return the log density of each observation, by draw."""
        raise NotImplementedError

    def held_out(self, predicted: Predicted) -> Tensor:
        """Return the log density of each observation given the others, by draw."""
        return self.log_likelihood(predicted)

    def replicate(self, predicted: Predicted, rng: np.random.Generator) -> Tensor:
        """Return new values of the observations, by draw."""
        raise NotImplementedError

    def fits(self, predicted: Predicted, rng: np.random.Generator) -> pd.DataFrame:
        """Return each observation in use, with its fitted value and its residual."""
        raise NotImplementedError

    def review(self, predicted: Predicted, fits: pd.DataFrame, rng: np.random.Generator) -> Findings:
        """Return the tests of the residuals."""
        raise NotImplementedError

    def without_minor_series(
        self, predicted: Predicted, place: int, rng: np.random.Generator
    ) -> Tensor | None:
        """Return a series' misfit by draw, if it has so little weight that leaving it out needs no further fit."""
        return None

    def forecast(self, peel: Self, predicted: Predicted, draws: Values, year: int) -> Forecast | None:
        """Return what the likelihood of a `peel` that ends in `year` predicts, if this kind has a hindcast."""
        return None

    def hindcast(self, fits: pd.DataFrame, forecasts: Sequence[Forecast]) -> Findings:
        """Return how well the peels predicted."""
        return Findings()

    def simulator(self, draws: Values, years: int, random: Random) -> Simulator:
        """Return what observes each of the `years` after the last catch, in a closed loop."""
        raise NotImplementedError
