"""What every population model takes, and what it must provide."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict

from .arrays import Tensor, Values
from .priors import Prior

if TYPE_CHECKING:
    import pymc as pm

FLOOR = 1e-4  # the least expected B/K


@dataclass(frozen=True)
class UncertainCatch:
    """A part of the catch that is lognormal, and correlated between years."""

    mean: NDArray[np.float64]
    log_root: NDArray[np.float64]  # times its transpose, the covariance of the logs


@dataclass(frozen=True)
class StockData:
    """Catches by year, and index observations in long form."""

    years: NDArray[np.int64]
    catch: NDArray[np.float64]  # NaN in the years before the record starts
    series: tuple[str, ...]
    index: NDArray[np.float64]
    series_of: NDArray[np.int64]  # each observation's position in `series`
    year_of: NDArray[np.int64]  # and in `years`
    log_se: NDArray[np.float64]  # its standard error on the log scale; NaN where none was given
    used: NDArray[np.bool_]  # False leaves it out without changing the model's shape
    uncertain: tuple[UncertainCatch, ...] = ()  # their means are counted in `catch`

    @property
    def counts(self) -> NDArray[np.float64]:
        """The number of observations used from each series."""
        return np.bincount(self.series_of[self.used], minlength=len(self.series)).astype(float)

    @property
    def active(self) -> list[bool]:
        """Whether each series has any observation in use."""
        return [bool(count) for count in self.counts]


class Dynamics(Protocol):
    """A population's one-year step and reference points, in terms of depletion P = B/K."""

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names that `step` and `reference_points` look up."""

    @property
    def lag(self) -> int:
        """How many years back `lagged` is."""

    def step(self, depletion: Tensor, lagged: Tensor, harvest: Tensor, p: Values) -> Tensor:
        """Next year's B/K, given this year's and the lagged B/K, catch/K and the parameters."""

    def reference_points(self, p: Values) -> tuple[Tensor, Tensor]:
        """B_MSY/K and F_MSY."""


@dataclass(frozen=True)
class Boundary:
    """Tells the samplers about a potential that is zero inside a boundary and minus infinity outside it."""

    penalty: Tensor  # zero inside too, and falling smoothly outside
    remedy: str  # what to say when no draw lies inside


class ModelOptions(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)

    @property
    def uses_errors(self) -> bool:
        """Whether the model needs each observation's CV or standard error."""
        return False

    def assumptions(self) -> list[str]:
        """Defaults that matter enough to be told."""
        return []

    def objection(self, data: StockData) -> str | None:
        """Why these options cannot be used with these data, and the cure."""
        return None


@dataclass(frozen=True)
class Parameter:
    meaning: str
    default: Prior | None  # None: the scenario must give one
    lower: float = 0.0  # the values that make sense at all
    upper: float = np.inf
    may_be_improper: bool = False
    may_be_zero: bool = False
    largest_median: float = np.inf  # a larger one is a slip, such as a percentage


@dataclass(frozen=True)
class PopulationModel:
    """A model as the rest of the program sees it. Only `build` needs PyMC."""

    name: str
    title: str
    options: type[ModelOptions]
    parameters: Callable[[StockData, Any], Mapping[str, Parameter]]
    dynamics: Callable[[Any], Dynamics]
    build: Callable[..., "pm.Model"]
    unsound_samplers: Mapping[str, str] = field(default_factory=dict)  # method -> the reason
