"""NUTS through nutpie."""

import dataclasses
from collections.abc import Iterable, Sequence
from functools import partial
from itertools import batched, pairwise
from math import prod
from types import SimpleNamespace
from typing import Any

import numpy as np
import nutpie
import pyarrow
import pymc as pm
import xarray as xr
from nutpie.compile_pymc import CompiledPyMCModel
from nutpie.compiled_pyfunc import from_pyfunc
from pytensor.graph.replace import graph_replace

from assess.native import NativeFunction

from .charted import Charted, preferred_chart
from .flat import FlatModel
from .functions import BatchFunction, Points
from .given_density import GivenModel
from .importance import Vector
from .starts import climb, summits

type Chains = tuple[np.ndarray, xr.Dataset]  # points by chain and draw, and the sampler's statistics

CLIFF = 1000  # below the highest mode, in log density
SLIGHT = 10  # the same for a mode in a chart, where its height is about its log mass
MOST_FOR_LOW_RANK = 400  # parameters; beyond that its adaptation costs more than it saves
# Many parameters are mostly errors that are close to normal, and an integrator that is exact for a normal curve
# then takes longer steps. With a few skewed ones it does worse than the leapfrog.
FEWEST_FOR_EXACT_NORMAL = 20
# In radians. On a standard normal, a draw is independent of the last after a quarter turn, and U-turns come late.
TURN = 2.5
LONGEST_STEP = 1.3  # near half a turn, a step only mirrors the draw, and the spread never mixes
RAW_DRAWS = {"return_raw_trace": True, "save_warmup": False, "store_unconstrained": True}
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


def _by_pytensor(flat: FlatModel, logp: Any) -> CompiledPyMCModel:
    """nutpie compiles only whole models, so the density goes in one of its own, over the flat vector."""
    with pm.Model(model=None) as model:
        position = pm.Flat("position", shape=len(flat.centre))
        ends = np.cumsum([0, *map(prod, flat.shapes.values())])
        parts = {
            value: position[start:end].reshape(shape)
            for (value, shape), (start, end) in zip(flat.shapes.items(), pairwise(ends), strict=True)
        }
        pm.Potential("density", graph_replace(logp, parts, strict=False))
    return nutpie.compile_pymc_model(model, var_names=[])


def _finished(runs: Sequence[Any]) -> list[Any]:
    """An Arrow table of each chain's statistics after tuning. ArviZ would take a tenth of the fit to wrap them.

    nutpie's blocking call would answer Ctrl-C by returning the draws so far as if they were all.
    """
    traces: list[Any] = []
    try:
        for running in runs:
            traces.append(running.wait().get_arrow_trace()[1])
    except KeyboardInterrupt:
        for running in runs[len(traces) :]:
            running.cancel()
        raise
    return [chain.slice(chain.column("tuning").to_numpy().sum()) for trace in traces for chain in trace]


def _chains(tables: Sequence[Any]) -> Chains:
    def stacked(name: str) -> np.ndarray:
        return np.stack([table.column(name).to_numpy() for table in tables])

    statistics = xr.Dataset({name: (("chain", "draw"), stacked(name)) for name in STATISTICS})
    points = np.stack([pyarrow.array(t.column("unconstrained_draw")).flatten().to_numpy() for t in tables])
    chains, draws = statistics["logp"].shape
    return points.reshape(chains, draws, -1), statistics.assign_coords(chain=range(chains), draw=range(draws))


def _one_of(starts: Points, seed: int) -> Vector:
    return np.random.default_rng(seed).choice(starts)


class Nuts:
    """A model compiled for NUTS, which can be sampled more than once. Its points are the chart's, if it has one."""

    def __init__(self, flat: FlatModel, chart: Charted | None = None) -> None:
        self.flat, self.chart, self.centre = flat, chart, (chart or flat).centre
        softened = flat.terms.prior + flat.terms.softened_likelihood
        gradient = chart or (
            flat.compiler.gradient(flat.shapes, softened) if flat.boundaries else flat.logp_and_gradient
        )
        self.is_native = gradient.native is not None
        self.density: BatchFunction = gradient if gradient.native else self._row_by_row
        if gradient.native:
            self._compiled = _for_nutpie(gradient.native, len(self.centre))
        else:
            self._compiled = _by_pytensor(flat, softened)

    def _row_by_row(self, points: Points) -> list[np.ndarray]:
        return [np.array(column) for column in zip(*map(self._compiled.logp_func, points), strict=True)]

    def modes(self, rng: np.random.Generator, also: Iterable[Vector] = ()) -> Points:
        return summits(self.chart or self.flat, self.density, rng, also)

    def starting_points(self, modes: Points, rng: np.random.Generator) -> Points:
        """Scattered around every mode that matters, so that R-hat can tell if the chains stay apart."""
        if self.chart:
            heights = self.density(modes)[0]
            modes = modes[heights > heights[0] - SLIGHT]
        scattered = np.repeat(modes, 4, axis=0) + rng.uniform(-0.5, 0.5, (4 * len(modes), modes.shape[1]))
        # From far down a cliff, where the stock has collapsed, a chain never climbs back.
        lowest = self.density(modes[:1])[0][0] - max(CLIFF, 10 * modes.shape[1])
        viable = self.density(scattered)[0] > lowest
        return scattered[viable] if viable.any() else modes

    def unvisited(self, modes: Points, points: np.ndarray, known: Iterable[Vector] = ()) -> Points:
        """The places that may have mass, though no draw came near.

        In most charts those are the high modes. Elsewhere height says little of mass, and they are those `known` to.
        """
        low, high = points.min(axis=(0, 1)), points.max(axis=(0, 1))

        def is_beyond(place: Vector) -> bool:
            return bool(np.any((place < low) | (place > high)))

        if not (self.chart and self.chart.has_telling_peaks):
            return np.array([place for place in known if is_beyond(place)])
        least = self.density(modes[:1])[0][0] - SLIGHT
        tops = [climb(self.density, mode, steps=500) for mode in modes if is_beyond(mode)]
        return np.array([top for height, top in tops if height > least and is_beyond(top)])

    def to_model(self, points: np.ndarray) -> np.ndarray:
        """By chain and draw, in the model's own coordinates."""
        return self.chart.to_model(points) if self.chart else points

    def _launch(self, starts: Points, **settings: Any) -> Any:
        compiled = dataclasses.replace(self._compiled, initial_point_func=partial(_one_of, starts))
        settings["adaptation"] = "low_rank" if len(self.centre) <= MOST_FOR_LOW_RANK else "diag"
        settings["exact_normal_trajectory"] = len(self.centre) >= FEWEST_FOR_EXACT_NORMAL
        return nutpie.sample(compiled, blocking=False, **RAW_DRAWS, **settings)

    def sample(self, starts: Points, **settings: Any) -> Chains:
        """Each chain begins at one of `starts`, at random. Settings are nutpie's."""
        return _chains(_finished([self._launch(starts, **settings)]))

    def carry_on(self, ends: Points, rng: np.random.Generator, cores: int, **settings: Any) -> Chains:
        """One chain from each of `ends`, in order. nutpie cannot resume, so each is tuned again first."""
        found, seeds = [], rng.integers(2**62, size=len(ends)).tolist()
        for few in batched(zip(ends, seeds, strict=True), cores):
            found += _finished(
                [self._launch(end[None], chains=1, seed=seed, cores=1, **settings) for end, seed in few]
            )
        return _chains(found)


class GivenNuts(Nuts):
    """For a density that is given in NumPy. Its mode is at its centre, and its coordinates need no rotating."""

    def __init__(self, flat: GivenModel) -> None:
        self.flat, self.chart, self.centre, self.is_native = flat, None, flat.centre, False
        self.density, self._given = flat.logp_and_gradient, flat.density

    def modes(self, rng: np.random.Generator, also: Iterable[Vector] = ()) -> Points:
        return self.centre[None]

    def _launch(self, starts: Points, **settings: Any) -> Any:
        compiled = from_pyfunc(
            len(self.centre),
            make_logp_fn=lambda: self._given,
            make_expand_fn=lambda *_: (
                lambda point: {"first": point[:1]}
            ),  # nutpie insists on keeping something
            expanded_dtypes=[np.dtype(float)],
            expanded_shapes=[(1,)],
            expanded_names=["first"],
            make_initial_point_fn=partial(_one_of, starts),
        )
        settings |= {"adaptation": "diag", "exact_normal_trajectory": True, "target_integration_time": TURN}
        settings |= {"max_step_size": LONGEST_STEP, "mindepth": 1}
        settings |= {} if self._given.suits_threads else {"cores": 1}  # threads would only queue for Python
        return nutpie.sample(compiled, blocking=False, **RAW_DRAWS, **settings)


def nuts_for(flat: FlatModel) -> Nuts:
    return GivenNuts(flat) if isinstance(flat, GivenModel) else Nuts(flat, preferred_chart(flat))


def within_boundaries(flat: FlatModel, positions: np.ndarray, most: int) -> tuple[np.ndarray, ...]:
    """An index of each chain's first draws that lie inside the model's hard boundaries.

    A hard boundary would end most trajectories as divergences, so NUTS samples a density that falls off
    smoothly beyond it. Inside, that density is the model's: the draws there are from the exact posterior.
    """
    _, log_likelihood, _ = flat.log_terms(positions.reshape(-1, positions.shape[-1]))
    inside = [np.flatnonzero(row) for row in np.isfinite(log_likelihood).reshape(positions.shape[:2])]
    count = min(most, *map(len, inside))
    if count < 4:
        raise RuntimeError('A chain stayed where the stock has collapsed. Use method = "sir" or "smc".')
    return np.arange(len(inside))[:, None], np.array([row[:count] for row in inside])
