"""Importance functions, the weights of the points drawn from them, and the checks on those weights."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.optimize import brentq
from scipy.special import gammaln, log_softmax, logsumexp

from assess.models.common.check import MIN_ESS, Check
from assess.models.common.psis import MAX_PARETO_K, pareto_k

from .functions import Points
from .reparameterised import Space

type Vector = np.ndarray


class StudentT:
    """A multivariate t. In many dimensions heavy tails waste most draws, so they get lighter there."""

    def __init__(self, centre: Vector, scale: np.ndarray) -> None:
        self.centre, self.df = centre, 4 + len(centre) ** 2 / 25
        variances, axes = np.linalg.eigh(scale)
        self._sds = np.sqrt(np.maximum(variances, 1e-14 * variances.max() + 1e-300))
        self._axes, self.root = axes, axes * self._sds

    @classmethod
    def fitted_to(cls, points: Points, log_weights: Vector, widen: float = 1) -> Self:
        """Match the weighted points. If a few weights dominate, flatten them all until enough points count."""
        finite = np.isfinite(log_weights)
        points = points[finite]
        log_weights = log_weights[finite] - log_weights.max()
        wanted = min(20 * points.shape[1] + 50, 0.5 * len(points))

        def surplus(power: float) -> float:
            return effective_size(np.exp(power * log_weights)) - wanted

        power = 1 if surplus(1) >= 0 else brentq(surplus, 0, 1)
        weights = np.exp(power * log_weights)
        scale = np.cov(points, rowvar=False, aweights=weights, ddof=0)
        return cls(np.average(points, axis=0, weights=weights), widen * np.atleast_2d(scale))

    def draw(self, count: int, rng: np.random.Generator) -> Points:
        normal = rng.standard_normal((count, len(self.centre)))
        stretch = np.sqrt(self.df / rng.chisquare(self.df, (count, 1)))
        return self.centre + (normal * stretch) @ self.root.T

    def logpdf(self, points: Points) -> Vector:
        size, df = len(self.centre), self.df
        squares = (((points - self.centre) @ self._axes / self._sds) ** 2).sum(axis=1)
        constant = gammaln((df + size) / 2) - gammaln(df / 2) - size / 2 * np.log(df * np.pi)
        return constant - np.log(self._sds).sum() - (df + size) / 2 * np.log1p(squares / df)

    def gradient(self, points: Points) -> Points:
        """Return the gradient of `logpdf`."""
        whitened = (points - self.centre) @ self._axes / self._sds
        weight = (self.df + len(self.centre)) / (self.df + (whitened**2).sum(axis=1, keepdims=True))
        return -(weight * whitened / self._sds) @ self._axes.T


@dataclass(frozen=True)
class Mixture:
    """Of t distributions, in equal shares."""

    parts: Sequence[StudentT]

    def draw(self, count: int, rng: np.random.Generator) -> Points:
        counts = rng.multinomial(count, np.full(len(self.parts), 1 / len(self.parts)))
        drawn = [part.draw(own, rng) for part, own in zip(self.parts, counts, strict=True)]
        return rng.permutation(np.concatenate(drawn))

    def logpdf(self, points: Points) -> Vector:
        return logsumexp([part.logpdf(points) for part in self.parts], axis=0) - np.log(len(self.parts))

    def log_shares(self, points: Points) -> np.ndarray:
        """Return, by part and point, the chance that the point came from the part."""
        return log_softmax([part.logpdf(points) for part in self.parts], axis=0)

    def gradient(self, points: Points) -> Points:
        shares = np.exp(self.log_shares(points))[..., None]
        return (shares * [part.gradient(points) for part in self.parts]).sum(axis=0)


def effective_size(weights: Vector) -> float:
    return float(weights.sum() ** 2 / (weights @ weights))


@dataclass(frozen=True)
class Batch:
    points: Points
    log_weights: Vector  # -inf where the model has no density
    log_joint: Vector  # likelihood x prior, on the parameters' own scale


@dataclass(frozen=True)
class ImportanceFunction:
    """The prior, a t, or a mixture of them. A share from the prior guards against a mode that the t has missed."""

    t: StudentT | None
    prior_share: float

    def sample(self, flat: Space, count: int, rng: np.random.Generator) -> Batch:
        from_prior = round(self.prior_share * count)
        parts = [flat.prior.draw(from_prior, rng)] if from_prior else []
        points = np.concatenate([*parts, self.t.draw(count - from_prior, rng)]) if self.t else parts[0]
        log_prior, log_likelihood, natural_log_prior = flat.log_terms(points)
        with np.errstate(all="ignore"):
            if self.t:
                share = from_prior / count
                log_density = np.logaddexp(
                    np.log1p(-share) + self.t.logpdf(points), np.log(share) + log_prior
                )
                log_weights = log_likelihood + log_prior - log_density
            else:
                log_weights = np.where(np.isfinite(log_prior), log_likelihood, -np.inf)
            valid = np.isfinite(log_weights)
            log_joint = log_likelihood + natural_log_prior
        return Batch(points, np.where(valid, log_weights, -np.inf), np.where(valid, log_joint, -np.inf))


# What SIR keeps of a stream of weighted points. It keeps one number for each, and the resample.


class Moments:
    """The sum and the sum of squares of numbers that are given as logs."""

    def __init__(self) -> None:
        self.count, self.log_sum, self.log_squares = 0, -np.inf, -np.inf

    def add(self, logs: Vector) -> None:
        self.count += len(logs)
        if (mode := logs.max()) > -np.inf:
            values = np.exp(logs - mode)
            self.log_sum = np.logaddexp(self.log_sum, mode + np.log(values.sum()))
            self.log_squares = np.logaddexp(self.log_squares, 2 * mode + np.log(np.square(values).sum()))

    @property
    def effective_size(self) -> float:
        return float(np.exp(2 * self.log_sum - self.log_squares))

    @property
    def cv(self) -> float:
        return float(np.sqrt(max(self.count / self.effective_size - 1, 0)))


class Reservoir:
    """A resample with replacement that is right for all the batches so far, and the weights' diagnostics."""

    def __init__(self, draws: int, size: int, proposals: int) -> None:
        self.weights, self.joint = Moments(), Moments()
        self._points = np.empty((draws, size))
        self._origins = np.zeros(draws, dtype=np.int64)
        self._log_weights = np.empty(proposals)

    def add(self, batch: Batch, rng: np.random.Generator) -> None:
        start = self.weights.count
        self._log_weights[start : start + len(batch.points)] = batch.log_weights
        self.weights.add(batch.log_weights)
        self.joint.add(batch.log_joint)
        if batch.log_weights.max() == -np.inf:
            return
        # Each place goes to this batch with the batch's share of all the weight so far.
        cumulative = np.cumsum(np.exp(batch.log_weights - self.weights.log_sum))
        chosen = np.searchsorted(cumulative, rng.random(len(self._points)), side="right")
        places = np.flatnonzero(chosen < len(cumulative))
        self._points[places], self._origins[places] = batch.points[chosen[places]], start + chosen[places]

    def resample(self, rng: np.random.Generator) -> Points:
        """Resample in random order, but with repeats side by side, so that ArviZ's ESS sees them as repeats."""
        distinct, which = np.unique(self._origins, return_inverse=True)
        return self._points[np.argsort(rng.permutation(len(distinct))[which], kind="stable")]

    def statistics(self) -> dict[str, float]:
        count, ess = self.weights.count, self.weights.effective_size
        return {
            "proposals": count,
            "viable_share": np.mean(self._log_weights > -np.inf),
            "largest_weight": np.exp(self._log_weights.max() - self.weights.log_sum),
            "cv_weights": self.weights.cv,
            "cv_ratio": self.weights.cv / max(self.joint.cv, 1e-300),
            "importance_ess": ess,
            "ess": 1 / (1 / ess + 1 / len(self._points)),  # the resample's own error adds to the weights'
            "pareto_k": pareto_k(self._log_weights),
            "distinct_draws": len(np.unique(self._origins)),
            "log_marginal_likelihood": self.weights.log_sum - np.log(count),
            "log_marginal_likelihood_se": self.weights.cv / np.sqrt(count),
        }


def importance_checks(statistics: Mapping[str, float], importance: str) -> list[Check]:
    """Return the checks of the weights. They are here because SIR goes on to another round until they pass."""
    other = 'use method = "nuts"' if importance == "auto" else 'set sampler.importance = "auto"'
    uneven = "A few proposals have most of the weight.", f"Raise sampler.proposals, or {other}."
    is_short = statistics["importance_ess"] > 4 * MIN_ESS
    too_few = ("Too few draws were kept.", "Raise sampler.draws.") if is_short else uneven
    return [
        Check.at_most("Largest SIR weight", statistics["largest_weight"], 0.005, *uneven),
        Check.at_most("CV ratio", statistics["cv_ratio"], 10, *uneven),
        Check.at_least("SIR ESS", statistics["ess"], MIN_ESS, *too_few),
        Check.at_most("Pareto k", statistics["pareto_k"], MAX_PARETO_K, *uneven),
        Check.at_least("Distinct draws", statistics["distinct_draws"], MIN_ESS, *too_few),
    ]
