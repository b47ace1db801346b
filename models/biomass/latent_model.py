"""What the state-space, continuous-time and LRSG models share: process error, and the errors of the indices."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np

from ..common.arrays import LOG_SQRT_2PI, Tensor, Values, numbers, pm, pt
from ..common.draws import autocorrelated
from ..common.interface import Parameter
from ..common.laws import Law
from ..common.observation import (
    Noise,
    catchability,
    even_fit,
    log_catchability,
    lognormal_index,
    weighted_fit,
)
from ..common.prior_variables import parameter
from ..common.priors import Prior, by_series, inverse_gamma, lognormal, quantile
from ..common.stock_data import Groups, StockData
from ..common.wording import quoted
from .coordinates import RandomWalkSteps, filtered_chart
from .dynamics import QUIET_SD, Dynamics, expected_path, process_deviations, process_shocks, simulate
from .options import LatentOptions
from .total_biomass import BiomassModel
from .variables import continued, record_status

# The path of B/K under process error, as one PyMC variable.


def process_errors(dynamics: Dynamics, p: Values, path: Tensor, catch: Tensor, years: int) -> Tensor:
    following = expected_path(dynamics, path, catch / p["K"], p, years)
    return pt.log(path) - pt.log(pt.concatenate([p["initial_depletion"][None], following[:-1]]))


def latent_depletion(
    dynamics: Dynamics, p: Values, catch: Tensor, process_sd: Tensor, name: str, dim: str, quiet: int
) -> Tensor:
    """Add B/K along `dim`. It has the true process density, so prior prediction follows the dynamics.

    The first `quiet` years have only slight errors, which are independent.
    """
    names = ["initial_depletion", *(name for name in p if name != "initial_depletion")]
    years, fresh = len(pm.modelcontext(None).coords[dim]), quiet + 1  # the errors that follow no other

    def logp(path: Tensor, catch: Tensor, sd: Tensor, *values: Tensor) -> Tensor:
        p = dict(zip(names, values, strict=True))
        errors = process_errors(dynamics, p, path, catch, years)
        if "rho" in p:
            errors = pt.concatenate([errors[:fresh], errors[fresh:] - p["rho"] * errors[quiet:-1]])
            sd = sd * pt.concatenate([pt.ones(fresh), pt.full((years - fresh,), pt.sqrt(1 - p["rho"] ** 2))])
        if quiet:
            sd = pt.switch(np.arange(years) < quiet, QUIET_SD, sd)
        return -(0.5 * (errors / sd) ** 2 + pt.log(path) + pt.log(sd) + LOG_SQRT_2PI).sum()

    def random(catch: Any, sd: Any, *values: Any, rng: np.random.Generator, size: Any) -> Any:
        p = dict(zip(names, values, strict=True))
        shapes = (value.shape for name, value in p.items() if name != "relative_r")
        draws = np.broadcast_shapes(
            size or (), catch.shape[:-1], sd.shape, p.get("relative_r", catch).shape[:-1], *shapes
        )
        log_noise = sd[..., None] * rng.standard_normal((*draws, years - quiet))
        if "rho" in p:
            log_noise = np.moveaxis(autocorrelated(np.moveaxis(log_noise, -1, 0), p["rho"]), 0, -1)
        log_noise = np.concatenate([QUIET_SD * rng.standard_normal((*draws, quiet)), log_noise], axis=-1)
        return simulate(dynamics, catch / p["K"][..., None], p, log_noise)

    law = Law("population", logp, random, lambda catch, sd, initial, *_: pt.full((years,), initial))
    parameters = [catch, process_sd, *(p[name] for name in names)]
    signature = f"(t),(),{','.join('(t)' if name == 'relative_r' else '()' for name in names)}->(t)"
    return law.variable(name, parameters, dim, signature, default_transform=RandomWalkSteps())


# The models' base class.

SLIGHT_PROCESS_SD = 0.15  # yearly steps are good coordinates if the prior keeps the SD below this
VAST_PROCESS_SD = 1.0  # a prior that allows this is a vague one
GHOSTLY_F = 10  # catch over biomass


class LatentModel[OptionsT: LatentOptions](BiomassModel[OptionsT]):
    samplers = {"nuts": {}, "sir": {}, "smc": {}}
    stops_early = True
    unsound_samplers = {
        "laplace": "the joint mode of the yearly biomasses and their variances lies far from most of the posterior, "
        "so a normal curve around it gives wrong intervals"
    }
    conditional_priors = {
        **BiomassModel.conditional_priors,
        "rho": "is for autocorrelated process error. Set [options] ar1 = true",
    }

    @property
    def uses_errors(self) -> bool:
        return self.options.use_cv

    @property
    def shared_q(self) -> Groups:
        return self.options.shared_q

    @property
    def follows_biomass(self) -> np.ndarray:
        """For each observation, whether it is of the biomass."""
        return np.ones_like(self.data.used)

    @property
    def walking_series(self) -> Collection[str]:
        if self.options.q_walk != "all":
            return list(dict.fromkeys(self.options.q_walk))
        return [name for name in self.data.series if self.data.is_of([name]).sum() > 1]

    @property
    def noise(self) -> Noise:
        return Noise(self.options.student_t)

    @property
    def first_noisy_year(self) -> int:
        start = self.options.process_error_from
        return max(start - int(self.data.years[0]), 0) if isinstance(start, int) else 0

    @property
    def known_variance(self) -> np.ndarray:
        """The part of each observation's log variance that is not estimated."""
        sampling = np.nan_to_num(self.data.log_se) ** 2 if self.options.use_cv else 0
        return np.where(self.data.used, self.options.added_sd**2 + sampling, 1)

    @property
    def sd_factor(self) -> np.ndarray:
        return self.data.relative_sd(self.options.shared_variance)

    def notices(self) -> list[str]:
        data, factors = self.data, self.sd_factor
        weighted = [name for name in data.series if np.ptp(factors[data.is_of([name])])]
        told = f"The SD of each error in {quoted(weighted)} is in proportion to its stdevfac."
        return super().notices() + [told] * bool(weighted)

    def with_defaults(self, given_priors: Collection[str], defaults: int) -> Self:
        """A process variance of the user's own was chosen for independent errors, unless they say otherwise."""
        is_free = "ar1" not in self.options.model_fields_set and "process_variance" not in given_priors
        model = super().with_defaults(given_priors, defaults).with_index_defaults()
        return model.with_options(ar1=True) if is_free and defaults > 1 else model

    def with_index_defaults(self) -> Self:
        """Errors that come with the indices weight them. This is settled once, so that a peel keeps it."""
        model = self.with_options(use_cv=True) if self.wants_errors else self
        if self.options.process_error_from != "first_index" or not self.data.has_indices:
            return model
        return model.with_options(process_error_from=int(self.data.index_years[self.data.used].min()))

    def error_parameters(self) -> dict[str, Parameter]:
        correlation = Prior("beta", {"alpha": 2, "beta": 2}, 0, 1)
        rho = Parameter("lag-1 correlation of the process errors", correlation, upper=1)
        of_process = {
            "process_variance": Parameter(
                "variance of the log process error",
                inverse_gamma(4, 0.01),
                calibrated=lognormal(0.15**2, 1.0),
            ),
            **({"rho": rho} if self.options.ar1 else {}),
        }
        of_indices = {
            "observation_variance": Parameter(
                "variance of each series' log error",
                inverse_gamma(2, 0.1),
                may_be_zero=bool(np.all(self.known_variance[self.data.used] > 0)),
                calibrated=lognormal(0.15**2, 1.6),
                groups=self.data.groups_in_use(self.options.shared_variance),
            ),
            "q": catchability(self.data, self.shared_q),
            **self.changing_q.parameters(),
        }
        return of_process | of_indices if self.data.has_indices else of_process

    def objection(self) -> str | None:
        for key, groups in (("shared_q", self.shared_q), ("shared_variance", self.options.shared_variance)):
            names = [] if isinstance(groups, str) else [name for group in groups for name in group]
            if unknown := self.data.unknown_series(key, names):
                return unknown
            if len(set(names)) < len(names):
                twice = max(names, key=names.count)
                return f'[options] {key} has "{twice}" twice. Put each series in one group at most.'
        start, years = self.options.process_error_from, self.data.years
        if start == "first_index" or (isinstance(start, int) and start >= years[-1]):
            return f"[options] process_error_from needs a year before {years[-1]}, or an index that starts by then."
        return super().objection()

    def prefers_chart(self) -> bool:
        is_large = quantile(self.priors["process_variance"], 0.975) > SLIGHT_PROCESS_SD**2
        return bool(self.data.series and (is_large or self.first_noisy_year))

    def latent_path(self, p: Values, catch: Tensor) -> Tensor:
        """B/K in each catch year, and as far beyond as any index reaches. Its status is recorded too."""
        model, dynamics, ahead = pm.modelcontext(None), self.dynamics, self.design.years_ahead
        variance = parameter("process_variance", self.priors["process_variance"])
        sd, quiet = pm.Deterministic("process_sd", pt.sqrt(variance)), self.first_noisy_year
        if not ahead:
            depletion = latent_depletion(dynamics, p, catch, sd, "depletion", "year", quiet)
            record_status(dynamics, p, depletion, catch)
            return depletion
        count, longer = len(self.data.years), continued(catch, ahead)
        years = self.data.years[0] + np.arange(count + ahead)
        model.add_coords({"path_year": years, "year_ahead": years[count:]})
        onward = {**p, "relative_r": continued(p["relative_r"], ahead)} if "relative_r" in p else p
        path = latent_depletion(dynamics, onward, longer, sd, "path", "path_year", quiet)
        errors = process_errors(dynamics, onward, path, longer, len(years))
        pm.Deterministic("error_ahead", errors[count:], dims="year_ahead")
        record_status(
            dynamics, p, pm.Deterministic("depletion", path[:count], dims="year"), catch, path[count]
        )
        return path

    def index_variance(self) -> Tensor:
        """Of each log index: that of its series, which is estimated, plus any that is known."""

        def add(data: StockData, prior: Any, name: str, dim: str) -> None:
            parameter(name, prior, data.active, dim=dim)

        variance = self._by_series("observation_variance", self.options.shared_variance, add)
        variance = variance[self.data.series_of]
        variance = variance * numbers(self.sd_factor**2) if self.data.is_weighted else variance
        return variance + numbers(self.known_variance) if self._has_known_errors else variance

    def index_variances(self, draws: Values) -> Tensor:
        return draws["observation_variance"][:, self.data.series_of] * self.sd_factor**2 + self.known_variance

    def log_q(self, log_ratio: Tensor, variance: Tensor, for_sampling: bool) -> Tensor:
        """Of each observation's series. The arguments set only the coordinates that q is sampled in."""

        def add(data: StockData, prior: Any, name: str, dim: str) -> None:
            if self._has_known_errors or self.shared_q or self.data.is_weighted:
                fit = weighted_fit(data, log_ratio, variance)
            else:
                fit = even_fit(data, log_ratio, pm.modelcontext(None)["observation_variance"])
            log_catchability(prior, data, fit, for_sampling, name, dim)

        return pt.log(self._by_series("q", self.shared_q, add))[self.data.series_of]

    def observe(self, log_abundance: Tensor, catch: Tensor, for_sampling: bool) -> None:
        """Each index value, or catch over effort, is lognormal around its q times the abundance that it measures."""
        if not self.data.has_indices:
            return
        design, variance = self.design, self.index_variance()
        log_abundance = self.changing_q.applied_to(log_abundance, self.priors)
        log_q = self.log_q(design.log_rates(catch) - log_abundance, variance, for_sampling)
        log_median = design.flipped(log_q + log_abundance, catch)
        lognormal_index(self.data.index, log_median, variance, self.data.used, self.noise, self.data.is_zero)

    @property
    def _has_known_errors(self) -> bool:
        return self.options.use_cv or self.options.added_sd > 0

    def _by_series(
        self, name: str, groups: Groups, add: Callable[[StockData, Any, str, str], None]
    ) -> Tensor:
        """A parameter of each series. `add` takes the data, the prior, a name and a dim, and puts one in the model."""
        model, (merged, place) = pm.modelcontext(None), self.data.grouped(groups)
        members = [np.array(self.data.series)[place == at].tolist() for at in range(len(merged.series))]
        prior = by_series(self.priors, name, members)
        if not groups:
            add(self.data, prior, name, "series")
            return model[name]
        model.add_coord(f"{name}_group", merged.series)
        add(merged, prior, f"shared_{name}", f"{name}_group")
        return pm.Deterministic(name, model[f"shared_{name}"][place], dims="series")

    def offer_coordinates(self, path: Tensor) -> None:
        """Let the samplers build the path of the biomass from the indices too."""
        if not self.data.has_indices:
            return
        of_biomass = replace(self.data, used=self.data.used & self.follows_biomass).grouped(self.shared_q)[0]
        chart = filtered_chart(
            path,
            self.dynamics,
            self.design,
            of_biomass,
            self.status_priors,
            self.first_noisy_year,
            is_bounded=bool(self.depletion_bounds),
            is_vague=bool(quantile(self.priors["process_variance"], 0.975) > VAST_PROCESS_SD**2),
        )
        path.tag.chart = replace(chart, is_preferred=self.prefers_chart())

    def ghosts(self, posterior: Any) -> np.ndarray:
        """A stock that has collapsed lives on at the floor, where it gives any catch and can fit a flat index."""
        last = self.design.last_year_of[self.data.used].max(initial=0)
        return (posterior["F"].to_numpy()[..., :last] > GHOSTLY_F).any(axis=-1)

    def in_use(self) -> Mapping[str, Sequence[bool]]:
        groups = {
            "q_group": self.shared_q,
            "observation_variance_group": self.options.shared_variance,
        }
        return {**super().in_use(), **{dim: self.data.grouped(own)[0].active for dim, own in groups.items()}}

    def steady_paths(self, draws: Values) -> Tensor:
        catch = np.where(
            np.isnan(self.data.catch), np.reshape(draws.get("C0", 0.0), (-1, 1)), self.data.catch
        )
        return simulate(self.dynamics, catch / draws["K"][:, None], draws, np.zeros(len(self.data.years)))

    def deviations(self, draws: Values) -> Tensor:
        return process_deviations(self.dynamics, draws)

    def last_shock(self, draws: Values) -> tuple[Tensor, Tensor]:
        """Only a shock that no index in use has seen is still a plain normal one. With bounds on B/K, none is."""
        if self.depletion_bounds or self.noise.df:
            return 0.0, 0.0
        ahead = [draws["error_ahead"]] if "error_ahead" in draws else []
        shocks, sd = process_shocks(np.hstack([self.deviations(draws), *ahead]), draws)
        design, year = self.design, self.design.last_year_of
        is_free = year > max(year[self.data.used].max(initial=0), self.first_noisy_year)
        share = self.follows_biomass * is_free * design.sign * np.where(design.timing > 0, design.timing, 1)
        return share * shocks[:, year - 1], share**2 * sd**2
