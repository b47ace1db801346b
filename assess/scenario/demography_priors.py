"""A stock's prior for r or z, taken from a demography scenario."""

from collections.abc import Callable, Mapping
from typing import Any, Literal

import numpy as np

from assess.data.validation import validate
from assess.errors import InputError
from assess.models.common.arrays import Tensor
from assess.models.common.interface import Settings
from assess.models.common.priors import PARAMETERS, Prior

from .passed_on import shown_path
from .priors import as_written
from .run import Run
from .schema import RunSettings

# For each parameter: the quantities that may supply it, and the values that it can take.
TARGETS = {"r": (("r", "r_euler_lotka"), 0.0, np.inf), "z": (("steepness",), 0.2, 1.0)}
LEVELS = np.array([0.025, *np.arange(0.1, 0.95, 0.1), 0.975])
OTHER_SHAPE = (
    "The r from demography is growth at low stock size, which the model's r is only with Schaefer's shape. "
    "It is used unchanged, and F_MSY is r/m, so this shape also changes the stock's productivity."
)

# The prior as it would be written, a notice, and whether it rests on simulated figures.
type Fetched = tuple[Any, str, bool]
type OpenRun = Callable[[str, str | None], Run]  # from a scenario's name and a run's


class FromDemography(Settings):
    dist: Literal["demography"]
    scenario: str
    run: str | None = None
    quantity: str | None = None


def _nearest(draws: Tensor, lower: float, upper: float) -> Prior:
    """Return the lognormal, normal or beta, cut to the limits, whose quantiles are nearest to those of the draws."""
    from scipy.optimize import least_squares

    wanted = np.quantile(draws, LEVELS)
    mean = draws.mean()
    sd = draws.std()
    starts = {"lognormal": (mean, sd / mean), "normal": (mean, sd)}
    if upper == 1:
        starts["beta"] = tuple(np.array([mean, 1 - mean]) * (mean * (1 - mean) / sd**2 - 1))

    def prior(dist: str, logs: Tensor) -> Prior:
        return Prior(dist, dict(zip(PARAMETERS[dist], map(float, np.exp(logs)), strict=True)), lower, upper)

    def fit(dist: str) -> tuple[float, Prior]:
        start = np.log(starts[dist])
        found = least_squares(
            lambda x: (prior(dist, x).quantile(LEVELS) - wanted) / sd, start, bounds=(start - 2, start + 2)
        )
        return found.cost, prior(dist, found.x)

    return min(map(fit, starts), key=lambda pair: pair[0])[1]


def closest_prior(draws: Tensor, lower: float, upper: float) -> Prior:
    """Return the prior that is closest to the draws.

    Draws that stop short, as those of uniform inputs do, need a prior that is cut where they end.
    """
    smooth = _nearest(draws, lower, upper)
    misfit = np.abs(smooth.cdf(np.sort(draws)) - np.linspace(0, 1, len(draws))).max()
    return smooth if misfit < 0.05 else _nearest(draws, float(draws.min()), float(draws.max()))


def _interval(ends: Tensor) -> str:
    return f"{ends[0]:.3g} to {ends[-1]:.3g}"


def prior_from(open_run: OpenRun, name: str, source: FromDemography) -> Fetched:
    if name not in TARGETS:
        raise InputError(f"[priors] {name} cannot come from demography. Only r and z can.")
    quantities, lower, upper = TARGETS[name]
    if (quantity := source.quantity or quantities[0]) not in quantities:
        raise InputError(
            f'[priors] {name} cannot be the quantity "{quantity}". Choose {" or ".join(quantities)}.'
        )
    run = open_run(source.scenario, source.run)
    every = run.model.draw(run.sampler.draws, run.written.seed)[0][quantity]
    origin = f"{quantity} in {shown_path(source.scenario)}, run {run.name}"
    draws = every[every > lower]
    if len(draws) < len(every) / 2:
        raise InputError(
            f"[priors] {name}: in most draws of {origin}, the stock would shrink even without fishing. "
            "Check its mortality and fecundity, or give another prior."
        )
    if np.ptp(draws) < 1e-9:
        return float(draws[0]), f"{name} is fixed at the {origin}.", run.written.simulated
    prior = closest_prior(draws, lower, upper)
    lost = 1 - len(draws) / len(every)
    notice = (
        f"The prior for {name} is {prior}, with 95% from {_interval(prior.quantile(LEVELS))}. "
        f"It was fitted to the draws of {origin}, which have {_interval(np.quantile(draws, LEVELS))}."
    )
    if lost:
        notice += f" The {lost:.1%} of them in which the stock would shrink without fishing were left out."
    return as_written(prior), notice, run.written.simulated


def with_biology(
    written: RunSettings, fetch: Callable[[str, FromDemography], Fetched]
) -> tuple[RunSettings, list[str]]:
    """Return the settings with an ordinary prior in place of each that names a demography scenario, and a notice of
    each.
    """
    priors = dict(written.priors)
    notices = []
    simulated = written.simulated
    for name, given in written.priors.items():
        if isinstance(given, Mapping) and given.get("dist") == "demography":
            priors[name], notice, is_made_up = fetch(name, validate(FromDemography, given, f"priors.{name}"))
            notices.append(notice)
            simulated |= is_made_up
            if name == "r" and written.options.get("bmsy_over_k", 0.5) not in (0.5, "schaefer"):
                notices.append(OTHER_SHAPE)
    return written.model_copy(update={"priors": priors, "simulated": simulated}), notices
