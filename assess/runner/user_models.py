"""A model from `build_model` that a user has extended, copied, or put under `pm.do` or `pm.observe`."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pymc as pm
from pytensor.graph.basic import Constant
from pytensor.graph.replace import graph_replace
from pytensor.graph.traversal import ancestors, toposort

from assess.errors import InputError
from assess.models.common.law_variable import LawVariable
from assess.models.common.priors import Priors
from assess.models.common.wording import name_parts, quoted
from assess.samplers.common.flat import FlatModel
from assess.scenario.priors import parse_prior
from assess.scenario.run import Run

PASSING_ON = ("ViewOp", "Identity")  # PyMC adds and removes these when it copies a model


def _recipes(model: pm.Model, parameters: Collection[str]) -> dict[str, tuple[str, int]]:
    """For each variable, its role and a digest of how it is made from the `parameters`."""
    roles = {"free": model.free_RVs, "observed": model.observed_RVs, "data": model.data_vars}
    names, digests = {variable: name for name, variable in model.named_vars.items()}, dict[Any, int]()

    def digest(variable: Any) -> int:
        if names.get(variable) in parameters:
            return hash(names[variable])
        return digests.get(variable, hash(str(variable.data)) if isinstance(variable, Constant) else 0)

    for node in toposort(list(names)):
        is_passed_on = type(getattr(node.op, "scalar_op", node.op)).__name__ in PASSING_ON
        kind = node.op.name if isinstance(node.op, LawVariable) else str(node.op)
        made = digest(node.inputs[0]) if is_passed_on else hash((kind, *map(digest, node.inputs)))
        digests.update(dict.fromkeys(node.outputs, made))
    return {
        name: (next((role for role, own in roles.items() if variable in own), ""), digests.get(variable, 0))
        for variable, name in names.items()
    }


def replaced_variables(original: pm.Model, model: pm.Model, parameters: Collection[str]) -> list[str]:
    """PyMC rebuilds what lies below a replaced parameter, so there only a change in what it rests on counts."""
    before, after = _recipes(original, parameters), _recipes(model, parameters)

    def rests_on(model: pm.Model, name: str) -> set[str]:
        others = {model[each]: each for each in parameters if each != name and each in model.named_vars}
        return {others[each] for each in ancestors([model[name]], blockers=others) if each in others}

    differing = [name for name in before if before[name] != after[name]]
    certain = [
        n for n in differing if before[n][0] != after[n][0] or rests_on(original, n) != rests_on(model, n)
    ]
    return certain or differing


@dataclass(frozen=True)
class Altered:
    """A user's model, and how it differs from its run's own."""

    model: pm.Model
    added: Sequence[str]
    replaced: Sequence[str]

    def flat(self) -> FlatModel:
        """It holds on to the replaced variables, which PyMC would no longer put in a posterior."""
        replaced = [self.model[name] for name in self.replaced]
        return FlatModel(
            self.model, held=[each for each in replaced if each not in self.model.unobserved_RVs]
        )


def _build(run: Run) -> pm.Model:
    return replace(run, inputs=run.stock.without_unused()).model.build()


def build_traceable(run: Run) -> pm.Model:
    """The run is noted on a constant of the graph, since every copy of a model shares those."""
    model = _build(run)
    constants = (each for each in ancestors([model["F"]]) if isinstance(each, Constant))
    next(each for each in constants if each.ndim == 1 and each.dtype == "float64").tag.run = run
    return model


def _run_of(model: pm.Model) -> Run:
    for variable in ancestors(model.named_vars.values()):
        if hasattr(variable.tag, "run"):
            return variable.tag.run
    raise InputError(
        "This is not a stock model from assess.build_model. Fit it with pm.sample or assess.sample_sir."
    )


def _constant(model: pm.Model, name: str) -> Any:
    """A variable's value, or None if that depends on a free parameter."""
    [value] = model.replace_rvs_by_values([model[name]])
    return None if set(ancestors([value])) & set(model.value_vars) else value.eval(mode="FAST_COMPILE")


def _require_replaceable(original: pm.Model, run: Run, names: Sequence[str]) -> None:
    """The tables and projections work out the rest from the parameters, and would disagree with the model."""
    for name in names:
        if original[name] not in original.free_RVs and not isinstance(run.priors.get(name), float):
            free = [rv.name for rv in original.free_RVs if rv.name in run.priors]
            raise InputError(
                f'"{name}" follows from the parameters of this model, and cannot be set or observed by itself. '
                f"Set one of {quoted(free)}, change the priors in build_model, or add an observed variable."
            )


def _priors(run: Run, altered: Altered) -> Priors:
    """A parameter that is now one number counts as fixed. Of any other replacement, the prior is not known."""
    parameters = run.model.all_parameters()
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
        elif name == next(iter(run.priors)):
            raise InputError(
                f'"{name}" can only be set to one number here. To change its prior, use build_model.'
            )
        else:
            del priors[name]
    return priors


def _carry_tags(original: pm.Model, model: pm.Model, shared: Sequence[str]) -> None:
    """A copy's hints for the samplers would still refer to the model that it was copied from."""
    pairs = {original[name]: model[name] for name in shared}

    def moved(expressions: Mapping[str, Any]) -> dict[str, Any]:
        return dict(
            zip(expressions, graph_replace(list(expressions.values()), pairs, strict=False), strict=True)
        )

    for name, variable in original.named_vars.items():
        tag = model[name].tag
        if boundary := getattr(variable.tag, "boundary", None):
            tag.boundary = replace(boundary, **moved({"penalty": boundary.penalty}))
        if chart := getattr(variable.tag, "chart", None):
            tag.chart = replace(chart, inputs=moved(chart.inputs))
            if model[name] in ancestors(tag.chart.inputs.values()):
                del tag.chart


def _with_index(run: Run, values: np.ndarray) -> Run:
    stock = run.stock.without_unused()
    if values.shape != (len(stock.indices),) or not np.all((values > 0) & np.isfinite(values)):
        raise InputError(f'"index" needs {len(stock.indices)} values above zero, one for each observation.')
    notice = "The index values are those given to pm.observe, and not those of the files."
    stock = replace(stock, indices=stock.indices.assign(index=values), checksums={}, read_again=None)
    return replace(run, inputs=stock, notices=[*run.notices, notice])


def _noted(run: Run, altered: Altered) -> Run:
    changes = [f"extended with {quoted(altered.added)}"] * bool(altered.added)
    changes += [f"given other values for {quoted(altered.replaced)}"] * bool(altered.replaced)
    notice = (
        f"The model was {' and '.join(changes)}, so the settings alone do not reproduce this result, "
        "and it is not fitted again for peels, for a profile or without each series."
    )
    return replace(
        run,
        inputs=run.stock.without_unused(),
        priors=_priors(run, altered),
        notices=[*run.notices, notice],
        diagnostics=run.diagnostics.model_copy(
            update={"peels": 0, "drop_each_series": False, "profile": False}
        ),
    )


def recognise(model: pm.Model, with_settings: Callable[[Run], Run]) -> tuple[Run, Altered | None]:
    """The run to fit, and the model to fit in place of its own, if that differs.

    `with_settings` takes the model's run, and gives it the caller's sampler and so on.
    """
    run = _run_of(model)
    original, run = _build(run), with_settings(run)
    if lost := [name for name in original.named_vars if name not in model.named_vars]:
        raise InputError(
            f"The model has lost {quoted(lost)}, which its tables need. Leave prune_vars off in pm.do."
        )
    parameters = {*run.priors, *(rv.name for rv in original.basic_RVs)}
    added = [name for name in model.named_vars if name not in original.named_vars]
    altered = Altered(model, added, replaced_variables(original, model, parameters))
    _require_replaceable(original, run, altered.replaced)
    if run.stock.series and not np.array_equal(
        index := _constant(model, "index"), _constant(original, "index")
    ):
        if altered.added or altered.replaced:
            raise InputError(
                "pm.observe cannot replace the index values of a model that has other changes. Give them to read_stock."
            )
        return _with_index(run, index), None
    if not altered.added and not altered.replaced:
        return run, None
    _carry_tags(original, model, [*(rv.name for rv in original.free_RVs), *altered.replaced])
    return _noted(run, altered), altered
