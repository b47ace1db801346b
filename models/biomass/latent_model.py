"""What the state-space and LRSG models share: process error in the biomass, and the errors of the indices."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
from pydantic import Field, field_validator

from ..common.arrays import Tensor, Values, numbers, pm, pt
from ..common.interface import Parameter
from ..common.observation import CATCHABILITY, even_fit, log_catchability, weighted_fit
from ..common.prior_variables import parameter
from ..common.priors import Prior, inverse_gamma, lognormal, quantile
from ..common.stock_data import Groups, StockData
from .dynamics import process_deviations, process_shocks, simulate
from .path_coordinates import filtered_chart
from .total_biomass import BiomassModel, BiomassOptions

SLIGHT_PROCESS_SD = 0.15  # yearly steps are good coordinates if the prior keeps the SD below this


class LatentOptions(BiomassOptions):
    use_cv: bool = False
    added_sd: float = Field(0.0, ge=0, le=10)
    shared_q: Groups = []
    shared_variance: Groups = []
    ar1: bool = False

    @field_validator("shared_q", "shared_variance", mode="before")
    @classmethod
    def _groups(cls, value: Any) -> Any:
        groups = value if isinstance(value, list) else [None]
        if value == "all" or all(isinstance(group, list) and len(group) > 1 for group in groups):
            return value
        raise ValueError('Give "all", or groups of two or more series, as in [["early", "late"]]')


class LatentModel[OptionsT: LatentOptions](BiomassModel[OptionsT]):
    samplers = {"nuts": {}, "sir": {}, "smc": {}}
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
        """For each observation, whether it is of that year's biomass."""
        return np.ones_like(self.data.used)

    @property
    def known_variance(self) -> np.ndarray:
        """The part of each observation's log variance that is not estimated."""
        sampling = self.data.log_se**2 if self.options.use_cv else 0
        return np.where(self.data.used, self.options.added_sd**2 + sampling, 1)

    def with_defaults(self, given_priors: Collection[str], defaults: int) -> Self:
        """A process variance of the user's own was chosen for independent errors, unless they say otherwise."""
        is_free = "ar1" not in self.options.model_fields_set and "process_variance" not in given_priors
        return self.with_options(ar1=True) if is_free and defaults > 1 else self

    def error_parameters(self) -> dict[str, Parameter]:
        correlation = Prior("beta", {"alpha": 2, "beta": 2}, 0, 1)
        rho = Parameter("lag-1 correlation of the process errors", correlation, upper=1)
        return {
            "process_variance": Parameter(
                "variance of the log process error",
                inverse_gamma(4, 0.01),
                calibrated=lognormal(0.15**2, 1.0),
            ),
            **({"rho": rho} if self.options.ar1 else {}),
            "observation_variance": Parameter(
                "variance of each series' log error",
                inverse_gamma(2, 0.1),
                may_be_zero=bool(np.all(self.known_variance[self.data.used] > 0)),
                calibrated=lognormal(0.15**2, 1.6),
            ),
            "q": CATCHABILITY,
        }

    def objection(self) -> str | None:
        for key, groups in (("shared_q", self.shared_q), ("shared_variance", self.options.shared_variance)):
            names = [] if isinstance(groups, str) else [name for group in groups for name in group]
            if unknown := self.data.unknown_series(key, names):
                return unknown
            if len(set(names)) < len(names):
                twice = max(names, key=names.count)
                return f'[options] {key} has "{twice}" twice. Put each series in one group at most.'
        return super().objection()

    def prefers_chart(self) -> bool:
        return bool(quantile(self.priors["process_variance"], 0.975) > SLIGHT_PROCESS_SD**2)

    def process_sd(self) -> Tensor:
        variance = parameter("process_variance", self.priors["process_variance"])
        return pm.Deterministic("process_sd", pt.sqrt(variance))

    def index_variance(self) -> Tensor:
        """Of each log index: that of its series, which is estimated, plus any that is known."""

        def add(data: StockData, name: str, dim: str) -> None:
            parameter(name, self.priors["observation_variance"], data.active, dim=dim)

        variance = self._by_series("observation_variance", self.options.shared_variance, add)[
            self.data.series_of
        ]
        return variance + numbers(self.known_variance) if self._has_known_errors else variance

    def log_q(self, log_abundance: Tensor, variance: Tensor, for_sampling: bool) -> Tensor:
        """Of each observation's series. The arguments set only the coordinates that q is sampled in."""
        log_ratio = np.log(self.data.index) - log_abundance

        def add(data: StockData, name: str, dim: str) -> None:
            if self._has_known_errors or self.shared_q:
                fit = weighted_fit(data, log_ratio, variance)
            else:
                fit = even_fit(data, log_ratio, pm.modelcontext(None)["observation_variance"])
            log_catchability(self.priors["q"], data, fit, for_sampling, name, dim)

        return pt.log(self._by_series("q", self.shared_q, add))[self.data.series_of]

    @property
    def _has_known_errors(self) -> bool:
        return self.options.use_cv or self.options.added_sd > 0

    def _by_series(self, name: str, groups: Groups, add: Callable[[StockData, str, str], None]) -> Tensor:
        """A parameter of each series. `add` takes the data, a name and a dim, and puts one in the model."""
        model = pm.modelcontext(None)
        if not groups:
            add(self.data, name, "series")
            return model[name]
        merged, place = self.data.grouped(groups)
        model.add_coord(f"{name}_group", merged.series)
        add(merged, f"shared_{name}", f"{name}_group")
        return pm.Deterministic(name, model[f"shared_{name}"][place], dims="series")

    def offer_coordinates(self, model: "pm.Model") -> "pm.Model":
        """Let the samplers build the path of the biomass from the indices too."""
        of_biomass = replace(self.data, used=self.data.used & self.follows_biomass).grouped(self.shared_q)[0]
        model["depletion"].tag.chart = filtered_chart(model, self.dynamics, of_biomass, self.prefers_chart())
        return model

    def in_use(self) -> Mapping[str, Sequence[bool]]:
        groups = {
            "series": [],
            "q_group": self.shared_q,
            "observation_variance_group": self.options.shared_variance,
        }
        return {dim: self.data.grouped(merged)[0].active for dim, merged in groups.items()}

    def steady_paths(self, draws: Values) -> Tensor:
        catch = np.where(
            np.isnan(self.data.catch), np.reshape(draws.get("C0", 0.0), (-1, 1)), self.data.catch
        )
        return simulate(self.dynamics, catch / draws["K"][:, None], draws, np.zeros(len(self.data.years)))

    def deviations(self, draws: Values) -> Tensor:
        return process_deviations(self.dynamics, draws)

    def last_shock(self, draws: Values) -> tuple[Tensor, Tensor]:
        shocks, sd = process_shocks(self.deviations(draws), draws)
        is_moved = self.follows_biomass & (self.data.year_of > 0)
        return is_moved * shocks[:, self.data.year_of - 1], is_moved * sd**2
