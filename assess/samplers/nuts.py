"""NUTS through nutpie."""

from collections.abc import Iterable
from itertools import batched
from typing import Any

import numpy as np

from . import nutpie_calls
from .charted import Charted, preferred_chart
from .flat import FlatModel
from .functions import BatchFunction, Points
from .given_density import GivenModel
from .importance import Vector
from .nutpie_calls import Chains, as_chains, finished
from .starts import CLIMBERS, climb, summits
from .whitening import Whitening

CLIFF = 1000  # below the highest mode, in log density
SLIGHT = 10  # the same for a mode in a chart, where its height is about its log mass
MOST_FOR_LOW_RANK = 400  # parameters; beyond that its adaptation costs more than it saves
# Many parameters are mostly errors that are close to normal, and an integrator that is exact for a normal curve
# then takes longer steps. With a few skewed ones it does worse than the leapfrog.
FEWEST_FOR_EXACT_NORMAL = 20
# In radians. On a standard normal, a draw is independent of the last after a quarter turn, and U-turns come late.
TURN = 2.5
# A pilot needs only to span the posterior, so it takes long steps and few of them.
PILOT = {"adaptation": "diag", "target_accept": 0.8, "maxdepth": 6, "progress_bar": False}
WHITENED_TUNE = 50  # enough for the size of the steps, when the shape of the posterior is known
LONGEST_STEP = 1.3  # near half a turn, a step only mirrors the draw, and the spread never mixes


class Nuts:
    """A model compiled for NUTS, which can be sampled more than once. Its points are the chart's, if it has one."""

    def __init__(self, flat: FlatModel, chart: Charted | None = None, climbers: int = CLIMBERS) -> None:
        self.flat, self.chart, self.centre = flat, chart, (chart or flat).centre
        self._climbers = climbers  # in the search for modes
        softened = flat.terms.prior + flat.terms.softened_likelihood
        gradient = chart or (
            flat.compiler.gradient(flat.shapes, softened) if flat.boundaries else flat.logp_and_gradient
        )
        self._native, self.is_native = gradient.native, gradient.native is not None
        self.density: BatchFunction = gradient if gradient.native else self._row_by_row
        if gradient.native:
            self._compiled = nutpie_calls.from_machine_code(gradient.native, len(self.centre))
        else:
            self._compiled = nutpie_calls.from_graph(flat, softened)

    def _row_by_row(self, points: Points) -> list[np.ndarray]:
        return [np.array(column) for column in zip(*map(self._compiled.logp_func, points), strict=True)]

    def modes(self, rng: np.random.Generator, also: Iterable[Vector] = ()) -> Points:
        return summits(self.chart or self.flat, self.density, rng, also, self._climbers)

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

    @property
    def can_whiten(self) -> bool:
        return self.is_native and len(self.centre) <= MOST_FOR_LOW_RANK

    def _launch(self, starts: Points, whitening: Whitening | None = None, **settings: Any) -> Any:
        compiled, size = self._compiled, len(self.centre)
        if whitening and self._native:
            compiled, starts = (
                nutpie_calls.from_machine_code(self._native, size, whitening),
                whitening.forward(starts),
            )
        settings.setdefault("adaptation", "diag" if whitening or size > MOST_FOR_LOW_RANK else "low_rank")
        settings["exact_normal_trajectory"] = size >= FEWEST_FOR_EXACT_NORMAL
        return nutpie_calls.launch(nutpie_calls.starting_at(compiled, starts), **settings)

    def sample(self, starts: Points, **settings: Any) -> Chains:
        """Each chain begins at one of `starts`, at random, and tunes by itself. Settings are nutpie's."""
        return as_chains(finished([self._launch(starts, **settings)]))

    def pilot(self, starts: Points, tune: int, **settings: Any) -> np.ndarray:
        """Rough chains to carry on from. They take half of the `tune` steps."""
        return self.sample(starts, tune=max(tune // 4, 10), draws=max(tune // 4, 10), **settings, **PILOT)[0]

    def carry_on(
        self,
        earlier: np.ndarray,
        rng: np.random.Generator,
        cores: int,
        ends: Points | None = None,
        **settings: Any,
    ) -> Chains:
        """One chain from the end of each of the `earlier`, which may be a similar posterior's, or from the `ends`.

        nutpie cannot resume, so each is tuned again first. That is brief in coordinates learnt from the earlier.
        """
        whitening = Whitening.of(earlier, self.density) if self.can_whiten else None
        settings |= {"chains": 1, "cores": 1, "progress_bar": False}
        settings |= {"tune": max(WHITENED_TUNE, settings["tune"] // 8)} if whitening else {}
        found, seeds = [], rng.integers(2**62, size=len(earlier)).tolist()
        ends = earlier[:, -1] if ends is None else ends
        # More chains than cores are let run together, so that no core waits for another to finish.
        for few in batched(zip(ends[:, None], seeds, strict=True), 1 if cores == 1 else 2 * cores):
            found += finished([self._launch(end, whitening, seed=seed, **settings) for end, seed in few])
        points, statistics = as_chains(found)
        return whitening.backward(points) if whitening else points, statistics


class GivenNuts(Nuts):
    """For a density that is given in NumPy. Its mode is at its centre, and its coordinates need no rotating."""

    def __init__(self, flat: GivenModel) -> None:
        self.flat, self.chart, self.centre, self.is_native = flat, None, flat.centre, False
        self.density, self._given = flat.logp_and_gradient, flat.density

    def modes(self, rng: np.random.Generator, also: Iterable[Vector] = ()) -> Points:
        return self.centre[None]

    def _launch(self, starts: Points, whitening: Whitening | None = None, **settings: Any) -> Any:
        settings |= {"adaptation": "diag", "exact_normal_trajectory": True, "target_integration_time": TURN}
        settings |= {"max_step_size": LONGEST_STEP, "mindepth": 1}
        settings |= {} if self._given.suits_threads else {"cores": 1}  # threads would only queue for Python
        return nutpie_calls.launch(nutpie_calls.from_python(self._given, starts), **settings)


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
