"""The continuous-time surplus production model of Pedersen and Berg (2017), which SPiCT fits.

With steps of dt years, depletion P = B/K, and each e a standard normal:

    log P[t+dt] = log P[t] + (r (1 - P[t]^(m-1)) / (m-1) - F[t] - process_variance/2) dt + sqrt(process_variance dt) e
    log G[t+dt] = log G[t] + sqrt(F_variance dt) e,     F[t] = S[t] G[t], with S a cyclic spline of the season, or 1
    log catch   = log(the sum of F B dt over its interval) + sqrt(catch_variance) e
    log index   = log(q B at its time) + sqrt(observation_variance) e
    log effort  = log(the sum of F dt over its interval / q) + sqrt(observation_variance) e
"""

from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from pydantic import Field

from ...common.arrays import Tensor, Values, numbers, pm, pt
from ...common.check import Findings
from ...common.draws import autocorrelated
from ...common.interface import Fitted, Parameter
from ...common.observation import stock_model
from ...common.population import Year
from ...common.presentation import Report
from ...common.prior_variables import parameter
from ...common.priors import Prior
from ...common.stock_data import CatchIntervals
from ..dynamics import in_year, status
from ..index_design import IndexDesign
from ..latent_model import LatentModel
from ..learnt_priors import MEAN_FISHING, mean_fishing, usual_years
from ..options import LatentOptions
from ..productivity import CONDITIONAL_PRIORS, ChangingR, ProductivityOptions
from ..state_space import SHAPE_PRIOR, ProductionOptions, growth_parameters, surplus_production
from ..status_priors import status_of
from ..total_biomass import BiomassModel, above_k
from ..variables import population_parameters
from .catch_errors import catch_findings, observe_catches
from .coordinates import guided_chart, sums
from .grid import Grid, suitable_steps
from .priors import RATIOS, add_ratio_priors, as_in_spict, fishing_parameters
from .report import acceptance_checks, continuous_report
from .states import ContinuousOutlook, ContinuousProduction, Paths, latent_states

SEASON_SD = 2.0  # of each coefficient of the spline of log S. SPiCT's are flat
SCATTERED = "its weights collapse over the hundreds of steps of B and F"
VAGUE_SHAPE = 6  # the span of the log of its 95% interval
NARROW_THE_SHAPE = (
    "The prior on m allows production to peak at almost any biomass. A mode hides that, but the whole posterior is "
    'then very wide, and may take minutes or not converge. Give [priors] m, or [options] bmsy_over_k = "schaefer".'
)


class ContinuousOptions(LatentOptions, ProductionOptions, ProductivityOptions):
    steps_per_year: int | None = Field(None, ge=1, le=64)  # None is filled in from the data
    robust_catch: bool = False
    spict: bool = False


class ContinuousTime(LatentModel[ContinuousOptions]):
    name = "continuous_time"
    title = "Continuous-time surplus production model"
    Options = ContinuousOptions
    report = continuous_report(is_spict=False)
    reads_intervals = True
    internal = (
        *LatentModel.internal,
        "states",
        "step_errors_ahead",
        "process_error",
        "log_G",
        "catch_residual",
        "season",
        "F_next",
    )
    samplers = {"nuts": {}}
    unsound_samplers = {**LatentModel.unsound_samplers, "sir": SCATTERED, "smc": SCATTERED}
    conditional_priors = {
        **LatentModel.conditional_priors,
        **SHAPE_PRIOR,
        **CONDITIONAL_PRIORS,
        "C0": "has no use here, as F goes on through years without a catch figure. Choose another model",
        "rho": "has no use here, as the process errors are independent. Choose another model",
    }
    unsound_options = {
        "ar1": "its process errors are independent. For a lasting change in productivity, use r_walk",
        "catch_cv": "its catches always have an error. Give [priors] catch_variance instead",
        "process_error_from": "its process error runs from the first year",
    }

    @classmethod
    def report_for(cls, options: Mapping[str, Any]) -> Report:
        return continuous_report(options.get("spict", False))

    @cached_property
    def dynamics(self) -> ContinuousProduction:
        return ContinuousProduction(
            **vars(surplus_production(self.options)), is_stochastic=self.options.spict
        )

    @cached_property
    def design(self) -> IndexDesign:
        """The times of effort are the grid's to read, as those of its intervals."""
        untimed = replace(
            self.data, timing=np.where(self.data.is_of(self.data.effort), 0.0, self.data.timing)
        )
        return IndexDesign(untimed, self.options, self.data.effort)

    @cached_property
    def grid(self) -> Grid:
        steps = self.options.steps_per_year or suitable_steps(self.data)
        return Grid(self.data, self.design.timing, steps, interpolates=not self.options.spict)

    @property
    def changing_r(self) -> ChangingR:
        return ChangingR(self.data.years, self.options)

    @property
    def sd_factor(self) -> np.ndarray:
        """SPiCT takes the weights as they are."""
        return (
            np.broadcast_to(self.data.sd_factor, self.data.index.shape)
            if self.options.spict
            else super().sd_factor
        )

    @property
    def caught(self) -> CatchIntervals:
        """The catches that are observations, with their weights scaled as those of the indices are."""
        caught = self.data.catches.where(self.grid.is_caught)
        return (
            caught
            if self.options.spict
            else caught._replace(sd_factor=caught.sd_factor / caught.sd_factor.mean())
        )

    @property
    def has_learnt_priors(self) -> bool:
        return not self.options.spict

    def with_defaults(self, given_priors: Collection[str], defaults: int) -> Self:
        """The steps are settled once, so that refits keep them. `parameters` must know which priors were given."""
        is_shape_free = self.options.spict and "bmsy_over_k" not in self.options.model_fields_set
        model = BiomassModel.with_defaults(self, given_priors, defaults)  # which leaves ar1 alone
        model = model.with_options(use_cv=True) if self.wants_errors else model
        model = model.with_options(steps_per_year=self.grid.per_year)
        model = model.with_options(bmsy_over_k="estimated") if is_shape_free else model
        return replace(model, priors=dict.fromkeys(given_priors))

    def parameters(self) -> dict[str, Parameter]:
        found = self.scale_parameters() | growth_parameters(self.options) | self.changing_r.parameters()
        found |= (
            self.error_parameters() | fishing_parameters(self.data.has_indices) | self.weighing_parameters()
        )
        # No release had this model before the defaults were calibrated.
        found = {name: replace(each, default=each.calibrated or each.default) for name, each in found.items()}
        found.pop("C0", None)
        return as_in_spict(found, self.priors) if self.options.spict else found

    def build(self, for_sampling: bool = False) -> "pm.Model":
        data, priors, grid = self.data, self.priors, self.grid
        with stock_model(data):
            p = population_parameters(priors, self.dynamics) | self.changing_r.variables(priors)
            p |= {name: parameter(name, priors[name]) for name in ("F_variance", "catch_variance")}
            pm.Deterministic("process_sd", pt.sqrt(p["process_variance"]))

            # Process: log B drifts with growth and fishing, and log F takes a random walk around its seasons.
            relative_r = p["relative_r"][grid.year_of] if "relative_r" in p else pt.ones(grid.size)
            by_step = {"r": p["r"] * relative_r, "season": self._season()}
            states = latent_states(self.dynamics, p | by_step, by_step["season"], grid.size, grid.dt)
            paths = Paths.of(states, by_step["season"], self.dynamics, p | by_step, grid.size, grid.dt)
            taken = paths.F * pt.exp(paths.log_depletion[:-1]) * (p["K"] * grid.dt)
            self._record(p, paths, taken, by_step["season"])

            # Observation: the catches, the indices and the effort are lognormal.
            observe_catches(
                self.caught, sums(taken, grid.caught_steps), p["catch_variance"], self.options.robust_catch
            )
            self.observe(self._log_abundance(paths, p["K"]), pt.ones(len(data.years)), for_sampling)
            add_ratio_priors(priors, data.active)
            grouped = data.grouped(self.shared_q)[0]
            states.tag.chart = guided_chart(
                grid, self.dynamics, p, by_step, self.caught, grouped, self.status_priors
            )
            return pm.modelcontext(None)

    def _season(self) -> Tensor:
        """S by step. It is zero where nothing was caught."""
        grid, is_open = self.grid, numbers(self.grid.is_open)
        if not (knots := grid.spline.shape[1]):
            return is_open
        pm.modelcontext(None).add_coords({"knot": range(1, knots + 1), "step_of_year": range(grid.per_year)})
        # Scaled, so that the samplers start among mild seasons.
        coefficients = 0.2 * pm.Normal("season_knots", 0, SEASON_SD / 0.2, dims="knot")
        season = pt.exp((numbers(grid.spline) * coefficients).sum(axis=1))
        usual = season * numbers(grid.is_in_season)
        pm.Deterministic("season", usual / usual.mean(), dims="step_of_year")
        return season[np.arange(grid.size) % grid.per_year] * is_open

    def _log_abundance(self, paths: Paths, K: Tensor) -> Tensor:
        """For effort it is that of an index of the catch over it, were the catch 1."""
        grid, x, (step, beyond) = self.grid, paths.log_depletion, self.grid.index_places
        found = x[step] + numbers(beyond) * (x[step + (beyond > 0)] - x[step]) + pt.log(K)
        if len(effort := np.flatnonzero(grid.is_effort)):
            found = found[effort].set(
                -pt.log(sums(paths.F, [grid.effort_steps[i] for i in effort]) * grid.dt)
            )
        return found

    def _record(self, p: Values, paths: Paths, taken: Tensor, season: Tensor) -> None:
        """Name the trajectories and the management quantities, and apply what is known of them."""
        grid, last, path = self.grid, self.grid.within - 1, pt.exp(paths.log_depletion)
        years = [range(t, t + grid.per_year) for t in range(0, grid.within, grid.per_year)]
        depletion = pm.Deterministic("depletion", path[: grid.within : grid.per_year], dims="year")
        biomass = pm.Deterministic("biomass", depletion * p["K"], dims="year")
        F = pm.Deterministic("F", sums(paths.F, years) * grid.dt, dims="year")
        catch = pm.Deterministic("total_catch", sums(taken, years), dims="year")
        pm.Deterministic(
            "process_error", pt.concatenate([pt.zeros(1), sums(paths.errors, years)[:-1]]), dims="year"
        )
        pm.Deterministic("log_G", paths.log_g[: grid.within : grid.per_year], dims="year")
        if grid.size > grid.within:
            pm.modelcontext(None).add_coord("step_ahead", range(grid.size - grid.within))
            pm.Deterministic("step_errors_ahead", paths.errors[grid.within :], dims="step_ahead")
        now, last_f = depletion[-1], F[-1]
        if self.options.spict:  # its status is that of the last step, with F averaged over the seasons
            now, last_f = path[last], pt.exp(paths.log_g[last]) * season[years[-1]].mean()
        if grid.is_under_way:  # the rest of that year keeps its last G
            known = min(grid.catch_steps[-1].stop, grid.within + grid.per_year)
            rest = pt.exp(paths.log_g[known - 1]) * season[years[-1]][known - grid.within :].sum()
            pm.Deterministic("F_next", (paths.F[grid.within : known].sum() + rest) * grid.dt)
        elif self.options.spict:
            pm.Deterministic("F_next", last_f)
        found = status(self.dynamics, p, pt.stack([depletion[0], now]), path[last + 1], last_f * now * p["K"])
        msy = self.dynamics.at_msy(p)[2] * p["K"]
        for name, value in {**found, "MSY": msy, "catch_over_MSY": catch[-1] / msy}.items():
            pm.Deterministic(name, value)
        self.add_outside_knowledge(p, F * biomass)

    def prefers_chart(self) -> bool:
        return True

    def objection(self) -> str | None:
        if self.data.uncertain:
            return (
                f"[data] estimated_fleets cannot be used in the {self.name} model, whose catches have one error. "
                "Put the bycatch's means in the catch table, or choose another model."
            )
        for name in (name for name in RATIOS if isinstance(self.priors.get(name), float)):
            return f"[priors] {name} cannot be fixed. Give a narrow lognormal prior."
        return self.grid.objection() or super().objection()

    def infeasibility(self) -> str | None:
        """The catches have errors, so no stock is ruled out."""
        return None

    def notices(self) -> list[str]:
        shape = self.priors.get("m")
        is_vague = isinstance(shape, Prior) and np.ptp(np.log(shape.quantile([0.025, 0.975]))) > VAGUE_SHAPE
        return [*super().notices(), *self.grid.notices(), *[NARROW_THE_SHAPE] * bool(is_vague)]

    def findings(self, fit: Fitted) -> Findings:
        draws, rng = fit.draws, np.random.default_rng([fit.seed, 8])
        tables = self.changing_q.tables(draws) | self.changing_r.tables(draws)
        found = Findings(tables, [above_k(draws, self.data.years), *acceptance_checks(self.dynamics, draws)])
        return found + catch_findings(self.caught, draws, self.options.robust_catch, rng)

    def ghosts(self, posterior: Any) -> np.ndarray:
        return np.zeros(posterior["K"].shape, dtype=bool)

    def deviations(self, draws: Values) -> Tensor:
        return draws["process_error"]

    def last_shock(self, draws: Values) -> tuple[Tensor, Tensor]:
        return 0.0, 0.0

    def _starting_at(self, depletion: Tensor, draws: Values, errors: Tensor) -> ContinuousOutlook:
        season = (
            draws["season"].T
            if "season" in draws
            else np.ones(self.options.steps_per_year or self.grid.per_year)
        )
        return ContinuousOutlook(self.dynamics, draws, season, depletion, errors * draws["process_sd"])

    def outlook(self, draws: Values, noise: Tensor, rho: float | None) -> ContinuousOutlook:
        before = draws["process_error"][:, -1] / draws["process_sd"]
        stock = self._starting_at(
            draws["depletion_next"], draws, autocorrelated(noise, rho, before) if rho else noise
        )
        return replace(stock, fitted=draws["step_errors_ahead"].T) if "step_errors_ahead" in draws else stock

    def unfished(self, draws: Values, noise: Tensor) -> ContinuousOutlook:
        return self._starting_at(np.ones_like(draws["K"]), in_year(draws, 0), noise)

    def _under_the_catches(self, draws: Values, noise: Tensor) -> Year:
        """By draw and year. A year without a figure has the catch of those beside it."""
        years, is_known = self.data.years, ~np.isnan(self.data.catch)
        stock, found = self._starting_at(draws["initial_depletion"], draws, noise), []
        for place, catch in enumerate(np.interp(years, years[is_known], self.data.catch[is_known])):
            year, stock = replace(stock, draws=in_year(draws, place)).under_tac(catch)
            found.append(year)
        return Year(*map(np.transpose, zip(*found, strict=True)))

    def steady_paths(self, draws: Values) -> Tensor:
        quiet = {**draws, "process_variance": np.zeros_like(draws["K"])}
        return self._under_the_catches(quiet, np.zeros((len(self.data.years), 1))).depletion

    def given_the_catches(self, prior: Values, rng: np.random.Generator) -> Values:
        depletion, _, F = self._under_the_catches(
            prior, rng.standard_normal((len(self.data.years), len(prior["K"])))
        )
        found = {"depletion": depletion, "biomass": depletion * prior["K"][:, None]}
        found[MEAN_FISHING] = mean_fishing({**prior, "F": F}, usual_years(self.data))
        for name, each in self.status_priors.items():
            t = each.year - self.data.years[0]
            now = np.maximum(depletion[:, t], self.dynamics.floor)
            found[name] = status_of(
                each.of, self.dynamics, in_year(prior, t), now, F[:, t] * now * prior["K"]
            )
        return {name: values for name, values in prior.items() if name not in RATIOS} | found

    def surveyed(self, before: Any, year: Year, after: Any) -> Tensor:
        """The catch over the effort measures the year's mean biomass."""
        mean = np.divide(year.catch, year.F, out=np.ones_like(year.catch), where=year.F > 0)
        return np.where(
            self.grid.is_effort[self.data.typical], mean[:, None], super().surveyed(before, year, after)
        )
