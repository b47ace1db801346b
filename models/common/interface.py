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
from .priors import Normal, Prior, Priors

type Frames = Mapping[str, pd.DataFrame]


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
    calibrated: Prior | None = None  # on real stocks. It replaces `default` from defaults = 2 on
    groups: Sequence[Sequence[str]] = ()  # if it has a value for each series: those that share one

    def of_one(self) -> Self:
        """For a single series."""
        return replace(self, meaning=self.meaning.replace("each series", "this series"), groups=())


class Yearly(NamedTuple):
    years: Sequence[int]
    draws: Tensor  # by draw and year


class Density(Protocol):
    """A model's posterior in NumPy, for data too many to compile. It is about standard normal in its coordinates."""

    size: int
    distance: float  # of the origin from the mode, in SDs
    is_marginal: np.ndarray  # for each coordinate: False if Laplace's method integrates it out
    suits_threads: bool  # whether NumPy, and not Python, takes most of its time

    def __call__(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        """The log density, up to a constant, and its gradient."""

    def values(self, points: np.ndarray) -> dict[str, Tensor]:
        """The variables of the PyMC model, by point."""

    @property
    def dims(self) -> Mapping[str, tuple[str, Sequence[str]]]:
        """The dim and its labels, for each variable that is a vector."""


class Fitted(Protocol):
    """What a model may ask of its fit."""

    @property
    def draws(self) -> Values: ...

    @property
    def seed(self) -> int: ...

    def series_name(self, name: str) -> str:
        """For an index that this run makes: with the run's name, and a label if the data are simulated."""


@dataclass(frozen=True, eq=False)
class Model[OptionsT: Settings, DataT]:
    """A model with its options, data and priors.

    `shortcoming` is asked first, and `objection` last before the fit. So the methods in between must cope with
    options that it will refuse.
    """

    options: OptionsT
    data: DataT
    priors: Mapping[str, Any] = field(default_factory=dict)  # empty until `parameters` has been asked

    name: ClassVar[str]  # as a scenario gives it
    title: ClassVar[str]
    Options: ClassVar[type[Settings]]  # its [options]
    reads: ClassVar[str]  # "stock", or one of the READERS in assess/data/inputs.py
    report: ClassVar[Report]  # what it adds to the tables, figures and page
    conditional_priors: ClassVar[Mapping[str, str]] = {}  # those that need a setting, and how to get each
    later_priors: ClassVar[Collection[str]] = ()  # under defaults = 1, not inherited from another model
    unsound_options: ClassVar[Mapping[str, str]] = {}  # those of other models that it refuses, and why

    has_likelihood: ClassVar[bool] = True  # if so it has `build`, and if not, `draw`
    samplers: ClassVar[Mapping[str, Mapping[str, Any]]] = {"nuts": {}}  # and its defaults for each
    unsound_samplers: ClassVar[Mapping[str, str]] = {}  # and the reason for each
    stops_early: ClassVar[bool] = False  # whether NUTS has a sampler.ess by default
    skewed: ClassVar[str | None] = None  # a first parameter, along which Laplace's method needs a grid

    redundant: ClassVar[Collection[str]] = ()  # variables that follow from others that are checked
    yearly_results: ClassVar[Sequence[str]] = ()  # variables by year that belong in the summary

    @classmethod
    def kind(cls) -> str:
        """The runs of one scenario may differ in their model, but not in its kind."""
        return cls.name

    @classmethod
    def report_for(cls, options: Mapping[str, Any]) -> Report:
        """For a saved run with these options."""
        return cls.report

    @property
    def internal(self) -> Collection[str]:
        """The variables that are saved, but not summarised or checked."""
        return ()

    @property
    def density(self) -> Density | None:
        """The same posterior as that of `build`, if the samplers are to take it in this form."""
        return None

    def with_defaults(self, given_priors: Collection[str], defaults: int) -> Self:
        """With the options filled in whose defaults depend on the data or on the priors."""
        return self

    def shortcoming(self) -> str | None:
        """What is wanting before the model even has parameters, and the cure."""
        return None

    def parameters(self) -> dict[str, Parameter]:
        raise NotImplementedError

    def learnt_priors(self, given: Collection[str], group: str) -> tuple[Mapping[str, Prior], list[str]]:
        """The defaults that change under defaults = 3, and notices. The user gave some of its priors so far."""
        return {}, []

    def objection(self) -> str | None:
        """Why these options, data and priors cannot go together, and the cure."""
        return None

    def notices(self) -> list[str]:
        """What a reader should know of the data and of the options as they were given."""
        return []

    def assumptions(self) -> list[str]:
        """The defaults that matter enough to be told."""
        return []

    def worked_inputs(self) -> Frames:
        """Inputs that it works out for itself, to be saved beside those that were read."""
        return {}

    def prefers_chart(self) -> bool:
        """Whether NUTS should begin in the model's `Chart`, where a draw costs more and is worth far more."""
        return False

    def build(self, for_sampling: bool = False) -> "pm.Model":
        """`for_sampling` allows a form that has the same posterior and is quicker to fit, but cannot predict."""
        raise NotImplementedError

    def draw(self, count: int, seed: int) -> tuple[Values, list[Check]]:
        """The draws that are possible, and the checks on them."""
        raise NotImplementedError

    def derived(self, draws: Values, seed: int) -> Mapping[str, Tensor | Yearly]:
        """The quantities that are worked out from the draws after sampling."""
        return {}

    def ghosts(self, posterior: Any) -> np.ndarray:
        """By chain and draw, whether the equations allow a draw only as an artefact. No chain is sent after such."""
        return np.zeros((posterior.sizes["chain"], posterior.sizes["draw"]), dtype=bool)

    def in_use(self) -> Mapping[str, Sequence[bool]]:
        """For each dim that may have places without data, which places to keep in the posterior."""
        return {}

    def findings(self, fit: Fitted) -> Findings:
        """Its own tables and checks."""
        return Findings()

    def with_options(self, **changes: Any) -> Self:
        return replace(self, options=self.options.model_copy(update=changes))

    def with_unset(self, **defaults: Any) -> Self:
        """Return the model with these options, except for those that the scenario gives."""
        given = self.options.model_fields_set
        return self.with_options(**{key: value for key, value in defaults.items() if key not in given})
