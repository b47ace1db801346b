"""Priors as PyMC variables, sampled on a log scale that is shifted and stretched to about unit size."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import ArrayLike, NDArray
from pymc.logprob.transforms import Transform
from scipy.special import betaln, gammaln

from . import laws
from .arrays import Tensor
from .laws import Law
from .priors import Prior, inverse_gamma

FAR = 700.0  # stands for an infinite bound on the log scale; exp(FAR) is still a float
LOG_SQRT_2PI = 0.5 * np.log(2 * np.pi)


def numbers(values: ArrayLike) -> Tensor:
    """Data for the graph. Held as float64, they can change without the model being compiled again."""
    return pt.constant(np.asarray(values, dtype=float))


def _kernel_numbers(prior: Prior) -> tuple[float, float, float]:
    """The a and b of `LogPrior.density`, and the log of the kernel's integral before any cut."""
    p = prior.params
    match prior.dist:
        case "lognormal":
            return np.log(p["median"]), p["log_sd"], np.log(p["log_sd"]) + LOG_SQRT_2PI
        case "normal":
            return p["mean"], p["sd"], np.log(p["sd"]) + LOG_SQRT_2PI
        case "beta":
            return p["alpha"], p["beta"], betaln(p["alpha"], p["beta"])
        case "gamma":
            return p["shape"], p["rate"], gammaln(p["shape"]) - p["shape"] * np.log(p["rate"])
        case "inverse_gamma":
            return -p["shape"], p["scale"], gammaln(p["shape"]) - p["shape"] * np.log(p["scale"])
    if not prior.is_proper:
        return float(prior.is_flat), 0, 0
    width = prior.upper - prior.lower if prior.is_flat else np.log(prior.upper / prior.lower)
    return float(prior.is_flat), 0, np.log(width)


def _position(prior: Prior) -> tuple[float, float]:
    """A typical log value and its spread."""
    if not prior.is_proper:
        return 0.0, 1.0
    low, centre, high = np.log(prior.quantile([0.16, 0.5, 0.84]))
    if high - low > 20 and prior.dist in ("gamma", "inverse_gamma"):
        # The median of a vague gamma is absurd; its mode on the log scale is not.
        a, b, _ = _kernel_numbers(prior)
        return np.log(np.clip(a / b if a > 0 else -b / a, prior.lower, prior.upper)), 1.0
    return centre, (high - low) / 2


def _coefficients(prior: Prior) -> list[float]:
    a, b, log_integral = _kernel_numbers(prior)
    with np.errstate(divide="ignore"):
        bounds = np.clip(np.log([prior.lower, prior.upper]), -FAR, FAR)
    return [a, b, log_integral + (np.log(prior.mass) if prior.is_proper else 0), *bounds, *_position(prior)]


def _stand_in(prior: Prior) -> Prior:
    """A prior with the same kernel that is easy to sample, for the parameter of a series without data."""
    if prior.dist == "inverse_gamma":
        return inverse_gamma(10, 10)
    return Prior("gamma", {"shape": 10, "rate": 10}) if prior.dist == "gamma" else prior


class LogPrior:
    """A prior as a distribution of y = log x: for a scalar, or for each series that is `active`."""

    def __init__(self, prior: Prior, active: Sequence[bool] | None = None) -> None:
        self.prior = prior
        self.each = (
            None if active is None else [prior if is_active else _stand_in(prior) for is_active in active]
        )
        known = {
            id(one): _coefficients(one) for one in {id(one): one for one in self.each or [prior]}.values()
        }
        table = np.array(known[id(prior)] if self.each is None else [known[id(one)] for one in self.each])
        self.a, self.b, self.log_norm, lower, upper, self.centre, self.spread = map(numbers, table.T)
        self.lower = lower if prior.lower > 0 else None
        self.upper = upper if prior.upper < np.inf else None

    def density(self, y: Tensor) -> Tensor:
        """The log density of y, within the bounds."""
        a, b = self.a, self.b
        match self.prior.dist:
            case "lognormal":
                kernel = -0.5 * ((y - a) / b) ** 2
            case "normal":
                kernel = y - 0.5 * ((pt.exp(y) - a) / b) ** 2
            case "beta":
                kernel = a * y + (b - 1) * pt.log1mexp(y)
            case "gamma":
                kernel = a * y - b * pt.exp(y)
            case "inverse_gamma":
                kernel = a * y - b / pt.exp(y)
            case _:
                kernel = a * y
        return kernel - self.log_norm

    def _overshoots(self, x: Tensor, spread: Tensor) -> list[tuple[int, Tensor]]:
        """For each bound: the way back from it, and how many spreads x lies beyond it."""
        bounds = [(sign, bound) for sign, bound in ((1, self.lower), (-1, self.upper)) if bound is not None]
        return [(sign, sign * (bound - x) / spread) for sign, bound in bounds]

    def soft_clip(self, x: Tensor, spread: Tensor) -> Tensor:
        """Map the real line onto the bounds, changing only what lies within a few spreads of one."""
        return sum((sign * spread * pt.softplus(beyond) for sign, beyond in self._overshoots(x, spread)), x)

    def log_slope(self, x: Tensor, spread: Tensor) -> Tensor:
        """The log derivative of `soft_clip`."""
        slope = -sum((pt.softplus(beyond) for _, beyond in self._overshoots(x, spread)), pt.zeros_like(x))
        if self.lower is None or self.upper is None:
            return slope
        return slope + pt.log1mexp((self.lower - self.upper) / spread)

    def unclip(self, y: Tensor, spread: Tensor) -> Tensor:
        return sum((sign * spread * pt.log1mexp(beyond) for sign, beyond in self._overshoots(y, spread)), y)

    def logp(self, value: Tensor, *_: Tensor) -> Tensor:
        y = pt.log(value)
        logp = self.density(y) - y
        for _sign, beyond in self._overshoots(y, 1):
            logp = pt.switch(beyond > 1e-12, -np.inf, logp)  # the margin forgives rounding
        return logp

    def random(self, *_: Any, rng: np.random.Generator, size: Any) -> NDArray[np.float64]:
        uniform = rng.random(size)
        if self.each is None:
            return self.prior.quantile(uniform)
        return np.stack([prior.quantile(uniform[..., i]) for i, prior in enumerate(self.each)], axis=-1)

    def variable(self, name: str, centre: Tensor = None, spread: Tensor = None, start: int = 0) -> Tensor:
        """Add the parameter to the model. `centre` and `spread` shape the sampler's scale, not the prior.

        PyMC's own samplers start `start` spreads above the centre.
        """
        law = Law(
            self.logp,
            self.random,
            lambda centre, spread: pt.exp(self.soft_clip(centre + start * spread, spread)),
        )
        scale = [self.centre if centre is None else centre, self.spread if spread is None else spread]
        dim = None if self.each is None else "series"
        return laws.variable(name, self.prior.dist, law, scale, dim, default_transform=Standardise(self))


class Standardise(Transform):
    """Between a bounded positive parameter and an unbounded number of about unit scale."""

    name = "standard"
    ndim_supp = 0

    def __init__(self, prior: LogPrior) -> None:
        self.prior = prior

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        centre, spread = inputs[-2:]
        return pt.exp(self.prior.soft_clip(centre + spread * value, spread))

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        centre, spread = inputs[-2:]
        return (self.prior.unclip(pt.log(value), spread) - centre) / spread

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        centre, spread = inputs[-2:]
        x = centre + spread * value
        return self.prior.soft_clip(x, spread) + self.prior.log_slope(x, spread) + pt.log(spread)


def parameter(
    name: str, prior: Prior | float, active: Sequence[bool] | None = None, start: int = 0
) -> Tensor:
    """Add a scalar parameter to the model or, with `active`, one for each series."""
    if isinstance(prior, Prior):
        return LogPrior(prior, active).variable(name, start=start)
    if active is None:
        return pm.Deterministic(name, numbers(prior))
    return pm.Deterministic(name, numbers(np.full(len(active), prior)), dims="series")
