"""Which of a model's variables `pm.do` or `pm.observe` has replaced."""

from collections.abc import Collection
from typing import Any

import pymc as pm
from pytensor.graph.basic import Constant
from pytensor.graph.traversal import ancestors, toposort

from assess.models.common.law_variable import LawVariable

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
