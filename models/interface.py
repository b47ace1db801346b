"""What a population model must provide."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Protocol, Self

import numpy as np
from pydantic import BaseModel, ConfigDict

from .arrays import Tensor, Values
from .priors import Prior, Priors
from .stock import StockData

if TYPE_CHECKING:
    import pymc as pm

FLOOR = 1e-4


class Dynamics(Protocol):
    """A population's one-year step and reference points, in terms of depletion P = B/K."""

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names that `step` and `reference_points` look up."""

    @property
    def lag(self) -> int:
        """How many years back `lagged` is."""

    @property
    def floor(self) -> float:
        """The least expected B/K."""

    def step(self, depletion: Tensor, lagged: Tensor, harvest: Tensor, p: Values) -> Tensor:
        """Next year's B/K, given this year's and the lagged B/K, catch/K and the parameters."""

    def reference_points(self, p: Values) -> tuple[Tensor, Tensor]:
        """B_MSY/K and F_MSY."""


class Year(NamedTuple):
    depletion: Tensor
    catch: Tensor  # what was taken, which may be less than what was allowed
    F: Tensor


class Concern(NamedTuple):
    """A check that only the model knows how to make. It warns above its limit."""

    name: str
    value: float
    limit: float
    remedy: str


class Outlook(Protocol):
    """The posterior draws of a stock as it enters a year after its data."""

    @property
    def depletion(self) -> Tensor: ...

    def under_tac(self, tac: float) -> tuple[Year, "Outlook"]:
        """This year, and the stock as it enters the next."""

    def at_rate(self, F: Tensor) -> tuple[Year, "Outlook"]:
        """The same for a given F."""


@dataclass(frozen=True)
class Boundary:
    """Tells the samplers about a potential that is zero inside a boundary and minus infinity outside it."""

    penalty: Tensor  # zero inside too, and falling smoothly outside
    remedy: str  # what to say when no draw lies inside


@dataclass(frozen=True)
class Chart:
    """Tells the samplers of other coordinates for a vector variable, which leave the posterior as it is.

    `to_value` takes the values of the `inputs`, as many new coordinates as the variable has, and `extra` more.
    It gives the variable on its usual unconstrained scale, and what must be added to the log density.
    """

    inputs: Values  # expressions in the model's other variables
    extra: int
    to_value: Callable[[Values, Any, Any], tuple[list[Tensor], Tensor]]
    is_preferred: bool  # to the usual coordinates, for a first attempt


class Strict(BaseModel):
    """A table of settings, in which an unknown key or a wrong type is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


class ModelOptions(Strict):
    """A model's [options], and all that the rest of the program asks of it that depends on them."""

    most_projected: ClassVar[int] = 20_000  # draws

    @property
    def uses_errors(self) -> bool:
        """Whether the model needs each observation's CV or standard error."""
        return False

    @property
    def overfished_threshold(self) -> float:
        """The B/B_MSY below which the stock is overfished, unless the scenario says otherwise."""
        return 1.0

    @property
    def series_groups(self) -> dict[str, Any]:
        """The dims along which series share a parameter, and their groups."""
        return {}

    def dynamics(self) -> Dynamics:
        """For a model that follows one total biomass."""
        raise NotImplementedError

    def at_age(self) -> dict[tuple[str, str], Tensor]:
        """Inputs by age for the report, under their kind and name."""
        return {}

    def derived(self, draws: Values) -> Values:
        """Quantities that take a search, and so are worked out after sampling."""
        return {}

    def concerns(self, data: StockData, draws: Values) -> list[Concern]:
        return []

    def outlook(self, draws: Values, noise: Tensor, rho: float | None) -> Outlook:
        """The year after the last catch. Any process error is made from `noise`, by year and draw."""
        raise NotImplementedError

    def unfished(self, draws: Values, noise: Tensor) -> Outlook:
        """The stock before any catch."""
        raise NotImplementedError

    def last_shock(self, data: StockData, draws: Values) -> tuple[Tensor, Tensor]:
        """What its own year's process error added to each log index that lies ahead, and the variance of that."""
        return 0.0, 0.0

    def assumptions(self) -> list[str]:
        """Defaults that matter enough to be told."""
        return []

    def for_data(self, data: StockData) -> Self:
        """With the defaults that depend on the data filled in."""
        return self

    def calibrated(self, given_priors: Collection[str]) -> Self:
        """Under defaults = 2."""
        return self

    def prefers_chart(self, priors: Priors) -> bool:
        """Whether NUTS should begin in the model's `Chart`, where a draw costs more and is worth far more."""
        return False

    def notices(self, data: StockData) -> list[str]:
        """What a reader should know, such as the settings that these data leave without effect."""
        return []

    def shortcoming(self, data: StockData) -> str | None:
        """What is wanting before the model even has parameters, and the cure."""
        return None

    def objection(self, data: StockData, priors: Priors) -> str | None:
        """Why these options cannot be used with these data and priors, and the cure."""
        return None

    def infeasibility(self, data: StockData, priors: Priors) -> str | None:
        """Why no stock that the priors allow could have supplied the catches, and the cure."""
        return None

    def held_out(self, data: StockData, residual: Tensor, variance: Tensor) -> Tensor:
        """The log density of each log index given the others, by draw. Here, they are independent."""
        return -0.5 * (residual**2 / variance + np.log(2 * np.pi * variance))


@dataclass(frozen=True)
class Parameter:
    meaning: str
    default: Prior | float | None  # None: the scenario must give one
    lower: float = 0.0  # the values that make sense at all
    upper: float = np.inf
    may_be_improper: bool = False
    may_be_zero: bool = False
    is_drawn: bool = False  # and never fitted, so that its prior may have corners
    largest_median: float = np.inf  # a larger one is a slip, such as a percentage
    calibrated: Prior | None = None  # on real stocks. It replaces `default` under defaults = 2


@dataclass(frozen=True)
class PopulationModel:
    """A model as the rest of the program sees it. Only `build` needs PyMC."""

    name: str
    title: str
    options: type[ModelOptions]
    parameters: Callable[[StockData, Any], Mapping[str, Parameter]]
    build: Callable[..., "pm.Model"]
    unsound_samplers: Mapping[str, str] = field(default_factory=dict)  # method -> the reason
    measure: str = "biomass"  # what B stands for
    is_quick: bool = True  # enough to be given peels without being asked
    skewed: str | None = None  # the first parameter, if Laplace's method is to go along a grid of it
