"""What a population model adds to the interface, so that its stock can be projected and reviewed."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np

from .arrays import Tensor, Values
from .interface import Model, Parameter, Settings
from .observation import NORMAL, Noise
from .presentation import Report
from .priors import Prior, StatusPrior
from .stock_data import Groups, StockData
from .wording import name_parts


class Year(NamedTuple):
    depletion: Tensor
    catch: Tensor  # what was taken, which may be less than what was allowed
    F: Tensor


class Outlook(Protocol):
    """The posterior draws of a stock as it enters a year after its data."""

    @property
    def draws(self) -> Values: ...

    @property
    def depletion(self) -> Tensor: ...

    def under_tac(self, tac: Tensor) -> tuple[Year, "Outlook"]:
        """This year, and the stock as it enters the next."""

    def at_rate(self, F: Tensor) -> tuple[Year, "Outlook"]:
        """The same for a given F."""


class PopulationModel[OptionsT: Settings](Model[OptionsT, StockData]):
    """Its PyMC model has the observed variable `index`, and the quantities that docs/outputs.md lists."""

    reads = "stock"
    report = Report()
    samplers = {"nuts": {}, "sir": {}, "smc": {}, "laplace": {}}
    redundant: ClassVar[Collection[str]] = ("biomass", "F", "SPR", "recruitment")

    is_quick: ClassVar[bool] = True  # enough to be given peels without being asked
    most_projected: ClassVar[int] = 20_000  # draws
    looks_ahead: ClassVar[bool] = False  # whether it can fit an index in the year after the last catch
    reads_intervals: ClassVar[bool] = (
        False  # whether it takes catches and indices at their own times, not by year
    )
    without_errors: ClassVar[str] = "use_cv = false"  # the option by which it does not weight by the errors

    @classmethod
    def kind(cls) -> str:
        return "stock"

    @property
    def measure(self) -> str:
        """What B stands for."""
        return "biomass"

    @property
    def has_process_error(self) -> bool:
        return "process_variance" in self.priors

    @property
    def uses_errors(self) -> bool:
        """Whether it needs each observation's CV or standard error."""
        return False

    @property
    def wants_errors(self) -> bool:
        """Whether errors are to weight the indices: as `use_cv` says, or else if any came with them."""
        options: Any = self.options
        return options.use_cv if "use_cv" in options.model_fields_set else self.data.gives_errors

    @property
    def shared_q(self) -> Groups:
        """The series that have one catchability between them."""
        return []

    @property
    def timing(self) -> Tensor:
        """The time of year whose biomass each observation is compared with. NaN where there is no single time."""
        return np.nan

    @property
    def noise(self) -> Noise:
        return NORMAL

    @property
    def status_priors(self) -> dict[str, StatusPrior]:
        return {name: prior for name, prior in self.priors.items() if isinstance(prior, StatusPrior)}

    @property
    def weighing_priors(self) -> dict[str, Prior]:
        """Those that multiply the others, and so are missing from a draw of the prior."""
        return dict(self.status_priors)

    @property
    def first_noisy_year(self) -> int:
        """The position of the year in which its process error begins."""
        return 0

    def all_parameters(self) -> dict[str, Parameter]:
        """With those that only the priors bring in: a status prior, or one series' own."""
        found = self.parameters()
        for name in (name for name in self.priors if name not in found):
            prior = self.priors[name]
            is_status = isinstance(prior, StatusPrior)
            found[name] = Parameter(prior.meaning, None) if is_status else found[name_parts(name)[0]].of_one()
        return found

    def _prior_on_q(self, series: str) -> Prior | float:
        return self.priors.get(f"q[{series}]", self.priors.get("q", Prior("flat_log")))

    def has_known_q(self, series: str) -> bool:
        """To within a factor of ten, so that the series' level says something of the stock's size."""
        return not isinstance(q := self._prior_on_q(series), Prior) or q.is_informative

    def has_free_q(self, series: str) -> bool:
        """If so, the series' level says nothing of the stock's size, and its errors are independent and normal."""
        q = self._prior_on_q(series)
        is_flat = isinstance(q, Prior) and (q.lower, q.upper) == (0, np.inf) and not q.is_proper
        has_zeros = self.data.zeros[self.data.is_of([series])].any()
        return is_flat and not (self.shared_q or self.noise.df or has_zeros)

    @property
    def overfished_threshold(self) -> float:
        """The B/B_MSY below which the stock is overfished, unless the scenario says otherwise."""
        return 1.0

    def infeasibility(self) -> str | None:
        """Why no stock that the priors allow could have supplied the catches, and the cure."""
        return None

    def in_use(self) -> Mapping[str, Sequence[bool]]:
        return {"series": self.data.active}

    def outlook(self, draws: Values, noise: Tensor, rho: float | None) -> Outlook:
        """The year after the last catch. Any process error is made from `noise`, by year and draw."""
        raise NotImplementedError

    def unfished(self, draws: Values, noise: Tensor) -> Outlook:
        """The stock before any catch."""
        raise NotImplementedError

    def last_q_break(self, series: str) -> float:
        """The year from which its values are all on one scale."""
        return -np.inf

    def less_productive(self, outlook: Any, share: float) -> Outlook:
        """The same stock with only this share of its productivity from now on, and the reference points of that."""
        raise NotImplementedError

    def surveyed(self, before: Any, year: Year, after: Any) -> Tensor:
        """By draw and series, the abundance that each measures in the `year` between two outlooks."""
        raise NotImplementedError

    def future_log_q(self, draws: Values, noise: Tensor) -> Tensor:
        """By year after the last catch, draw and series, as is the standard normal `noise` for any random walk."""
        return np.broadcast_to(np.log(draws["q"]), noise.shape)

    def index_variances(self, draws: Values) -> Tensor:
        """By draw and observation, of the log index."""
        raise NotImplementedError

    def equilibrium_yield(self, draws: Values, depletion: Tensor) -> Tensor:
        """By draw, the yearly catch that holds the stock at each B/K. NaN where no F could."""
        return np.full((len(draws["K"]), len(depletion)), np.nan)

    def steady_paths(self, draws: Values) -> Tensor:
        """B/K by draw and year, without process error."""
        return draws["depletion"]

    def given_the_catches(self, prior: Values, rng: np.random.Generator) -> Values:
        """Draws of the prior, with paths that have borne the catches. Most models' have already."""
        return prior

    def deviations(self, draws: Values) -> Tensor | None:
        """The log process errors by draw and year, if it has any."""
        return None

    def last_shock(self, draws: Values) -> tuple[Tensor, Tensor]:
        """What its own year's process error added to each log index that lies ahead, and the variance of that."""
        return 0.0, 0.0

    def held_out(self, residual: Tensor, variance: Tensor) -> Tensor:
        """The log density of each log index given the others, by draw. Here, they are independent."""
        return self.noise.log_likelihood(residual, variance, self.data.zeros)
