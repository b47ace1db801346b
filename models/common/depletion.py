"""What follows for a model that has an unfished size K: its production curve, and the checks on its depletion."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.special import softmax

from .arrays import Tensor, Values, draw_count, some_draws
from .check import Check, Findings
from .draws import intervals, thinned, yearly_intervals
from .interface import Fitted, Settings
from .population import PopulationModel, ProjectionState
from .priors import Prior, log_kernel
from .wording import year_list

START, COLLAPSE = "Initial depletion against catch", "Prior draws that collapse"
DRAWS = 1000
GROWTH_YEARS = 10  # that a fishery is taken to need, to reach its first recorded catches
MUCH_LESS = 0.75
MOST_CONTRADICTED = 0.75
COLLAPSED = 0.01  # B/K
MOST_COLLAPSED = 0.9
FEWEST_SURVIVORS = 50


class DepletionModel[OptionsT: Settings](PopulationModel[OptionsT]):
    """A model whose PyMC model also names `K`, and `depletion` by year."""

    @property
    def weighing_priors(self) -> Mapping[str, Prior]:
        """The priors that multiply the others, and so are missing from a draw of the prior."""
        return {}

    def unfished(self, draws: Values, noise: Tensor) -> ProjectionState:
        """Return the stock before any catch."""
        raise NotImplementedError

    def equilibrium_yield(self, draws: Values, depletion: Tensor) -> Tensor:
        """Return by draw the yearly catch that holds the stock at each B/K. NaN is where no F could."""
        raise NotImplementedError

    def steady_paths(self, draws: Values) -> Tensor:
        """Return B/K by draw and year, without process error."""
        return draws["depletion"]

    def findings(self, fit: Fitted) -> Findings:
        draws = some_draws(fit.draws, thinned(draw_count(fit.draws), DRAWS))
        depletion = np.linspace(0.02, 1, 50)
        curve = pd.DataFrame({"depletion": depletion, **intervals(self.equilibrium_yield(draws, depletion))})
        return Findings(
            {"production_curve": curve}, [start_check(self, draws, np.random.default_rng([fit.seed, 4]))]
        )

    def prior_predictive(self, prior: Values, rng: np.random.Generator) -> tuple[Findings, Values]:
        """Return what the priors and the catches alone imply, and those of the `prior` draws that they allow."""
        bears_the_catches = (
            self.steady_paths(prior).min(axis=1) > COLLAPSED
        )  # process error is not their fault
        finding = (
            "Nearly every stock that the priors allow collapses under the catches, so the fit rests on the "
            "priors' far tails."
        )
        remedy = "Check the units, and widen the prior on the size of the stock."
        check = Check.at_most(COLLAPSE, 1 - bears_the_catches.mean(), MOST_COLLAPSED, finding, remedy, "warn")
        # Without an observation, the posterior is this prior.
        if not self.data.is_observed or not len(allowed := _allowed(prior, self.weighing_priors, rng)):
            return Findings(checks=[check]), {}
        kept = some_draws(prior, allowed)
        table = yearly_intervals({name: kept[name] for name in ("depletion", "biomass")}, self.data.years)
        return Findings({"prior_predictive": table}, [check]), kept


def _allowed(prior: Values, weighing: Mapping[str, Prior], rng: np.random.Generator) -> Tensor:
    """Return the positions of the draws that survive, resampled by any weighing priors. Empty if too few count."""
    is_finite = np.isfinite(prior["biomass"]).all(axis=1)  # a vague process error overflows
    places = np.flatnonzero((prior["depletion"].min(axis=1) > COLLAPSED) & is_finite)
    if len(places) < FEWEST_SURVIVORS:
        return places[:0]
    if not weighing:
        return places
    densities = (
        log_kernel(p.dist, *p.kernel_numbers, np.log(prior[name][places])) for name, p in weighing.items()
    )
    weights = softmax(sum(densities))
    if not 1 / (weights @ weights) >= FEWEST_SURVIVORS:
        return places[:0]
    return rng.choice(places, len(places), p=weights)


def _about_the_start(model: DepletionModel, left: float, fitted: float) -> tuple[str, str]:
    """Return the finding and the remedy."""
    data = model.data
    first = int(data.years[0])
    remainder = f"B/K at about {left:.2f}" if left >= 0.005 else "almost nothing"
    against = f"would leave {remainder} in {first}, but the fit starts at a B/K of {fitted:.2f}"
    has_prior = "initial_depletion" in model.priors
    other_cure = ", or give [priors] initial_depletion a range that allows for them" if has_prior else ""
    if not data.earlier_catch.any():
        finding = (
            f"The first catches are large, so fishing probably began earlier. Catches that had grown to that "
            f"level over {GROWTH_YEARS} years {against}."
        )
        return finding, f"Unless the fishery began in {first}, add the earlier catches{other_cure}."
    guess = ", from a default prior that is only a guess" if left >= MUCH_LESS * fitted else ""
    finding = (
        f"The catches of {year_list(range(first - len(data.earlier_catch), first))} were left out. From an "
        f"unfished stock they {against}{guess}."
    )
    return finding, f"Remove first_year, so that they inform the initial depletion{other_cure}."


def start_check(model: DepletionModel, draws: Values, rng: np.random.Generator) -> Check:
    """Fish each draw down from K to the first year: by the catches left out, or else by a fishery that grew evenly.

    Where a default guesses the initial depletion, it is enough that heavy catches were left out.
    """
    data = model.data
    is_cropped = bool(data.earlier_catch.any())
    catches = (
        data.earlier_catch if is_cropped else data.opening_catch * np.arange(GROWTH_YEARS) / GROWTH_YEARS
    )
    stock = model.unfished(draws, rng.standard_normal((len(catches) + 1, draw_count(draws))))
    for catch in catches:
        _, stock = stock.under_tac(catch)
    left = stock.biomass / draws["K"]
    fitted = draws["depletion"][:, 0]
    finding, remedy = _about_the_start(model, np.median(left), np.median(fitted))
    check = Check.at_most(
        START, np.mean(left < MUCH_LESS * fitted), MOST_CONTRADICTED, finding, remedy, "warn"
    )
    if check.status == "pass" and is_cropped and "initial_depletion" not in model.stated.priors:
        return Check.at_most(START, np.mean(left < MUCH_LESS), 0.5, finding, remedy, "warn")
    return check
