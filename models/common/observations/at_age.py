"""Catches and surveys at age, with lognormal errors that may be correlated between the ages of one year."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr

from ..arrays import Tensor, Values, pm, pt
from ..check import Findings
from ..draws import thinned
from ..presentation import PageFigure, PageTable, Report, Section
from .base import Forecast, Observations, Predicted
from .forecasts import hindcast_errors
from .lognormal import NORMAL, TEST_DRAWS, Lognormal, predictive_check, predictive_p_values

AT_AGE = "at_age"  # the name of the set
CATCH = "catch"  # and of its first series
NO_AGE = -1  # in a survey of the whole stock


@dataclass(frozen=True, kw_only=True, eq=False)
class AtAge(Observations):
    """In order of series, year and age."""

    age: np.ndarray
    timing: np.ndarray  # as a fraction of the year
    weight: np.ndarray  # NaN where none is given
    ages: Mapping[str, Sequence[int]]  # of each series, even those that never have a value
    left_out: Sequence[str] = ()  # the surveys that the files have, and that are not fitted
    missing: "AtAge | None" = None  # the cells that have no value

    @classmethod
    def from_table(cls, table: pd.DataFrame, first_year: int, left_out: Sequence[str] = ()) -> Self:
        """Return the rows that have a value, of the columns series, year, age, value, timing and weight."""
        by_series = table.groupby("series", sort=False)["age"]
        ages = {name: list(range(own.min(), own.max() + 1)) for name, own in by_series}

        def of(rows: pd.DataFrame, missing: Self | None = None) -> Self:
            return cls(
                name=AT_AGE,
                series=tuple(ages),
                series_of=pd.Index(ages).get_indexer(rows["series"]),
                first_year=first_year,
                year_of=rows["year"].to_numpy() - first_year,
                values=rows["value"].to_numpy(),
                used=np.ones(len(rows), dtype=bool),
                age=rows["age"].to_numpy(),
                timing=rows["timing"].to_numpy(),
                weight=rows["weight"].to_numpy(),
                ages=ages,
                left_out=left_out,
                missing=missing,
            )

        is_missing = table["value"].isna()
        is_unfished = (table["series"] == CATCH) & is_missing.groupby(
            [table["series"], table["age"]]
        ).transform("all")
        gaps = table[is_missing & ~is_unfished]
        return of(table[~is_missing], of(gaps) if len(gaps) else None)

    @property
    def names(self) -> np.ndarray:
        """The series of each observation."""
        return np.array(self.series, dtype=str)[self.series_of]

    @property
    def labels(self) -> list[str]:
        cells = zip(self.names, self.years, self.age, strict=True)
        return [f"{name} {year}" + ("" if age == NO_AGE else f" age {age}") for name, year, age in cells]

    @property
    def surveys_in_use(self) -> list[str]:
        return [name for name in self.series_in_use if name != CATCH]

    @cached_property
    def follows(self) -> np.ndarray:
        """Whether each observation is of the same series and year as the one before it."""
        return np.append(False, (np.diff(self.series_of) == 0) & (np.diff(self.year_of) == 0))

    def seen_until(self, year: int, last_catch: int) -> np.ndarray:
        """Each series loses as many of its own last years as the catches do."""
        last = pd.Series(self.years).groupby(self.series_of).transform("max").to_numpy()
        return self.years <= last - (last_catch - year)

    def table(self) -> pd.DataFrame:
        return super().table().assign(age=pd.Series(self.age[self.used], dtype=float).replace(NO_AGE, np.nan))

    def saved(self) -> xr.Dataset:
        columns = {"series": self.names, "year": self.years, "age": self.age}
        columns |= {"timing": self.timing, "weight": self.weight}
        return xr.Dataset({f"{self.name}_{key}": (self.dim, values) for key, values in columns.items()})


class LognormalAtAge(Lognormal[AtAge]):
    """The last predictor is by draw, correlated series, and two ages. The model's `correlated` names those series."""

    predictors = ("log_median", "variance", "correlation")

    @classmethod
    def report(cls, name: str) -> Report:
        fits = "The catches and surveys at age (points) and their fitted values (lines), on log scales."
        residuals = (
            "One-step-ahead residuals: each observation against its prediction from the earlier ones, in SDs. A "
            "circle's area is the residual's size, and a filled one is above the prediction. If the model is right "
            "they are independent, with no row, column or diagonal of one kind."
        )
        columns = {"Series": "series", "Discrepancy": "discrepancy", "p": "p_value"}
        errors = {"Survey": "series", "Values": "predictions", "Error": "error", "MASE": "mase"}
        hindcast = (
            "Hindcast: the mean error of each peel's prediction of a survey's next year, in logs. With a MASE below "
            "1, the model predicts better than repeating the last value at that age would."
        )
        parts: list[PageFigure | PageTable] = [
            PageFigure("fits-at-age", fits, "at_age_fits", drawing="lines by age"),
            PageFigure("residuals-at-age", residuals, "one_step_residuals", drawing="bubbles"),
            PageTable("at_age_checks", columns, "Posterior predictive checks.", ("Series", "Discrepancy")),
            PageTable("at_age_mase", errors, hindcast, ("Survey",)),
        ]
        return Report(
            page=[Section("Fit to the catches and surveys", parts, needs="at_age_fits")],
            tables=["at_age_fits", "one_step_residuals", "at_age_checks", "at_age_hindcast", "at_age_mase"],
        )

    def observe(self, *predicted: Tensor) -> None:
        """After the predictors come each log's mean and variance, given the younger ages of its series and year."""
        data, (*predictors, mean, variance) = self.data, predicted
        for name, values in zip(self.predictor_names, predictors, strict=True):
            pm.Deterministic(name, values)
        pm.LogNormal(data.name, mean, pt.sqrt(variance), observed=data.values, dims=data.dim)

    def _correlated(self, correlation: Tensor) -> Iterator[tuple[np.ndarray, Tensor]]:
        """Yield the places of correlated observations by year and age, with their Cholesky factor by draw.

        The years of a series that have the same ages come together.
        """
        data = self.data
        years = np.split(np.arange(len(data.values)), np.flatnonzero(~data.follows)[1:])
        alike: dict[tuple[str, tuple[int, ...]], list[np.ndarray]] = {}
        for places in years:
            alike.setdefault((data.series[data.series_of[places[0]]], tuple(data.age[places])), []).append(
                places
            )
        for (series, ages), rows in alike.items():
            if series in self.model.correlated:
                own = np.subtract(ages, self.model.ages[0])
                matrix = correlation[:, self.model.correlated.index(series)][:, own[:, None], own]
                yield np.array(rows), np.linalg.cholesky(matrix)

    def _independent(self, predicted: Predicted, given_all: bool = False) -> tuple[Tensor, Tensor]:
        """Return each log's mean and variance, given the younger ages of its series and year, or all the others."""
        log_median, variance = np.array(predicted[0]), np.array(predicted[1])
        logs = np.log(self.data.values)
        for places, root in self._correlated(predicted[2]):
            sd = np.sqrt(variance[:, places])
            inverse = np.linalg.inv(root)
            weights = inverse.mT @ inverse if given_all else inverse
            own = np.diagonal(weights, axis1=1, axis2=2)[:, None]
            error = ((logs[places] - log_median[:, places]) / sd) @ weights.mT / own
            log_median[:, places] = logs[places] - sd * error
            variance[:, places] /= own if given_all else own**2
        return log_median, variance

    def log_likelihood(self, predicted: Predicted) -> Tensor:
        return super().log_likelihood(self._independent(predicted))

    def held_out(self, predicted: Predicted) -> Tensor:
        return super().log_likelihood(self._independent(predicted, given_all=True))

    def replicate(self, predicted: Predicted, rng: np.random.Generator) -> Tensor:
        log_median, variance, correlation = predicted
        noise = rng.standard_normal(log_median.shape)
        for places, root in self._correlated(correlation):
            noise[:, places] = noise[:, places] @ root.mT
        return np.exp(log_median + np.sqrt(variance) * noise)

    def fits(self, predicted: Predicted, rng: np.random.Generator) -> pd.DataFrame:
        return super().fits(predicted[:2], rng)

    def review(self, predicted: Predicted, fits: pd.DataFrame, rng: np.random.Generator) -> Findings:
        some = [each[thinned(len(each), TEST_DRAWS)] for each in predicted]
        by_age = fits.sort_values("age", kind="stable")  # so that the autocorrelation is between years
        standardised = self.standardised(self._independent(some), rng)[:, by_age.index]
        table = predictive_p_values(by_age["series"], standardised, NORMAL, rng)
        table = table.sort_values(
            "series", key=lambda names: names.map(self.data.series.index), kind="stable"
        )
        check = predictive_check(table, "Posterior predictive check at age")
        return Findings({"at_age_checks": table.reset_index(drop=True)}, [check])

    def forecast(self, peel: Self, predicted: Predicted, draws: Values, year: int) -> Forecast:
        """Return the medians for the first year that each survey lost, and NaN for all else."""
        data = self.data
        seen = (
            pd.Series(np.where(peel.data.used, data.years, np.nan)).groupby(data.series_of).transform("max")
        )
        is_next = (data.years == seen.to_numpy() + 1) & ~data.is_of([CATCH])
        medians = np.full(len(is_next), np.nan)
        medians[is_next] = np.exp(np.median(predicted[0][:, is_next], axis=0))
        return Forecast(year, medians[data.used], None)

    def hindcast(self, fits: pd.DataFrame, forecasts: Sequence[Forecast]) -> Findings:
        known = fits[["series", "year", "age", "observed"]]
        known = known.assign(naive=fits.groupby(["series", "age"], dropna=False)["observed"].shift())
        table = pd.concat(known.assign(predicted=peel.medians) for peel in forecasts)
        table = table.dropna(subset=["naive", "predicted"]).sort_index()
        return hindcast_errors(table, "observed", f"{AT_AGE}_")
