"""NUTS through nutpie."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import batched
from types import SimpleNamespace
from typing import Any

import numpy as np
import pyarrow
import xarray as xr

from assess.native import NativeFunction

from .common.flat import FlatModel
from .common.functions import Points
from .common.importance import Vector
from .common.modes import local_modes
from .common.reparameterised import Reparameterised, reparameterise_if_preferred
from .common.whitening import Whitening

# What nutpie is handed, and how its draws are taken back.

type Chains = tuple[np.ndarray, xr.Dataset]  # points by chain and draw, and the sampler's statistics

RAW_DRAWS = {"return_raw_trace": True, "save_warmup": False, "store_unconstrained": True}
STATISTICS = ["diverging", "energy", "logp", "n_steps", "depth", "step_size", "mean_tree_accept"]


def _nutpie() -> Any:
    import nutpie  # slow to import, and other methods do without it

    return nutpie


def from_machine_code(native: NativeFunction, starts: Points, whitening: Whitening | None = None) -> Any:
    """Return a model for nutpie. nutpie needs only the callbacks' addresses, and the data to hand them."""
    size = starts.shape[1]
    return _nutpie().compile_pymc.CompiledPyMCModel(
        compiled_logp_func=SimpleNamespace(
            address=native.address("whitened_density" if whitening else "log_density")
        ),
        compiled_expand_func=SimpleNamespace(address=native.address("keep_position")),
        user_data=native.packet(whitening.centre, whitening.places, whitening.root)
        if whitening
        else native.data,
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
        initial_point_func=partial(_one_of, starts),
    )


def from_python(density: Callable[[Vector], Any], starts: Points) -> Any:
    return _nutpie().compiled_pyfunc.from_pyfunc(
        starts.shape[1],
        make_logp_fn=lambda: density,
        make_expand_fn=lambda *_: lambda point: {"first": point[:1]},  # nutpie insists on keeping something
        expanded_dtypes=[np.dtype(float)],
        expanded_shapes=[(1,)],
        expanded_names=["first"],
        make_initial_point_fn=partial(_one_of, starts),
    )


def _one_of(starts: Points, seed: int) -> Vector:
    return np.random.default_rng(seed).choice(starts)


def launch(compiled: Any, **settings: Any) -> Any:
    return _nutpie().sample(compiled, blocking=False, **RAW_DRAWS, **settings)


def finished(runs: Sequence[Any]) -> list[Any]:
    """Return an Arrow table of each chain's statistics after tuning. ArviZ would take a tenth of the fit to wrap them.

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


def as_chains(tables: Sequence[Any]) -> Chains:
    def stacked(name: str) -> np.ndarray:
        return np.stack([table.column(name).to_numpy() for table in tables])

    statistics = {name: (("chain", "draw"), stacked(name)) for name in STATISTICS}
    points = np.stack([pyarrow.array(t.column("unconstrained_draw")).flatten().to_numpy() for t in tables])
    chains, draws = statistics["logp"][1].shape
    return points.reshape(chains, draws, -1), xr.Dataset(
        statistics, {"chain": range(chains), "draw": range(draws)}
    )


# The chains.

COLLAPSED = 1000  # below a mode, in log density
MOST_FOR_LOW_RANK = 400  # parameters; beyond that its adaptation costs more than it saves
LONG_PATH = 180  # coordinates in all
# Many parameters are mostly errors that are close to normal, and an integrator that is exact for a normal curve
# then takes longer steps. With a few skewed ones it does worse than the leapfrog.
FEWEST_FOR_EXACT_NORMAL = 20
# In radians. On a standard normal, a draw is independent of the last after a quarter turn, and U-turns come late.
TURN = 2.5
# A pilot needs only to span the posterior, so it takes long steps and few of them.
PILOT: dict[str, Any] = {"adaptation": "diag", "target_accept": 0.8, "maxdepth": 6, "progress_bar": False}
WHITENED_TUNE = 50  # enough for the size of the steps, when the shape of the posterior is known
LONGEST_STEP = 1.3  # near half a turn, a step only mirrors the draw, and the spread never mixes


class Nuts:
    """A model compiled for NUTS, which can be sampled more than once. Its points may be reparameterised."""

    def __init__(self, flat: FlatModel, reparameterised: Reparameterised | None = None) -> None:
        self.flat, self.reparameterised, self.centre = flat, reparameterised, (reparameterised or flat).centre
        self.density = reparameterised.gradient if reparameterised else flat.softened_density
        self.is_native = self.density.native is not None

    def local_modes(self, rng: np.random.Generator, also: Iterable[Vector] = ()) -> Points:
        return local_modes(self.reparameterised or self.flat, self.density, rng, also)

    def scattered_around(self, mode: Vector, rng: np.random.Generator) -> Points:
        """Return starting points, close enough that the chains will stay with this mode if it is a separate one."""
        logp = self.density(mode[None])[0][0]
        for reach in (0.5, 0.1, 1e-3):
            scattered = mode + rng.uniform(-reach, reach, (16, len(mode)))
            # From where the stock has collapsed, a chain never comes back.
            if (viable := self.density(scattered)[0] > logp - max(COLLAPSED, 10 * len(mode))).any():
                return scattered[viable]
        # A narrow spike, such as the neck of a funnel, is no place to start from.
        return self.centre + rng.uniform(-0.5, 0.5, (16, len(mode)))

    def to_model(self, points: np.ndarray) -> np.ndarray:
        """Return the points by chain and draw, in the model's own coordinates."""
        return self.reparameterised.to_model(points) if self.reparameterised else points

    @property
    def _is_long(self) -> bool:
        return bool(self.reparameterised) and len(self.centre) > LONG_PATH

    @property
    def _whitened(self) -> np.ndarray:
        """The places to learn coordinates for. A long reparameterised path is better left as it is."""
        return (
            self.reparameterised.others
            if self.reparameterised and self._is_long
            else np.arange(len(self.centre))
        )

    @property
    def can_whiten(self) -> bool:
        return len(self._whitened) <= MOST_FOR_LOW_RANK

    def _launch(self, starts: Points, whitening: Whitening | None = None, **settings: Any) -> Any:
        size = len(self.centre)
        settings.setdefault("adaptation", "diag" if whitening or size > MOST_FOR_LOW_RANK else "low_rank")
        # A long path's reparameterisation needs few steps. Where it fails, many more cost minutes and seldom help.
        if self._is_long:
            settings.setdefault("maxdepth", 8)
        settings["exact_normal_trajectory"] = size >= FEWEST_FOR_EXACT_NORMAL
        return self._start(starts, whitening, **settings)

    def _start(self, starts: Points, whitening: Whitening | None, **settings: Any) -> Any:
        starts = whitening.forward(starts) if whitening else starts
        if self.density.native:
            return launch(from_machine_code(self.density.native, starts, whitening), **settings)
        if not self.density.suits_threads:  # they would only queue for Python
            settings["cores"] = 1
        return launch(
            from_python(whitening.of_density(self.density.at) if whitening else self.density.at, starts),
            **settings,
        )

    def sample(self, starts: Sequence[Points], chains: int, seed: int, **settings: Any) -> Chains:
        """Run the chains.

        The chains are dealt out among the groups of `starts`, and each tunes by itself. Settings are nutpie's.
        """
        found = []
        counts = np.bincount(np.arange(chains) % len(starts)).tolist()
        for place, (own, count) in enumerate(zip(starts, counts, strict=False)):
            found += finished([self._launch(own, chains=count, seed=seed + place * 2**32, **settings)])
        return as_chains(found)

    def pilot(self, starts: Sequence[Points], tune: int, **settings: Any) -> np.ndarray:
        """Return rough chains to carry on from. They take half of the `tune` steps."""
        return self.sample(starts, tune=max(tune // 4, 10), draws=max(tune // 4, 10), **settings, **PILOT)[0]

    def carry_on(
        self,
        earlier: np.ndarray,
        rng: np.random.Generator,
        cores: int,
        **settings: Any,
    ) -> Chains:
        """Return one chain from the end of each of the `earlier`, which may be a similar posterior's.

        nutpie cannot resume, so each is tuned again first. That is brief in coordinates learnt from the earlier.
        """
        whitening = Whitening.of(earlier, self.density, self._whitened) if self.can_whiten else None
        settings |= {"chains": 1, "cores": 1, "progress_bar": False}
        settings |= {"tune": max(WHITENED_TUNE, settings["tune"] // 8)} if whitening else {}
        cores = cores if self.density.suits_threads else 1
        found = []
        seeds = rng.integers(2**62, size=len(earlier)).tolist()
        # More chains than cores are let run together, so that no core waits for another to finish.
        for few in batched(zip(earlier[:, -1:], seeds, strict=True), 1 if cores == 1 else 2 * cores):
            found += finished([self._launch(end, whitening, seed=seed, **settings) for end, seed in few])
        points, statistics = as_chains(found)
        return whitening.backward(points) if whitening else points, statistics


class StandardNuts(Nuts):
    """For a model that is about standard normal in its own coordinates, which then need no rotating."""

    can_whiten = False

    def _launch(self, starts: Points, whitening: Whitening | None = None, **settings: Any) -> Any:
        settings |= {"adaptation": "diag", "exact_normal_trajectory": True, "target_integration_time": TURN}
        settings |= {"max_step_size": min(settings.get("max_step_size", np.pi), LONGEST_STEP), "mindepth": 1}
        return self._start(starts, None, **settings)


def nuts_for(flat: FlatModel, is_standard: bool = False) -> Nuts:
    return StandardNuts(flat) if is_standard else Nuts(flat, reparameterise_if_preferred(flat))


def within_boundaries(flat: FlatModel, positions: np.ndarray, most: int) -> tuple[np.ndarray, ...]:
    """Return an index of each chain's first draws that lie inside the model's hard boundaries.

    A hard boundary would end most trajectories as divergences, so NUTS samples a density that falls off
    smoothly beyond it. Inside, that density is the model's: the draws there are from the exact posterior.
    """
    _, log_likelihood, _ = flat.log_terms(positions.reshape(-1, positions.shape[-1]))
    inside = [np.flatnonzero(row) for row in np.isfinite(log_likelihood).reshape(positions.shape[:2])]
    count = min(most, *map(len, inside))
    if count < 4:
        raise RuntimeError('A chain stayed where the stock has collapsed. Use method = "sir" or "smc".')
    return np.arange(len(inside))[:, None], np.array([row[:count] for row in inside])
