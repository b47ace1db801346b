"""What a population model adds to the interface, so that its stock can be projected and reviewed."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self, cast

import numpy as np

from .arrays import Tensor, Values
from .interface import Model, ModelError, Refusals, Sampling, Settings
from .observations.base import Likelihood, Predicted
from .observations.index_likelihood import IndexLikelihood
from .observations.indices import INDEX
from .priors import StatusPrior
from .stock_data import StockData

HIGHEST_F = 5.0  # where a TAC counts as more than the stock can supply
SECANT_STEPS = 8
STATUS_PRIORS = "status_priors"  # among a model's refusals, unless it takes them


class Year(NamedTuple):
    """One year of a projection, by draw."""

    biomass: Tensor
    catch: Tensor  # what was taken, which may be less than what was allowed
    F: Tensor


class Split(NamedTuple):
    """The landed part of a year's catch and of its F, by draw. The rest is discarded."""

    landings: Tensor
    F: Tensor


class ProjectionState:
    """The posterior draws of a stock as it enters a year after its data. A subclass gives `at_rate`."""

    draws: Values

    def at_rate(self, F: Tensor) -> tuple[Year, Self]:
        """Return this year under a fishing mortality, and the stock as it enters the next."""
        raise NotImplementedError

    @property
    def biomass(self) -> Tensor:
        """The biomass that a control rule is told of."""
        return self.at_rate(self._last_f)[0].biomass

    @property
    def _last_f(self) -> Tensor:
        return self.draws["F"][:, -1]

    def under_tac(self, tac: Tensor) -> tuple[Year, Self]:
        """Return the same as `at_rate`, for the F that takes the TAC or as much of it as the stock can supply."""
        if np.all(is_closed := np.equal(tac, 0)):
            return self.at_rate(0 * self._last_f)
        old = np.clip(self._last_f, 1e-3, HIGHEST_F / 2)
        old_catch = self.at_rate(old)[0].catch
        tac = np.where(is_closed, old_catch, tac)  # a stand-in that is met at once
        F = np.minimum(old * tac / old_catch, HIGHEST_F)
        for _ in range(SECANT_STEPS):  # 1/catch is so nearly straight in 1/F that a few are enough
            year, following = self.at_rate(F)
            is_settled = (np.abs(year.catch / tac - 1) < 1e-5) | ((F == HIGHEST_F) & (year.catch < tac))
            if is_settled.all():
                break
            with np.errstate(all="ignore"):
                gradient = (1 / F - 1 / old) / (1 / year.catch - 1 / old_catch)
                inverse = 1 / F + gradient * (1 / tac - 1 / year.catch)
            old, old_catch = F, year.catch
            F = np.where(is_settled, F, 1 / np.maximum(inverse, 1 / HIGHEST_F))
        return self.at_rate(np.where(is_closed, 0, year.F)) if is_closed.any() else (year, following)

    def split(self, F: Tensor) -> Split:
        return Split(self.at_rate(F)[0].catch, F)

    def less_productive(self, share: float) -> Self:
        """Return the stock with only this share of its productivity from now on, and the reference points of that."""
        raise ModelError("This model has no productivity to lower. Remove productivity from the stress test.")


@dataclass(frozen=True)
class ReferencePoints:
    """What a stock's status is judged against. Whatever their basis, they go by the names B_MSY, F_MSY and MSY."""

    of: Callable[[Values], Values] = lambda draws: {}  # gives by draw those that the PyMC model does not name
    basis: str = ""  # for a proxy or the user's own values, what they are, as in "F40% and its biomass"
    overfished_threshold: float = 1.0  # the B/B_MSY below which the stock is overfished, by default


class PopulationModel[OptionsT: Settings](Model[OptionsT, StockData]):
    """A model whose PyMC model names `biomass` and `F` by year, and observes each set through its likelihood."""

    reads = "stock"
    samplers = {"nuts": {}, "sir": {}, "smc": {}, "laplace": {}}
    refusals = Refusals(priors={STATUS_PRIORS: "it finds its reference points only after the fit"})
    observes: ClassVar[Mapping[str, type[Likelihood]]] = {INDEX: IndexLikelihood}  # the kind of each set
    is_quick: ClassVar[bool] = True  # enough to be given peels without being asked, and to project every draw

    @classmethod
    def projection_defaults(cls, given: Mapping[str, Any]) -> dict[str, Any]:
        """Return its own defaults for [projection], beside what the scenario gives."""
        return {}

    @cached_property
    def likelihoods(self) -> dict[str, Any]:
        """The likelihood of each set that has any observations."""
        sets = self.data.observations
        return {name: kind(sets[name], self) for name, kind in self.observes.items() if sets[name].series}

    @property
    def reference_points(self) -> ReferencePoints | None:
        """The reference points, or None if the model has none. Its stock then has no status and no advice."""
        return None

    @property
    def sampling(self) -> Sampling:
        return Sampling(redundant=("biomass", "F", "SPR", "recruitment"))

    def validate(self) -> None:
        has_status_priors = any(isinstance(prior, StatusPrior) for prior in self.priors.values())
        if has_status_priors and (reason := self.refusals.priors.get(STATUS_PRIORS)):
            raise ModelError(
                f"[[status_priors]] cannot be used with the {self.name} model, because {reason}. "
                "Remove them, or use a biomass model."
            )
        for likelihood in self.likelihoods.values():
            likelihood.validate()

    def derived(self, draws: Values, seed: int) -> Values:
        found = {"B_last": draws["biomass"][:, -1]}
        if points := self.reference_points:
            found |= points.of(draws)
            known = {**found, **draws}
            found["B_over_BMSY"] = known["B_last"] / known["B_MSY"]
            found["F_over_FMSY"] = draws["F"][:, -1] / known["F_MSY"]
        return {name: values for name, values in found.items() if name not in draws}

    def initial_state(self, draws: Values, noise: Tensor, rho: float | None) -> ProjectionState:
        """Return the stock in the year after the last catch.

        Parameters
        ----------
        draws
            The posterior, with the draws along the first axis.
        noise
            Standard normal values by year to come and draw, from which any process error is made.
        rho
            The autocorrelation of that error, if the scenario sets one.
        """
        raise NotImplementedError

    def expected(self, before: Any, year: Year, after: Any) -> Mapping[str, Predicted]:
        """Return the predictors of each set's likelihood, in the `year` between two states of a closed loop."""
        raise NotImplementedError


def index_likelihood(model: PopulationModel) -> IndexLikelihood:
    """Return a model's likelihood of its indices, even if it has none."""
    return cast(IndexLikelihood, model.observes.get(INDEX, IndexLikelihood)(model.data.indices, model))
