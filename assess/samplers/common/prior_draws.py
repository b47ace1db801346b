"""Batches of draws from a model's prior, in the samplers' unconstrained coordinates."""

from collections.abc import Callable, Collection
from functools import partial
from threading import Lock
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.distributions.shape_utils import change_dist_size
from pymc.pytensorf import find_rng_nodes, reseed_rngs
from pytensor.graph.op import HasInnerGraph
from pytensor.graph.replace import vectorize_graph
from pytensor.graph.traversal import ancestors, toposort
from pytensor.tensor import lscalar
from pytensor.tensor.random.op import RandomVariable

from assess.native.trace import leaf_value, perform

from .functions import Compiler, Points, Shapes, flatten

type Draw = Callable[[int, np.random.Generator], list[np.ndarray]]


class ImproperPrior(ValueError):
    pass


def _batched(variables: list[Any], count: Any, given: Collection[Any] = ()) -> list[Any] | None:
    """Return each random variable with a leading axis of draws, or None if one cannot be given that.

    Those that are `given` become inputs.
    """
    batches: dict[Any, Any] = {}
    for variable in variables:
        node = variable.owner
        if variable in given:
            batches[variable] = pt.tensor(shape=(None, *variable.type.shape))
        elif not batches.keys() & set(ancestors(node.inputs)):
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


def _performed(
    outputs: list[Any], priors: dict[Any, Any], count: Any, n: int, rng: np.random.Generator
) -> list[np.ndarray]:
    """Draw from the prior node by node.

    Even the least compilation would take longer than all the draws that a review needs.
    """
    values: dict[Any, Any] = {count: np.asarray(n)}
    for variable, each in priors.items():
        columns = [prior.quantile(rng.random(n)) for prior in each]
        values[variable] = np.transpose(columns) if variable.ndim > 1 else columns[0]
    for node in toposort(outputs):
        if isinstance(node.op, RandomVariable):
            values[node.inputs[0]] = rng.spawn(1)[0]
        inputs = [values[each] if each in values else leaf_value(each) for each in node.inputs]
        values.update(zip(node.outputs, perform(node, inputs), strict=True))
    return [values[output] for output in outputs]


def _is_plain(node: Any) -> bool:
    return not isinstance(node.op, HasInnerGraph)


def _natural_draws(model: pm.Model, compiler: Compiler) -> Draw:
    count = lscalar("count")
    given = {rv: rv.tag.priors for rv in model.free_RVs if compiler.is_own and hasattr(rv.tag, "priors")}
    batched = _batched(model.free_RVs, count, given)
    # NumPy does the work of a whole batch at once, so there is nothing to gain from compiling it.
    if batched and compiler.is_own and all(map(_is_plain, toposort(batched))):
        priors = {batch: given[rv] for rv, batch in zip(model.free_RVs, batched, strict=True) if rv in given}
        return partial(_performed, batched, priors, count)
    batched = _batched(model.free_RVs, count)
    if batched is None:
        compiler.tell(
            "The prior nests compound distributions, so it has to be drawn slowly, one point at a time."
        )
    outputs = model.free_RVs if batched is None else batched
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
