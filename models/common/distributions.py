"""What PyMC lacks: two distributions, and processes through time. Importing this module imports PyMC."""

from collections.abc import Hashable, Sequence
from functools import cache
from typing import Any, Protocol

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.utils import CheckParameterValue
from pytensor.graph.traversal import toposort
from pytensor.scalar import Switch
from pytensor.tensor.random.op import RandomVariable

from .arrays import Tensor


class LogUniformRV(RandomVariable):
    name = "loguniform"
    signature = "(),()->()"
    dtype = "float64"
    _print_name = ("LogUniform", "\\operatorname{LogUniform}")

    @classmethod
    def rng_fn(cls, rng: np.random.Generator, lower: Any, upper: Any, size: Any) -> Any:
        return np.exp(rng.uniform(np.log(lower), np.log(upper), size))


class LogUniform(pm.Continuous):
    """The distribution of a value whose log is uniform."""

    rv_op = LogUniformRV()

    @classmethod
    def dist(cls, lower: Tensor, upper: Tensor, **kwargs: Any) -> Tensor:
        return super().dist([lower, upper], **kwargs)

    def support_point(rv: Tensor, size: Tensor, lower: Tensor, upper: Tensor) -> Tensor:
        """Return a high quantile, since PyMC's samplers start there and a large stock survives its catches."""
        return pt.full(rv.shape, lower**0.2 * upper**0.8)

    def logp(value: Tensor, lower: Tensor, upper: Tensor) -> Tensor:
        density = -pt.log(value) - pt.log(pt.log(upper / lower))
        return pt.switch((value >= lower) & (value <= upper), density, -np.inf)


class LogStudentTRV(RandomVariable):
    name = "log_studentt"
    signature = "(),(),()->()"
    dtype = "float64"
    _print_name = ("LogStudentT", "\\operatorname{LogStudentT}")

    @classmethod
    def rng_fn(cls, rng: np.random.Generator, nu: Any, mu: Any, sigma: Any, size: Any) -> Any:
        return np.exp(mu + sigma * rng.standard_t(nu, size or np.broadcast(nu, mu, sigma).shape))


class LogStudentT(pm.Continuous):
    """The distribution of a value whose log follows Student's t."""

    rv_op = LogStudentTRV()

    @classmethod
    def dist(cls, nu: Tensor, mu: Tensor, sigma: Tensor, **kwargs: Any) -> Tensor:
        return super().dist([nu, mu, sigma], **kwargs)

    def support_point(rv: Tensor, size: Tensor, nu: Tensor, mu: Tensor, sigma: Tensor) -> Tensor:
        return pt.full(rv.shape, pt.exp(mu))

    def logp(value: Tensor, nu: Tensor, mu: Tensor, sigma: Tensor) -> Tensor:
        standardised = (pt.log(value) - mu) / sigma
        return pm.logp(pm.StudentT.dist(nu), standardised) - pt.log(sigma) - pt.log(value)

    def logcdf(value: Tensor, nu: Tensor, mu: Tensor, sigma: Tensor) -> Tensor:
        return pm.logcdf(pm.StudentT.dist(nu), (pt.log(value) - mu) / sigma)


class Process(Hashable, Protocol):
    """The distribution of a path through time, in the terms of `pm.CustomDist`. It must be hashable."""

    @property
    def signature(self) -> str: ...

    def logp(self, path: Tensor, *parameters: Tensor) -> Tensor: ...

    def random(self, *parameters: Any, rng: np.random.Generator, size: Any) -> Any: ...

    def support_point(self, rv: Tensor, size: Tensor, *parameters: Tensor) -> Tensor: ...


@cache
def _operation(process: Process, ndims: tuple[int, ...]) -> Any:
    """Return the process as an operation. `pm.CustomDist` keeps a new class for good at each call, hence the cache."""
    return pm.CustomDist.dist(
        *(pt.tensor(shape=(None,) * ndim) for ndim in ndims),
        logp=process.logp,
        random=process.random,
        support_point=process.support_point,
        signature=process.signature,
        class_name=type(process).__name__,
    ).owner.op


def add_process(
    name: str, process: Process, parameters: Sequence[Tensor], dim: str, **settings: Any
) -> Tensor:
    """Add a path along `dim` to the model in context. The settings are those of `register_rv`."""
    operation = _operation(process, tuple(parameter.ndim for parameter in parameters))
    node = operation.make_node(pt.random.shared_rng(seed=None), None, *parameters)
    return pm.modelcontext(None).register_rv(node.default_output(), name, dims=(dim,), **settings)


def _is_minus_infinity(variable: Tensor) -> bool:
    while variable.owner and isinstance(variable.owner.op, pt.elemwise.DimShuffle):
        variable = variable.owner.inputs[0]
    return isinstance(variable, pt.TensorConstant) and bool(np.isneginf(variable.data).all())


def without_guards(log_density: Tensor, arguments: Sequence[Tensor]) -> Tensor:
    """Return a log density without its checks of support and of parameters, which slow its gradient by a third.

    It is for a value that is known to lie within the support. The graphs behind the `arguments` are left alone.
    """
    replaced: dict[Tensor, Tensor] = {}
    for node in toposort([log_density], blockers=arguments):
        inputs = [replaced.get(variable, variable) for variable in node.inputs]
        if isinstance(node.op, CheckParameterValue):
            replaced[node.outputs[0]] = inputs[0]
            continue
        is_switch = isinstance(getattr(node.op, "scalar_op", None), Switch)
        finite = [branch for branch in inputs[1:] if not _is_minus_infinity(branch)] if is_switch else []
        if len(finite) == 1:
            replaced[node.outputs[0]] = finite[0]
        elif any(new is not old for new, old in zip(inputs, node.inputs, strict=True)):
            replaced.update(zip(node.outputs, node.op.make_node(*inputs).outputs, strict=True))
    return replaced.get(log_density, log_density)
