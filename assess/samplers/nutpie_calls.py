"""What nutpie is handed, and how its draws are taken back."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from math import prod
from types import SimpleNamespace
from typing import Any

import numpy as np
import pyarrow
import pymc as pm
import xarray as xr
from pytensor.graph.replace import graph_replace

from assess.native import NativeFunction

from .flat import FlatModel
from .functions import Points
from .importance import Vector
from .whitening import Whitening

type Chains = tuple[np.ndarray, xr.Dataset]  # points by chain and draw, and the sampler's statistics

RAW_DRAWS = {"return_raw_trace": True, "save_warmup": False, "store_unconstrained": True}
STATISTICS = ["diverging", "energy", "logp", "n_steps", "depth", "step_size", "mean_tree_accept"]


def _nutpie() -> Any:
    import nutpie  # slow to import, and other methods do without it

    return nutpie


def from_machine_code(native: NativeFunction, size: int, whitening: Whitening | None = None) -> Any:
    """nutpie needs only the callbacks' addresses, and the data to hand them."""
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
        initial_point_func=None,
    )


def from_graph(flat: FlatModel, logp: Any) -> Any:
    """nutpie compiles only whole models, so the density goes in one of its own, over the flat vector."""
    with pm.Model(model=None) as model:
        position = pm.Flat("position", shape=len(flat.centre))
        ends = np.cumsum([0, *map(prod, flat.shapes.values())])
        parts = {
            value: position[start:end].reshape(shape)
            for (value, shape), (start, end) in zip(flat.shapes.items(), pairwise(ends), strict=True)
        }
        pm.Potential("density", graph_replace(logp, parts, strict=False))
    return _nutpie().compile_pymc_model(model, var_names=[])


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


def starting_at(compiled: Any, starts: Points) -> Any:
    return replace(compiled, initial_point_func=partial(_one_of, starts))


def launch(compiled: Any, **settings: Any) -> Any:
    return _nutpie().sample(compiled, blocking=False, **RAW_DRAWS, **settings)


def finished(runs: Sequence[Any]) -> list[Any]:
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


def as_chains(tables: Sequence[Any]) -> Chains:
    def stacked(name: str) -> np.ndarray:
        return np.stack([table.column(name).to_numpy() for table in tables])

    statistics = {name: (("chain", "draw"), stacked(name)) for name in STATISTICS}
    points = np.stack([pyarrow.array(t.column("unconstrained_draw")).flatten().to_numpy() for t in tables])
    chains, draws = statistics["logp"][1].shape
    return points.reshape(chains, draws, -1), xr.Dataset(
        statistics, {"chain": range(chains), "draw": range(draws)}
    )
