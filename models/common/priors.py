"""Priors: on positive parameters, stated on the natural scale, and on the effects of a regression."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .arrays import Tensor, Values, namespace

type Curve = Callable[[Any], Any]

PARAMETERS = {
    "lognormal": ("median", "log_sd"),
    "normal": ("mean", "sd"),
    "gamma": ("shape", "rate"),
    "inverse_gamma": ("shape", "scale"),
    "beta": ("alpha", "beta"),
    "triangular": ("mode",),
}

STATUS_NAMES = {"depletion": "B/K", "B_over_BMSY": "B/Bmsy", "F_over_FMSY": "F/Fmsy"}


def _triangle(lower: float, mode: float, upper: float) -> tuple[Curve, Curve]:
    from scipy import stats

    shape = stats.triang((mode - lower) / (upper - lower), lower, upper - lower)
    return shape.cdf, shape.ppf


@dataclass(frozen=True)
class Prior:
    """A distribution cut to `lower`..`upper`. A plain float in its place fixes the parameter.

    `params` holds the family's PARAMETERS. The families uniform, loguniform, flat and flat_log have none.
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

    @property
    def is_informative(self) -> bool:
        """Its 95% interval lies within a factor of ten."""
        return self.is_proper and bool(self.quantile(0.975) < 10 * self.quantile(0.025))

    @property
    def _uncut(self) -> tuple[Curve, Curve]:
        """The distribution function before the cut, and its inverse. scipy.stats takes seconds to import."""
        if not self.is_proper:
            raise ValueError(f"An unbounded {self.dist} prior has no quantiles and cannot be drawn from.")
        if self.dist == "triangular":
            return _triangle(self.lower, self.params["mode"], self.upper)
        a, b = (
            (self.params[key] for key in PARAMETERS[self.dist]) if self.params else (self.lower, self.upper)
        )
        if self.is_flat:
            return lambda x: (x - a) / (b - a), lambda u: a + u * (b - a)
        if self.is_flat_in_log:
            return lambda x: np.log(x / a) / np.log(b / a), lambda u: a * np.exp(u * np.log(b / a))
        return {
            "lognormal": (
                lambda x: special.ndtr(np.log(x / a) / b),
                lambda u: a * np.exp(b * special.ndtri(u)),
            ),
            "normal": (lambda x: special.ndtr((x - a) / b), lambda u: a + b * special.ndtri(u)),
            "gamma": (lambda x: special.gammainc(a, b * x), lambda u: special.gammaincinv(a, u) / b),
            "inverse_gamma": (
                lambda x: special.gammaincc(a, b / x),
                lambda u: b / special.gammainccinv(a, u),
            ),
            "beta": (lambda x: special.betainc(a, b, x), lambda u: special.betaincinv(a, b, u)),
        }[self.dist]

    def _below(self, value: ArrayLike) -> np.ndarray:
        with np.errstate(divide="ignore", over="ignore"):
            return self._uncut[0](np.clip(np.asarray(value, dtype=float), self.lower, self.upper))

    @cached_property
    def mass(self) -> float:
        """The share of the uncut distribution that lies between the bounds."""
        return float(self._below(self.upper) - self._below(self.lower))

    def quantile(self, probability: ArrayLike) -> np.ndarray:
        with np.errstate(divide="ignore", over="ignore"):
            values = self._uncut[1](self._below(self.lower) + self.mass * np.asarray(probability))
        # Vague gamma priors have quantiles beyond the range of a float.
        return np.clip(values, max(self.lower, 1e-300), min(self.upper, 1e300))

    def cdf(self, value: ArrayLike) -> np.ndarray:
        return (self._below(value) - self._below(self.lower)) / self.mass

    @property
    def kernel_numbers(self) -> tuple[float, float]:
        """The a and b of `log_kernel`."""
        if not self.params:
            return float(self.is_flat), 0.0
        a, b = (self.params[key] for key in PARAMETERS[self.dist])
        return {"lognormal": np.log(a), "inverse_gamma": -a}.get(self.dist, a), b

    def __str__(self) -> str:
        terms = ", ".join(f"{name} {value:.4g}" for name, value in self.params.items())
        text = f"{self.dist} ({terms})" if terms else self.dist
        if self.upper < np.inf:
            return f"{text} from {self.lower:.6g} to {self.upper:.6g}"
        return f"{text} above {self.lower:.6g}" if self.lower > 0 else text


@dataclass(frozen=True)
class StatusPrior(Prior):
    """Outside knowledge of the stock in one year. It weighs the trajectories as an observation would."""

    of: str = "depletion"
    year: int = 0

    @property
    def meaning(self) -> str:
        return f"{STATUS_NAMES[self.of]} in {self.year}"


@dataclass(frozen=True)
class Normal:
    """A prior on the real line. An infinite SD makes it flat."""

    mean: float = 0.0
    sd: float = np.inf

    def __str__(self) -> str:
        return f"normal (mean {self.mean:.4g}, sd {self.sd:.4g})" if self.sd < np.inf else "flat"


type Normals = Mapping[str, Normal]
type Priors = Mapping[str, Prior | float]


def log_kernel(dist: str, a: Tensor, b: Tensor, y: Tensor) -> Tensor:
    """Return the log density of y = log x, up to a constant."""
    xp = namespace(y)
    match dist:
        case "lognormal":
            return -0.5 * ((y - a) / b) ** 2
        case "normal":
            return y - 0.5 * ((xp.exp(y) - a) / b) ** 2
        case "beta":
            return a * y + (b - 1) * xp.log(-xp.expm1(y))
        case "gamma":
            return a * y - b * xp.exp(y)
        case "inverse_gamma":
            return a * y - b / xp.exp(y)
    return a * y


def log_sd_of(cv: Tensor) -> Tensor:
    """Return the SD of the log of a lognormal with this CV."""
    return np.sqrt(np.log1p(cv**2))


def lognormal(median: float, log_sd: float) -> Prior:
    return Prior("lognormal", {"median": median, "log_sd": log_sd})


def inverse_gamma(shape: float, scale: float) -> Prior:
    return Prior("inverse_gamma", {"shape": shape, "scale": scale})


def quantile(prior: Prior | float, probability: ArrayLike) -> np.ndarray:
    """Return quantiles of a prior, or of a fixed value."""
    return prior.quantile(probability) if isinstance(prior, Prior) else np.full(np.shape(probability), prior)


def describe(prior: object) -> str:
    return f"fixed at {prior:g}" if isinstance(prior, float) else str(prior)


def single_parameters(priors: Priors, draws: Values) -> dict[str, Prior]:
    """Return the priors of those that are estimated, and are one number."""
    proper = {name: each for name, each in priors.items() if isinstance(each, Prior) and each.is_proper}
    return {name: each for name, each in proper.items() if draws[name].ndim == 1}


def by_series(
    priors: Priors, name: str, groups: Sequence[Sequence[str]]
) -> "Prior | float | list[Prior | float]":
    """Return the prior that all series share, or else that of each group of them. One without data is fixed at 1."""
    if name in priors:
        return priors[name]
    keys = ([f"{name}[{series}]" for series in group] for group in groups)
    return [next((priors[key] for key in own if key in priors), 1.0) for own in keys]
