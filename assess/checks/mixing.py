"""R-hat and the effective sample size (Vehtari and others, 2021), from arrays by quantity, chain and draw.

Tests hold them equal to ArviZ's. Those take one quantity at a time, which slows a warm refit by 11 to 13%.
"""

import numpy as np
from scipy import fft
from scipy.special import ndtri

from assess.models.common.arrays import Tensor
from assess.models.common.draws import quantiles


def _normal_scores(draws: Tensor) -> Tensor:
    """Of each quantity's ranks, which tied draws share."""
    values = draws.reshape(len(draws), -1)
    count = values.shape[1]
    places = (np.argsort(values, axis=1) + count * np.arange(len(values))[:, None]).ravel()
    ordered, is_new = values.ravel()[places].reshape(values.shape), np.ones(values.shape, dtype=bool)
    np.not_equal(ordered[:, 1:], ordered[:, :-1], out=is_new[:, 1:])
    firsts = np.flatnonzero(is_new)
    ties = np.diff(firsts, append=values.size)
    by_half_ranks = np.tile(ndtri((np.arange(2, 2 * count + 2) / 2 - 3 / 8) / (count + 1 / 4)), len(values))
    scores = np.empty(values.size)
    scores[places] = np.repeat(by_half_ranks[2 * firsts + ties - 1], ties)
    return scores.reshape(draws.shape)


def _halves(draws: Tensor) -> Tensor:
    half = draws.shape[-1] // 2
    return np.concatenate([draws[..., :half], draws[..., -half:]], axis=1)


def _r_hat(halves: Tensor) -> Tensor:
    between, within = halves.mean(axis=2).var(axis=1, ddof=1), halves.var(axis=2, ddof=1).mean(axis=1)
    return np.sqrt(between / within + 1 - 1 / halves.shape[2])


def _autocorrelations(chains: Tensor) -> Tensor:
    """By quantity and lag. Any difference between the chains raises them all."""
    length, means = chains.shape[2], chains.mean(axis=2, keepdims=True)
    padded = fft.next_fast_len(2 * length, real=True)
    spectra = fft.rfft((chains - means).astype(np.float32), padded)
    power = (spectra.real**2 + spectra.imag**2).mean(axis=1, dtype=float)
    covariance = fft.irfft(power, padded)[:, :length] / length
    within = covariance[:, :1] * length / (length - 1)
    found = 1 - (within - covariance) / (covariance[:, :1] + means.var(axis=1, ddof=1))
    found[:, 0] = 1
    return found


def _effective_size(halves: Tensor) -> Tensor:
    """The autocorrelations are summed in pairs, for as long as the pairs stay positive (Geyer, 1992)."""
    count, rho, rows = halves[0].size, _autocorrelations(halves), np.arange(len(halves))
    last = max((halves.shape[2] - 3) // 2, 0)
    pairs = rho[:, : 2 * last + 2].reshape(len(halves), -1, 2).sum(axis=2)
    counts = np.logical_and.accumulate(pairs[:, :last] > 0, axis=1)
    stop = counts.sum(axis=1)
    next_even = np.where(pairs[rows, stop] >= 0, rho[rows, 2 * stop], np.maximum(rho[rows, 2 * stop], 0))
    time = 2 * (np.minimum.accumulate(pairs[:, :last], axis=1) * counts).sum(axis=1) + next_even - 1
    is_constant = np.ptp(halves, axis=(1, 2)) == 0
    return np.where(is_constant, count, count / np.maximum(time, 1 / np.log10(count)))


def mixing(draws: Tensor) -> Tensor:
    """For each quantity: the bulk ESS, the tail ESS and R-hat. All are NaN if any draw is."""
    with np.errstate(all="ignore"):
        low, high = quantiles(draws.reshape(len(draws), -1).T, [0.05, 0.95])[..., None, None]
        halves = _halves(draws)
        median = np.median(halves, axis=(1, 2), keepdims=True)
        bulk, spread = _normal_scores(halves), _normal_scores(np.abs(halves - median))
        tail = np.minimum(*(_effective_size((halves <= edge).astype(float)) for edge in (low, high)))
        found = np.column_stack([_effective_size(bulk), tail, np.maximum(_r_hat(bulk), _r_hat(spread))])
    return np.where(np.isnan(low[:, 0]), np.nan, found)
