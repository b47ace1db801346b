"""Priors on positive parameters, stated on the natural scale."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray


@dataclass(frozen=True)
class Prior:
    """A distribution cut to `lower`..`upper`. A plain float in its place fixes the parameter.

    `params` holds `median` and `log_sd` (lognormal), `mean` and `sd` (normal), `shape` and `rate`
    (gamma), `shape` and `scale` (inverse_gamma) or `alpha` and `beta` (beta). The families uniform,
    loguniform, flat and flat_log have none.
    """

    dist: str
    params: Mapping[str, float] = field(default_factory=dict)
    lower: float = 0.0
    upper: float = np.inf

    @property
    def is_flat(self) -> bool:
        return self.dist in ("uniform", "flat")

    @property
    def is_flat_in_log(self) -> bool:
        return self.dist in ("loguniform", "flat_log")

    @property
    def is_proper(self) -> bool:
        if self.is_flat_in_log:
            return self.lower > 0 and self.upper < np.inf
        return self.upper < np.inf or not self.is_flat

    @cached_property
    def _uncut(self) -> Any:
        from scipy import stats  # slow to import, and not needed to parse a prior

        if not self.is_proper:
            raise ValueError(f"An unbounded {self.dist} prior has no quantiles and cannot be drawn from.")
        p = self.params
        match self.dist:
            case "lognormal":
                return stats.lognorm(p["log_sd"], scale=p["median"])
            case "normal":
                return stats.norm(p["mean"], p["sd"])
            case "gamma":
                return stats.gamma(p["shape"], scale=1 / p["rate"])
            case "inverse_gamma":
                return stats.invgamma(p["shape"], scale=p["scale"])
            case "beta":
                return stats.beta(p["alpha"], p["beta"])
            case "uniform" | "flat":
                return stats.uniform(self.lower, self.upper - self.lower)
            case "loguniform" | "flat_log":
                return stats.loguniform(self.lower, self.upper)
        raise ValueError(f"Unknown prior family {self.dist!r}.")

    @cached_property
    def mass(self) -> float:
        """The share of the uncut distribution that lies between the bounds."""
        return float(self._uncut.cdf(self.upper) - self._uncut.cdf(self.lower))

    def quantile(self, probability: ArrayLike) -> NDArray[np.float64]:
        with np.errstate(divide="ignore", over="ignore"):
            values = self._uncut.ppf(self._uncut.cdf(self.lower) + self.mass * np.asarray(probability))
        # Vague gamma priors have quantiles beyond the range of a float.
        return np.clip(values, max(self.lower, 1e-300), min(self.upper, 1e300))

    def cdf(self, value: ArrayLike) -> NDArray[np.float64]:
        return np.clip((self._uncut.cdf(value) - self._uncut.cdf(self.lower)) / self.mass, 0, 1)

    def __str__(self) -> str:
        terms = ", ".join(f"{name} {value:.4g}" for name, value in self.params.items())
        text = f"{self.dist} ({terms})" if terms else self.dist
        if self.upper < np.inf:
            return f"{text} from {self.lower:.6g} to {self.upper:.6g}"
        return f"{text} above {self.lower:.6g}" if self.lower > 0 else text


type Priors = Mapping[str, Prior | float]


def lognormal(median: float, log_sd: float) -> Prior:
    return Prior("lognormal", {"median": median, "log_sd": log_sd})


def inverse_gamma(shape: float, scale: float) -> Prior:
    return Prior("inverse_gamma", {"shape": shape, "scale": scale})


def quantile(prior: Prior | float, probability: ArrayLike) -> NDArray[np.float64]:
    """Quantiles of a prior, or of a fixed value."""
    return prior.quantile(probability) if isinstance(prior, Prior) else np.full(np.shape(probability), prior)
