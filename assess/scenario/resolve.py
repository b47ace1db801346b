"""From a run's settings as they were written to a `Run`. Every model takes this one route."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any, Protocol

from assess.data.indices import require_errors
from assess.data.inputs import Tables
from assess.data.stock import Reading, Stock
from assess.data.validation import as_toml_would_give, show, validate
from assess.errors import InputError
from assess.models.common.interface import (
    Assumption,
    Model,
    ModelError,
    Settings,
    SimulationModel,
    Stated,
)
from assess.models.common.observations.at_age import AT_AGE
from assess.models.common.observations.index_likelihood import IndexLikelihood
from assess.models.common.observations.indices import INDEX
from assess.models.common.population import PopulationModel, index_likelihood
from assess.models.common.wording import suggest

from .demography_priors import Fetched, FromDemography, with_biology
from .priors import require_known, resolve_priors, spread_over_series, status_priors
from .projection_settings import AROUND_THE_ADVICE, POLICY_KEYS, ProjectionSettings
from .run import Run, model_named
from .schema import (
    NAMING_SERIES,
    SAMPLERS,
    Changes,
    DiagnosticsSettings,
    NutsSettings,
    RunSettings,
    SamplerSettings,
)

UNTIL_ENOUGH, SHORTER_CHAINS = {"ess": 1000, "tune": 200}, {"draws": 1000, "tune": 200, "target_accept": 0.99}
# Each is a fit of its own, so the runs after the base have none unless they ask.
EACH_SERIES = {"drop_each_series": True}
OF_A_STATUS = ("advice_multipliers", "hockey_stick", "ices_rule", "p_star", "overfished_threshold")
OF_A_STOCK = ("projection", "diagnostics", "status_priors")
BASE_REFITS = {"peels": 5, **EACH_SERIES}
IDLE_GROUP = "The group is not used: it only sharpens the learnt default prior on a production model's r."


class Source(Protocol):
    def inputs(
        self, model: type[Model], data: Mapping[str, Any], options: Settings, reading: Reading
    ) -> Stock | Tables: ...

    @property
    def prior_from(self) -> Callable[[str, FromDemography], Fetched]: ...


def _without_unusable(
    written: RunSettings, section: str, known: Collection[str], inherited: Collection[str]
) -> RunSettings:
    given = getattr(written, section)
    kept = {key: value for key, value in given.items() if key in known or f"{section}.{key}" not in inherited}
    return written.model_copy(update={section: kept})


def reading_for(written: RunSettings, model: type[Model]) -> Reading:
    """Return how a model's data are to be read.

    Effort stays effort in a run whose model cannot fit it, so that it is refused and not taken for an index.
    """
    effort = as_toml_would_give(written.options.get("effort_series", []))
    names = [name for name in effort if isinstance(name, str)] if isinstance(effort, list) else []
    kind = model.observes.get(INDEX) if issubclass(model, PopulationModel) else None
    looks_ahead = bool(kind and issubclass(kind, IndexLikelihood) and kind.looks_ahead)
    return Reading(tuple(dict.fromkeys(names)), looks_ahead, model.reads == "catch intervals")


def _options(written: RunSettings, model: type[Model]) -> tuple[RunSettings, Settings]:
    """Return the validated options.

    An option that the model refuses may still be given empty, which is how a run switches it off.
    """
    for key in (key for key in written.options if key in model.refusals.options and written.options[key]):
        raise InputError(
            f"[options] {key} is not sound for the {model.name} model, because {model.refusals.options[key]}."
        )
    kept = {key: value for key, value in written.options.items() if key not in model.refusals.options}
    options = validate(model.Options, kept, "options", f" for the {written.model} model")
    return written.model_copy(update={"options": kept}), options


def _respelt(setting: Any, names: Sequence[str]) -> Any:
    """Return the names in a list, a list of groups or a table's keys, in the letter case that the files have."""
    if isinstance(setting, dict):
        return {_respelt(key, names): value for key, value in setting.items()}
    if isinstance(setting, list):
        return [_respelt(each, names) for each in setting]
    if not isinstance(setting, str) or setting in (*names, "all"):
        return setting
    return next((name for name in names if name.casefold() == setting.casefold()), setting)


def _in_the_files_spelling(written: RunSettings, stock: Stock) -> RunSettings:
    names = dict.fromkeys(NAMING_SERIES, tuple(stock.indices["series"].unique()))
    names["fleets"] = tuple(stock.catch)
    sections = {
        section: {
            key: _respelt(value, names.get(key, [])) for key, value in getattr(written, section).items()
        }
        for section in ("options", "priors")
    }
    return written.model_copy(update=sections)


def _with_conventions(written: RunSettings, stock: Stock, model: type[Model]) -> RunSettings:
    """Return the options with the series whose role is effort, and with what another program's file implies unless it
    is given.
    """
    implied = stock.conventions.get("options", {})
    options = {
        key: value for key, value in implied.items() if key in model.Options.model_fields
    } | written.options
    if stock.reading.effort:
        options["effort_series"] = list(stock.reading.effort)
    return written.model_copy(
        update={"options": options, "priors": {**stock.conventions.get("priors", {}), **written.priors}}
    )


def _sampler(written: RunSettings, model: Model) -> SamplerSettings:
    offered, refused = model.offered_samplers()
    method = written.sampler.get("method", next(iter(offered)))
    if not isinstance(method, str) or method not in offered:
        if reason := refused.get(str(method)):
            raise InputError(
                f'[sampler] method "{method}" is not sound for the {model.name} model, because {reason}. '
                f"{suggest('', offered)}"
            )
        raise InputError(
            f"[sampler] has no method {show(method)} for the {model.name} model. {suggest(str(method), offered)}"
        )
    defaults = dict(offered[method])
    if method == "nuts" and isinstance(model, PopulationModel):
        defaults |= SHORTER_CHAINS if model.sampling.is_reparameterised else {}
        defaults |= UNTIL_ENOUGH if model.sampling.stops_early and "draws" not in written.sampler else {}
    if method == "nuts" and isinstance(ess := as_toml_would_give(written.sampler.get("ess")), int):
        defaults["draws"] = max(2 * ess, defaults.get("draws", NutsSettings().draws))
    return validate(SAMPLERS[method], {**defaults, **written.sampler}, "sampler", f" for the method {method}")


def _error_notices(stock: Stock, model: PopulationModel) -> list[str]:
    """Return the notices on the indices' errors.

    Errors must be there when the model uses them, and should not go unused without a word.
    """
    likelihood = index_likelihood(model)
    if likelihood.uses_errors:
        indices = stock.without_unused().indices
        otherwise = f"set [options] {likelihood.without_errors}"
        return require_errors(indices, stock.index_source, stock.error_problem, otherwise)
    return ["The CVs or standard errors of the indices are not used, as [options] asks."] * stock.gives_errors


def _diagnostics(given: Mapping[str, Any], refits: Changes) -> DiagnosticsSettings:
    is_off = given.get("review") is False
    for key in (key for key in (*BASE_REFITS, "profile") if is_off and given.get(key)):
        raise InputError(f"[diagnostics] has {key}, but the review is off. Remove one of the two settings.")
    return validate(DiagnosticsSettings, given if is_off else {**refits, **given}, "diagnostics")


def _projection_notices(run: Run, model: PopulationModel) -> list[str]:
    notices = []
    has_process_error = any(run.priors.get(name, 0.0) != 0 for name in ("process_variance", "recruitment_sd"))
    if run.projection.autocorrelation is not None and not has_process_error:
        notices.append("[projection] autocorrelation is not used, as this model has no process error.")
    if model.data.catch[-1] == 0 and run.projection.catch_multipliers:
        notices.append(
            "The last catch is zero, and so is every multiple of it. Set [projection] tacs to compare catches."
        )
    return notices


def _require_its_sets(stock: Stock, model: type[PopulationModel]) -> None:
    """Refuse a mismatch between the data's sets and the model's.

    A set that a model was given is fitted, and one that it declares is needed. Only the indices may be lacking.
    """
    declared = [name for name in model.observes if name != INDEX]
    if stock.at_age and AT_AGE not in declared:
        raise InputError(
            f'The {model.name} model cannot fit data by age. Write model = "catch_at_age" at the top.'
        )
    if AT_AGE in declared and not stock.at_age:
        raise InputError(
            f"The {model.name} model needs data by age. Give [data] folder, or at_age and surveys."
        )
    for name in (name for name in stock.binned if name not in declared):
        raise InputError(
            f'[data] observations has "{name}", which the {model.name} model cannot fit. {suggest(name, declared)}'
        )
    for name in (name for name in declared if name not in stock.sets):
        raise InputError(
            f"The {model.name} model needs [data] observations.{name}. Give the name of its file."
        )
    if len(stock.indices) and INDEX not in model.observes:
        raise InputError(f"The {model.name} model fits no indices. Remove them from [data].")


def _require_a_profile(run: Run, size: str | None) -> None:
    if not size:
        raise InputError(
            "[diagnostics] profile goes over the stock's size, for which this model has no parameter."
        )
    if isinstance(run.priors[size], float):
        raise InputError(f"[diagnostics] profile goes over {size}, which is fixed. Give {size} a prior.")


def _require_no_status(run: Run, model: PopulationModel) -> None:
    asked = {
        "[diagnostics] drop_each_series": run.diagnostics.drop_each_series,
        **{f"[projection] {key}": run.written.projection.get(key) for key in OF_A_STATUS},
    }
    for key in (key for key, value in asked.items() if value):
        raise InputError(f"{key} needs reference points, and the {model.name} model has none. Remove it.")


def _as_assessment(run: Run, model: PopulationModel, refits: Changes) -> Run:
    """Return the run with what only a stock has: its projection and its review."""
    given, has_status = run.written.projection, bool(model.reference_points)
    is_default = has_status and not any(given.get(key) for key in POLICY_KEYS)
    around = {"advice_multipliers": AROUND_THE_ADVICE} if is_default else {}
    projection = validate(ProjectionSettings, around | model.projection_defaults(given) | given, "projection")
    refits = {key: value for key, value in refits.items() if has_status or key not in EACH_SERIES}
    diagnostics = _diagnostics(
        run.written.diagnostics, refits if model.is_quick and model.data.is_observed else {}
    )
    run = replace(run, projection=projection, diagnostics=diagnostics)
    notices = [*run.notices, *_error_notices(run.stock, model), *_projection_notices(run, model)]
    if run.stock.settings.scale_series and index_likelihood(model).shared_q:
        raise InputError(
            "[data] scale_series divides each series by its own mean, so they can no longer share a catchability. "
            "Remove it, or [options] shared_q."
        )
    if diagnostics.profile:
        _require_a_profile(run, model.sampling.size)
    if not has_status:
        _require_no_status(run, model)
    return replace(run, notices=notices)


def _with_priors(model: Model, written: RunSettings) -> tuple[Model, dict[str, str]]:
    """Return the model with its priors, and a sentence on each that was assumed.

    A default may depend on other priors, so the parameters are asked for again once those are known.
    """
    series = model.data.indices.series if isinstance(model, PopulationModel) else ()
    for _ in range(2):
        given, parameters = spread_over_series(written.priors, model.parameters(), series)
        priors, assumed = resolve_priors(given, parameters, is_drawn=isinstance(model, SimulationModel))
        model = replace(model, priors=priors | status_priors(written.status_priors))
    return model, assumed


def _group_notices(model: Model, written: RunSettings) -> list[str]:
    if not written.group:
        return []
    without, _ = _with_priors(replace(model, priors={}, stated=model.stated._replace(group="")), written)
    return [IDLE_GROUP] if without.priors == model.priors else []


def resolve_run(
    name: str, written: RunSettings, source: Source, refits: Changes, inherited: Collection[str] = ()
) -> Run:
    """Return the run of some settings.

    `refits` are the [diagnostics] that take further fits, and that a stock's run has unless it says otherwise.

    `inherited` names the base run's options and priors, which are dropped if this run has no use for them.
    """
    try:
        return _resolved(name, written, source, refits, inherited)
    except ModelError as error:
        raise InputError(str(error)) from None


def _resolved(
    name: str, written: RunSettings, source: Source, refits: Changes, inherited: Collection[str]
) -> Run:
    model_class = model_named(written.model)
    reading = reading_for(written, model_class)
    written = _without_unusable(written, "options", model_class.Options.model_fields, inherited)
    written, options = _options(written, model_class)
    inputs = source.inputs(model_class, written.data, options, reading)
    if isinstance(inputs, Stock) and issubclass(model_class, PopulationModel):
        _require_its_sets(inputs, model_class)
        written = _with_conventions(_in_the_files_spelling(written, inputs), inputs, model_class)
        written, options = _options(written, model_class)
    as_given = model_class(options, inputs.arrays(), stated=Stated(tuple(written.priors), written.group))
    model = as_given.with_defaults()
    parameters = model.parameters()
    own = {name for name in written.priors if f"priors.{name}" not in inherited}
    usable = [name for name, parameter in parameters.items() if parameter.rival not in own]
    written = _without_unusable(written, "priors", usable, inherited)
    require_known(written.priors, parameters, model)
    written, fetched = with_biology(written, source.prior_from)
    written = written.model_copy(update={"simulated": written.simulated or inputs.is_simulated})
    model, assumed = _with_priors(
        replace(model, stated=Stated(tuple(written.priors), written.group)), written
    )

    told = replace(as_given, priors=model.priors).notices()
    notices = [*inputs.notices, *(text for text in told if not isinstance(text, Assumption))]
    notices += _group_notices(model, written)
    assumptions = [*assumed.values(), *(str(text) for text in told if isinstance(text, Assumption))]
    run = Run(
        name, written, inputs, model.priors, model.options, _sampler(written, model), notices, assumptions
    )
    run = replace(run, assumed_priors=list(assumed))
    if isinstance(model, PopulationModel):
        run = _as_assessment(run, model, refits)
    elif section := next((key for key in OF_A_STOCK if getattr(written, key)), None):
        raise InputError(f"[{section}] has no use for the {model.name} model. Remove it.")
    model.validate()
    return replace(run, notices=[*run.notices, *fetched])
