"""What SIR keeps of a stream of weighted points. It keeps one number for each, and the resample."""

from collections.abc import Mapping

import numpy as np

from assess.models.common.check import MIN_ESS, Check
from assess.models.common.psis import MAX_PARETO_K, pareto_k

from .functions import Points
from .importance import Batch, Vector


class Moments:
    """The sum and the sum of squares of numbers that are given as logs."""

    def __init__(self) -> None:
        self.count, self.log_sum, self.log_squares = 0, -np.inf, -np.inf

    def add(self, logs: Vector) -> None:
        self.count += len(logs)
        if (top := logs.max()) > -np.inf:
            values = np.exp(logs - top)
            self.log_sum = np.logaddexp(self.log_sum, top + np.log(values.sum()))
            self.log_squares = np.logaddexp(self.log_squares, 2 * top + np.log(np.square(values).sum()))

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
        self._points, self._origins = np.empty((draws, size)), np.zeros(draws, dtype=np.int64)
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
        """In random order, but with repeats side by side, so that ArviZ's ESS sees them as repeats."""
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
    """They are here because SIR goes on to another round until they pass."""
    other = 'use method = "nuts"' if importance == "auto" else 'set sampler.importance = "auto"'
    remedy = f"A few proposals have most of the weight. Raise sampler.proposals, or {other}."
    more_draws = "Raise sampler.draws." if statistics["importance_ess"] > 4 * MIN_ESS else remedy
    return [
        Check.at_most("Largest SIR weight", statistics["largest_weight"], 0.005, remedy),
        Check.at_most("CV ratio", statistics["cv_ratio"], 10, remedy),
        Check.at_least("SIR ESS", statistics["ess"], MIN_ESS, more_draws),
        Check.at_most("Pareto k", statistics["pareto_k"], MAX_PARETO_K, remedy),
        Check.at_least("Distinct draws", statistics["distinct_draws"], MIN_ESS, more_draws),
    ]
