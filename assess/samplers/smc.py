"""Sequential Monte Carlo: PyMC's tempering, resampling and evidence, with moves made for all particles at once."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from copy import copy
from dataclasses import dataclass
from threading import Event
from typing import Protocol

import numpy as np
import pytensor.tensor as pt
from pymc.smc.kernels import SMC_KERNEL

from .common.flat import FlatModel
from .common.functions import Points
from .common.importance import Mixture, StudentT, Vector
from .common.modes import curvature_at
from .nuts import Nuts

# A start for SMC that covers all that NUTS has found, so that each mode comes to have its true share.

WIDEN = 1.3


class FromChains:
    """An even mixture of a t for each chain, and one for each mode that the chains missed."""

    def __init__(self, nuts: Nuts, chains: np.ndarray, missed: Points) -> None:
        self.flat, self._nuts = nuts.flat, nuts
        self._density = nuts.reparameterised or nuts.flat.logp_and_gradient
        self._counts: list[int] = []  # threads can append to a list, but not add to a number
        parts = [StudentT.fitted_to(chain, np.zeros(len(chain)), WIDEN) for chain in chains]
        parts += [StudentT(mode, WIDEN * curvature_at(self._density, mode).covariance) for mode in missed]
        self.mixture = Mixture(parts)

    @property
    def gradients(self) -> int:
        return sum(self._counts)

    def _counted(self, points: Points) -> list[np.ndarray]:
        self._counts.append(len(points))
        return self._density(points)

    def draw(self, count: int, rng: np.random.Generator) -> Points:
        return self.mixture.draw(count, rng)

    def terms(self, points: Points) -> tuple[Vector, Vector]:
        first = self.mixture.logpdf(points)
        return first, self._counted(points)[0] - first

    def gradient(self, points: Points, beta: float) -> Points:
        posterior = self._counted(points)[1]
        return posterior if beta == 1 else beta * posterior + (1 - beta) * self.mixture.gradient(points)

    def to_model(self, points: np.ndarray) -> np.ndarray:
        return self._nuts.to_model(points)


# The sampler.

MOST_MOVES = 20  # in a stage
PATIENCE = 0.05  # seconds
MOST_STAGES = 300
MOST_LEAPFROGS = 24
PRIOR_TRIES = 20


@dataclass(frozen=True)
class Population:
    points: Points
    log_marginal_likelihood: float
    stages: int
    unmoved: float  # the share of particles that no move of the last stage reached


class Bridge(Protocol):
    """The densities between one that can be drawn from, at beta = 0, and the posterior, at beta = 1."""

    flat: FlatModel

    @property
    def mixture(self) -> Mixture | None:
        """A mixture of the posterior's modes, if they are known."""

    def draw(self, count: int, rng: np.random.Generator) -> Points: ...

    def terms(self, points: Points) -> tuple[Vector, Vector]:
        """Return the first log density, and what the posterior's adds to it."""

    def gradient(self, points: Points, beta: float) -> Points: ...

    def to_model(self, points: np.ndarray) -> np.ndarray:
        """Return the points by chain and draw, in the model's own coordinates."""


class FromPrior:
    mixture = None

    def __init__(self, flat: FlatModel) -> None:
        self.flat, beta = flat, pt.dscalar("beta")
        flat.log_terms(flat.prior.draw(1, np.random.default_rng(0)))  # compile now, not in each thread
        self._tempered = flat.compiler.gradient(
            flat.shapes | {beta: ()}, flat.terms.prior + beta * flat.terms.likelihood
        )

    def draw(self, count: int, rng: np.random.Generator) -> Points:
        return self.flat.prior.draw(count, rng)

    def terms(self, points: Points) -> tuple[Vector, Vector]:
        log_prior, log_likelihood, _ = self.flat.log_terms(points)
        return log_prior, log_likelihood

    def gradient(self, points: Points, beta: float) -> Points:
        return self._tempered(np.column_stack([points, np.full(len(points), beta)]))[1][:, :-1]

    def to_model(self, points: np.ndarray) -> np.ndarray:
        return points


class Kernel(SMC_KERNEL):
    """PyMC's own moves go one particle at a time, and give up when few are accepted, as with dozens of states.

    Here an independence step, which can cross between modes, is followed by a Hamiltonian one where it
    was seldom accepted, until nearly every particle has moved.
    """

    def __init__(self, bridge: Bridge, draws: int) -> None:
        # PyMC's constructor would compile the model again, for single points.
        self.bridge, self.draws, self.threshold = bridge, draws, 0.5

    def run_chains(self, generators: list[np.random.Generator], cores: int) -> Iterator[Population]:
        """Yield each run of SMC. Native code runs outside Python's lock, so threads can share the work."""
        self._stop = Event()
        with ThreadPoolExecutor(cores) as threads:
            try:
                for running in [threads.submit(copy(self)._run, rng) for rng in generators]:
                    while wait(
                        [running], PATIENCE
                    ).not_done:  # an endless wait would not hear an interruption
                        pass
                    yield running.result()
            finally:
                self._stop.set()
                threads.shutdown(cancel_futures=True)

    def _run(self, rng: np.random.Generator) -> Population:
        self.rng, self._step_size, self._unmoved = rng, 0.3, 1.0
        self._reset_state()
        self._populate()
        while self.beta < 1 and not self._stop.is_set():
            if self.iteration == MOST_STAGES:
                raise RuntimeError(
                    f"SMC did not reach the posterior in {MOST_STAGES} stages. Narrow the priors, or use NUTS."
                )
            self.update_beta_and_weights()
            self.step()
        return Population(
            self.tempered_posterior, self.log_marginal_likelihood, self.iteration, self._unmoved
        )

    def _terms(self, points: Points) -> tuple[Vector, Vector]:
        with np.errstate(all="ignore"):
            log_prior, log_likelihood = self.bridge.terms(points)
            valid = np.isfinite(log_prior + log_likelihood)
        return np.where(valid, log_prior, -np.inf), np.where(valid, log_likelihood, -np.inf)

    def _populate(self) -> None:
        """Start from prior draws that have a likelihood. Their share is the first factor of the evidence."""
        viable: list[Points] = []
        while sum(map(len, viable)) < self.draws and len(viable) < PRIOR_TRIES:
            points = self.bridge.draw(4 * self.draws, self.rng)
            viable.append(points[np.isfinite(self._terms(points)[1])])
        points = np.concatenate(viable)
        tried = 4 * self.draws * len(viable)
        if not len(points):
            raise self.bridge.flat.no_viable_draw(tried)
        self.log_marginal_likelihood = float(np.log(len(points) / tried))
        self.tempered_posterior = points[np.arange(self.draws) % len(points)]
        self.prior_logp, self.likelihood_logp = self._terms(self.tempered_posterior)

    def _accept(self, points: Points, log_correction: Vector) -> np.ndarray:
        log_prior, log_likelihood = self._terms(points)
        with np.errstate(invalid="ignore"):
            change = log_prior - self.prior_logp + self.beta * (log_likelihood - self.likelihood_logp)
            accepted = np.log(self.rng.random(self.draws)) < change + log_correction
        self.tempered_posterior[accepted] = points[accepted]
        self.prior_logp[accepted] = log_prior[accepted]
        self.likelihood_logp[accepted] = log_likelihood[accepted]
        return accepted

    def _independence_step(self, fits: Sequence[StudentT | Mixture]) -> np.ndarray:
        """Move the particles by independent proposals.

        Each half draws from the fit to the other. A fit to its own particles would favour where they are.
        """
        pairs = list(zip(fits[::-1], np.array_split(self.tempered_posterior, 2), strict=True))
        proposed = [t.draw(len(half), self.rng) for t, half in pairs]
        corrections = [t.logpdf(half) - t.logpdf(new) for (t, half), new in zip(pairs, proposed, strict=True)]
        return self._accept(np.concatenate(proposed), np.concatenate(corrections))

    def _hamiltonian_step(self, modes: Mixture) -> np.ndarray:
        """Move the particles by about a quarter turn.

        Each particle picks a mode by its share there, and moves by that mode's covariance.
        """
        points, each = self.tempered_posterior, np.arange(self.draws)
        log_shares = modes.log_shares(points)
        picked = np.argmax(log_shares + self.rng.gumbel(size=log_shares.shape), axis=0)

        def by_mode(vectors: Points, is_force: bool) -> Points:
            found = np.empty_like(vectors)
            for number, part in enumerate(modes.parts):
                found[picked == number] = vectors[picked == number] @ (part.root if is_force else part.root.T)
            return found

        step = self._step_size * self.rng.uniform(0.5, 1.5, (self.draws, 1))
        initial = self.rng.standard_normal(points.shape)
        with np.errstate(all="ignore"):
            momentum = initial
            force = by_mode(self.bridge.gradient(points, self.beta), True)
            for _ in range(min(int(np.ceil(1.5 / self._step_size)), MOST_LEAPFROGS)):
                momentum = momentum + step / 2 * force
                points = points + step * by_mode(momentum, False)
                force = by_mode(self.bridge.gradient(points, self.beta), True)
                momentum = momentum + step / 2 * force
            of_momentum = ((initial**2).sum(axis=1) - (momentum**2).sum(axis=1)) / 2
            accepted = self._accept(
                points, of_momentum + (modes.log_shares(points) - log_shares)[picked, each]
            )
        self._step_size *= np.exp(accepted.mean() - 0.6)
        return accepted

    def _fits(self) -> tuple[Sequence[StudentT | Mixture], Mixture]:
        """Return the fitted distributions for the two kinds of step."""
        if known := self.bridge.mixture:
            return [known, known], known
        parts = *np.array_split(self.tempered_posterior, 2), self.tempered_posterior
        *halves, whole = (StudentT.fitted_to(part, np.zeros(len(part))) for part in parts)
        return halves, Mixture([whole])

    def mutate(self) -> None:
        fits, modes = self._fits()
        moved = np.zeros(self.draws, dtype=bool)
        for _ in range(MOST_MOVES):
            accepted = self._independence_step(fits)
            moved |= accepted | self._hamiltonian_step(modes) if accepted.mean() < 0.3 else accepted
            if moved.mean() > (0.995 if self.beta == 1 else 0.95) or self._stop.is_set():
                break
        self._unmoved = 1 - float(moved.mean())

    def sample_stats(self) -> dict[str, float]:
        return {"beta": self.beta}

    def sample_settings(self) -> dict[str, float]:
        return {"threshold": self.threshold}
