"""The Laplace approximation in the unconstrained coordinates, with an exact sample to check it by."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from math import prod

import numpy as np
from scipy.interpolate import CubicSpline, PchipInterpolator

from assess.models.common.check import MIN_ESS, any_failed
from assess.models.common.psis import MAX_PARETO_K, pareto_k
from assess.scenario.schema import SirSettings

from .common.flat import FlatModel
from .common.functions import Points
from .common.importance import Vector, effective_size, importance_checks
from .common.modes import Mode, curvature_at
from .sir import resample

# Laplace's method along a grid of the first parameter (Tierney and Kadane, 1986).
#
# The size of a stock is usually known from below but hardly from above, which no one normal curve can show. Given
# the size, the other parameters are close to normal.

DEPTH = 7  # how far the log density falls before the grid ends
MOST_NODES = 25  # on each side
CELLS = 4000


@dataclass(frozen=True)
class Node:
    point: Vector
    root: Points  # times its transpose, the covariance of the other parameters
    log_marginal: float


def _node(flat: FlatModel, point: Vector, covariance: Points) -> Node | None:
    """Return the mode with the first parameter held, from a neighbour's covariance, or None if there is none."""
    density = flat.logp_and_gradient
    lengths = np.array([0, 0.03, 0.1, 0.3, 0.6, 1])[:, None]
    for _ in range(3):
        for _ in range(12):
            trials = point + lengths * np.append(0, covariance @ density(point[None])[1][0, 1:])
            point = trials[np.argmax(np.nan_to_num(density(trials)[0], nan=-np.inf))]
        mode = curvature_at(density, point, free=slice(1, None))
        if mode.distance < 0.05:
            root = np.linalg.cholesky(mode.covariance)
            return Node(point, root, density(point[None])[0][0] + np.log(np.diag(root)).sum())
        covariance = mode.covariance
    return None


def _walk(flat: FlatModel, start: Node, step: Vector) -> Iterator[Node]:
    """Yield the nodes outwards, in longer strides where the density changes slowly and shorter ones where a mode is
    lost.
    """
    last, highest = start, start.log_marginal
    for _ in range(MOST_NODES):
        node = _node(flat, last.point + step, last.root @ last.root.T)
        if node is None:
            step = step / 3
            continue
        yield node
        highest = max(highest, node.log_marginal)
        if node.log_marginal < highest - DEPTH:
            return
        step = (node.point - last.point) * (1.4 if last.log_marginal - node.log_marginal < 1 else 0.9)
        last = node


def nested_draws(
    flat: FlatModel, mode: Mode, count: int, rng: np.random.Generator
) -> tuple[Points, Vector, bool]:
    """Return draws, their log density up to a constant, and whether the grid reached both tails."""
    centre = _node(flat, mode.point, mode.covariance[1:, 1:])
    step = 0.6 * mode.covariance[0] / np.sqrt(mode.covariance[0, 0])
    nodes = [*reversed([*_walk(flat, centre, -step)]), centre, *_walk(flat, centre, step)] if centre else []
    if len(nodes) < 3:
        raise RuntimeError(
            'The posterior has no clear peak for a Laplace approximation. Use method = "nuts".'
        )
    grid = np.array([node.point[0] for node in nodes])
    edges = np.linspace(grid[0], grid[-1], CELLS + 1)
    log_mass = PchipInterpolator(grid, [node.log_marginal for node in nodes])((edges[1:] + edges[:-1]) / 2)
    mass = np.exp(log_mass - log_mass.max())
    cell = rng.choice(CELLS, count, p=mass / mass.sum())
    first = rng.uniform(edges[cell], edges[cell + 1])
    points = CubicSpline(grid, [node.point for node in nodes])(first)
    normal = rng.standard_normal((count, len(step) - 1))
    log_density = log_mass[cell] - (normal**2).sum(axis=1) / 2
    nearest = np.abs(first[:, None] - grid).argmin(axis=1)
    for place, node in enumerate(nodes):
        points[nearest == place, 1:] += normal[nearest == place] @ node.root.T
        log_density[nearest == place] -= np.log(np.diag(node.root)).sum()
    return points, log_density, max(log_mass[[0, -1]]) < log_mass.max() - DEPTH / 2


# The approximation, and its check.

type Approximation = tuple[Points, float, Points | None]  # draws, the share discarded, and any exact draws

OVERDRAW = 4
NESTED_PROPOSALS = 20_000


def one_normal(flat: FlatModel, mode: Mode, count: int, rng: np.random.Generator) -> Approximation:
    """Draw from one normal approximation. The draws at which the model has no density are discarded."""
    points = rng.multivariate_normal(mode.point, mode.covariance, OVERDRAW * count, method="eigh")
    viable = np.isfinite(flat.logp_and_gradient(points)[0])
    if not viable.any():
        raise flat.no_viable_draw(len(points))
    resampled = resample(flat, SirSettings(proposals=100_000), rng)
    exact = None if any_failed(importance_checks(resampled.statistics, "auto")) else resampled.points
    return np.resize(points[viable], (count, points.shape[1])), 1 - float(viable.mean()), exact


def nested_normals(flat: FlatModel, mode: Mode, count: int, rng: np.random.Generator) -> Approximation:
    """Draw from normals on a grid. These are close enough to the posterior to be their own importance function."""
    points, log_density, is_whole = nested_draws(flat, mode, max(count, NESTED_PROPOSALS), rng)
    log_weights = np.nan_to_num(flat.logp_and_gradient(points)[0] - log_density, nan=-np.inf, neginf=-np.inf)
    weights = np.exp(log_weights - log_weights.max())
    viable = np.isfinite(log_weights)
    is_exact = is_whole and effective_size(weights) >= MIN_ESS and pareto_k(log_weights) <= MAX_PARETO_K
    exact = points[rng.choice(len(points), 4000, p=weights / weights.sum())] if is_exact else None
    return np.resize(points[viable], (count, points.shape[1])), 1 - float(viable.mean()), exact


WEIGHED = 250  # pairs
SHIFT = 1e-3  # in SDs


def mirrored_normals(
    flat: FlatModel, integrated: Collection[str], pairs: int, rng: np.random.Generator
) -> tuple[Points, float]:
    """Return draws of a model that is about standard normal, and the share that importance weights would leave.

    The draws are in mirrored pairs, so their mean is exactly the mode.
    """
    points = rng.standard_normal((pairs, len(flat.centre)))
    sizes = list(map(prod, flat.shapes.values()))
    is_kept = np.repeat([rv.name not in integrated for rv in flat.model.free_RVs], sizes)
    some = is_kept * np.concatenate([points[:WEIGHED], -points[:WEIGHED]])
    logp = flat.function([flat.logp])  # which is far quicker to compile without its gradient
    # The gradient at the centre is that of the determinant, which integrating the rest out would take away.
    shifts = SHIFT * (np.flatnonzero(is_kept)[:, None] == np.arange(len(is_kept)))
    gradient = (logp(shifts)[0] - logp(-shifts)[0]) / (2 * SHIFT)
    log_weights = logp(some)[0] - some[:, is_kept] @ gradient + (some**2).sum(axis=1) / 2
    log_weights = np.nan_to_num(log_weights, nan=-np.inf)
    share = effective_size(np.exp(log_weights - log_weights.max())) / len(some)
    return np.concatenate([points, -points]), share
