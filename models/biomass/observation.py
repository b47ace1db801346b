"""How the biomass models observe their indices."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..common.arrays import Tensor, Values, like, pm, pt
from ..common.observations.catchability import even_fit, log_catchability, weighted_fit
from ..common.observations.index_likelihood import IndexLikelihood
from ..common.observations.indices import Groups, Indices
from ..common.observations.lognormal import Noise
from ..common.prior_variables import parameter
from ..common.priors import by_series
from .dynamics import process_shocks


class BiomassIndices(IndexLikelihood):
    looks_ahead = True

    @property
    def timing(self) -> Tensor:
        return np.where(self.data.is_of(self.model.yearly_series), np.nan, self.model.design.timing)

    def has_free_q(self, series: str) -> bool:
        return super().has_free_q(series) and series not in self.model.changing_q.series

    def last_q_break(self, series: str) -> float:
        return max((year for name, year in self.model.changing_q.breaks if name == series), default=-np.inf)

    def future_log_change(self, draws: Values, noise: Tensor) -> Tensor:
        return self.model.changing_q.ahead(draws, noise, self.model.data.years[-1] + 1)

    def variance(self, of_series: Tensor) -> Tensor:
        """Return the variance of each log index, from each series' `observation_variance`. Both may be by draw."""
        raise NotImplementedError


class EstimatedIndices(BiomassIndices):
    """Each series has a catchability and a variance among the model's parameters."""

    @property
    def noise(self) -> Noise:
        return Noise(self.model.options.student_t)

    @property
    def sd_factor(self) -> np.ndarray:
        return self.data.relative_sd(self.model.options.shared_variance)

    @property
    def has_known_errors(self) -> bool:
        return self.uses_errors or self.model.options.added_sd > 0

    @property
    def known_variance(self) -> np.ndarray:
        """The part of each observation's log variance that is not estimated."""
        sampling = np.nan_to_num(self.data.log_se) ** 2 if self.uses_errors else 0
        return np.where(self.data.used, self.model.options.added_sd**2 + sampling, 1)

    def variance(self, of_series: Tensor) -> Tensor:
        variance = of_series[..., self.data.series_of]
        if self.data.is_weighted:
            variance = variance * like(variance, self.sd_factor**2)
        return variance + like(variance, self.known_variance) if self.has_known_errors else variance

    def in_use(self) -> dict[str, Sequence[bool]]:
        groups = {"q_group": self.shared_q, "observation_variance_group": self.model.options.shared_variance}
        return super().in_use() | {dim: self.data.grouped(own)[0].active for dim, own in groups.items()}

    def observe_abundance(self, log_abundance: Tensor, catch: Tensor, for_sampling: bool) -> None:
        """Add each index value, or catch over effort, as lognormal around its q times the abundance."""
        if not self.data.series:
            return
        design = self.model.design
        variance = self.variance(self._observation_variance())
        log_abundance = self.model.changing_q.applied_to(log_abundance, self.model.priors)
        log_q = self._log_q(design.log_rates(catch) - log_abundance, variance, for_sampling)
        self.observe(design.flipped(log_q + log_abundance, catch), variance)

    def _observation_variance(self) -> Tensor:
        def add(indices: Indices, prior: Any, name: str, dim: str) -> None:
            parameter(name, prior, indices.active, dim)

        return self._by_series("observation_variance", self.model.options.shared_variance, add)

    def _log_q(self, log_ratio: Tensor, variance: Tensor, for_sampling: bool) -> Tensor:
        """Return that of each observation's series. The arguments set only the coordinates that q is sampled in."""

        def add(indices: Indices, prior: Any, name: str, dim: str) -> None:
            if self.has_known_errors or self.shared_q or self.data.is_weighted:
                fit = weighted_fit(indices, log_ratio, variance)
            else:
                fit = even_fit(indices, log_ratio, pm.modelcontext(None)["observation_variance"])
            log_catchability(prior, indices, fit, for_sampling, name, dim)

        return pt.log(self._by_series("q", self.shared_q, add))[self.data.series_of]

    def _by_series(self, name: str, groups: Groups, add: Callable[[Indices, Any, str, str], None]) -> Tensor:
        """Return a parameter of each series. `add` takes the indices, the prior, a name and a dim, and adds it."""
        model = pm.modelcontext(None)
        merged, place = self.data.grouped(groups)
        members = [np.array(self.data.series)[place == at].tolist() for at in range(len(merged.series))]
        prior = by_series(self.model.priors, name, members)
        if not groups:
            add(self.data, prior, name, "series")
            return model[name]
        model.add_coord(f"{name}_group", merged.series)
        add(merged, prior, f"shared_{name}", f"{name}_group")
        return pm.Deterministic(name, model[f"shared_{name}"][place], dims="series")

    def last_shock(self, draws: Values) -> tuple[Tensor, Tensor]:
        """Return what its own year's process error added to each index.

        Only a shock that no index in use has seen is still a plain normal one. With bounds on B/K, none is.
        """
        model, design = self.model, self.model.design
        if model.depletion_bounds or self.noise.df:
            return 0.0, 0.0
        ahead = [draws["error_ahead"]] if "error_ahead" in draws else []
        shocks, sd = process_shocks(np.hstack([model.deviations(draws), *ahead]), draws)
        year = design.last_year_of
        is_free = year > max(year[self.data.used].max(initial=0), model.first_noisy_year)
        share = model.follows_biomass * is_free * design.sign * np.where(design.timing > 0, design.timing, 1)
        return share * shocks[:, year - 1], share**2 * sd**2
