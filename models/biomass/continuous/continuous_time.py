"""The continuous-time surplus production model of Pedersen and Berg (2017), which SPiCT fits.

With steps of dt years, depletion P = B/K, and each e a standard normal:

    log P[t+dt] = log P[t] + (r (1 - P[t]^(m-1)) / (m-1) - F[t] - process_variance/2) dt + sqrt(process_variance dt) e
    log G[t+dt] = log G[t] + sqrt(F_variance dt) e,     F[t] = S[t] G[t], with S a cyclic spline of the season, or 1
    log catch   = log(the sum of F B dt over its interval) + sqrt(catch_variance) e
    log index   = log(q B at its time) + sqrt(observation_variance) e
    log effort  = log(the sum of F dt over its interval / q) + sqrt(observation_variance) e
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from pydantic import Field

from ...common.arrays import Tensor, Values, numbers, pm, pt
from ...common.check import Findings
from ...common.draws import autocorrelated
from ...common.interface import Fitted, Parameter, Refusals, Sampling, refuse, with_options, with_unset
from ...common.observations.indices import INDEX
from ...common.population import Year
from ...common.presentation import Report
from ...common.prior_variables import parameter
from ...common.priors import Prior
from ...common.stock_data import CatchIntervals
from ..dynamics import in_year, status
from ..index_design import IndexDesign, between
from ..latent_model import LatentModel
from ..learnt_priors import MEAN_FISHING, mean_fishing, usual_years
from ..observation import EstimatedIndices
from ..options import LatentOptions
from ..productivity import CONDITIONAL_PRIORS, ChangingR, ProductivityOptions
from ..state_space import SHAPE_PRIOR, ProductionOptions, growth_parameters, surplus_production
from ..status_priors import status_of
from ..variables import population_parameters
from .catch_errors import catch_findings, observe_catches
from .coordinates import guided_coordinates, sums
from .grid import Grid, suitable_steps
from .priors import RATIOS, add_ratio_priors, as_in_spict, fishing_parameters
from .report import acceptance_checks, continuous_report
from .states import ContinuousProduction, ContinuousState, Paths, latent_states

SEASON_SD = 2.0  # of each coefficient of the spline of log S. SPiCT's are flat
SCATTERED = "its weights collapse over the hundreds of steps of B and F"
INTERNAL = ("states", "step_errors_ahead", "process_error", "log_G", "catch_residual", "season", "F_next")
VAGUE_SHAPE = 6  # the span of the log of its 95% interval
NARROW_THE_SHAPE = (
    "The prior on m allows production to peak at almost any biomass. A mode hides that, but the whole posterior is "
    'then very wide, and may take minutes or not converge. Give [priors] m, or [options] bmsy_over_k = "schaefer".'
)


class ContinuousOptions(LatentOptions, ProductionOptions, ProductivityOptions):
    steps_per_year: int | None = Field(None, ge=1, le=64)  # None is filled in from the data
    robust_catch: bool = False
    spict: bool = False


class ContinuousIndices(EstimatedIndices):
    @property
    def sd_factor(self) -> np.ndarray:
        """The weight of each value. SPiCT takes the weights as they are."""
        return self.data.sd_factor if self.model.options.spict else super().sd_factor

    def last_shock(self, draws: Values) -> tuple[Tensor, Tensor]:
        return 0.0, 0.0


class ContinuousTime(LatentModel[ContinuousOptions]):
    name = "continuous_time"
    title = "Continuous-time surplus production model"
    Options = ContinuousOptions
    reads = "catch intervals"
    observes = {INDEX: ContinuousIndices}
    samplers = {"nuts": {}}
    defaults_to_ar1 = False
    refusals = Refusals(
        priors={
            **LatentModel.refusals.priors,
            **SHAPE_PRIOR,
            **CONDITIONAL_PRIORS,
            "C0": "has no use here, as F goes on through years without a catch figure. Choose another model",
            "rho": "has no use here, as the process errors are independent. Choose another model",
        },
        options={
            "ar1": "its process errors are independent. For a lasting change in productivity, use r_walk",
            "catch_cv": "its catches always have an error. Give [priors] catch_variance instead",
            "process_error_from": "its process error runs from the first year",
        },
        samplers={**LatentModel.refusals.samplers, "sir": SCATTERED, "smc": SCATTERED},
    )

    @property
    def sampling(self) -> Sampling:
        usual = super().sampling
        return replace(usual, internal=(*usual.internal, *INTERNAL), is_spurious=None)

    @classmethod
    def report(cls, options: Mapping[str, Any]) -> Report:
        return continuous_report(options.get("spict", False))

    @cached_property
    def dynamics(self) -> ContinuousProduction:
        return ContinuousProduction(
            **vars(surplus_production(self.options)), is_stochastic=self.options.spict
        )

    @cached_property
    def design(self) -> IndexDesign:
        """The times of effort are the grid's to read, as those of its intervals."""
        indices = self.data.indices
        untimed = replace(indices, timing=np.where(indices.is_of(indices.effort), 0.0, indices.timing))
        return IndexDesign(replace(self.data, observations={INDEX: untimed}), self.options, indices.effort)

    @cached_property
    def grid(self) -> Grid:
        steps = self.options.steps_per_year or suitable_steps(self.data)
        return Grid(self.data, self.design.timing, steps, interpolates=not self.options.spict)

    @property
    def changing_r(self) -> ChangingR:
        return ChangingR(self.data.years, self.options)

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

    def with_defaults(self) -> Self:
        """Fill in the defaults. The steps are settled once, so that refits keep them."""
        model = with_options(super().with_defaults(), steps_per_year=self.grid.per_year)
        return with_unset(model, bmsy_over_k="estimated") if self.options.spict else model

    def parameters(self) -> dict[str, Parameter]:
        found = self.scale_parameters() | growth_parameters(self.options) | self.changing_r.parameters()
        found |= (
            self.error_parameters() | fishing_parameters(self.data.has_indices) | self.weighing_parameters()
        )
        found.pop("C0", None)
        return (
            as_in_spict(found, self.stated.priors) if self.options.spict else self.with_learnt_priors(found)
        )

    def build(self, for_sampling: bool = False) -> "pm.Model":
        data, priors, grid = self.data, self.priors, self.grid
        with pm.Model(coords=data.coords):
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
            self.index.observe_abundance(
                self._log_abundance(paths, p["K"]), pt.ones(len(data.years)), for_sampling
            )
            add_ratio_priors(priors, data.indices.active)
            grouped = data.indices.grouped(self.options.shared_q)[0]
            states.tag.reparameterisation = guided_coordinates(
                grid, self.dynamics, p, by_step, self.caught, grouped, self.status_priors
            )
            return pm.modelcontext(None)

    def _season(self) -> Tensor:
        """Return the seasonal factor S by step."""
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
        """Return the log abundance that each observation follows.

        For effort it is that of an index of the catch over it, were the catch 1.
        """
        grid, x, (step, beyond) = self.grid, paths.log_depletion, self.grid.index_places
        found = between(x[step], x[step + (beyond > 0)], numbers(beyond)) + pt.log(K)
        if len(effort := np.flatnonzero(grid.is_effort)):
            found = found[effort].set(
                -pt.log(sums(paths.F, [grid.effort_steps[i] for i in effort]) * grid.dt)
            )
        return found

    def _record(self, p: Values, paths: Paths, taken: Tensor, season: Tensor) -> None:
        """Name the trajectories and the management quantities, and apply what is known of them."""
        grid = self.grid
        last = self.grid.within - 1
        path = pt.exp(paths.log_depletion)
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
        now = depletion[-1]
        last_f = F[-1]
        if self.options.spict:  # its status is that of the last step, with F averaged over the seasons
            now = path[last]
            last_f = pt.exp(paths.log_g[last]) * season[years[-1]].mean()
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

    def prefers_filtering(self) -> bool:
        return True

    def validate(self) -> None:
        if self.data.uncertain:
            refuse(
                f"[data] estimated_fleets cannot be used in the {self.name} model, whose catches have one error. "
                "Put the bycatch's means in the catch table, or choose another model."
            )
        for name in (name for name in RATIOS if isinstance(self.priors.get(name), float)):
            refuse(f"[priors] {name} cannot be fixed. Give a narrow lognormal prior.")
        refuse(self.grid.validation_error())
        super().validate()

    def notices(self) -> list[str]:
        shape = self.priors.get("m")
        is_vague = isinstance(shape, Prior) and np.ptp(np.log(shape.quantile([0.025, 0.975]))) > VAGUE_SHAPE
        return [*super().notices(), *self.grid.notices(), *([NARROW_THE_SHAPE] if is_vague else [])]

    def findings(self, fit: Fitted) -> Findings:
        draws, rng = fit.draws, np.random.default_rng([fit.seed, 8])
        found = super().findings(fit) + Findings(checks=acceptance_checks(self.dynamics, draws))
        return found + catch_findings(self.caught, draws, self.options.robust_catch, rng)

    def deviations(self, draws: Values) -> Tensor:
        return draws["process_error"]

    def _starting_at(self, depletion: Tensor, draws: Values, errors: Tensor) -> ContinuousState:
        season = (
            draws["season"].T
            if "season" in draws
            else np.ones(self.options.steps_per_year or self.grid.per_year)
        )
        return ContinuousState(self.dynamics, draws, season, depletion, errors * draws["process_sd"])

    def initial_state(self, draws: Values, noise: Tensor, rho: float | None) -> ContinuousState:
        before = draws["process_error"][:, -1] / draws["process_sd"]
        stock = self._starting_at(
            draws["depletion_next"], draws, autocorrelated(noise, rho, before) if rho else noise
        )
        return replace(stock, fitted=draws["step_errors_ahead"].T) if "step_errors_ahead" in draws else stock

    def unfished(self, draws: Values, noise: Tensor) -> ContinuousState:
        return self._starting_at(np.ones_like(draws["K"]), in_year(draws, 0), noise)

    def _under_the_catches(self, draws: Values, noise: Tensor) -> Year:
        """Fish the draws by the catches, by draw and year. A year without a figure has the catch of those beside it."""
        years, is_known = self.data.years, ~np.isnan(self.data.catch)
        stock = self._starting_at(draws["initial_depletion"], draws, noise)
        found = []
        for place, catch in enumerate(np.interp(years, years[is_known], self.data.catch[is_known])):
            year, stock = replace(stock, draws=in_year(draws, place)).under_tac(catch)
            found.append(year)
        return Year(*map(np.transpose, zip(*found, strict=True)))

    def steady_paths(self, draws: Values) -> Tensor:
        quiet = {**draws, "process_variance": np.zeros_like(draws["K"])}
        return (
            self._under_the_catches(quiet, np.zeros((len(self.data.years), 1))).biomass / draws["K"][:, None]
        )

    def prior_predictive(self, prior: Values, rng: np.random.Generator) -> tuple[Findings, Values]:
        """Return what the priors and the catches imply.

        The model's own prior knows nothing of the catches, so each draw is first fished by them.
        """
        biomass, _, F = self._under_the_catches(
            prior, rng.standard_normal((len(self.data.years), len(prior["K"])))
        )
        depletion = biomass / prior["K"][:, None]
        found = {"depletion": depletion, "biomass": biomass}
        found[MEAN_FISHING] = mean_fishing({**prior, "F": F}, usual_years(self.data))
        for name, each in self.status_priors.items():
            t = each.year - self.data.years[0]
            now = np.maximum(depletion[:, t], self.dynamics.floor)
            found[name] = status_of(
                each.of, self.dynamics, in_year(prior, t), now, F[:, t] * now * prior["K"]
            )
        kept = {name: values for name, values in prior.items() if name not in RATIOS}
        return super().prior_predictive(kept | found, rng)

    def log_surveyed(self, before: Any, year: Year, after: Any) -> Tensor:
        """Return the log abundance by draw and series. The catch over the effort measures the year's mean biomass."""
        mean = np.divide(year.catch, year.F, out=np.ones_like(year.catch), where=year.F > 0)
        return np.where(
            self.grid.is_effort[self.data.indices.typical],
            np.log(mean)[:, None],
            super().log_surveyed(before, year, after),
        )
