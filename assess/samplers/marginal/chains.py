"""Exact draws by Hamiltonian Monte Carlo, in coordinates in which the posterior is about standard normal."""

from dataclasses import dataclass, field

import numpy as np

from ..common.functions import Points
from ..common.importance import Vector
from .coordinates import Coordinates

TURNS = (
    1.5,
    2.1,
)  # the range of a trajectory's length, in radians. After a quarter turn a normal draw is new
FIRST_STEP = 0.4
MOST_STEPS = 200
DIVERGENT = 1000  # an error in the energy


@dataclass
class Chains:
    """They take their steps together. Each is exact for a standard normal (Shahbaba and others, 2014)."""

    coordinates: Coordinates
    position: Points
    rng: np.random.Generator
    step: float = FIRST_STEP
    _here: tuple[Vector, Points, Points] = field(init=False)

    def __post_init__(self) -> None:
        self._here = self.coordinates(self.position)

    @np.errstate(all="ignore")
    def advance(self) -> tuple[Points, dict[str, Vector]]:
        """Return the chains' next points, and the statistics of their trajectories."""
        rng, position, (logp, gradient, points) = self.rng, self.position, self._here
        turn = rng.uniform(*TURNS)
        steps = min(int(turn / self.step + rng.random()) + 1, MOST_STEPS)
        angle = turn / steps
        momentum = rng.standard_normal(position.shape)
        energy = (momentum**2).sum(axis=1) / 2 - logp
        is_lost = np.zeros(len(position), dtype=bool)
        for _ in range(steps):
            momentum = momentum + angle / 2 * (gradient + position)
            position, momentum = (
                np.cos(angle) * position + np.sin(angle) * momentum,
                np.cos(angle) * momentum - np.sin(angle) * position,
            )
            logp, gradient, points = self.coordinates(position)
            momentum = momentum + angle / 2 * (gradient + position)
            error = (momentum**2).sum(axis=1) / 2 - logp - energy
            is_lost |= ~(np.abs(error) < DIVERGENT)
            if is_lost.any():  # its numbers must stay finite, since the chains share one matrix
                position[is_lost], momentum[is_lost], gradient[is_lost] = 0, 0, 0
        chance = np.where(is_lost, 0, np.exp(np.minimum(-error, 0)))
        moves = rng.random(len(chance)) < chance
        for old, new in zip((self.position, *self._here), (position, logp, gradient, points), strict=True):
            old[moves] = new[moves]
        statistics = {"diverging": is_lost, "acceptance_rate": chance, "n_steps": np.full(len(chance), steps)}
        return self._here[2].copy(), statistics | {"energy": np.where(moves, energy + error, energy)}

    def tune(self, iterations: int, acceptance: float) -> None:
        """Let the chains leave their starts, and find the size of step that gives this rate of acceptance."""
        sizes = []
        for done in range(iterations):
            chance = self.advance()[1]["acceptance_rate"].mean()
            self.step = min(self.step * np.exp(2 * (chance - acceptance) / np.sqrt(done + 2)), max(TURNS))
            sizes.append(self.step)
        self.step = float(np.exp(np.mean(np.log(sizes[iterations // 2 :]))))
