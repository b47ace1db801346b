"""Run each posterior draw forward under a policy."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from assess.models.arrays import Values
from assess.models.population import expected_next
from assess.models.stock import Dynamics

from .policies import Policy


@dataclass(frozen=True)
class Future:
    """Arrays by draw and year, from the year after the last catch. Biomass is at the start of a year."""

    depletion: NDArray[np.float64]
    catch: NDArray[np.float64]  # what was taken, which may be less than what was allowed
    F: NDArray[np.float64]


def process_errors(draws: Values, years: int, seed: int) -> NDArray[np.float64]:
    """Log errors by year and draw. Every policy meets the same ones, and a longer horizon only adds years."""
    normal = np.random.default_rng([seed, 1]).standard_normal((years, len(draws["K"])))
    return draws.get("process_sd", 0.0) * normal


def project(dynamics: Dynamics, draws: Values, policy: Policy, log_errors: NDArray[np.float64]) -> Future:
    K, expected = draws["K"], draws["depletion_next"]
    history, harvests = list(draws["depletion"].T), []
    for log_error in log_errors:
        history.append(expected * np.exp(log_error))
        # No more can be taken than is there now, or than would be left after the year's own losses.
        available = np.minimum(history[-1], expected_next(dynamics, history, 0.0, draws))
        harvests.append(np.minimum(policy.wanted_catch(history[-1] * K) / K, available))
        expected = expected_next(dynamics, history, harvests[-1], draws)
    depletion, harvest = np.transpose(history[-len(log_errors) :]), np.transpose(harvests)
    return Future(depletion, harvest * K[:, None], harvest / depletion)
