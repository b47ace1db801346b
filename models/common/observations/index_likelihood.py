"""How a population model observes its indices: lognormally, around a catchability times an abundance."""

from collections.abc import Sequence
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from ..arrays import Tensor, Values
from ..check import Findings
from ..presentation import PageFigure, Report, Section
from ..priors import Prior
from .base import Forecast, Predicted, Random, Simulator
from .catchability import FLAT
from .forecasts import forecast_skill, hindcast
from .index_tests import residual_tests, series_conflict
from .indices import Groups, Indices
from .lognormal import Lognormal, predictive_check, predictive_p_values

# A series has little say if it has less than this share of the weight, and its log likelihood varies less than this.
SMALL_SHARE, SMALL_SD = 0.25, 2.0
CAPTIONS = {
    "index-fits": "Observed and fitted indices, on log scales.",
    "residuals": "Residuals. A long run on one side of zero means that the model misses the trend of that series.",
    "catchability": "Each changing catchability, relative to that of its first year. Effort is F over q.",
}


def wants_errors(options: Any, indices: Indices) -> bool:
    """Return whether errors are to weight the indices: as `use_cv` says, or else if any came with them."""
    return options.use_cv if "use_cv" in options.model_fields_set else indices.gives_errors


class IndexLikelihood(Lognormal[Indices]):
    """In a closed loop, the model's `expected` gives the log median and the variance by draw and series."""

    looks_ahead: ClassVar[bool] = False  # whether it can fit a value in the year after the last catch
    without_errors: ClassVar[str] = "use_cv = false"  # the option by which it does not weight by the errors

    @classmethod
    def report(cls, name: str) -> Report:
        needs = {"index-fits": "index_fits", "residuals": "index_fits", "catchability": "catchability"}
        figures = [PageFigure(figure, CAPTIONS[figure], table) for figure, table in needs.items()]
        tests = [
            "residual_tests",
            "predictive_checks",
            "series_conflict",
            "hindcast",
            "mase",
            "forecast_skill",
        ]
        section = Section("Fit to the indices", ["series.html", *figures], needs="index_fits")
        return Report(page=[section], tables=["index_fits", "catchability", *tests])

    @property
    def uses_errors(self) -> bool:
        """Whether it needs each observation's CV or standard error."""
        return getattr(self.model.options, "use_cv", False)

    @property
    def shared_q(self) -> Groups:
        """The series that have one catchability between them."""
        return getattr(self.model.options, "shared_q", [])

    @property
    def is_censored(self) -> np.ndarray:
        return self.data.is_zero

    @property
    def timing(self) -> Tensor:
        """The time of year whose biomass each observation is compared with. NaN where there is no single time."""
        return np.full(len(self.data.values), np.nan)

    def in_use(self) -> dict[str, Sequence[bool]]:
        return {"series": self.data.active, self.data.dim: list(self.data.used)}

    def _prior_on_q(self, series: str) -> Prior | float:
        return self.model.priors.get(f"q[{series}]", self.model.priors.get("q", FLAT))

    def has_known_q(self, series: str) -> bool:
        """Return whether q is known to a factor of ten, so that the series' level speaks of the stock's size."""
        q = self._prior_on_q(series)
        return not isinstance(q, Prior) or q.is_informative

    def has_free_q(self, series: str) -> bool:
        """Return whether the series' level says nothing of the stock's size, and its errors are plain normal ones."""
        q = self._prior_on_q(series)
        is_flat = isinstance(q, Prior) and (q.lower, q.upper) == (0, np.inf) and not q.is_proper
        has_zeros = self.data.is_zero[self.data.is_of([series])].any()
        return is_flat and not (self.shared_q or self.noise.df or has_zeros)

    def last_q_break(self, series: str) -> float:
        """Return the year from which a series' values are all on one scale."""
        return -np.inf

    # Residuals.

    def fits(self, predicted: Predicted, rng: np.random.Generator) -> pd.DataFrame:
        data = self.data
        table = super().fits(predicted, rng).rename(columns={"observed": "index"})
        table.insert(3, "log_se", data.log_se[data.used])
        return table.assign(
            timing=self.timing[data.used],
            effort=data.is_of(data.effort)[data.used],
            is_zero=data.is_zero[data.used],
        )

    def _as_abundance(self, fits: pd.DataFrame) -> pd.DataFrame:
        """Return the fits with the catch over each effort, which runs with the indices and not against them."""
        if not self.data.effort:
            return fits
        stock = self.model.data
        rates = fits["year"].map(pd.Series(stock.catch, stock.years)) / fits["index"]
        flipped = fits.assign(index=rates, log_residual=-fits["log_residual"].where(rates.notna()))
        return fits.mask(fits["effort"], flipped, axis=0)

    def review(self, predicted: Predicted, fits: pd.DataFrame, rng: np.random.Generator) -> Findings:
        table = predictive_p_values(fits["series"], self.standardised(predicted, rng), self.noise, rng)
        predictive = Findings(
            {"predictive_checks": table}, [predictive_check(table, "Posterior predictive check")]
        )
        return residual_tests(fits) + predictive + series_conflict(self._as_abundance(fits))

    def without_minor_series(
        self, predicted: Predicted, place: int, rng: np.random.Generator
    ) -> Tensor | None:
        data = self.data
        own = (data.series_of == place)[data.used]
        variance = predicted[1][:, data.used]
        if not self.has_free_q(data.series[place]) or _shares_its_variance(variance, own):
            return None
        precision = np.mean(1 / variance, axis=0)
        weights = precision[own]
        residuals = self.residuals(predicted, rng)[:, data.used][:, own]
        centred = residuals - (residuals @ weights / weights.sum())[:, None]
        misfit = 0.5 * centred**2 @ weights
        is_minor = weights.sum() < SMALL_SHARE * precision.sum() and misfit.std() < SMALL_SD
        return misfit if is_minor else None

    # Hindcasts.

    def last_shock(self, draws: Values) -> tuple[Tensor, Tensor]:
        """Return what its own year's process error added to each log index that lies ahead, and that's variance."""
        return 0.0, 0.0

    def forecast(self, peel: Self, predicted: Predicted, draws: Values, year: int) -> Forecast:
        log_median, variance = predicted
        merged, _ = peel.data.grouped(self.shared_q)
        is_foreseen = (
            np.array(merged.active)[merged.series_of] & ~self.data.is_zero
        )  # a zero has no value to predict
        medians = np.where(is_foreseen, np.exp(np.median(log_median, axis=0)), np.nan)
        # With the year's own shock integrated out, even a precise index has a smooth predictive density.
        shock, shock_variance = peel.last_shock(draws)
        sd = np.sqrt(variance + shock_variance)
        skill = forecast_skill(self.data, year, is_foreseen, log_median - shock, sd, self.noise)
        if skill is not None:
            skill.insert(0, "peel", self.model.data.years[-1] - year)
        return Forecast(year, medians[self.data.used], skill)

    def hindcast(self, fits: pd.DataFrame, forecasts: Sequence[Forecast]) -> Findings:
        skills = [forecast.skill for forecast in forecasts if forecast.skill is not None]
        tables = {"forecast_skill": pd.concat(skills, ignore_index=True)} if skills else {}
        return hindcast(fits, forecasts) + Findings(tables)

    # The closed loop.

    def future_log_change(self, draws: Values, noise: Tensor) -> Tensor:
        """Return the log of each q over its first value, by later year, draw and series, as `noise` is."""
        return np.zeros(noise.shape)

    def simulator(self, draws: Values, years: int, random: Random) -> Simulator:
        data, last_catch = self.data, int(self.model.data.years[-1])
        steps = [random(f"q of {name}", lambda rng: rng.standard_normal(years)) for name in data.series]
        noise = [random(f"index {name}", lambda rng: self.noise.draw(rng, (years,))) for name in data.series]
        log_change = self.future_log_change(draws, np.stack(steps, axis=-1))
        errors = np.stack(noise, axis=-1)
        schedule = data.future_years(last_catch)

        def observed(year: int, expected: Predicted, catch: Tensor) -> Tensor:
            log_median, variance = expected
            rate = np.exp(log_median + log_change[year])
            median = np.where(np.isin(data.series, data.effort), catch[:, None] / rate, rate)
            is_taken = [last_catch + 1 + year in schedule.get(name, ()) for name in data.series]
            return np.where(
                is_taken & (median > 0), median * np.exp(np.sqrt(variance) * errors[year]), np.nan
            )

        return observed


def _shares_its_variance(variance: Tensor, own: Tensor) -> bool:
    """Return whether a series' variance moves with another's, in which case a noisy one weakens the others too."""
    changes = variance - variance[0]
    first = changes[:, own][:, :1]
    return bool(first.any() and np.isclose(changes[:, ~own], first, rtol=1e-6, atol=0).all(axis=0).any())
