"""What the models of one total biomass share: the size of the stock, its future, and the checks on both."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from ..common.arrays import Tensor, Values, numbers, pm
from ..common.check import Check, Findings
from ..common.draws import autocorrelated
from ..common.interface import Fitted, Parameter
from ..common.learnt import BMSY_OVER_K
from ..common.observation import OF_SERIES
from ..common.population import Outlook, PopulationModel, Year
from ..common.priors import Prior, Priors, StatusPrior, describe, log_sd_of, lognormal, quantile
from ..common.stock_data import StockData
from .catchability import CONDITIONAL_PRIORS, ChangingQ
from .dynamics import BiomassOutlook, Dynamics, in_year, simulate
from .index_design import IndexDesign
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
from .status_priors import add_bounds, add_density, add_status_priors, status_objection, weighing_objection

# The median and log SD of the initial depletion, for a record that opens with light catches or with heavy ones.
ALMOST_UNFISHED, FISHED = (0.9, float(log_sd_of(0.25))), (0.5, 0.5)
LEVELS = [0.001, 0.05, 0.5, 0.95, 0.999]  # the quantiles that span a prior
FAR_ABOVE_K = 1.3  # where JABBA's penalty begins
NO_FISHING_PRIOR = (
    f"The default prior on {MEAN_FISHING} is not used, since your priors speak of the stock's size or status. "
    "Unless they pin it down, the status will lean towards good news. Give that prior to keep it."
)


class BiomassModel[OptionsT: BiomassOptions](PopulationModel[OptionsT]):
    """A subclass gives its `dynamics`. Fitting, simulation and projection all take that one step."""

    internal: ClassVar[Collection[str]] = (
        *OF_SERIES,
        "catch_error",
        "path",
        "error_ahead",
        "relative_q",
        "q_steps",
        "relative_r",
        "r_steps",
    )
    looks_ahead = True
    conditional_priors = {
        "C0": "is for the years before the first catch. Set [data] first_year to such a year",
        "depletion_in_year": "needs its year. Set [options] depletion_year",
        **CONDITIONAL_PRIORS,
    }

    @property
    def dynamics(self) -> Dynamics:
        raise NotImplementedError

    @property
    def yearly_series(self) -> Collection[str]:
        """Those that stand for a whole year, and not for a time within it."""
        return self.data.effort

    @property
    def walking_series(self) -> Collection[str]:
        return ()

    @cached_property
    def design(self) -> IndexDesign:
        return IndexDesign(self.data, self.options, self.yearly_series)

    @cached_property
    def changing_q(self) -> ChangingQ:
        return ChangingQ(self.data, self.options, self.shared_q, self.walking_series)

    @property
    def changing_r(self) -> ChangingR:
        return ChangingR(self.data.years, ProductivityOptions())

    @property
    def timing(self) -> Tensor:
        return np.where(self.data.is_of(self.yearly_series), np.nan, self.design.timing)

    @property
    def status_priors(self) -> dict[str, StatusPrior]:
        prior, year = self.priors.get("depletion_in_year"), self.options.depletion_year
        if year is None or not isinstance(prior, Prior):
            return super().status_priors
        own = StatusPrior(prior.dist, prior.params, prior.lower, prior.upper, "depletion", year)
        return {"depletion_in_year": own, **super().status_priors}

    @property
    def depletion_bounds(self) -> Sequence[float] | None:
        return self.options.depletion_bounds

    @property
    def weighing_priors(self) -> dict[str, Prior]:
        return {name: self.priors[name] for name in OF_THE_WHOLE if name in self.priors} | self.status_priors

    def add_outside_knowledge(self, p: Values, catch: Tensor) -> None:
        """The priors that multiply the others, and any bounds on B/K."""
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
        """Only a production curve has them, and not where another program's priors are asked for."""
        return False

    def with_defaults(self, given_priors: Collection[str], defaults: int) -> Self:
        """An r of the user's own is taken for Schaefer's, since at the learnt shape it would give a higher F_MSY."""
        is_free = "bmsy_over_k" not in self.options.model_fields_set and "r" not in given_priors
        is_learnt = defaults > 2 and self.has_learnt_priors
        return self.with_options(bmsy_over_k=BMSY_OVER_K) if is_learnt and is_free else self

    def learnt_priors(self, given: Collection[str], group: str) -> tuple[Mapping[str, Prior], list[str]]:
        """Whatever the user knows of the size or the status takes the place of what other stocks suggest."""
        if not self.has_learnt_priors:
            return {}, []
        own = {name: prior for name, prior in self.priors.items() if name in given}
        in_use = (name for name, active in zip(self.data.series, self.data.active, strict=True) if active)
        if not getattr(own.get("MSY"), "is_proper", True):  # it only turns the default off
            del own["MSY"]
        # With catches alone, the status is to be that of the user's prior, however vague.
        has_status = any(
            each.is_informative or not self.data.has_indices for each in self.status_priors.values()
        )
        is_sized = bool({"K", "MSY"} & set(own) or has_status or any(map(self.has_known_q, in_use)))
        replaced = ["MSY"] * ("K" in own) + [MEAN_FISHING] * is_sized
        shape = getattr(self.dynamics, "m", None) or float(quantile(self.priors["m"], 0.5))
        is_unchecked = is_sized and MEAN_FISHING not in given and self.data.has_indices
        return learnt_priors(self.data, shape, own, replaced, for_group(group)), [
            NO_FISHING_PRIOR
        ] * is_unchecked

    def has_free_q(self, series: str) -> bool:
        return super().has_free_q(series) and series not in self.changing_q.series

    def in_use(self) -> Mapping[str, Sequence[bool]]:
        return {"series": self.data.active, "observation": list(self.data.used)}

    def scale_parameters(self) -> dict[str, Parameter]:
        """The size of the stock and where it stands. The defaults have JABBA's CVs, 1 and 0.25."""
        recorded, year = self.data.catch[~np.isnan(self.data.catch)], self.options.depletion_year
        start, from_catches = lognormal(*ALMOST_UNFISHED), by_opening(self.data, ALMOST_UNFISHED, FISHED)
        parameters = {
            "K": Parameter("unfished biomass", lognormal(8 * recorded.max(), np.sqrt(np.log(2)))),
            "initial_depletion": Parameter(
                "B/K in the first year", start, largest_median=3, calibrated=from_catches
            ),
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

    def shortcoming(self) -> str | None:
        unknown = self.data.years[np.isnan(self.data.catch) & (self.data.years > self.data.catches.start[0])]
        if len(unknown) and not self.reads_intervals:
            return f'The catch of {unknown[0]} is not known. Give it, or use model = "continuous_time".'
        return self.changing_q.objection() or self.changing_r.objection()

    def notices(self) -> list[str]:
        ages = ["[data] life_table is not used, as this model has no ages."] * bool(self.data.life_table)
        return [*ages, *self.design.notices(not self.reads_intervals), *self.changing_q.notices()]

    def infeasibility(self) -> str | None:
        return _too_small(self.dynamics, self.data, self.priors)

    def objection(self) -> str | None:
        cvs, years = self.options.catch_cv, self.data.years
        if isinstance(cvs, dict) and min(map(int, cvs)) > (first := years[~np.isnan(self.data.catch)][0]):
            return f"[options] catch_cv gives no CV for {first}. Add one, which may be 0."
        if (year := self.options.depletion_year) is not None and year not in years:
            return f"[options] depletion_year is {year}. Choose from {years[0]} to {years[-1]}."
        return (
            weighing_objection(self.priors, ("depletion_in_year", *OF_THE_WHOLE))
            or status_objection(self.status_priors, self.data)
            or self.design.objection()
        )

    def findings(self, fit: Fitted) -> Findings:
        draws, years = fit.draws, self.data.years
        checks = [_above_biomass(draws, years), _too_productive(draws), above_k(draws, years)]
        return Findings(self.changing_q.tables(draws) | self.changing_r.tables(draws), checks)

    def outlook(self, draws: Values, noise: Tensor, rho: float | None) -> Outlook:
        return BiomassOutlook.after(self.dynamics, draws, noise, rho)

    def last_q_break(self, series: str) -> float:
        return max((year for name, year in self.changing_q.breaks if name == series), default=-np.inf)

    def less_productive(self, outlook: BiomassOutlook, share: float) -> BiomassOutlook:
        """The surplus at every biomass falls alike, which leaves K and B_MSY where they are."""
        lower = {name: share * outlook.draws[name] for name in ("MSY", "F_MSY")}
        return replace(outlook, draws={**outlook.draws, **lower}, productivity=share)

    def surveyed(self, before: BiomassOutlook, year: Year, after: BiomassOutlook) -> Tensor:
        """A collapsed stock is seen as one at the floor."""
        start, end = (np.maximum(each.depletion, self.dynamics.floor)[:, None] for each in (before, after))
        return before.draws["K"][:, None] * start * (end / start) ** self.design.timing[self.data.typical]

    def future_log_q(self, draws: Values, noise: Tensor) -> Tensor:
        return super().future_log_q(draws, noise) + self.changing_q.ahead(draws, noise)

    def equilibrium_yield(self, draws: Values, depletion: Tensor) -> Tensor:
        level = depletion[:, None]
        return ((self.dynamics.step(level, level, 0.0, draws) - level) * draws["K"]).T

    def unfished(self, draws: Values, noise: Tensor) -> Outlook:
        errors = np.exp(draws.get("process_sd", 0.0) * autocorrelated(noise, draws.get("rho", 0.0)))
        return BiomassOutlook(self.dynamics, in_year(draws, 0), [np.ones_like(draws["K"])], errors)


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
    """The floor under the stock lets one be fitted that is too small for its catches."""
    is_above = draws["F"] > 1
    remedy = (
        f"In some draws a year's catch, most often that of {years[is_above.sum(axis=0).argmax()]}, exceeds the "
        "biomass at the start of the year. Check that catch, and any prior that keeps K small or q large."
    )
    return Check.at_most("Catch above biomass", is_above.any(axis=1).mean(), 0.05, remedy, "warn")


def _too_productive(draws: Values) -> Check:
    remedy = (
        "In some draws Fmsy is above 1, which means catching more than the whole stock each year. F/Fmsy and the "
        "advice then understate overfishing. Narrow the priors on productivity."
    )
    return Check.at_most("Fmsy above 1", (draws["F_MSY"] >= 1).mean(), 0.05, remedy, "warn")


def above_k(draws: Values, years: Tensor) -> Check:
    """Good years can lift a stock above K for a while, but hardly this far."""
    depletion = np.median(draws["depletion"], axis=0)
    remedy = (
        f"The fitted biomass reaches {depletion.max():.2g} times its unfished size K in {years[depletion.argmax()]}, "
        "so K and Bmsy are probably too low, and the status too good. The usual cause is an initial depletion that "
        f"is too high (B/K is {depletion[0]:.2g} in {years[0]}). Give [priors] initial_depletion a lower range, "
        "or look for a rise in catchability."
    )
    return Check.at_most("Biomass above K", depletion.max(), FAR_ABOVE_K, remedy, "warn")
