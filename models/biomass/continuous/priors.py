"""The priors that the continuous-time model adds, and SPiCT's defaults."""

from collections.abc import Collection, Sequence

import numpy as np

from ...common.arrays import numbers, pm, pt
from ...common.interface import Parameter, with_default_priors
from ...common.prior_variables import density_of_log
from ...common.priors import Prior, Priors, lognormal

# Each is the SD of an observation error over that of a process error.
RATIOS = {
    "index_error_ratio": ("observation_variance", "process_variance"),
    "catch_error_ratio": ("catch_variance", "F_variance"),
}
SPICT_SD = 2.0  # of the logs of the shape and the ratios
# Where SPiCT is flat. These span all that a fish stock could be, and keep the posterior proper.
WIDE = {
    "r": lognormal(0.3, 1.5),
    "initial_depletion": lognormal(0.8, 1.0),
    **{name: lognormal(0.15**2, 4.0) for pair in RATIOS.values() for name in pair},
}


def fishing_parameters(has_series: bool) -> dict[str, Parameter]:
    of_indices = Parameter("SD of each series' error over that of the process error", None, is_optional=True)
    return {
        "F_variance": Parameter("yearly variance of the change in log F", lognormal(0.3**2, 1.0)),
        "catch_variance": Parameter("variance of the log error of a catch", lognormal(0.1**2, 1.0)),
        "catch_error_ratio": Parameter("SD of the catches' error over that of log F", None, is_optional=True),
    } | ({"index_error_ratio": of_indices} if has_series else {})


def as_in_spict(parameters: dict[str, Parameter], given: Collection[str]) -> dict[str, Parameter]:
    """Return the parameters with SPiCT's defaults.

    A ratio has its default only if its observation error was not `given` a prior. SPiCT's users turn it off then.
    """
    K = parameters["K"].default
    assert isinstance(K, Prior)
    defaults = WIDE | {"K": lognormal(K.params["median"], SPICT_SD), "m": lognormal(2, SPICT_SD)}
    defaults |= {name: lognormal(1, SPICT_SD) for name, pair in RATIOS.items() if pair[0] not in given}
    return with_default_priors(parameters, defaults)


def add_ratio_priors(priors: Priors, active: Sequence[bool]) -> None:
    """Add the priors on the ratios.

    Each multiplies the priors of its two variances, as a density of the log. `active` is for each series.
    """
    model = pm.modelcontext(None)
    for name, (observation, process) in RATIOS.items():
        if not isinstance(prior := priors.get(name), Prior):
            continue
        is_by_series = observation == "observation_variance"
        log_ratio = 0.5 * pt.log(model[observation] / model[process])
        pm.Deterministic(name, pt.exp(log_ratio), dims="series" if is_by_series else None)
        counts = numbers(np.array(active) if is_by_series else 1)
        pm.Potential(f"{name}_density", (counts * density_of_log(prior, log_ratio)).sum())
