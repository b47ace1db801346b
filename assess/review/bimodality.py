"""Does the posterior hold two different stocks, so that its median describes neither?"""

import numpy as np
import pandas as pd

from assess.models.common.arrays import Tensor, Values, draw_count
from assess.models.common.check import Check, Findings
from assess.models.common.draws import varies
from assess.models.common.priors import Prior, Priors
from assess.models.common.wording import name_parts, roughly

QUANTITIES = ("K", "MSY", "B_over_BMSY", "F_over_FMSY")
LEAST_SHARE = 0.05
DIP = 0.5  # the valley, as a share of the lower mode
BINS, WINDOW = 60, 5
FEWEST_DRAWS = 400


def valley(values: Tensor, ess: float) -> tuple[float, float] | None:
    """Return the depth and the place of the deepest dip between two modes, if chance cannot explain it."""
    counts, edges = np.histogram(values, BINS, tuple(np.quantile(values, [0.002, 0.998])))
    near = np.convolve(counts, np.ones(WINDOW), "same") * ess / len(values)  # independent draws by bin
    mode = np.minimum(np.maximum.accumulate(near), np.maximum.accumulate(near[::-1])[::-1])
    below = np.cumsum(counts) / len(values)
    is_real = (near < DIP * mode) & (mode - near > 4 * np.sqrt(mode + near))
    if not len(dips := np.flatnonzero(is_real & (np.minimum(below, 1 - below) >= LEAST_SHARE))):
        return None
    deepest = dips[np.argmin(near[dips] / mode[dips])]
    return near[deepest] / mode[deepest], edges[deepest : deepest + 2].mean()


def _split(draws: Values, ess: float) -> Tensor | None:
    """Return which draws belong to the more probable mode."""
    present = [draws[name] for name in QUANTITIES if name in draws]
    logs = [np.log(values) for values in present if varies(values) and values.min() > 0]
    found = [(*dip, values) for values in logs if (dip := valley(values, ess))]
    if not found:
        return None
    _, place, values = min(found, key=lambda each: each[0])
    return values > place if np.mean(values > place) > 0.5 else values <= place


def _decider(priors: Priors, draws: Values, is_main: Tensor) -> str:
    """Return the prior whose parameter differs most between the modes, in SDs. A q only mirrors the stock's size."""
    gaps = []
    for name in (
        name for name, prior in priors.items() if isinstance(prior, Prior) and name_parts(name)[0] != "q"
    ):
        for values in draws[name].reshape(len(is_main), -1).T:
            main, other = np.log(values[is_main]), np.log(values[~is_main])
            gap = abs(main.mean() - other.mean()) / np.hypot(main.std(), other.std())
            gaps.append((gap, name, np.exp(np.median(main)), np.exp(np.median(other))))
    _, name, first, second = max(gaps, default=(0, "K", np.nan, np.nan))
    return f"They differ most in {name} ({roughly(first)} and {roughly(second)}), so a narrower prior on it"


def bimodality(priors: Priors, draws: Values, ess: float, is_weighed: bool) -> Findings:
    """Return the table and the check of a posterior with two modes.

    Chains that did not converge can show the modes, but not their shares.
    """
    count = draw_count(draws)
    is_main = _split(draws, min(max(ess, FEWEST_DRAWS), count)) if count >= FEWEST_DRAWS else None
    if is_main is None:
        return Findings(checks=(Check("Two stories", 0, LEAST_SHARE, "pass", ""),))
    table = pd.DataFrame(
        {"story": number, "share": own.mean() if is_weighed else np.nan}
        | {name: np.median(draws[name][own]) if name in draws else np.nan for name in QUANTITIES}
        for number, own in enumerate((is_main, ~is_main), 1)
    )
    size = "K" if "K" in draws else "MSY"
    first, second = (
        f"{f' ({row.share:.0%} of the posterior)' if is_weighed else ''}, {size} is {roughly(getattr(row, size))}, "
        f"B/Bmsy is {roughly(row.B_over_BMSY)} and F/Fmsy is {roughly(row.F_over_FMSY)}"
        for row in table.itertuples()
    )
    finding = (
        f"The posterior has two peaks{'' if is_weighed else ', whose shares the sampler could not settle'}. In "
        f"one{first}. In the other{second}. {_decider(priors, draws, is_main)} would decide between them."
    )
    return Findings(
        {"stories": table}, (Check("Two stories", np.mean(~is_main), LEAST_SHARE, "warn", finding),)
    )
