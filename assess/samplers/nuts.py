"""NUTS through nutpie."""

import dataclasses
from types import SimpleNamespace
from typing import Any

import numpy as np
import nutpie
import xarray as xr
from numpy.typing import NDArray
from nutpie.compile_pymc import CompiledPyMCModel

from assess.native import NativeFunction

from .flat import FlatModel
from .functions import BatchFunction, Gradient, Points
from .starts import summits

CLIFF = 1000  # below the highest mode, in log density
MOST_FOR_LOW_RANK = 400  # parameters; beyond that its adaptation costs more than it saves
# Many parameters are mostly errors that are close to normal, and an integrator that is exact for a normal curve
# then takes longer steps. With a few skewed ones it does worse than the leapfrog.
FEWEST_FOR_EXACT_NORMAL = 20
STATISTICS = ["diverging", "energy", "logp", "n_steps", "depth", "step_size", "mean_tree_accept"]


def _for_nutpie(native: NativeFunction, size: int) -> CompiledPyMCModel:
    """nutpie needs only the callbacks' addresses, and the data to hand them."""
    return CompiledPyMCModel(
        compiled_logp_func=SimpleNamespace(address=native.address("log_density")),
        compiled_expand_func=SimpleNamespace(address=native.address("keep_position")),
        user_data=native.data,
        logp_func=native,  # keeps the machine code alive
        n_expanded=size,
        shape_info=(["position"], [slice(size)], [(size,)]),
        _n_dim=size,
        _shapes={"position": (size,)},
        _coords={},
        dims={},
        shared_data={},
        shared_var_keys={},
        expand_func=None,
        initial_point_func=None,
    )


class Nuts:
    """A model compiled for NUTS, which can be sampled more than once."""

    def __init__(self, flat: FlatModel) -> None:
        self.flat = flat
        softened = flat.terms.prior + flat.terms.softened_likelihood
        gradient = Gradient(flat.shapes, softened) if flat.boundaries else flat.logp_and_gradient
        self._density: BatchFunction = gradient if gradient.native else self._row_by_row
        if gradient.native:
            self._compiled = _for_nutpie(gradient.native, len(flat.centre))
        else:
            self._compiled = nutpie.compile_pymc_model(flat.model, var_names=[])

    def _row_by_row(self, points: Points) -> list[NDArray[np.float64]]:
        return [np.array(column) for column in zip(*map(self._compiled.logp_func, points), strict=True)]

    def starting_points(self, rng: np.random.Generator) -> Points:
        """Scattered around every mode that matters, so that R-hat can tell if the chains stay apart."""
        modes = summits(self.flat, self._density, rng)
        scattered = np.repeat(modes, 4, axis=0) + rng.uniform(-0.5, 0.5, (4 * len(modes), modes.shape[1]))
        # From far down a cliff, where the stock has collapsed, a chain never climbs back.
        lowest = self._density(modes[:1])[0][0] - max(CLIFF, 10 * modes.shape[1])
        viable = self._density(scattered)[0] > lowest
        return scattered[viable] if viable.any() else modes

    def sample(self, starts: Points, **settings: Any) -> tuple[NDArray[np.float64], xr.Dataset]:
        """Positions as (chain, draw, parameter) and the sampler's statistics. Settings are nutpie's."""
        compiled = dataclasses.replace(
            self._compiled, initial_point_func=lambda seed: np.random.default_rng(seed).choice(starts)
        )
        size = len(self.flat.centre)
        settings["adaptation"] = "low_rank" if size <= MOST_FOR_LOW_RANK else "diag"
        settings["exact_normal_trajectory"] = size >= FEWEST_FOR_EXACT_NORMAL
        # nutpie's blocking call would answer Ctrl-C by returning the draws so far as if they were all.
        running = nutpie.sample(
            compiled, blocking=False, save_warmup=False, store_unconstrained=True, **settings
        )
        try:
            statistics = running.wait()["sample_stats"].to_dataset()
        except KeyboardInterrupt:
            running.cancel()
            raise
        return statistics["unconstrained_draw"].to_numpy(), statistics[STATISTICS].drop_attrs()


def within_boundaries(
    flat: FlatModel, positions: NDArray[np.float64], most: int
) -> tuple[NDArray[np.int64], ...]:
    """An index of each chain's first draws that lie inside the model's hard boundaries.

    A hard boundary would end most trajectories as divergences, so NUTS samples a density that falls off
    smoothly beyond it. Inside, that density is the model's: the draws there are from the exact posterior.
    """
    _, log_likelihood, _ = flat.log_terms(positions.reshape(-1, positions.shape[-1]))
    inside = [np.flatnonzero(row) for row in np.isfinite(log_likelihood).reshape(positions.shape[:2])]
    count = min(most, *map(len, inside))
    if count < 4:
        raise RuntimeError('A chain stuck beyond a hard boundary of the model. Use method = "sir" or "smc".')
    return np.arange(len(inside))[:, None], np.array([row[:count] for row in inside])
