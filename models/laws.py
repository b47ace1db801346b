"""PyMC variables with a distribution of our own.

`pm.CustomDist` does this too, but it defines a class for every variable and keeps it for good, so that
memory would grow with each model built.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor
from pymc.distributions.distribution import _support_point
from pymc.logprob.abstract import _logprob
from pytensor.tensor.random.op import RandomVariable

from .arrays import Tensor


@dataclass(frozen=True, eq=False)
class Law:
    logp: Callable[..., Tensor]  # (value, *parameters)
    random: Callable[..., Any]  # (*parameters, rng=, size=), in NumPy
    typical: Callable[..., Tensor]  # (*parameters): where samplers start


class LawVariable(RandomVariable):
    __props__ = (*RandomVariable.__props__, "law")

    def __init__(self, law: Law, **settings: Any) -> None:
        super().__init__(**settings)
        self.law, self._print_name = law, (self.name, f"\\operatorname{{{self.name}}}")

    def rng_fn(self, rng: np.random.Generator, *arguments: Any) -> Any:
        *parameters, size = arguments
        return self.law.random(*parameters, rng=rng, size=size)


@_logprob.register(LawVariable)
def _logp(
    op: LawVariable, values: Sequence[Tensor], rng: Any, size: Any, *parameters: Tensor, **_: Any
) -> Tensor:
    return op.law.logp(*values, *parameters)


@_support_point.register(LawVariable)
def _typical(op: LawVariable, rv: Tensor, rng: Any, size: Any, *parameters: Tensor) -> Tensor:
    return op.law.typical(*parameters)


def variable(
    name: str,
    family: str,
    law: Law,
    parameters: Sequence[Tensor],
    dim: str | None,
    signature: str = "",
    **settings: Any,
) -> Tensor:
    """Add a scalar, or a vector along `dim`, to the model in context. The settings are `register_rv`'s."""
    model, dims = pm.modelcontext(None), (dim,) if dim else ()
    op = LawVariable(
        law, name=family, signature=signature or f"{','.join(['()'] * len(parameters))}->()", dtype="float64"
    )
    size = None if op.ndim_supp else [len(model.coords[dim]) for dim in dims]
    rv = op.make_node(pytensor.shared(np.random.default_rng()), size, *parameters).default_output()
    return model.register_rv(rv, name, dims=dims or None, **settings)
