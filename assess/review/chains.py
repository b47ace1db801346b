"""The older convergence tests, as tables for each chain. R-hat and ESS, not these, decide whether a run fails."""

from collections.abc import Mapping
from itertools import combinations

import numpy as np
import pandas as pd
from scipy.special import ndtri

from assess.checks import classical
from assess.models.common.arrays import Tensor
from assess.models.common.check import Check, Findings
from assess.models.common.draws import varies

LAGS = np.array([1, 5, 10, 50])
# The usual one needs 3,746 draws in a chain. The last needs 417, so even a fit that stops at its first look has it.
ACCURACIES = (0.005, 0.01, 0.0125, 0.015)
FEWEST_DRAWS = 100
REMEDY = "Raise sampler.tune and sampler.draws, and see that the advice stays the same."


def _tests(chain: Tensor) -> dict[str, float]:
    accuracy = next((a for a in ACCURACIES if classical.independent_draws_needed(a) <= len(chain)), np.nan)
    lengths = dict.fromkeys(("rl_burn_in", "rl_draws", "rl_dependence"), np.nan)
    with np.errstate(all="ignore"):
        variance, *covariances = classical.autocovariance(chain, [0, *LAGS])
        return {
            **{f"autocorrelation_{lag}": c / variance for lag, c in zip(LAGS, covariances, strict=True)},
            "geweke_z": classical.geweke(chain),
            **classical.heidelberger_welch(chain),
            "rl_accuracy": accuracy,
            **(classical.raftery_lewis(chain, accuracy) if accuracy > 0 else lengths),
        }


def _checks(table: pd.DataFrame) -> tuple[Check, ...]:
    """Among dozens of tests some fail by chance, so the limits allow for their number."""
    limit = round(float(ndtri(1 - 0.001 / len(table))), 1)
    worst, unsettled = table["geweke_z"].abs().max(skipna=False), table["hw_start"].isna().mean()
    checks = (
        Check.at_most(
            "Geweke", worst, limit, f"A chain's early draws differ from its late ones. {REMEDY}", "warn"
        ),
        Check.at_most(
            "Heidelberger-Welch", unsettled, 0.25, f"The chains are not stationary. {REMEDY}", "warn"
        ),
    )
    if table["rl_accuracy"].isna().all():
        return checks
    remedy = f"The chains mix slowly in the lower tails. {REMEDY}"
    dependence = table.groupby("quantity")["rl_dependence"].median().max()
    return (*checks, Check.at_most("Raftery-Lewis", dependence, 5, remedy, "warn"))


def chain_tests(quantities: Mapping[str, Tensor]) -> Findings:
    """Each quantity's draws are laid out by chain and draw."""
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
