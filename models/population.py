"""Population mathematics shared by fitting, simulation and projection."""

import numpy as np

from .arrays import Tensor, Values, namespace
from .stock import FLOOR, Dynamics


def expected_next(dynamics: Dynamics, history: list[Tensor], harvest: Tensor, p: Values) -> Tensor:
    """The step from the last B/K in `history`. Years before the first count as the first."""
    lagged = history[max(len(history) - 1 - dynamics.lag, 0)]
    depletion = dynamics.step(history[-1], lagged, harvest, p)
    return namespace(depletion).maximum(depletion, FLOOR)


def expected_path(dynamics: Dynamics, depletion: Tensor, harvest: Tensor, p: Values, years: int) -> Tensor:
    """The step from every year of a known path at once."""
    lagged = depletion[np.maximum(np.arange(years) - dynamics.lag, 0)] if dynamics.lag else depletion
    return namespace(depletion).maximum(dynamics.step(depletion, lagged, harvest, p), FLOOR)


def simulate(dynamics: Dynamics, harvest: Tensor, p: Values, log_noise: Tensor) -> Tensor:
    """B/K at the start of each year of `log_noise`. Years lie along the last axis, draws before it."""
    history = [p["initial_depletion"] * np.exp(log_noise[..., 0])]
    for year in range(1, log_noise.shape[-1]):
        history.append(
            expected_next(dynamics, history, harvest[..., year - 1], p) * np.exp(log_noise[..., year])
        )
    return np.stack(np.broadcast_arrays(*history), axis=-1)


def status(dynamics: Dynamics, p: Values, last: Tensor, following: Tensor, last_catch: Tensor) -> Values:
    """The management quantities, from B/K at the start of the last catch year and of the year after."""
    K = p["K"]
    msy_depletion, f_msy = dynamics.reference_points(p)
    return {
        "MSY": f_msy * msy_depletion * K,
        "B_MSY": msy_depletion * K,
        "F_MSY": f_msy,
        "B_last": last * K,
        "depletion_last": last,
        "B_over_BMSY": last / msy_depletion,
        "F_over_FMSY": last_catch / (last * K) / f_msy,
        "B_next": following * K,
        "depletion_next": following,
    }
