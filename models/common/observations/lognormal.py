"""Observations whose logs are normal around their expected values, or follow Student's t to allow for outliers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd
from scipy import special

from ..arrays import LOG_SQRT_2PI, Tensor, distributions, numbers, pm, pt
from ..check import Check
from ..draws import intervals, thinned
from ..wording import named
from .base import Likelihood, Observations, Predicted

BISECTIONS = 9  # after which a straight line between the two ends is right to four digits
FIT_DRAWS = 500  # for the bands around a fit
TEST_DRAWS = 2000
FEWEST_IN_SEQUENCE = 4  # values, for a test of their order
RARE = 0.01  # for a posterior predictive p-value, of which each series has three


@dataclass(frozen=True)
class Noise:
    """The distribution of a log error in standard form. The observation variance is the square of its scale."""

    df: float | None = None  # the degrees of freedom of a t

    def log_density(self, residual: Tensor, variance: Tensor) -> Tensor:
        if not (df := self.df):
            return -0.5 * (residual**2 / variance + np.log(variance)) - LOG_SQRT_2PI
        constant = -special.betaln(df / 2, 0.5) - 0.5 * np.log(df)
        return constant - 0.5 * ((df + 1) * np.log1p(residual**2 / (variance * df)) + np.log(variance))

    def cdf(self, z: Tensor) -> Tensor:
        return special.stdtr(self.df, z) if self.df else special.ndtr(z)

    def log_cdf(self, z: Tensor) -> Tensor:
        return np.log(special.stdtr(self.df, z)) if self.df else special.log_ndtr(z)

    def below(self, z: Tensor, level: Tensor) -> Tensor:
        """Return a quantile of the errors that lie below `z`."""
        if self.df:
            return special.stdtrit(self.df, level * self.cdf(z))
        return special.ndtri_exp(np.log(level) + self.log_cdf(z))

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Tensor:
        return rng.standard_t(self.df, shape) if self.df else rng.standard_normal(shape)

    def predictive_quantile(self, log_median: Tensor, sd: Tensor, level: float) -> Tensor:
        """Return a quantile of the mixture over the draws, by bisection: simulation would make ragged bands."""
        reach = special.stdtrit(self.df, 0.999) if self.df else 4
        low = (log_median - reach * sd).min(axis=0)
        high = (log_median + reach * sd).max(axis=0)
        under = np.zeros_like(low)
        over = np.ones_like(high)
        for _ in range(BISECTIONS):
            middle = (low + high) / 2
            is_below = (share := self.cdf((middle - log_median) / sd).mean(axis=0)) < level
            low, high = np.where(is_below, middle, low), np.where(is_below, high, middle)
            under, over = np.where(is_below, share, under), np.where(is_below, over, share)
        return low + (high - low) * (level - under) / (over - under)


NORMAL = Noise()


def observe_lognormal(
    name: str,
    values: np.ndarray,
    log_median: Tensor,
    sd: Tensor,
    dim: str,
    is_censored: np.ndarray,
    noise: Noise = NORMAL,
) -> None:
    """Add an observed variable. A value that `is_censored` is known only to lie below the one that is given."""
    family = distributions.LogStudentT if noise.df else pm.LogNormal
    arguments = [numbers(noise.df), log_median, sd] if noise.df else [log_median, sd]
    if is_censored.any():
        limits = numbers(np.where(is_censored, values, 0))
        pm.Censored(name, family.dist(*arguments), lower=limits, upper=None, observed=values, dims=dim)
    else:
        family(name, *arguments, observed=values, dims=dim)


class Lognormal[DataT: Observations](Likelihood[DataT]):
    predictors: ClassVar[Sequence[str]] = ("log_median", "variance")

    @property
    def noise(self) -> Noise:
        return NORMAL

    @property
    def is_censored(self) -> np.ndarray:
        return np.zeros(len(self.data.values), dtype=bool)

    def observe(self, *predicted: Tensor) -> None:
        data = self.data
        log_median, variance = (
            pm.Deterministic(
                name,
                values if np.ndim(values) else pt.full(data.values.shape, values, "float64"),
                dims=data.dim,
            )
            for name, values in zip(self.predictor_names, predicted, strict=True)
        )
        sd = pt.sqrt(variance)
        observe_lognormal(data.name, data.values, log_median, sd, data.dim, self.is_censored, self.noise)

    def log_likelihood(self, predicted: Predicted) -> Tensor:
        log_median, variance = predicted
        logs, is_censored = np.log(self.data.values), self.is_censored
        with np.errstate(all="ignore"):  # for the values that are not used
            found = self.noise.log_density(logs - log_median, variance) - logs
            found[:, is_censored] = self.noise.log_cdf(
                ((logs - log_median) / np.sqrt(variance))[:, is_censored]
            )
        return found

    def replicate(self, predicted: Predicted, rng: np.random.Generator) -> Tensor:
        log_median, variance = predicted
        return np.exp(log_median + np.sqrt(variance) * self.noise.draw(rng, log_median.shape))

    def residuals(self, predicted: Predicted, rng: np.random.Generator) -> Tensor:
        """Return the log residuals by draw. That of a censored value is drawn from the errors below its limit."""
        log_median, variance = predicted
        found, is_censored = np.log(self.data.values) - log_median, self.is_censored
        sd = np.sqrt(variance[:, is_censored])
        found[:, is_censored] = sd * self.noise.below(found[:, is_censored] / sd, rng.random(sd.shape))
        return found

    def standardised(self, predicted: Predicted, rng: np.random.Generator) -> Tensor:
        """Return the residuals in use over their SD, for some of the draws."""
        some = [each[thinned(len(each), TEST_DRAWS)] for each in predicted]
        return self.residuals(some, rng)[:, self.data.used] / np.sqrt(some[1][:, self.data.used])

    def fits(self, predicted: Predicted, rng: np.random.Generator) -> pd.DataFrame:
        used = self.data.used
        some = [each[thinned(len(each), FIT_DRAWS)] for each in predicted]
        log_median = some[0][:, used]
        sd = np.sqrt(some[1][:, used])
        fitted = intervals(np.exp(log_median))
        return self.data.table().assign(
            observed=self.data.values[used],
            fitted=fitted["median"],
            fitted_q025=fitted["q025"],
            fitted_q975=fitted["q975"],
            predicted_q025=np.exp(self.noise.predictive_quantile(log_median, sd, 0.025)),
            predicted_q975=np.exp(self.noise.predictive_quantile(log_median, sd, 0.975)),
            log_residual=np.median(self.residuals(some, rng)[:, used], axis=0),
        )


DISCREPANCIES = {
    "spread": lambda z: (z**2).sum(axis=1),
    "outlier": lambda z: np.abs(z).max(axis=1),
    "autocorrelation": lambda z: (z[:, 1:] * z[:, :-1]).sum(axis=1) / (z**2).sum(axis=1),
}


def predictive_p_values(
    series: pd.Series, standardised: Tensor, noise: Noise, rng: np.random.Generator
) -> pd.DataFrame:
    """Return how often new data would stray as far as each series does. The residuals are by draw and observation."""
    replicated = noise.draw(rng, standardised.shape)
    rows = []
    for name, own in series.groupby(series, sort=False).indices.items():
        for kind, measure in DISCREPANCIES.items():
            if len(own) >= FEWEST_IN_SEQUENCE or kind != "autocorrelation":
                rows.append(
                    (name, kind, np.mean(measure(replicated[:, own]) >= measure(standardised[:, own])))
                )
    return pd.DataFrame(rows, columns=["series", "discrepancy", "p_value"])


def predictive_check(table: pd.DataFrame, name: str) -> Check:
    rare = table[table["p_value"] < RARE]
    unusual = named("the " + rare["discrepancy"] + ' in "' + rare["series"] + '"', form="{}")
    finding = f"Data simulated from the model are seldom as extreme as these: {unusual}."
    remedy = "Check those values, and see whether the advice holds without them."
    return Check.at_least(name, table["p_value"].min(), RARE, finding, remedy, "warn")
