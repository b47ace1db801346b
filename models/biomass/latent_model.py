"""What the state-space, continuous-time and LRSG models share: process error, and the errors of the indices."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any, Self

import numpy as np

from ..common.arrays import Tensor, Values, pm, pt
from ..common.check import Findings
from ..common.interface import Fitted, Parameter, Refusals, Sampling, refuse, with_options, with_unset
from ..common.observations.catchability import catchability
from ..common.observations.index_likelihood import wants_errors
from ..common.observations.indices import INDEX
from ..common.prior_variables import parameter
from ..common.priors import Prior, lognormal, quantile
from ..common.wording import quoted
from .coordinates import filtered_coordinates
from .dynamics import process_deviations, simulate
from .latent_path import latent_depletion, process_errors
from .observation import EstimatedIndices
from .options import LatentOptions
from .process_tests import process_tests
from .total_biomass import BiomassModel
from .variables import continued, record_status

SLIGHT_PROCESS_SD = 0.15  # yearly steps are good coordinates if the prior keeps the SD below this
VAST_PROCESS_SD = 1.0  # a prior that allows this is a vague one
IMPOSSIBLE_F = 10  # catch over biomass


class LatentModel[OptionsT: LatentOptions](BiomassModel[OptionsT]):
    samplers = {"nuts": {}, "sir": {}, "smc": {}}
    observes = {INDEX: EstimatedIndices}
    refusals = Refusals(
        priors={
            **BiomassModel.refusals.priors,
            "rho": "is for autocorrelated process error. Set [options] ar1 = true",
        },
        samplers={
            "laplace": "the joint mode of the yearly biomasses and their variances lies far from most of the "
            "posterior, so a normal curve around it gives wrong intervals"
        },
    )

    @property
    def sampling(self) -> Sampling:
        own = {"is_reparameterised": self.prefers_filtering(), "is_spurious": self.is_collapsed}
        return replace(super().sampling, stops_early=True, **own)  # type: ignore[arg-type]

    @property
    def follows_biomass(self) -> np.ndarray:
        """Whether each observation is of the biomass."""
        return np.ones_like(self.data.indices.used)

    @property
    def walking_series(self) -> Collection[str]:
        if self.options.q_walk != "all":
            return list(dict.fromkeys(self.options.q_walk))
        return [name for name in self.data.indices.series if self.data.indices.is_of([name]).sum() > 1]

    @property
    def first_noisy_year(self) -> int:
        start = self.options.process_error_from
        return max(start - int(self.data.years[0]), 0) if isinstance(start, int) else 0

    def notices(self) -> list[str]:
        data, factors = self.data, self.index.sd_factor
        weighted = [name for name in data.indices.series if np.ptp(factors[data.indices.is_of([name])])]
        told = f"The SD of each error in {quoted(weighted)} is in proportion to its stdevfac."
        return super().notices() + ([told] if weighted else [])

    def with_defaults(self) -> Self:
        """Fill in the defaults.

        Errors that come with the indices weight them. This is settled once, so that a peel keeps it.
        """
        model, indices = super().with_defaults(), self.data.indices
        if wants_errors(self.options, indices):
            model = with_options(model, use_cv=True)
        if self.options.process_error_from == "first_index" and indices.series:
            model = with_options(model, process_error_from=int(indices.years[indices.used].min()))
        return with_unset(model, ar1=True) if self.defaults_to_ar1 else model

    @property
    def defaults_to_ar1(self) -> bool:
        """A process variance of the user's own was chosen for independent errors, unless they say otherwise."""
        return "process_variance" not in self.stated.priors

    def error_parameters(self) -> dict[str, Parameter]:
        correlation = Prior("beta", {"alpha": 2, "beta": 2}, 0, 1)
        rho = Parameter("lag-1 correlation of the process errors", correlation, upper=1)
        of_process = {
            "process_variance": Parameter("variance of the log process error", lognormal(0.15**2, 1.0)),
            **({"rho": rho} if self.options.ar1 else {}),
        }
        of_indices = {
            "observation_variance": Parameter(
                "variance of each series' log error",
                lognormal(0.15**2, 1.6),
                may_be_zero=bool(np.all(self.index.known_variance[self.data.indices.used] > 0)),
                groups=self.data.indices.groups_in_use(self.options.shared_variance),
            ),
            "q": catchability(self.data.indices, self.options.shared_q),
            **self.changing_q.parameters(),
        }
        return of_process | of_indices if self.data.has_indices else of_process

    def validate(self) -> None:
        refuse(self._option_error())
        super().validate()

    def _option_error(self) -> str | None:
        for key, groups in (
            ("shared_q", self.options.shared_q),
            ("shared_variance", self.options.shared_variance),
        ):
            names = [] if isinstance(groups, str) else [name for group in groups for name in group]
            if unknown := self.data.indices.unknown_series(key, names):
                return unknown
            if len(set(names)) < len(names):
                twice = max(names, key=names.count)
                return f'[options] {key} has "{twice}" twice. Put each series in one group at most.'
        start, years = self.options.process_error_from, self.data.years
        if start == "first_index" or (isinstance(start, int) and start >= years[-1]):
            return f"[options] process_error_from needs a year before {years[-1]}, or an index that starts by then."
        return None

    def prefers_filtering(self) -> bool:
        is_large = quantile(self.priors["process_variance"], 0.975) > SLIGHT_PROCESS_SD**2
        return bool(self.data.indices.series and (is_large or self.first_noisy_year))

    def latent_path(self, p: Values, catch: Tensor) -> Tensor:
        """Return B/K in each catch year, and as far beyond as any index reaches. Its status is recorded too."""
        model, dynamics, ahead = pm.modelcontext(None), self.dynamics, self.design.years_ahead
        variance = parameter("process_variance", self.priors["process_variance"])
        sd = pm.Deterministic("process_sd", pt.sqrt(variance))
        quiet = self.first_noisy_year
        if not ahead:
            depletion = latent_depletion(dynamics, p, catch, sd, "depletion", "year", quiet)
            record_status(dynamics, p, depletion, catch)
            return depletion
        count = len(self.data.years)
        longer = continued(catch, ahead)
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

    def offer_coordinates(self, path: Tensor) -> None:
        """Let the samplers build the path of the biomass from the indices too."""
        if not self.data.has_indices:
            return
        of_biomass, _ = self.data.indices.masked(self.follows_biomass).grouped(self.options.shared_q)
        reparameterised = filtered_coordinates(
            path,
            self.dynamics,
            self.design,
            of_biomass,
            self.status_priors,
            self.first_noisy_year,
            is_bounded=bool(self.depletion_bounds),
            is_vague=bool(quantile(self.priors["process_variance"], 0.975) > VAST_PROCESS_SD**2),
        )
        path.tag.reparameterisation = replace(reparameterised, is_preferred=self.prefers_filtering())

    def is_collapsed(self, posterior: Any) -> np.ndarray:
        """Return a (chain, draw) mask of the draws in which a collapsed stock still yields its catches."""
        last = self.design.last_year_of[self.data.indices.used].max(initial=0)
        return (posterior["F"].to_numpy()[..., :last] > IMPOSSIBLE_F).any(axis=-1)

    def findings(self, fit: Fitted) -> Findings:
        found = super().findings(fit)
        if not (fit.is_reviewed and self.data.has_indices):
            return found
        rng, draws = np.random.default_rng([fit.seed, 10]), fit.draws
        return found + process_tests(
            self.deviations(draws), draws, self.data.years, self.first_noisy_year, rng
        )

    def steady_paths(self, draws: Values) -> Tensor:
        catch = np.where(
            np.isnan(self.data.catch), np.reshape(draws.get("C0", 0.0), (-1, 1)), self.data.catch
        )
        return simulate(self.dynamics, catch / draws["K"][:, None], draws, np.zeros(len(self.data.years)))

    def deviations(self, draws: Values) -> Tensor:
        """Return the log process errors by draw and year."""
        return process_deviations(self.dynamics, draws)
