"""The convergence tests of the WinBUGS era, for each chain. R-hat and ESS, not these, decide whether a run counts."""

from collections.abc import Mapping
from itertools import combinations, count

import numpy as np
import pandas as pd
from scipy.linalg import solve_triangular, toeplitz
from scipy.special import kv, ndtri, xlogy

from assess.models.common.arrays import Tensor
from assess.models.common.check import Check, Findings
from assess.models.common.draws import varies

# The tests, for one chain in its own order. They agree with R's coda.

# Of the Cramér-von Mises distribution: (2k choose k) / 4^k.
SERIES_WEIGHTS = np.array([1, 1 / 2, 3 / 8, 5 / 16])


def autocovariance(chain: Tensor, lags: Tensor) -> Tensor:
    centred = chain - chain.mean()
    padded = np.concatenate([centred, np.zeros(max(lags))])
    return np.correlate(padded, centred)[np.asarray(lags)] / len(chain)


def spectrum_at_zero(chain: Tensor) -> float:
    """Return n times the variance of the mean, from the Yule-Walker autoregression whose order has the best AIC."""
    n = len(chain)
    if np.ptp(chain) == 0:
        return 0.0
    orders = np.arange(min(n - 1, int(10 * np.log10(n))) + 1)
    root = np.linalg.cholesky(toeplitz(autocovariance(chain, orders)))
    # Row p of the inverse root is the filter of order p over its error's SD, so its sum is all that is needed.
    order = np.argmin(2 * n * np.log(np.diag(root)) + 2 * orders)
    gain = solve_triangular(root, np.ones(len(orders)), lower=True)[order]
    return float(n / (n - order - 1) / gain**2)


def geweke(chain: Tensor) -> float:
    """Return the difference between the means of the first tenth and the last half, in standard errors."""
    span = len(chain) - 1
    early, late = chain[: int(np.ceil(1 + 0.1 * span))], chain[span // 2 :]
    variance = sum(spectrum_at_zero(part) / len(part) for part in (early, late))
    return float((early.mean() - late.mean()) / np.sqrt(variance))


def _cramer_von_mises_p(statistic: float) -> float:
    """Return a p-value from four terms of Anderson and Darling's (1952) series, which turn back for large values: those
    get zero.
    """
    odd = 4 * np.arange(4) + 1
    u = odd**2 / (16 * statistic)
    below = np.sum(SERIES_WEIGHTS * np.sqrt(odd / statistic) * np.exp(-u) * kv(0.25, u)) / np.pi
    return float(max(1 - below, 0)) if statistic < 3 else 0.0


def heidelberger_welch(chain: Tensor) -> dict[str, float]:
    """Discard a tenth at a time, up to half, until the rest is stationary. `hw_start` is NaN if it never is."""
    n = len(chain)
    spectrum = spectrum_at_zero(chain[(n - 1) // 2 :])
    for start in np.ceil(np.arange(0, n / 2 - 1 + 1e-9, n / 10) - 1e-9).astype(int):
        rest = chain[start:]
        p_value = _cramer_von_mises_p(np.sum(np.cumsum(rest - rest.mean()) ** 2) / len(rest) ** 2 / spectrum)
        if p_value > 0.05:
            half_width = 1.96 * np.sqrt(spectrum_at_zero(rest) / len(rest))
            return {
                "hw_start": start + 1,
                "hw_p_value": p_value,
                "hw_half_width": half_width / abs(rest.mean()),
            }
    return {"hw_start": np.nan, "hw_p_value": p_value, "hw_half_width": np.nan}


def _transitions(states: Tensor, length: int) -> Tensor:
    """Return how often each sequence of `length` states occurs."""
    windows = np.lib.stride_tricks.sliding_window_view(states, length)
    return np.bincount(windows @ 2 ** np.arange(length)[::-1], minlength=2**length).reshape([2] * length)


def _is_first_order(states: Tensor) -> bool:
    """Return whether BIC prefers a first-order Markov chain to one of the second order."""
    seen = _transitions(states, 3)
    expected = (
        seen.sum(2, keepdims=True) * seen.sum(0, keepdims=True) / np.maximum(seen.sum((0, 2))[:, None], 1)
    )
    return 2 * np.sum(xlogy(seen, seen) - xlogy(seen, expected)) < 2 * np.log(len(states) - 2)


def independent_draws_needed(accuracy: float, level: float = 0.025) -> int:
    return int(np.ceil(level * (1 - level) * (ndtri(0.975) / accuracy) ** 2))


def raftery_lewis(chain: Tensor, accuracy: float, level: float = 0.025) -> dict[str, float]:
    """Return the burn-in and length that would pin the probability below a quantile to within `accuracy`, 95 times in
    100.
    """
    below = (chain <= np.quantile(chain, level)).astype(int)
    thin = next(k for k in count(1) if len(below[::k]) < 8 or _is_first_order(below[::k]))
    seen = _transitions(below[::thin], 2)
    enter, leave = seen[0, 1] / seen[0].sum(), seen[1, 0] / seen[1].sum()
    mixing = enter + leave
    burn_in = thin * np.ceil(np.log(0.001 * mixing / max(enter, leave)) / np.log(abs(1 - mixing)))
    total = burn_in + thin * np.ceil(
        (2 - mixing) * enter * leave / mixing**3 * (ndtri(0.975) / accuracy) ** 2
    )
    dependence = total / independent_draws_needed(accuracy, level)
    return {"rl_burn_in": burn_in, "rl_draws": total, "rl_dependence": dependence}


# Their tables and checks, for a fit's chains.

LAGS = np.array([1, 5, 10, 50])
# The usual one needs 3,746 draws in a chain. The last needs 417, so even a fit that stops at its first look has it.
ACCURACIES = (0.005, 0.01, 0.0125, 0.015)
FEWEST_DRAWS = 100
REMEDY = "Raise sampler.tune and sampler.draws, and see that the advice stays the same."


def _tests(chain: Tensor) -> dict[str, float]:
    accuracy = next((a for a in ACCURACIES if independent_draws_needed(a) <= len(chain)), np.nan)
    lengths = dict.fromkeys(("rl_burn_in", "rl_draws", "rl_dependence"), np.nan)
    with np.errstate(all="ignore"):
        variance, *covariances = autocovariance(chain, [0, *LAGS])
        return {
            **{f"autocorrelation_{lag}": c / variance for lag, c in zip(LAGS, covariances, strict=True)},
            "geweke_z": geweke(chain),
            **heidelberger_welch(chain),
            "rl_accuracy": accuracy,
            **(raftery_lewis(chain, accuracy) if accuracy > 0 else lengths),
        }


def _checks(table: pd.DataFrame) -> tuple[Check, ...]:
    """Return the checks of the older tests.

    Among dozens of tests some fail by chance, so the limits allow for their number.
    """
    limit = round(float(ndtri(1 - 0.001 / len(table))), 1)
    worst = table["geweke_z"].abs().max(skipna=False)
    unsettled = table["hw_start"].isna().mean()
    checks = (
        Check.at_most(
            "Geweke", worst, limit, "A chain's early draws differ from its late ones.", REMEDY, "warn"
        ),
        Check.at_most(
            "Heidelberger-Welch", unsettled, 0.25, "The chains are not stationary.", REMEDY, "warn"
        ),
    )
    if table["rl_accuracy"].isna().all():
        return checks
    finding = "The chains mix slowly in the lower tails."
    dependence = table.groupby("quantity")["rl_dependence"].median().max()
    return (*checks, Check.at_most("Raftery-Lewis", dependence, 5, finding, REMEDY, "warn"))


def chain_tests(quantities: Mapping[str, Tensor]) -> Findings:
    """Return the older tests of convergence. Each quantity's draws are laid out by chain and draw."""
    varying = {
        name: draws for name, draws in quantities.items() if varies(draws) and draws.shape[1] >= FEWEST_DRAWS
    }
    if not varying:
        return Findings()
    table = pd.DataFrame(
        {"quantity": name, "chain": number, **_tests(chain)}
        for name, draws in varying.items()
        for number, chain in enumerate(draws)
    )
    pairs = [
        (a, b, np.corrcoef(varying[a].ravel(), varying[b].ravel())[0, 1]) for a, b in combinations(varying, 2)
    ]
    cross = pd.DataFrame(pairs, columns=["quantity", "other", "correlation"])
    return Findings({"chain_tests": table, "cross_correlations": cross}, _checks(table))
