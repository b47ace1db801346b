"""PyTensor's own functions of a batch of points, for the graphs that the native compiler cannot take."""

from collections.abc import Sequence
from functools import cached_property
from threading import Lock
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.utils import CheckParameterValue
from pytensor.graph.replace import vectorize_graph
from pytensor.graph.traversal import toposort

type Batches = list[np.ndarray]  # one for each variable, with the points along the first axis


def with_switches(outputs: Sequence[Any], inputs: Sequence[Any]) -> list[Any]:
    """Each check of a parameter as a switch to no density. A check would judge a batch of points as one."""
    replaced: dict[Any, Any] = {}
    for node in toposort(outputs, blockers=inputs):
        own = [replaced.get(variable, variable) for variable in node.inputs]
        if isinstance(node.op, CheckParameterValue):
            replaced[node.outputs[0]] = pt.switch(pt.all(own[1:]), own[0], -np.inf).astype(own[0].dtype)
        elif any(new is not old for new, old in zip(own, node.inputs, strict=True)):
            replaced.update(zip(node.outputs, node.clone_with_new_inputs(own).outputs, strict=True))
    return [replaced.get(output, output) for output in outputs]


def one_by_one(function: Any, batches: Batches) -> Batches:
    with np.errstate(all="ignore"):
        rows = [function(*point) for point in zip(*batches, strict=True)]
    return [np.array(column, dtype=float) for column in zip(*rows, strict=True)]


class Fallback:
    def __init__(self, inputs: Sequence[Any], outputs: Sequence[Any]) -> None:
        self._inputs, self._outputs = list(inputs), with_switches(outputs, inputs)
        self._lock = Lock()  # a PyTensor function keeps its inputs and outputs inside itself
        self._takes_batches = True

    @cached_property
    def _of_batches(self) -> Any:
        batches = {each: pt.tensor(dtype=each.dtype, shape=(None, *each.type.shape)) for each in self._inputs}
        return pm.compile(
            list(batches.values()), vectorize_graph(self._outputs, batches), on_unused_input="ignore"
        )

    @cached_property
    def _of_a_point(self) -> Any:
        return pm.compile(self._inputs, self._outputs, on_unused_input="ignore")

    def _all_at_once(self, batches: Batches) -> Batches:
        # An output that depends on no input comes back without the batch axis.
        values = zip(self._of_batches(*batches), self._outputs, strict=True)
        return [
            np.broadcast_to(v, (len(batches[0]), *v.shape[v.ndim - out.ndim :])).copy() for v, out in values
        ]

    def __call__(self, batches: Batches) -> Batches:
        with self._lock:
            try:
                if self._takes_batches:
                    return self._all_at_once(batches)
            except (ValueError, AssertionError, NotImplementedError):  # PyTensor cannot vectorise every graph
                self._takes_batches = False
            return one_by_one(self._of_a_point, batches)
