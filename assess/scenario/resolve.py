"""From a run's settings as they were written to a `Run`. Every model takes this one route."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any, Protocol

from assess.data.indices import require_errors
from assess.data.inputs import Tables
from assess.data.stock import Reading, Stock
from assess.data.validation import as_toml_would_give, show, validate
from assess.errors import InputError
from assess.models.common.interface import Model, Parameter, Settings
from assess.models.common.population import PopulationModel
from assess.models.common.priors import Prior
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
    """Effort stays effort in a run whose model cannot fit it, so that it is refused and not taken for an index."""
    effort = as_toml_would_give(written.options.get("effort_series", []))
    names = [name for name in effort if isinstance(name, str)] if isinstance(effort, list) else []
    if not issubclass(model, PopulationModel):
        return Reading(tuple(dict.fromkeys(names)), looks_ahead=False)
    return Reading(
        tuple(dict.fromkeys(names)), model.looks_ahead and written.defaults > 1, model.reads_intervals
    )


def _options(written: RunSettings, model: type[Model]) -> tuple[RunSettings, Settings]:
    """An option that the model refuses may still be given empty, which is how a run switches it off."""
    for key in (key for key in written.options if key in model.unsound_options and written.options[key]):
        raise InputError(
            f"[options] {key} is not sound for the {model.name} model, because {model.unsound_options[key]}."
        )
    kept = {key: value for key, value in written.options.items() if key not in model.unsound_options}
    options = validate(model.Options, kept, "options", f" for the {written.model} model")
    return written.model_copy(update={"options": kept}), options


def _respelt(setting: Any, names: Sequence[str]) -> Any:
    """The names in a list, a list of groups or a table's keys, in the letter case that the files have."""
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
    """With the series whose role is effort, and with what another program's file implies unless it is given."""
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
    method = written.sampler.get("method", next(iter(model.samplers)))
    if not isinstance(method, str) or method not in model.samplers:
        if reason := model.unsound_samplers.get(str(method)):
            raise InputError(
                f'[sampler] method "{method}" is not sound for the {model.name} model, because {reason}. '
                f"{suggest('', model.samplers)}"
            )
        raise InputError(
            f"[sampler] has no method {show(method)} for the {model.name} model. {suggest(str(method), model.samplers)}"
        )
    defaults = dict(model.samplers[method])
    if written.defaults > 1 and method == "nuts":
        defaults |= SHORTER_CHAINS if model.prefers_chart() else {}
        defaults |= UNTIL_ENOUGH if model.stops_early and "draws" not in written.sampler else {}
    if method == "nuts" and isinstance(ess := as_toml_would_give(written.sampler.get("ess")), int):
        defaults["draws"] = max(2 * ess, defaults.get("draws", NutsSettings().draws))
    return validate(SAMPLERS[method], {**defaults, **written.sampler}, "sampler", f" for the method {method}")


def _error_notices(stock: Stock, model: PopulationModel) -> list[str]:
    """Errors must be there when the model uses them, and should not go unused without a word."""
    if model.uses_errors:
        indices, otherwise = stock.without_unused().indices, f"set [options] {model.without_errors}"
        return require_errors(indices, stock.index_source, stock.error_problem, otherwise)
    return ["The CVs or standard errors of the indices are not used, as [options] asks."] * stock.gives_errors


def _diagnostics(given: Mapping[str, Any], refits: Changes) -> DiagnosticsSettings:
    is_off = given.get("review") is False
    for key in (key for key in (*BASE_REFITS, "profile") if is_off and given.get(key)):
        raise InputError(f"[diagnostics] has {key}, but the review is off. Remove one of the two settings.")
    return validate(DiagnosticsSettings, given if is_off else {**refits, **given}, "diagnostics")


def _projection_notices(run: Run, model: PopulationModel) -> list[str]:
    notices = []
    if run.projection.autocorrelation is not None and not model.has_process_error:
        notices.append("[projection] autocorrelation is not used, as this model has no process error.")
    if model.data.catch[-1] == 0 and run.projection.catch_multipliers:
        notices.append(
            "The last catch is zero, and so is every multiple of it. Set [projection] tacs to compare catches."
        )
    return notices


def _as_assessment(run: Run, model: PopulationModel, refits: Changes) -> Run:
    """With what only a stock has: its projection and its review."""
    given = run.written.projection
    is_default = run.written.defaults > 1 and not any(given.get(key) for key in POLICY_KEYS)
    around = {"advice_multipliers": AROUND_THE_ADVICE} if is_default else {}
    projection = validate(ProjectionSettings, around | given, "projection")
    diagnostics = _diagnostics(
        run.written.diagnostics, refits if model.is_quick and model.data.has_indices else {}
    )
    run = replace(run, projection=projection, diagnostics=diagnostics)
    notices = [*run.notices, *_error_notices(run.stock, model), *_projection_notices(run, model)]
    if run.stock.settings.scale_series and model.shared_q:
        raise InputError(
            "[data] scale_series divides each series by its own mean, so they can no longer share a catchability. "
            "Remove it, or [options] shared_q."
        )
    if diagnostics.profile and isinstance(run.priors[size := next(iter(run.priors))], float):
        raise InputError(f"[diagnostics] profile goes over {size}, which is fixed. Give {size} a prior.")
    _refuse(None if run.stock.is_pending else model.infeasibility())
    return replace(run, notices=notices)


def _with_priors(
    model: Model, written: RunSettings, parameters: Mapping[str, Parameter]
) -> tuple[Model, list[str], list[str]]:
    """And sentences on all that was assumed, and notices. The learnt priors depend on the others, which come first."""

    def resolved(learnt: Mapping[str, Prior]) -> tuple[Model, list[str]]:
        own = {
            name: replace(each, calibrated=learnt.get(name, each.calibrated))
            for name, each in parameters.items()
        }
        priors, assumed = resolve_priors(written, own, is_drawn=not model.has_likelihood)
        whole = replace(model, priors=priors | status_priors(written.status_priors))
        return whole, [*assumed, *whole.assumptions()]

    first = resolved({})
    learnt, notices = (
        first[0].learnt_priors(written.priors, written.group) if written.defaults > 2 else ({}, [])
    )
    is_group_idle = bool(written.group) and ("r" not in learnt or "r" in written.priors)
    return *(resolved(learnt) if learnt else first), [IDLE_GROUP] * is_group_idle + notices


def _which_defaults(written: RunSettings, model: Model) -> list[str]:
    told = (
        f"No set of defaults was named. Assumed: defaults = {written.defaults}, the newest. "
        "Add that line to keep it in later releases."
    )
    return [told] * (isinstance(model, PopulationModel) and "defaults" not in written.model_fields_set)


def _refuse(reason: str | None) -> None:
    if reason:
        raise InputError(reason)


def resolve_run(
    name: str, written: RunSettings, source: Source, refits: Changes, inherited: Collection[str] = ()
) -> Run:
    """`refits` are the [diagnostics] that take further fits, and that a stock's run has unless it says otherwise.

    `inherited` names the base run's options and priors, which are dropped if this run has no use for them.
    """
    model_class = model_named(written.model)
    reading = reading_for(written, model_class)
    written = _without_unusable(written, "options", model_class.Options.model_fields, inherited)
    written, options = _options(written, model_class)
    inputs = source.inputs(model_class, written.data, options, reading)
    if isinstance(inputs, Stock):
        written = _with_conventions(_in_the_files_spelling(written, inputs), inputs, model_class)
        written, options = _options(written, model_class)
    as_given = model_class(options, inputs.arrays())
    model = as_given.with_defaults(written.priors, written.defaults)
    _refuse(model.shortcoming())

    parameters = model.parameters()
    own = {name for name in written.priors if f"priors.{name}" not in inherited}
    usable = [name for name, parameter in parameters.items() if parameter.rival not in own]
    written = _without_unusable(written, "priors", usable, inherited)
    require_known(written.priors, parameters, model)
    written, fetched = with_biology(written, source.prior_from)
    written = written.model_copy(update={"simulated": written.simulated or inputs.is_simulated})
    given, parameters = spread_over_series(written.priors, parameters, getattr(model.data, "series", ()))
    stated = written.model_copy(update={"priors": given})
    model, assumed, of_priors = _with_priors(model, stated, parameters)
    priors = model.priors

    notices = [*inputs.notices, *replace(as_given, priors=priors).notices(), *of_priors]
    sampler, assumptions = _sampler(written, model), [*_which_defaults(written, model), *assumed]
    run = Run(name, written, inputs, priors, model.options, sampler, notices, assumptions)
    run = replace(run, assumed_priors=[name for name in parameters if name in priors and name not in given])
    if isinstance(model, PopulationModel):
        run = _as_assessment(run, model, refits)
    elif section := next((key for key in OF_A_STOCK if getattr(written, key)), None):
        raise InputError(f"[{section}] has no use for the {model.name} model. Remove it.")
    _refuse(model.objection())
    return replace(run, notices=[*run.notices, *fetched])
