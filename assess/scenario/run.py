"""One run, validated and with every default filled in."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import pandas as pd

from assess.data.indices import require_errors
from assess.data.stock import Stock
from assess.errors import InputError, suggest
from assess.models import MODELS
from assess.models.biomass import CONDITIONAL_PRIORS
from assess.models.interface import ModelOptions, Parameter, PopulationModel
from assess.models.priors import Priors, describe
from assess.models.stock import StockData
from assess.settings import show, validate

from .analysis import KINDS
from .priors import as_written, assumed_priors, resolve_priors
from .projection import ProjectionSettings
from .schema import SAMPLERS, DiagnosticsSettings, RunSettings, SamplerSettings

SHORTER_CHAINS = {"draws": 700, "tune": 200}


@dataclass(frozen=True)
class Run:
    name: str
    written: RunSettings
    stock: Stock
    priors: Priors
    options: ModelOptions
    sampler: SamplerSettings
    projection: ProjectionSettings
    diagnostics: DiagnosticsSettings
    notices: Sequence[str] = ()
    assumptions: Sequence[str] = ()
    changes: Sequence[str] = ()  # from the base run

    kind: ClassVar[str] = "stock"

    def __repr__(self) -> str:
        priors = "".join(f"\n{name}: {describe(prior)}" for name, prior in self.priors.items())
        return f"Run {self.name}: {self.title}, by {self.sampler.title}\n{self.stock!r}{priors}"

    @property
    def title(self) -> str:
        return self.model.title

    @property
    def checksums(self) -> Mapping[str, str]:
        return self.stock.checksums

    @property
    def inputs(self) -> Mapping[str, pd.DataFrame]:
        return {
            "catch": self.stock.catch.reset_index(),
            "indices": self.stock.without_unused().indices.drop(columns="row"),
        }

    @property
    def model(self) -> PopulationModel:
        return MODELS[self.written.model]

    @property
    def settings(self) -> dict[str, Any]:
        """The run as a scenario file would state it with nothing left to default."""
        return self.written.model_dump() | {
            "data": self.stock.settings.model_dump(exclude_defaults=True),
            "priors": {name: as_written(prior) for name, prior in self.priors.items()},
            "options": self.options.model_dump(exclude_none=True),
            "sampler": self.sampler.model_dump(),
            "projection": self.projection.model_dump(exclude_none=True),
            "diagnostics": self.diagnostics.model_dump(),
        }


def population_model(name: Any) -> PopulationModel:
    if not isinstance(name, str) or name not in MODELS:
        raise InputError(f"there is no model {show(name)}. {suggest(str(name), [*MODELS, *KINDS])}")
    return MODELS[name]


def resolve_sampler(given: Mapping[str, Any], model: PopulationModel, mixes_fast: bool) -> SamplerSettings:
    method = given.get("method", "nuts")
    if not isinstance(method, str) or method not in SAMPLERS:
        raise InputError(f"[sampler] has no method {show(method)}. {suggest(str(method), SAMPLERS)}")
    if method in model.unsound_samplers:
        raise InputError(
            f'[sampler] method "{method}" is not sound for the {model.name} model: {model.unsound_samplers[method]}'
        )
    defaults = SHORTER_CHAINS if mixes_fast and method == "nuts" else {}
    return validate(SAMPLERS[method], {**defaults, **given}, "sampler", f" for the method {method}")


def _error_notices(stock: Stock, options: ModelOptions) -> list[str]:
    """Errors must be there when the model uses them, and should not go unused without a word."""
    indices, source = stock.without_unused().indices, stock.settings.standard_errors or stock.settings.indices
    if not options.uses_errors:
        return (
            [f"The CVs or standard errors in {source} are not used."]
            if indices["log_se"].notna().any()
            else []
        )
    return require_errors(indices, source, "change [options]")


def _diagnostics(given: Mapping[str, Any], refits: Mapping[str, Any]) -> DiagnosticsSettings:
    for key in (
        key for key in ("peels", "drop_each_series") if given.get("review") is False and given.get(key)
    ):
        raise InputError(f"[diagnostics] has {key}, but the review is off. Remove one of the two.")
    return validate(
        DiagnosticsSettings, {**(refits if given.get("review", True) else {}), **given}, "diagnostics"
    )


def _projection_notices(run: Run, data: StockData) -> list[str]:
    notices = []
    if run.projection.autocorrelation is not None and "process_variance" not in run.priors:
        notices.append("[projection] autocorrelation is not used, as this model has no process error.")
    if data.catch[-1] == 0 and run.projection.catch_multipliers:
        notices.append(
            "The last catch is zero, and so is every multiple of it. Set [projection] tacs to compare catches."
        )
    return notices


def resolve_options(
    written: RunSettings, model: PopulationModel, data: StockData
) -> tuple[ModelOptions, list[str]]:
    """And their notices."""
    given = validate(model.options, written.options, "options", f" for the {model.name} model")
    options = (given.calibrated(written.priors) if written.defaults > 1 else given).for_data(data)
    if shortcoming := options.shortcoming(data):
        raise InputError(f"[options] {shortcoming}")
    return options, given.notices(data)


def _with_defaults(parameters: Mapping[str, Parameter], defaults: int) -> dict[str, Parameter]:
    return {
        name: replace(each, default=each.calibrated) if each.calibrated and defaults > 1 else each
        for name, each in parameters.items()
    }


def _resolve_priors(
    given: Mapping[str, Any], parameters: Mapping[str, Parameter], model: PopulationModel
) -> Priors:
    for key in (key for key in given if key in CONDITIONAL_PRIORS and key not in parameters):
        raise InputError(f"[priors] {key} {CONDITIONAL_PRIORS[key]}, or remove it.")
    return resolve_priors(given, parameters, model.name)


def _require_fittable(run: Run, data: StockData) -> None:
    if run.stock.settings.scale_series and run.options.series_groups.get("q_group"):
        raise InputError(
            "[data] scale_series erases the levels that [options] shared_q relies on. Remove one."
        )
    if not run.stock.is_pending and (reason := run.options.infeasibility(data, run.priors)):
        raise InputError(f"[priors] {reason}")
    if objection := run.options.objection(data, run.priors):
        raise InputError(f"[options] {objection}")


def resolve_run(
    name: str, written: RunSettings, stock: Stock, refits: Mapping[str, Any] | None = None
) -> Run:
    """`refits` are the [diagnostics] that take further fits, and that this run has unless it says otherwise."""
    written = written.model_copy(update={"simulated": written.simulated or stock.is_simulated})
    model, data = population_model(written.model), stock.arrays()
    options, told = resolve_options(written, model, data)
    parameters = _with_defaults(model.parameters(data, options), written.defaults)
    priors = _resolve_priors(written.priors, parameters, model)
    mixes_fast = written.defaults > 1 and options.prefers_chart(priors)
    run = Run(
        name, written, stock, priors, options, resolve_sampler(written.sampler, model, mixes_fast),
        validate(ProjectionSettings, written.projection, "projection"),
        _diagnostics(written.diagnostics, refits if refits and model.is_quick else {}),
    )  # fmt: skip
    notices = [*stock.notices, *told, *_error_notices(stock, options), *_projection_notices(run, data)]
    _require_fittable(run, data)
    assumptions = assumed_priors(written.priors, run.priors, parameters)
    return replace(run, notices=notices, assumptions=[*assumptions, *options.assumptions()])
