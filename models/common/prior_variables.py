"""Priors as PyMC variables, sampled on a log scale that is shifted and stretched to about unit size."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.special import betaln, gammaln

from .arrays import LOG_SQRT_2PI, Tensor, numbers, pm, pt
from .coordinates import Standardise, Stretched
from .laws import Law
from .priors import Prior, inverse_gamma, log_kernel, lognormal

FAR = 700.0  # stands for an infinite bound on the log scale; exp(FAR) is still a float
IDLE = lognormal(1, 0.1)  # for a variable that nothing depends on


def _log_integral(prior: Prior) -> float:
    """Of the kernel, before any cut."""
    a, b = prior.kernel_numbers
    match prior.dist:
        case "lognormal" | "normal":
            return np.log(b) + LOG_SQRT_2PI
        case "beta":
            return betaln(a, b)
        case "gamma" | "inverse_gamma":
            return gammaln(abs(a)) - abs(a) * np.log(b)
    return np.log(prior.upper - prior.lower if prior.is_flat else np.log(prior.upper / prior.lower))


def _position(prior: Prior) -> tuple[float, float]:
    """A typical log value and its spread."""
    if not prior.is_proper:
        return 0.0, 1.0
    low, centre, high = np.log(prior.quantile([0.16, 0.5, 0.84]))
    if high - low > 20 and prior.dist in ("gamma", "inverse_gamma"):
        # The median of a vague gamma is absurd; its mode on the log scale is not.
        a, b = prior.kernel_numbers
        return np.log(np.clip(a / b if a > 0 else -b / a, prior.lower, prior.upper)), 1.0
    return centre, (high - low) / 2


def _coefficients(prior: Prior) -> list[float]:
    log_norm = _log_integral(prior) + np.log(prior.mass) if prior.is_proper else 0
    with np.errstate(divide="ignore"):
        bounds = np.clip(np.log([prior.lower, prior.upper]), -FAR, FAR)
    return [*prior.kernel_numbers, log_norm, *bounds, *_position(prior)]


def _stand_in(prior: Prior) -> Prior:
    """A prior with the same kernel that is easy to sample, for the parameter of a series without data."""
    if prior.dist == "inverse_gamma":
        return inverse_gamma(10, 10)
    return Prior("gamma", {"shape": 10, "rate": 10}) if prior.dist == "gamma" else prior


class LogPrior:
    """A prior as a distribution of y = log x: for a scalar, or along `dim` where that is `active`.

    Along a dim, each place may have a prior of its own.
    """

    def __init__(
        self, prior: Prior | Sequence[Prior], active: Sequence[bool] | None = None, dim: str = "series"
    ) -> None:
        self.dim = None if active is None else dim
        self.each = [prior] * len(active or [True]) if isinstance(prior, Prior) else list(prior)
        self.is_proper = all(one.is_proper for one in self.each)
        self.families = [one.dist for one in self.each]
        has_lower, has_upper = any(p.lower > 0 for p in self.each), any(p.upper < np.inf for p in self.each)
        if active is not None:
            self.each = [one if has else _stand_in(one) for one, has in zip(self.each, active, strict=True)]
        known = {id(one): _coefficients(one) for one in {id(one): one for one in self.each}.values()}
        table = np.array([known[id(one)] for one in self.each]).T
        coefficients = map(numbers, table if self.dim else table[:, 0])
        self.a, self.b, self.log_norm, lower, upper, self.centre, self.spread = coefficients
        self.lower, self.upper = lower if has_lower else None, upper if has_upper else None

    def density(self, y: Tensor) -> Tensor:
        """The log density of y, within the bounds."""
        if len(set(self.families)) == 1:
            return log_kernel(self.families[0], self.a, self.b, y) - self.log_norm
        parts = [log_kernel(dist, self.a[i], self.b[i], y[..., i]) for i, dist in enumerate(self.families)]
        return pt.stack(parts, axis=-1) - self.log_norm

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

    def random(self, *_: Any, rng: np.random.Generator, size: Any) -> np.ndarray:
        uniform = rng.random(size)
        if self.dim is None:
            return self.each[0].quantile(uniform)
        return np.stack([prior.quantile(uniform[..., i]) for i, prior in enumerate(self.each)], axis=-1)

    def variable(self, name: str, centre: Tensor = None, spread: Tensor = None, start: int = 0) -> Tensor:
        """Add the parameter to the model. `centre` and `spread` shape the sampler's scale, not the prior.

        PyMC's own samplers start `start` spreads above the centre.
        """
        law = Law(
            "_".join(dict.fromkeys(self.families)),
            self.logp,
            self.random,
            lambda centre, spread: pt.exp(self.soft_clip(centre + start * spread, spread)),
        )
        scale = [self.centre if centre is None else centre, self.spread if spread is None else spread]
        transform = Stretched if centre is None and not any(one.params for one in self.each) else Standardise
        return law.variable(name, scale, self.dim, default_transform=transform(self))


def partly_fixed(
    name: str, priors: Sequence[Prior | float], dim: str, add: Callable[[str, Any], Any]
) -> Tensor:
    """A parameter along `dim`, some of whose places may be fixed. `add` takes a name and priors, and adds the rest."""
    fixed = np.array([0.0 if isinstance(prior, Prior) else prior for prior in priors])
    is_free = [isinstance(prior, Prior) for prior in priors]
    if all(is_free):
        return add(name, priors)
    if not any(is_free):
        return pm.Deterministic(name, numbers(fixed), dims=dim)
    free = add(f"free_{name}", [prior if isinstance(prior, Prior) else IDLE for prior in priors])
    return pm.Deterministic(name, numbers(is_free) * free + numbers(fixed), dims=dim)


def parameter(
    name: str,
    prior: Prior | float | list[Prior | float],
    active: Sequence[bool] | None = None,
    start: int = 0,
    dim: str = "series",
) -> Tensor:
    """Add a scalar parameter to the model or, with `active`, one for each place along `dim`."""

    def add(name: str, priors: Any) -> Tensor:
        return LogPrior(priors, active, dim).variable(name, start=start)

    if isinstance(prior, list):
        return partly_fixed(name, prior, dim, add)
    if active is not None:
        return partly_fixed(name, [prior] * len(active), dim, add)
    return add(name, prior) if isinstance(prior, Prior) else pm.Deterministic(name, numbers(prior))
