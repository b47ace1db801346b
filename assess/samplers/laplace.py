"""The Laplace approximation in the unconstrained coordinates, with an exact sample to check it against."""

import numpy as np

from assess.models.common.check import MIN_ESS, any_failed
from assess.models.common.psis import MAX_PARETO_K, pareto_k
from assess.scenario.schema import SirSettings

from .flat import FlatModel
from .functions import Points
from .importance import effective_size
from .mode import Mode
from .nested import nested_draws
from .sir import resample
from .weights import importance_checks

type Approximation = tuple[Points, float, Points | None]  # draws, the share discarded, and any exact draws

OVERDRAW = 4
NESTED_PROPOSALS = 20_000


def one_normal(flat: FlatModel, mode: Mode, count: int, rng: np.random.Generator) -> Approximation:
    """The draws at which the model has no density are discarded."""
    points = rng.multivariate_normal(mode.point, mode.covariance, OVERDRAW * count, method="eigh")
    viable = np.isfinite(flat.logp_and_gradient(points)[0])
    if not viable.any():
        raise flat.no_viable_draw(len(points))
    resampled = resample(flat, SirSettings(proposals=100_000), rng)
    exact = None if any_failed(importance_checks(resampled.statistics, "auto")) else resampled.points
    return np.resize(points[viable], (count, points.shape[1])), 1 - float(viable.mean()), exact


def nested_normals(flat: FlatModel, mode: Mode, count: int, rng: np.random.Generator) -> Approximation:
    """These are close enough to the posterior to be their own importance function."""
    points, log_density, is_whole = nested_draws(flat, mode, max(count, NESTED_PROPOSALS), rng)
    log_weights = np.nan_to_num(flat.logp_and_gradient(points)[0] - log_density, nan=-np.inf, neginf=-np.inf)
    weights, viable = np.exp(log_weights - log_weights.max()), np.isfinite(log_weights)
    is_exact = is_whole and effective_size(weights) >= MIN_ESS and pareto_k(log_weights) <= MAX_PARETO_K
    exact = points[rng.choice(len(points), 4000, p=weights / weights.sum())] if is_exact else None
    return np.resize(points[viable], (count, points.shape[1])), 1 - float(viable.mean()), exact
