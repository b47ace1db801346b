"""Makes our laws and coordinates known to PyMC. No other module in `models` imports it outright."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pytensor
from pymc.distributions.distribution import _support_point
from pymc.logprob.abstract import _logprob
from pymc.logprob.transforms import Transform
from pytensor.tensor.random.op import RandomVariable

from .arrays import Tensor
from .coordinates import Coordinates

Transform.register(Coordinates)


class LawVariable(RandomVariable):
    __props__ = (*RandomVariable.__props__, "law")

    def __init__(self, law: Any, **settings: Any) -> None:
        super().__init__(**settings)
        self.law, self._print_name = law, (self.name, f"\\operatorname{{{self.name}}}")

    def rng_fn(self, rng: np.random.Generator, *arguments: Any) -> Any:
        *parameters, size = arguments
        return self.law.random(*parameters, rng=rng, size=size)

    def applied(self, size: Any, parameters: Sequence[Tensor]) -> Tensor:
        return self.make_node(pytensor.shared(np.random.default_rng()), size, *parameters).default_output()


@_logprob.register(LawVariable)
def _logp(
    op: LawVariable, values: Sequence[Tensor], rng: Any, size: Any, *parameters: Tensor, **_: Any
) -> Tensor:
    return op.law.logp(*values, *parameters)


@_support_point.register(LawVariable)
def _typical(op: LawVariable, rv: Tensor, rng: Any, size: Any, *parameters: Tensor) -> Tensor:
    return op.law.typical(*parameters)
