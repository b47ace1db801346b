"""One run of any model, validated and with every default filled in. It is plain data, and can be pickled."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, cast

from assess.data.inputs import Tables
from assess.data.stock import Stock
from assess.data.validation import show
from assess.errors import InputError
from assess.models import MODELS
from assess.models.common.interface import Frames, Model, Settings, SimulationModel, Stated
from assess.models.common.population import PopulationModel
from assess.models.common.priors import describe
from assess.models.common.stock_data import StockData
from assess.models.common.wording import suggest

from .passed_on import without_paths
from .priors import written_out
from .projection_settings import ProjectionSettings
from .schema import DiagnosticsSettings, RunSettings, SamplerSettings


def model_named(name: Any) -> type[Model]:
    if not isinstance(name, str) or name not in MODELS:
        raise InputError(f"there is no model {show(name)}. {suggest(str(name), MODELS)}")
    return MODELS[name]


def kind_of(model: type[Model]) -> str:
    """Return what the runs of one scenario must share, though their models may differ."""
    return "stock" if issubclass(model, PopulationModel) else model.name


@dataclass(frozen=True)
class Run:
    name: str
    written: RunSettings
    inputs: Stock | Tables
    priors: Mapping[str, Any]
    options: Settings
    sampler: SamplerSettings
    notices: Sequence[str]
    assumptions: Sequence[str]
    projection: ProjectionSettings = field(default_factory=ProjectionSettings)  # only a stock uses these two
    diagnostics: DiagnosticsSettings = field(default_factory=DiagnosticsSettings)
    changes: Sequence[str] = ()  # from the base run
    assumed_priors: Collection[str] = ()  # the names of those that are defaults

    def __repr__(self) -> str:
        priors = [f"{name}: {describe(prior)}" for name, prior in self.priors.items()]
        head = f"Run {self.name}: {self.model.title}, by {self.sampler.title}"
        return "\n".join([head, *([repr(self.inputs)] if self.has_stock else []), *priors])

    @property
    def model(self) -> Any:
        """A new `Model` each time, so that nothing that it caches stays with the run."""
        return self.model_of(self.inputs.arrays())

    def model_of(self, data: Any) -> Any:
        stated = Stated(tuple(self.written.priors), self.written.group)
        return MODELS[self.written.model](self.options, data, self.priors, stated)

    @property
    def has_stock(self) -> bool:
        return isinstance(self.inputs, Stock)

    @property
    def has_status(self) -> bool:
        """Whether it is of a stock that has reference points."""
        return self.has_stock and bool(self.model.reference_points)

    @property
    def stock(self) -> Stock:
        return cast(Stock, self.inputs)

    @property
    def first_policy_year(self) -> int:
        return int(self.stock.catch.index[-1]) + self.projection.interim_years + 1

    @property
    def data_in_use(self) -> StockData:
        """The data of a stock, without the series that are left out, as its saved posterior is."""
        return self.stock.without_unused().arrays()

    @property
    def has_likelihood(self) -> bool:
        return not issubclass(MODELS[self.written.model], SimulationModel)

    @property
    def frames(self) -> Frames:
        return {**self.inputs.frames, **({} if self.has_likelihood else self.model.worked_inputs())}

    @property
    def measure(self) -> str:
        """What a stock's B stands for."""
        return MODELS[self.written.model].report(self.options.model_dump()).measure

    @property
    def settings(self) -> dict[str, Any]:
        """The run as a scenario file would state it with nothing left to default."""
        settings = self.written.model_dump() | {
            "data": without_paths(self.inputs.settings.model_dump(exclude_defaults=True)),
            "priors": written_out(self.priors),
            "options": self.options.model_dump(exclude_none=True),
            "sampler": self.sampler.model_dump(),
        }
        if self.has_stock:
            settings["projection"] = self.projection.model_dump(exclude_none=True)
            settings["diagnostics"] = self.diagnostics.model_dump()
        return {
            key: value for key, value in settings.items() if value or key not in ("status_priors", "group")
        }
