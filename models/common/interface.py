"""What a model says of itself: what it reads, builds and reports."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, NamedTuple, Protocol, Self

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict

from .arrays import Tensor, Values, pm
from .check import Check, Findings
from .presentation import Report
from .priors import Normal, Prior, Priors, StatusPrior
from .wording import name_parts

type Frames = Mapping[str, pd.DataFrame]


class ModelError(ValueError):
    """A model cannot take its options, data or priors. The message gives the cause and the cure."""


def refuse(*errors: str | None) -> None:
    """Raise the first validation error, if there is any."""
    for error in filter(None, errors):
        raise ModelError(error)


class Assumption(str):
    """A notice of a default that matters enough to be told."""


class Settings(BaseModel):
    """A table of a scenario file, in which an unknown key or a wrong type is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False, defer_build=True)


@dataclass(frozen=True)
class Parameter:
    meaning: str
    # A function is given the priors before it. With None, the scenario must give one.
    default: Prior | Normal | float | Callable[[Priors], Prior] | None
    lower: float = 0.0  # the values that make sense at all
    upper: float = np.inf
    may_be_improper: bool = False
    may_be_zero: bool = False
    is_optional: bool = False  # the model does without it unless it is given a prior
    largest_median: float = np.inf  # a larger one is a slip, such as a percentage
    rival: str = ""  # another that says the same thing in other terms, so that only one can have a prior
    groups: Sequence[Sequence[str]] = ()  # if it has a value for each series: those that share one

    def of_one(self) -> Self:
        """Return the parameter for a single series."""
        return replace(self, meaning=self.meaning.replace("each series", "this series"), groups=())


class Yearly(NamedTuple):
    years: Sequence[int]
    draws: Tensor  # by draw and year


class KnownMode(NamedTuple):
    """Of a model that is built around its own mode, in coordinates in which it is about standard normal."""

    distance: float  # of the origin from the true mode, in SDs
    integrated: Collection[str]  # the variables that Laplace's method integrates out


class States(NamedTuple):
    """The variables that Laplace's method can integrate out. Each has time along its first axis."""

    names: tuple[str, ...]
    # With each time's states laid end to end in that order, the farthest apart that two in one term can be.
    bandwidth: int


class Fitted(Protocol):
    """What a model may ask of its fit."""

    @property
    def draws(self) -> Values: ...

    @property
    def seed(self) -> int: ...

    @property
    def is_reviewed(self) -> bool:
        """Whether the review's diagnostics are wanted."""

    def series_name(self, name: str) -> str:
        """Name an index that this run makes: with the run's name, and a label if the data are simulated."""


class Stated(NamedTuple):
    """What the scenario itself gives, on which some defaults depend."""

    priors: Collection[str] = ()  # their names
    group: str = ""  # the kind of fish


class Refusals(NamedTuple):
    """The settings of other models or other options that a model refuses, each with the reason and the cure."""

    priors: Mapping[str, str] = {}
    options: Mapping[str, str] = {}
    samplers: Mapping[str, str] = {}


@dataclass(frozen=True)
class Sampling:
    """What the samplers and their checks should know of a model's variables."""

    size: str | None = (
        None  # the parameter that sets the stock's size. Only such a model is searched for modes
    )
    is_skewed: bool = False  # whether Laplace's method needs a grid over that size
    internal: Collection[str] = ()  # saved, but not summarised or checked
    redundant: Collection[str] = ()  # not checked, since they follow from others that are
    yearly_results: Sequence[str] = ()  # by year, and yet in the summary
    stops_early: bool = False  # whether NUTS has a sampler.ess by default
    is_reparameterised: bool = (
        False  # whether NUTS begins in its `Reparameterisation`, where a draw costs more and is worth more
    )
    mode: KnownMode | None = None
    states: States | None = None  # they are not saved, so the model names what it needs of them
    is_spurious: Callable[[Any], np.ndarray] | None = (
        None  # marks the draws that are artefacts of the equations
    )


@dataclass(frozen=True, eq=False)
class Model[OptionsT: Settings, DataT]:
    """A model with its options, data and priors.

    `with_defaults` is asked first, then `parameters`, and `validate` last. So the first two must cope with options
    that the last will refuse.
    """

    options: OptionsT
    data: DataT
    priors: Mapping[str, Any] = field(default_factory=dict)  # empty until `parameters` has been asked
    stated: Stated = field(default_factory=Stated)

    name: ClassVar[str]  # as a scenario gives it
    title: ClassVar[str]
    Options: ClassVar[type[Settings]] = Settings  # its [options]
    reads: ClassVar[str]  # "stock", "catch intervals", or one of the READERS in assess/data/inputs.py
    samplers: ClassVar[Mapping[str, Mapping[str, Any]]] = {"nuts": {}}  # and its defaults for each
    refusals: ClassVar[Refusals] = Refusals()

    @classmethod
    def report(cls, options: Mapping[str, Any]) -> Report:
        """Return what a saved run with these options adds to the tables, the figures and the page."""
        return Report()

    def offered_samplers(self) -> tuple[Mapping[str, Mapping[str, Any]], Mapping[str, str]]:
        """Return its `samplers` under these options, and the reason for each that it refuses."""
        return self.samplers, self.refusals.samplers

    def with_defaults(self) -> Self:
        """Return the model with the options filled in whose defaults depend on the data or on what was stated.

        Raises ModelError if something is lacking without which the model has not even parameters.
        """
        return self

    def parameters(self) -> dict[str, Parameter]:
        """Return its [priors]. It is asked again once `priors` is filled in, so a default may depend on another."""
        raise NotImplementedError

    def validate(self) -> None:
        """Raise ModelError if the options, data and priors cannot go together."""

    def notices(self) -> list[str]:
        """Return what a reader should know of the data, and of the options as they were given."""
        return []

    @property
    def sampling(self) -> Sampling:
        return Sampling()

    def build(self, for_sampling: bool = False) -> "pm.Model":
        """Return the model. `for_sampling` allows a form with the same posterior, which cannot predict."""
        raise NotImplementedError

    def derived(self, draws: Values, seed: int) -> Mapping[str, Tensor | Yearly]:
        """Return the quantities that are worked out from the draws after sampling."""
        return {}

    def findings(self, fit: Fitted) -> Findings:
        """Return its own tables and checks."""
        return Findings()


class SimulationModel[OptionsT: Settings, DataT](Model[OptionsT, DataT]):
    """A model without a likelihood, which has `draw` in place of `build`."""

    samplers = {"monte_carlo": {}}

    def draw(self, count: int, seed: int) -> tuple[Values, list[Check]]:
        """Return the draws that are possible, and the checks on them."""
        raise NotImplementedError

    def worked_inputs(self) -> Frames:
        """Return inputs that it works out for itself, to be saved beside those that were read."""
        return {}


def with_options[M: Model](model: M, **changes: Any) -> M:
    return replace(model, options=model.options.model_copy(update=changes))


def with_unset[M: Model](model: M, **defaults: Any) -> M:
    """Return the model with these options, except for those that the scenario gives."""
    given = model.options.model_fields_set
    return with_options(model, **{key: value for key, value in defaults.items() if key not in given})


def all_parameters(model: Model) -> dict[str, Parameter]:
    """Return a model's parameters with those that only the priors bring in: a status prior, or one series' own."""
    found = model.parameters()
    for name, prior in model.priors.items():
        if isinstance(prior, StatusPrior):
            found[name] = Parameter(prior.meaning, None)
        elif name not in found:
            found[name] = found[name_parts(name)[0]].of_one()
    return found


def with_default_priors(parameters: Mapping[str, Parameter], priors: Priors) -> dict[str, Parameter]:
    """Return the parameters with these priors as their defaults, where they have any of those names."""
    return {name: replace(each, default=priors.get(name, each.default)) for name, each in parameters.items()}
