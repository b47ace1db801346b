"""A model from `build_model` that a user has extended, copied, or put under `pm.do` or `pm.observe`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pymc as pm
import pytensor
from pymc.model.fgraph import fgraph_from_model, model_from_fgraph
from pytensor.graph.replace import graph_replace
from pytensor.graph.traversal import ancestors

from assess.errors import InputError
from assess.models.common.interface import all_parameters
from assess.models.common.priors import Priors
from assess.models.common.stock_data import StockData
from assess.models.common.wording import name_parts, quoted
from assess.native import Tape, Unsupported
from assess.native.trace import Tracer
from assess.samplers.common.flat import FlatModel
from assess.scenario.priors import parse_prior
from assess.scenario.run import Run


def _data_constants(model: pm.Model) -> list[Any]:
    """Return the numbers that a factory put in the graph, in an order that no peel changes."""
    return [each for each in ancestors(model.named_vars.values()) if getattr(each.tag, "is_data", False)]


def _role(model: pm.Model, name: str) -> str:
    roles = {"free": model.free_RVs, "observed": model.observed_RVs, "data": model.data_vars}
    return next((role for role, own in roles.items() if model[name] in own), "")


def replaced_variables(original: pm.Model, model: pm.Model) -> list[str]:
    """Return the variables that have another role, or that no longer follow from the others as they did."""
    flat = FlatModel(original, is_own=True)
    tracer = Tracer(Tape(0))
    point = flat.centre + 0.1 * np.random.default_rng(0).standard_normal(len(flat.centre))
    named = original.unobserved_RVs
    found = flat.function_of_parameters(named)(point[None])
    values = {variable.name: each[0] for variable, each in zip(named, found, strict=True)}

    def follows(name: str) -> bool:
        others = {model[other]: value for other, value in values.items() if other != name}
        try:
            [found] = tracer.evaluate([model[name]], others)
        except Unsupported:  # it rests on a variable that was added
            return False
        return np.shape(found) == values[name].shape and np.allclose(found, values[name], 1e-6, 1e-12, True)

    derived = {each.name for each in original.deterministics}
    return [
        name
        for name in original.named_vars
        if _role(original, name) != _role(model, name) or (name in derived and not follows(name))
    ]


@dataclass(frozen=True)
class Altered:
    """A user's model, and how it differs from that of its run."""

    model: pm.Model
    run: Run  # with the priors that the model was built from
    added: Sequence[str]
    replaced: Sequence[str]

    def for_data(self, data: StockData) -> tuple[pm.Model, list[Any]]:
        """Return a copy with the numbers of these data, and the replaced variables that a posterior must hold.

        The numbers are shared variables, so that no graph is simplified by their values and compiled afresh.
        """
        original = self.run.model_of(data).build()
        numbers = [each.data for each in _data_constants(original)]
        graph, _ = fgraph_from_model(self.model)
        for constant in [each for each in graph.variables if hasattr(each.tag, "place")]:
            shared = pytensor.shared(numbers[constant.tag.place], shape=constant.type.shape)
            graph.replace(constant, shared, import_missing=True)
        model = model_from_fgraph(graph)
        _carry_tags(original, model, [*(rv.name for rv in original.free_RVs), *self.replaced])
        return model, [model[name] for name in self.replaced if model[name] not in model.unobserved_RVs]


def _in_use(run: Run) -> Run:
    return replace(run, inputs=run.stock.without_unused())


def build_traceable(run: Run) -> pm.Model:
    """Return a run's model. The run is noted on the graph's constants, since every copy of a model shares those."""
    model = _in_use(run).model.build()
    for place, constant in enumerate(_data_constants(model)):
        constant.tag.run, constant.tag.place = run, place
    return model


def _run_of(model: pm.Model) -> Run:
    for variable in ancestors(model.named_vars.values()):
        if hasattr(variable.tag, "run"):
            return variable.tag.run
    raise InputError(
        "This is not a stock model from assess.build_model. Fit it with pm.sample or assess.sample_sir."
    )


def _constant(model: pm.Model, name: str) -> Any:
    """Return a variable's value, or None if that depends on a free parameter."""
    [value] = model.replace_rvs_by_values([model[name]])
    return None if set(ancestors([value])) & set(model.value_vars) else value.eval(mode="FAST_COMPILE")


def _require_replaceable(original: pm.Model, run: Run, names: Sequence[str]) -> None:
    """Refuse to replace a derived quantity.

    The tables and projections work out the rest from the parameters, and would disagree with the model.
    """
    for name in names:
        if original[name] not in original.free_RVs and not isinstance(run.priors.get(name), float):
            free = [rv.name for rv in original.free_RVs if rv.name in run.priors]
            raise InputError(
                f'"{name}" follows from the parameters of this model, and cannot be set or observed by itself. '
                f"Set one of {quoted(free)}, change the priors in build_model, or add an observed variable."
            )


def _priors(run: Run, altered: Altered) -> Priors:
    """Return the priors of an altered model.

    A parameter that is now one number counts as fixed. Of any other replacement, the prior is not known.
    """
    parameters = all_parameters(run.model)
    priors = {
        name: each
        for name, each in run.priors.items()
        if name in altered.replaced or name_parts(name)[0] not in altered.replaced
    }
    for name in (name for name in altered.replaced if name in priors):
        value = _constant(altered.model, name)
        numbers = [] if value is None else np.unique(value).tolist()
        # As in a scenario, an impossible value is refused.
        fixed = [parse_prior(name, number, parameters[name]) for number in numbers]
        if len(fixed) == 1:
            priors[name] = fixed[0]
        elif name == run.model.sampling.size:
            raise InputError(
                f'"{name}" can only be set to one number here. To change its prior, use build_model.'
            )
        else:
            del priors[name]
    return priors


def _carry_tags(original: pm.Model, model: pm.Model, shared: Sequence[str]) -> None:
    """Give a copy the hints for the samplers.

    A copy's hints for the samplers would still refer to the model that it was copied from.
    """
    pairs = {original[name]: model[name] for name in shared}

    def moved(expressions: Mapping[str, Any]) -> dict[str, Any]:
        return dict(
            zip(expressions, graph_replace(list(expressions.values()), pairs, strict=False), strict=True)
        )

    for name, variable in original.named_vars.items():
        tag = model[name].tag
        if boundary := getattr(variable.tag, "boundary", None):
            tag.boundary = replace(boundary, **moved({"penalty": boundary.penalty}))
        if offered := getattr(variable.tag, "reparameterisation", None):
            tag.reparameterisation = replace(offered, inputs=moved(offered.inputs))
            if model[name] in ancestors(tag.reparameterisation.inputs.values()):
                del tag.reparameterisation


def _with_index(run: Run, values: np.ndarray) -> Run:
    stock = run.stock.without_unused()
    if values.shape != (len(stock.indices),) or not np.all((values > 0) & np.isfinite(values)):
        raise InputError(f'"index" needs {len(stock.indices)} values above zero, one for each observation.')
    notice = "The index values are those given to pm.observe, and not those of the files."
    stock = replace(stock, indices=stock.indices.assign(index=values), checksums={}, read_again=None)
    return replace(run, inputs=stock, notices=[*run.notices, notice])


def _noted(run: Run, altered: Altered) -> Run:
    changes = [f"extended with {quoted(altered.added)}"] if altered.added else []
    if altered.replaced:
        changes.append(f"given other values for {quoted(altered.replaced)}")
    notice = f"The model was {' and '.join(changes)}, so the settings alone do not reproduce this result."
    if run.diagnostics.peels and any(rv.name in altered.added for rv in altered.model.observed_RVs):
        notice += " The observations that were added stay in every peel."
    if run.diagnostics.profile and run.model.sampling.size in altered.replaced:
        raise InputError("[diagnostics] profile goes over the stock's size, which is now fixed. Remove it.")
    return replace(_in_use(run), priors=_priors(run, altered), notices=[*run.notices, notice])


def recognise(model: pm.Model, with_settings: Callable[[Run], Run]) -> tuple[Run, Altered | None]:
    """Return the run to fit, and the model to fit in place of its own, if that differs.

    `with_settings` takes the model's run, and gives it the caller's sampler and so on.
    """
    run = _run_of(model)
    original = _in_use(run).model.build()
    run = with_settings(run)
    if lost := [name for name in original.named_vars if name not in model.named_vars]:
        raise InputError(
            f"The model has lost {quoted(lost)}, which its tables need. Leave prune_vars off in pm.do."
        )
    added = [name for name in model.named_vars if name not in original.named_vars]
    altered = Altered(model, _in_use(run), added, replaced_variables(original, model))
    _require_replaceable(original, run, altered.replaced)
    for name in (rv.name for rv in original.observed_RVs if rv.name != "index"):
        if not np.array_equal(_constant(model, name), _constant(original, name)):
            raise InputError(f'pm.observe cannot replace the values of "{name}". Give them to read_stock.')
    if len(run.stock.indices) and not np.array_equal(
        index := _constant(model, "index"), _constant(original, "index")
    ):
        if altered.added or altered.replaced:
            raise InputError(
                "pm.observe cannot replace the index values of a model that has other changes. Give them to read_stock."
            )
        return _with_index(run, index), None
    if not altered.added and not altered.replaced:
        return run, None
    return _noted(run, altered), altered
