"""How much of the answer comes from the priors?"""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.special import rel_entr, softmax

from assess.checks.mixing import mixing
from assess.checks.plausibility import LEAST_NARROWING
from assess.checks.priority import NARROWING
from assess.models.biomass.learnt_priors import priors_on_size
from assess.models.common.arrays import Tensor, Values
from assess.models.common.check import Check, Findings
from assess.models.common.draws import varies, yearly_intervals
from assess.models.common.population import PopulationModel
from assess.models.common.presentation import advised
from assess.models.common.priors import Prior, Priors, log_kernel, single_parameters
from assess.models.common.psis import FEWEST_DRAWS, smoothed
from assess.models.common.stock_data import recent_catches
from assess.models.common.wording import in_words, named
from assess.projection.advice import tac_influence
from assess.projection.forward import Projector

LEVELS = (np.arange(400) + 0.5) / 400
POWERS = (0.99, 1.01)
STATUS = ("B_over_BMSY", "F_over_FMSY", "MSY")
COLLAPSED = 0.01  # B/K
MOST_COLLAPSED = 0.9
FEWEST_SURVIVORS = 50


def _admitted(model: PopulationModel, prior: Values, survives: Tensor, rng: np.random.Generator) -> Tensor:
    """The positions of the prior draws that survive, resampled by any weighing priors. Empty if too few count."""
    places = np.flatnonzero(survives)
    if len(places) < FEWEST_SURVIVORS:
        return places[:0]
    if not model.weighing_priors:
        return places
    log_weights = sum(
        log_kernel(each.dist, *each.kernel_numbers, np.log(prior[name][places]))
        for name, each in model.weighing_priors.items()
    )
    weights = softmax(log_weights)
    return (
        rng.choice(places, len(places), p=weights)
        if 1 / (weights @ weights) >= FEWEST_SURVIVORS
        else places[:0]
    )


def prior_outlook(model: PopulationModel, prior: Values, rng: np.random.Generator) -> tuple[Findings, Values]:
    """The stock as the priors and the catches alone have it, and those of the `prior` draws that survive."""
    steady = model.steady_paths(prior)  # a collapse by process error is no fault of the catches
    survives, bears = (paths.min(axis=1) > COLLAPSED for paths in (prior["depletion"], steady))
    survives &= np.isfinite(prior["biomass"]).all(axis=1)  # a vague process error overflows
    remedy = (
        "Nearly every stock that the priors allow collapses under the catches, so the fit rests on the priors' far "
        "tails. Check the units, and widen the prior on the size of the stock."
    )
    check = Check.at_most("Prior draws that collapse", 1 - bears.mean(), MOST_COLLAPSED, remedy, "warn")
    # Without an index, the posterior is this prior.
    if not model.data.has_indices or not len(admitted := _admitted(model, prior, survives, rng)):
        return Findings(checks=(check,)), {}
    kept = {name: values[admitted] for name, values in prior.items()}
    table = yearly_intervals({name: kept[name] for name in ("depletion", "biomass")}, model.data.years)
    return Findings({"prior_predictive": table}, (check,)), kept


def prior_tests(model: PopulationModel, draws: Values, prior: Values, rng: np.random.Generator) -> Findings:
    """The outlook of the priors, and what the indices add to it."""
    found, surviving = prior_outlook(model, model.given_the_catches(prior, rng), rng)
    return found + prior_narrowing(model.priors, draws, surviving) if model.data.has_indices else found


def prior_narrowing(priors: Priors, draws: Values, surviving: Values) -> Findings:
    """On the log scale, from the prior draws that survive: ruling out collapse is no merit of the indices.

    The first prior is that of the stock's size, which the check is about.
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
    size = next(iter(priors))
    remedy = (
        f"The indices say little about the size of the stock, so the TAC rests on {priors_on_size(priors)}. "
        "Justify what you assume, or add evidence of the size."
    )
    checks = [
        Check.at_least(NARROWING, narrowing, LEAST_NARROWING, remedy, "warn")
        for narrowing in table.loc[table["parameter"] == size, "narrowing"]
    ]
    return Findings({"prior_narrowing": table} if rows else {}, tuple(checks))


def log_priors(priors: Priors, draws: Values) -> dict[str, Tensor]:
    """Each prior that has a shape to sharpen, up to a constant.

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


def _distances(values: Tensor, weights: Tensor) -> Tensor:
    """How far each row of weights moves the distribution of sorted values: the cumulative Jensen-Shannon distance."""
    plain, weighted = np.arange(1, len(values)) / len(values), np.cumsum(weights[:, :-1], axis=1)
    middle, widths = (plain + weighted) / 2, np.abs(np.diff(values))
    divergence = (rel_entr(plain, middle) + rel_entr(weighted, middle)) @ widths / np.log(2)
    return np.sqrt(np.maximum(divergence, 0) / (2 * middle @ widths))


def _sensitivity(weights: Tensor, values: Tensor) -> Tensor:
    """To each density, whose `weights` under the two POWERS are in consecutive rows."""
    if not varies(values):
        return np.zeros(len(weights) // 2)
    order = np.argsort(values)
    distances = np.maximum(*(_distances(values[way], weights[:, way]) for way in (order, order[::-1])))
    return (distances.reshape(-1, 2) / np.abs(np.log2(POWERS))).mean(axis=1)


def power_scaling(priors: Priors, draws: Values, log_likelihood: Tensor) -> Findings:
    """The power-scaling sensitivity of Kallioinen and others (2024), to each prior and to the likelihood."""
    if len(log_likelihood) < FEWEST_DRAWS or not (densities := log_priors(priors, draws)):
        return Findings()
    scaled = np.array([*densities.values(), log_likelihood])
    efficiencies = np.nan_to_num(mixing(scaled[:, None])[:, 1] / len(log_likelihood), nan=1)
    powered = (np.outer(np.subtract(POWERS, 1), each) for each in scaled)
    weights = np.exp(np.vstack([smoothed(*pair)[0] for pair in zip(powered, efficiencies, strict=True)]))
    found = {quantity: _sensitivity(weights, draws[quantity]) for quantity in STATUS}
    rows = [
        (name, quantity, values[place], values[-1])
        for place, name in enumerate(densities)
        for quantity, values in found.items()
    ]
    table = pd.DataFrame(rows, columns=["prior", "quantity", "to_prior", "to_data"])
    return Findings({"prior_sensitivity": table})


# How far would the status and the TAC move, if one prior counted for twice as much?

SENSITIVITY = "Prior sensitivity"
MATTERS = 0.15  # a change in the probability of the status, or in the TAC as a share


def effect_table(
    densities: Mapping[str, Tensor], draws: Values, threshold: float, on_tac: Tensor
) -> pd.DataFrame:
    """To first order, each effect is log 2 times a covariance with the log prior. `on_tac` is by draw."""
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
    """Those that matter, in words."""
    sizes = {
        "p_overfished": "the probability of being overfished by about {:.0f} percentage points",
        "p_overfishing": "the probability of overfishing by about {:.0f} percentage points",
        "tac": "the TAC by about {:.0f}%" + " of the recent catch" * is_cut,
    }
    return [
        f"{'raise' if row[key] > 0 else 'lower'} {text.format(100 * abs(row[key]))}"
        for key, text in sizes.items()
        if abs(row[key]) > MATTERS
    ]


def _check(table: pd.DataFrame, is_cut: bool) -> Check:
    size = table[["p_overfished", "p_overfishing", "tac"]].abs().max(axis=1).sort_values(ascending=False)
    row, others = table.loc[size.index[0]], table.loc[size.index[1:][size.iloc[1:] > MATTERS], "prior"]
    remedy = (
        f"The answer is sensitive to the prior on {row['prior']}: giving it twice the weight would "
        f"{in_words(_effects(row, is_cut))}. Justify this prior"
        f"{f' and that on {named(others, form="{}")}' * bool(len(others))}, and show runs with other values."
    )
    return Check.at_most(SENSITIVITY, size.iloc[0], MATTERS, remedy, "warn")


def prior_effects(priors: Priors, project: Projector, tables: Mapping[str, pd.DataFrame]) -> Findings:
    """The TAC's change is a share of itself or of the recent catch, so that a tiny TAC raises no alarm."""
    if tables["index_fits"].empty:  # the priors then decide all, however little a sharper one would change
        return Findings()
    if len(project.draws["K"]) < FEWEST_DRAWS or not (densities := log_priors(priors, project.draws)):
        return Findings()
    advice, recent = advised(tables["advice"]), recent_catches(tables["fleet_catches"]).mean()
    tac, horizon, rule = advice["largest_tac"], advice["horizon"], advice["rule"]
    on_tac = tac_influence(project, tac, horizon, rule) / max(tac, recent) if tac > 0 else np.nan
    table = effect_table(densities, project.draws, project.overfished_threshold, on_tac)
    return Findings({"prior_effects": table}, (_check(table, bool(tac < recent)),))
