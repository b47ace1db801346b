"""What the models of one total biomass share: the size of the stock, its future, and the checks on both."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ..common.arrays import Tensor, Values, numbers, pm
from ..common.check import Check, Findings
from ..common.depletion import DepletionModel
from ..common.draws import autocorrelated
from ..common.interface import Fitted, Parameter, Refusals, Sampling, refuse, with_default_priors, with_unset
from ..common.learnt import BMSY_OVER_K
from ..common.observations.base import Predicted
from ..common.observations.catchability import OF_SERIES
from ..common.observations.indices import INDEX
from ..common.population import ProjectionState, ReferencePoints, Year, index_likelihood
from ..common.priors import Prior, Priors, StatusPrior, describe, log_sd_of, lognormal, quantile
from ..common.stock_data import StockData
from .catchability import CONDITIONAL_PRIORS, ChangingQ
from .dynamics import BiomassState, Dynamics, in_year, simulate
from .index_design import IndexDesign, between
from .learnt_priors import (
    MEAN_FISHING,
    OF_THE_WHOLE,
    by_opening,
    for_group,
    learnt_priors,
    mean_fishing,
    usual_years,
)
from .options import BiomassOptions
from .productivity import ChangingR, ProductivityOptions
from .status_priors import (
    add_bounds,
    add_density,
    add_status_priors,
    status_prior_error,
    weighing_prior_error,
)

# The median and log SD of the initial depletion, for a record that opens with light catches or with heavy ones.
ALMOST_UNFISHED, FISHED = (0.9, float(log_sd_of(0.25))), (0.5, 0.5)
LEVELS = [0.001, 0.05, 0.5, 0.95, 0.999]  # the quantiles that span a prior
FAR_ABOVE_K = 1.3  # where JABBA's penalty begins
INTERNAL = (
    *OF_SERIES,
    "catch_error",
    "path",
    "error_ahead",
    "relative_q",
    "q_steps",
    "relative_r",
    "r_steps",
)
NO_FISHING_PRIOR = (
    f"The default prior on {MEAN_FISHING} is not used, since your priors speak of the stock's size or status. "
    "Unless they pin it down, the status will lean towards good news. Give that prior to keep it."
)


class BiomassModel[OptionsT: BiomassOptions](DepletionModel[OptionsT]):
    """A subclass gives its `dynamics`. Fitting, simulation and projection all take that one step."""

    refusals = Refusals(
        priors={
            "C0": "is for the years before the first catch. Set [data] first_year to such a year",
            "depletion_in_year": "needs its year. Set [options] depletion_year",
            **CONDITIONAL_PRIORS,
        }
    )

    @property
    def sampling(self) -> Sampling:
        return replace(super().sampling, size="K", internal=INTERNAL)

    @property
    def reference_points(self) -> ReferencePoints:
        return ReferencePoints()

    @cached_property
    def index(self) -> Any:
        """The likelihood of its indices."""
        return index_likelihood(self)

    @property
    def dynamics(self) -> Dynamics:
        raise NotImplementedError

    @property
    def yearly_series(self) -> Collection[str]:
        """The series that stand for a whole year, and not for a time within it."""
        return self.data.indices.effort

    @property
    def walking_series(self) -> Collection[str]:
        return ()

    @cached_property
    def design(self) -> IndexDesign:
        return IndexDesign(self.data, self.options, self.yearly_series)

    @cached_property
    def changing_q(self) -> ChangingQ:
        return ChangingQ(self.data.indices, self.options, self.index.shared_q, self.walking_series)

    @property
    def changing_r(self) -> ChangingR:
        return ChangingR(self.data.years, ProductivityOptions())

    @property
    def status_priors(self) -> dict[str, StatusPrior]:
        found = {name: prior for name, prior in self.priors.items() if isinstance(prior, StatusPrior)}
        prior, year = self.priors.get("depletion_in_year"), self.options.depletion_year
        if year is None or not isinstance(prior, Prior):
            return found
        own = StatusPrior(prior.dist, prior.params, prior.lower, prior.upper, "depletion", year)
        return {"depletion_in_year": own, **found}

    @property
    def depletion_bounds(self) -> Sequence[float] | None:
        return self.options.depletion_bounds

    @property
    def weighing_priors(self) -> dict[str, Prior]:
        return {name: self.priors[name] for name in OF_THE_WHOLE if name in self.priors} | self.status_priors

    def add_outside_knowledge(self, p: Values, catch: Tensor) -> None:
        """Add the priors that multiply the others, and any bounds on B/K."""
        model = pm.modelcontext(None)
        add_status_priors(self.status_priors, self.dynamics, self.data, p, catch)
        if MEAN_FISHING in self.priors:
            pm.Deterministic(MEAN_FISHING, mean_fishing(model.named_vars, numbers(usual_years(self.data))))
        for name in (name for name in OF_THE_WHOLE if name in self.priors):
            add_density(name, self.priors[name])
        if self.depletion_bounds:
            add_bounds(model["depletion"], self.depletion_bounds)

    @property
    def has_learnt_priors(self) -> bool:
        """Whether it takes the learnt priors.

        Only a production curve has them, and not where another program's priors are asked for.
        """
        return False

    def with_defaults(self) -> Self:
        """Fill in the defaults.

        An r of the user's own is taken for Schaefer's, since at the learnt shape it would give a higher F_MSY.
        """
        unknown = self.data.years[np.isnan(self.data.catch) & (self.data.years > self.data.catches.start[0])]
        if len(unknown) and self.reads == "stock":
            refuse(f'The catch of {unknown[0]} is not known. Give it, or use model = "continuous_time".')
        refuse(self.changing_q.validation_error(), self.changing_r.validation_error())
        is_learnt = self.has_learnt_priors and "r" not in self.stated.priors
        return with_unset(self, bmsy_over_k=BMSY_OVER_K) if is_learnt else self

    @property
    def _own_priors(self) -> Priors:
        """The priors that the user gave. An improper one on MSY only turns the default off."""
        own = {name: prior for name, prior in self.priors.items() if name in self.stated.priors}
        return {
            name: prior for name, prior in own.items() if name != "MSY" or getattr(prior, "is_proper", True)
        }

    @property
    def _is_sized(self) -> bool:
        """Whether the user's priors speak of the size or status. With catches alone, even a vague one does."""
        indices, status = self.data.indices, self.status_priors.values()
        has_status = any(each.is_informative or not indices.series for each in status)
        has_known_q = any(map(self.index.has_known_q, indices.series_in_use))
        return bool({"K", "MSY"} & set(self._own_priors)) or has_status or has_known_q

    def with_learnt_priors(self, parameters: dict[str, Parameter]) -> dict[str, Parameter]:
        """Return the parameters with the defaults that other stocks suggest, save for what the user knows."""
        if not (self.has_learnt_priors and self.priors):
            return parameters
        own = self._own_priors
        replaced = (["MSY"] if "K" in own else []) + [MEAN_FISHING] * self._is_sized
        shape = getattr(self.dynamics, "m", None) or float(quantile(self.priors.get("m", 2.0), 0.5))
        return with_default_priors(
            parameters, learnt_priors(self.data, shape, own, replaced, for_group(self.stated.group))
        )

    def scale_parameters(self) -> dict[str, Parameter]:
        """Return the parameters for the size of the stock and where it stands.

        The defaults have JABBA's CVs, 1 and 0.25.
        """
        recorded, year = self.data.catch[~np.isnan(self.data.catch)], self.options.depletion_year
        start = by_opening(self.data, ALMOST_UNFISHED, FISHED)
        parameters = {
            "K": Parameter("unfished biomass", lognormal(8 * recorded.max(), np.sqrt(np.log(2)))),
            "initial_depletion": Parameter("B/K in the first year", start, largest_median=3),
        }
        if len(recorded) < len(self.data.catch):
            parameters["C0"] = Parameter(
                "yearly catch before the record starts", lognormal(recorded.mean(), 1)
            )
        if year is not None:
            parameters["depletion_in_year"] = Parameter(f"B/K in {year}", None, largest_median=3)
        return parameters

    def weighing_parameters(self) -> dict[str, Parameter]:
        meanings = {
            "MSY": "maximum sustainable yield",
            MEAN_FISHING: "mean F/Fmsy of the last 30 years with a catch",
        }
        return {
            name: Parameter(meaning, None, may_be_improper=True, is_optional=True)
            for name, meaning in meanings.items()
        }

    def notices(self) -> list[str]:
        found = [*self.design.notices(repeats_catch=self.reads == "stock"), *self.changing_q.notices()]
        if self.data.life_table:
            found.insert(0, "[data] life_table is not used, as this model has no ages.")
        if self.has_learnt_priors and self.data.has_indices and MEAN_FISHING not in self.priors:
            found.append(NO_FISHING_PRIOR)
        return found

    def validate(self) -> None:
        cvs, years = self.options.catch_cv, self.data.years
        if self.reads == "stock" and not self.data.is_pending:  # catches with errors rule out no stock
            refuse(_too_small(self.dynamics, self.data, self.priors))
        if isinstance(cvs, dict) and min(map(int, cvs)) > (first := years[~np.isnan(self.data.catch)][0]):
            refuse(f"[options] catch_cv gives no CV for {first}. Add one, which may be 0.")
        if (year := self.options.depletion_year) is not None and year not in years:
            refuse(f"[options] depletion_year is {year}. Choose from {years[0]} to {years[-1]}.")
        refuse(weighing_prior_error(self.priors, ("depletion_in_year", *OF_THE_WHOLE)))
        refuse(status_prior_error(self.status_priors, self.data), self.design.validation_error())
        super().validate()

    def findings(self, fit: Fitted) -> Findings:
        draws, years = fit.draws, self.data.years
        checks = [_above_biomass(draws, years), _too_productive(draws)] if self.reads == "stock" else []
        tables = self.changing_q.tables(draws) | self.changing_r.tables(draws)
        return Findings(tables, [*checks, _above_k(draws, years)]) + super().findings(fit)

    def initial_state(self, draws: Values, noise: Tensor, rho: float | None) -> ProjectionState:
        return BiomassState.after(self.dynamics, draws, noise, rho)

    def expected(self, before: Any, year: Year, after: Any) -> Mapping[str, Predicted]:
        if not self.data.has_indices:
            return {}
        draws = before.draws
        variance = self.index.variance(draws["observation_variance"])[:, self.data.indices.typical]
        return {INDEX: (np.log(draws["q"]) + self.log_surveyed(before, year, after), variance)}

    def log_surveyed(self, before: Any, year: Year, after: Any) -> Tensor:
        """Return the log abundance by draw and series. A collapsed stock is seen as one at the floor."""
        start, end = (
            np.log(np.maximum(each.depletion, self.dynamics.floor))[:, None] for each in (before, after)
        )
        return np.log(before.draws["K"])[:, None] + between(
            start, end, self.design.timing[self.data.indices.typical]
        )

    def equilibrium_yield(self, draws: Values, depletion: Tensor) -> Tensor:
        level = depletion[:, None]
        return ((self.dynamics.step(level, level, 0.0, draws) - level) * draws["K"]).T

    def unfished(self, draws: Values, noise: Tensor) -> ProjectionState:
        errors = np.exp(draws.get("process_sd", 0.0) * autocorrelated(noise, draws.get("rho", 0.0)))
        return BiomassState(self.dynamics, in_year(draws, 0), [np.ones_like(draws["K"])], errors)


def _too_small(dynamics: Dynamics, data: StockData, priors: Priors) -> str | None:
    """Try the largest K, without process error, over a grid that spans the other priors."""
    names = ("initial_depletion", *dynamics.parameters)
    grid = np.meshgrid(*(quantile(priors[name], LEVELS) for name in names))
    p = {name: values.ravel() for name, values in zip(names, grid, strict=True)}
    largest = float(quantile(priors["K"], 0.99999))
    catch = np.nan_to_num(data.catch, nan=float(quantile(priors.get("C0", 0.0), LEVELS[0])))
    with np.errstate(all="ignore"):
        paths = simulate(dynamics, catch / largest, p, np.zeros(len(data.years) + 1))
    years_survived = np.cumprod(paths[:, 1:] > dynamics.floor, axis=1).sum(axis=1).max()
    if years_survived == len(data.years):
        return None
    return (
        f"[priors] K ({describe(priors['K'])}) cannot supply the catches, which reach {catch.max():.4g} a year and "
        f"total {catch.sum():.4g}. Even with K = {largest:.4g} and the most favourable "
        f"{' and '.join(dynamics.parameters)}, every draw collapses by {data.years[years_survived]}. "
        "Widen the prior on K, or check that K and the catches are in the same units."
    )


def _above_biomass(draws: Values, years: Tensor) -> Check:
    """Check that no catch exceeds the biomass.

    The floor under the stock lets one be fitted that is too small for its catches.
    """
    is_above = draws["F"] > 1
    finding = (
        f"In some draws a year's catch, most often that of {years[is_above.sum(axis=0).argmax()]}, exceeds the "
        "biomass at the start of the year."
    )
    remedy = "Check that catch, and any prior that keeps K small or q large."
    return Check.at_most("Catch above biomass", is_above.any(axis=1).mean(), 0.05, finding, remedy, "warn")


def _too_productive(draws: Values) -> Check:
    finding = (
        "In some draws Fmsy is above 1, which means catching more than the whole stock each year. F/Fmsy and the "
        "advice then understate overfishing."
    )
    remedy = "Narrow the priors on productivity."
    return Check.at_most("Fmsy above 1", (draws["F_MSY"] >= 1).mean(), 0.05, finding, remedy, "warn")


def _above_k(draws: Values, years: Tensor) -> Check:
    """Check that the biomass stays near or below K.

    Good years can lift a stock above K for a while, but hardly this far.
    """
    depletion = np.median(draws["depletion"], axis=0)
    finding = (
        f"The fitted biomass reaches {depletion.max():.2g} times its unfished size K in "
        f"{years[depletion.argmax()]}, so K and Bmsy are probably too low, and the status too good. The usual "
        f"cause is an initial depletion that is too high (B/K is {depletion[0]:.2g} in {years[0]})."
    )
    remedy = "Give [priors] initial_depletion a lower range, or look for a rise in catchability."
    return Check.at_most("Biomass above K", depletion.max(), FAR_ABOVE_K, finding, remedy, "warn")
