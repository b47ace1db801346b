"""One run, validated and with every default filled in."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import pandas as pd

from assess.data.indices import list_observations
from assess.data.stock import Stock
from assess.errors import InputError, suggest
from assess.models import MODELS
from assess.models.priors import Priors
from assess.models.stock import Dynamics, ModelOptions, PopulationModel
from assess.settings import show, validate

from .analysis import KINDS
from .feasibility import require_viable_stock
from .priors import as_written, describe, resolve_priors
from .schema import SAMPLERS, ProjectionSettings, RunSettings, SamplerSettings


@dataclass(frozen=True)
class Run:
    name: str
    written: RunSettings
    stock: Stock
    priors: Priors
    options: ModelOptions
    sampler: SamplerSettings
    projection: ProjectionSettings
    notices: Sequence[str] = ()
    assumptions: Sequence[str] = ()
    changes: Sequence[str] = ()  # from the base run

    kind: ClassVar[str] = "stock"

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
    def dynamics(self) -> Dynamics:
        return self.model.dynamics(self.options)

    @property
    def settings(self) -> dict[str, Any]:
        """The run as a scenario file would state it with nothing left to default."""
        return self.written.model_dump() | {
            "data": self.stock.settings.model_dump(exclude_defaults=True),
            "priors": {name: as_written(prior) for name, prior in self.priors.items()},
            "options": self.options.model_dump(exclude_none=True),
            "sampler": self.sampler.model_dump(),
            "projection": self.projection.model_dump(),
        }


def population_model(name: Any) -> PopulationModel:
    if not isinstance(name, str) or name not in MODELS:
        raise InputError(f"there is no model {show(name)}. {suggest(str(name), [*MODELS, *KINDS])}")
    return MODELS[name]


def resolve_sampler(given: Mapping[str, Any], model: PopulationModel) -> SamplerSettings:
    method = given.get("method", "nuts")
    if not isinstance(method, str) or method not in SAMPLERS:
        raise InputError(f"[sampler] has no method {show(method)}. {suggest(str(method), SAMPLERS)}")
    if method in model.unsound_samplers:
        raise InputError(
            f'[sampler] method "{method}" is not sound for the {model.name} model: {model.unsound_samplers[method]}'
        )
    return validate(SAMPLERS[method], given, "sampler", f" for the method {method}")


def _error_notices(stock: Stock, options: ModelOptions) -> list[str]:
    """Errors must be there when the model uses them, and should not go unused without a word."""
    indices, source = stock.without_unused().indices, stock.settings.standard_errors or stock.settings.indices
    if not options.uses_errors:
        return (
            [f"The CVs or standard errors in {source} are not used."]
            if indices["log_se"].notna().any()
            else []
        )
    if len(lacking := indices[indices["log_se"].isna()]):
        raise InputError(
            f"[options] weights the indices by their errors, but {source} has no CV or standard error for "
            f"{list_observations(lacking)}. Fill them in, leave the series out, or change [options]."
        )
    if indices["log_se"].median() > 1.5:
        return [
            f"Most errors in {source} are above 1.5 on the log scale. A CV must be a fraction, not a percentage."
        ]
    return []


def resolve_run(name: str, written: RunSettings, stock: Stock) -> Run:
    has_simulated_series = any(series.endswith("(simulated)") for series in stock.series)
    if has_simulated_series or any(estimate.simulated for estimate in stock.estimates.values()):
        written = written.model_copy(update={"simulated": True})
    model, data = population_model(written.model), stock.arrays()
    options = validate(model.options, written.options, "options", f" for the {model.name} model")
    parameters = model.parameters(data, options)
    if "C0" in written.priors and "C0" not in parameters:
        raise InputError(
            "[priors] C0 is for years before the first catch. Set [data] first_year to such a year."
        )
    run = Run(
        name, written, stock, resolve_priors(written.priors, parameters, model.name), options,
        resolve_sampler(written.sampler, model), validate(ProjectionSettings, written.projection, "projection"),
    )  # fmt: skip
    if not any(estimate.is_pending for estimate in stock.estimates.values()):
        require_viable_stock(run.dynamics, data, run.priors)
    notices = [*stock.notices, *_error_notices(stock, options)]
    if objection := options.objection(data):
        raise InputError(f"[options] {objection}")
    if data.catch[-1] == 0 and run.projection.catch_multipliers:
        notices.append(
            "The last catch is zero, and so is every multiple of it. Set [projection] tacs to compare catches."
        )
    assumptions = [
        f"No prior was given for {key}, the {parameter.meaning}. Assumed: {describe(run.priors[key])}."
        for key, parameter in parameters.items()
        if key not in written.priors
    ]
    return replace(run, notices=notices, assumptions=[*assumptions, *options.assumptions()])
