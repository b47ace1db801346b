"""Batches of draws from a model's prior, in the samplers' unconstrained coordinates."""

from collections.abc import Callable
from functools import partial
from threading import Lock
from typing import Any

import numpy as np
import pymc as pm
import pytensor
from pymc.distributions.shape_utils import change_dist_size
from pymc.pytensorf import find_rng_nodes, reseed_rngs
from pytensor.graph.replace import vectorize_graph
from pytensor.graph.traversal import ancestors, toposort
from pytensor.tensor import lscalar
from pytensor.tensor.random.op import RandomVariable

from assess.native.trace import leaf_value, perform

from .functions import Compiler, Points, Shapes, flatten

type Draw = Callable[[int, np.random.Generator], list[np.ndarray]]


class ImproperPrior(ValueError):
    pass


def _batched(variables: list[Any], count: Any) -> list[Any] | None:
    """Each random variable with a leading axis of draws, or None if one cannot be given that."""
    batches: dict[Any, Any] = {}
    for variable in variables:
        node = variable.owner
        if not batches.keys() & set(ancestors(node.inputs)):
            batches[variable] = change_dist_size(variable, count, expand=True)
        elif isinstance(node.op, RandomVariable):
            parameters = vectorize_graph(list(node.op.dist_params(node)), batches)
            size = [count, *variable.shape.eval(mode="FAST_COMPILE")[: node.op.batch_ndim(node)]]
            batches[variable] = node.op.make_node(
                pytensor.shared(np.random.default_rng()), size, *parameters
            ).default_output()
        else:
            return None
    return list(batches.values())


def _performed(outputs: list[Any], count: Any, n: int, rng: np.random.Generator) -> list[np.ndarray]:
    """Node by node. Even the least compilation would take longer than all the draws that a review needs."""
    values: dict[Any, Any] = {count: np.asarray(n)}
    for node in toposort(outputs):
        if isinstance(node.op, RandomVariable):
            values[node.inputs[0]] = rng.spawn(1)[0]
        inputs = [values[each] if each in values else leaf_value(each) for each in node.inputs]
        values.update(zip(node.outputs, perform(node, inputs), strict=True))
    return [values[output] for output in outputs]


def _natural_draws(model: pm.Model, compiler: Compiler) -> Draw:
    count = lscalar("count")
    batched = _batched(model.free_RVs, count)
    if batched is None:
        compiler.tell(
            "The prior nests compound distributions, so it has to be drawn slowly, one point at a time."
        )
    outputs = model.free_RVs if batched is None else batched
    # NumPy does the work of a whole batch at once, so there is nothing to gain from compiling it.
    if batched is not None and compiler.is_own:
        return partial(_performed, batched, count)
    function = pm.compile(
        [count], outputs, mode=None if batched is None else "FAST_COMPILE", on_unused_input="ignore"
    )
    generators = find_rng_nodes(outputs)

    def draw(n: int, rng: np.random.Generator) -> list[np.ndarray]:
        reseed_rngs(generators, int(rng.integers(2**62)))
        if batched is None:
            return [np.array(values) for values in zip(*(function(1) for _ in range(n)), strict=True)]
        return function(n)

    return draw


class PriorSampler:
    """Raises ImproperPrior for a model that has a prior which cannot be drawn from."""

    def __init__(self, model: pm.Model, compiler: Compiler) -> None:
        self._lock = Lock()  # the random state lives in the compiled function
        try:
            self._natural = _natural_draws(model, compiler)
            example = self._natural(2, np.random.default_rng(0))
        except NotImplementedError as error:
            raise ImproperPrior(
                f"The model's prior cannot be drawn from: {str(error).splitlines()[0]}."
            ) from None
        shapes: Shapes = {rv: values.shape[1:] for rv, values in zip(model.free_RVs, example, strict=True)}
        transforms = model.rvs_to_transforms
        forward = [transforms[rv].forward(rv, *rv.owner.inputs) if transforms[rv] else rv for rv in shapes]
        self._unconstrain = compiler.function(shapes, forward)

    def draw(self, count: int, rng: np.random.Generator) -> Points:
        with self._lock, np.errstate(all="ignore"):
            return flatten(self._unconstrain(flatten(self._natural(count, rng))))
