"""How much of the answer comes from the priors?"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from assess.checks.plausibility import LEAST_NARROWING
from assess.checks.priority import NARROWING
from assess.models.biomass.learnt_priors import priors_on_size
from assess.models.common.arrays import Tensor, Values, draw_count
from assess.models.common.check import Check, Findings
from assess.models.common.draws import varies
from assess.models.common.presentation import advised, has_fits
from assess.models.common.priors import Prior, Priors, log_kernel, single_parameters
from assess.models.common.psis import FEWEST_DRAWS, smoothed
from assess.models.common.stock_data import recent_catches
from assess.models.common.wording import in_words, named
from assess.projection.advice import tac_influence
from assess.projection.forward import Projector

LEVELS = (np.arange(400) + 0.5) / 400
POWERS = (0.99, 1.01)
STATUS = ("B_over_BMSY", "F_over_FMSY", "MSY")


def prior_narrowing(priors: Priors, draws: Values, surviving: Values, size: str | None) -> Findings:
    """Measure how far the data narrow each prior, on the log scale, from the prior draws that survive: ruling out
    collapse is no merit of the indices.

    The check is about the parameter that sets the stock's `size`.
    """
    rows = []
    for name, prior in single_parameters(priors, draws).items():
        is_drawn = name in surviving
        before = np.log(surviving[name] if is_drawn else prior.quantile(LEVELS))
        after = np.log(draws[name])
        shift = (after.mean() - before.mean()) / before.std()
        rows.append((name, before.std(), after.std(), 1 - after.var() / before.var(), shift))
    table = pd.DataFrame(
        rows, columns=["parameter", "prior_log_sd", "posterior_log_sd", "narrowing", "shift"]
    )
    finding = (
        f"The indices say little about the size of the stock, so the TAC rests on {priors_on_size(priors)}."
    )
    remedy = "Justify what you assume, or add evidence of the size."
    checks = [
        Check.at_least(NARROWING, narrowing, LEAST_NARROWING, finding, remedy, "warn")
        for narrowing in table.loc[table["parameter"] == size, "narrowing"]
    ]
    return Findings({"prior_narrowing": table} if rows else {}, tuple(checks))


def log_priors(priors: Priors, draws: Values) -> dict[str, Tensor]:
    """Return the log density of each prior that has a shape to sharpen, up to a constant.

    Those of scales are densities of the log: one that is flat in the log has no shape, and a wide uniform one has.
    """
    found = {}
    for name, prior in priors.items():
        if isinstance(prior, Prior):
            values = draws.get(f"shared_{name}", draws[name])
            y = np.log(values).reshape(len(values), -1)
            is_natural = prior.dist in ("normal", "beta") or (
                prior.is_flat and prior.upper < 10 * prior.lower
            )
            density = log_kernel(prior.dist, *prior.kernel_numbers, y) - y * is_natural
            found[name] = density.sum(axis=1)
    return {name: density for name, density in found.items() if np.ptp(density) > 1e-9}


def power_scaling(priors: Priors, draws: Values, log_likelihood: Tensor) -> Findings:
    """Return the power-scaling sensitivity of Kallioinen and others (2024), to each prior and to the likelihood."""
    from arviz_stats.base import array_stats  # slow to import

    if len(log_likelihood) < FEWEST_DRAWS or not (densities := log_priors(priors, draws)):
        return Findings()

    def sensitivities(log_density: Tensor) -> dict[str, float]:
        efficiency = array_stats.ess(log_density[None], method="tail", prob=0.05, relative=True)
        log_weights = np.outer(np.subtract(POWERS, 1), log_density)
        lower, upper = np.exp(smoothed(log_weights, np.nan_to_num(efficiency, nan=1))[0])[:, None]
        return {
            name: float(array_stats.power_scale_sense(draws[name][None], lower, upper, *POWERS))
            if varies(draws[name])
            else 0.0
            for name in STATUS
        }

    to_data = sensitivities(log_likelihood)
    rows = [
        (name, quantity, value, to_data[quantity])
        for name, density in densities.items()
        for quantity, value in sensitivities(density).items()
    ]
    table = pd.DataFrame(rows, columns=["prior", "quantity", "to_prior", "to_data"])
    return Findings({"prior_sensitivity": table})


# How far would the status and the TAC move, if one prior counted for twice as much?

SENSITIVITY = "Prior sensitivity"
MATTERS = 0.15  # a change in the probability of the status, or in the TAC as a share


def effect_table(
    densities: Mapping[str, Tensor], draws: Values, threshold: float, on_tac: Tensor
) -> pd.DataFrame:
    """Return the effect of doubling each prior's weight.

    To first order, each effect is log 2 times a covariance with the log prior. `on_tac` is by draw.
    """
    outcomes = {
        **{name: np.log(np.maximum(draws[name], 1e-300)) for name in STATUS},
        "p_overfished": draws["B_over_BMSY"] < threshold,
        "p_overfishing": draws["F_over_FMSY"] > 1,
        "tac": on_tac,
    }
    table = pd.DataFrame(
        {"prior": name} | {key: np.log(2) * np.mean((d - d.mean()) * x) for key, x in outcomes.items()}
        for name, d in densities.items()
    )
    table[list(STATUS)] = np.expm1(table[list(STATUS)])
    return table


def _effects(row: pd.Series, is_cut: bool) -> list[str]:
    """Return in words the effects that matter."""
    sizes = {
        "p_overfished": "the probability of being overfished by about {:.0f} percentage points",
        "p_overfishing": "the probability of overfishing by about {:.0f} percentage points",
        "tac": "the TAC by about {:.0f}%" + (" of the recent catch" if is_cut else ""),
    }
    return [
        f"{'raise' if row[key] > 0 else 'lower'} {text.format(100 * abs(row[key]))}"
        for key, text in sizes.items()
        if abs(row[key]) > MATTERS
    ]


def _check(table: pd.DataFrame, is_cut: bool) -> Check:
    size = table[["p_overfished", "p_overfishing", "tac"]].abs().max(axis=1).sort_values(ascending=False)
    row, others = table.loc[size.index[0]], table.loc[size.index[1:][size.iloc[1:] > MATTERS], "prior"]
    finding = (
        f"The answer is sensitive to the prior on {row['prior']}: giving it twice the weight would "
        f"{in_words(_effects(row, is_cut))}."
    )
    remedy = (
        f"Justify this prior{f' and that on {named(others, form="{}")}' if len(others) else ''}, and show runs with "
        "other values."
    )
    return Check.at_most(SENSITIVITY, size.iloc[0], MATTERS, finding, remedy, "warn")


def prior_effects(priors: Priors, project: Projector, tables: Mapping[str, pd.DataFrame]) -> Findings:
    """Return the table and the check of the priors' effects.

    The TAC's change is a share of itself or of the recent catch, so that a tiny TAC raises no alarm.
    """
    if not has_fits(tables):  # the priors then decide all, however little a sharper one would change
        return Findings()
    if draw_count(project.draws) < FEWEST_DRAWS or not (densities := log_priors(priors, project.draws)):
        return Findings()
    advice = advised(tables["advice"])
    recent = recent_catches(tables["fleet_catches"]).mean()
    tac, horizon, rule = advice["largest_tac"], advice["horizon"], advice["rule"]
    on_tac = tac_influence(project, tac, horizon, rule) / max(tac, recent) if tac > 0 else np.nan
    table = effect_table(densities, project.draws, project.overfished_threshold, on_tac)
    return Findings({"prior_effects": table}, (_check(table, bool(tac < recent)),))
