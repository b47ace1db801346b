"""PyMC variables with a distribution of our own.

`pm.CustomDist` does this too, but it defines a class for every variable and keeps it for good, so that
memory would grow with each model built.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from .arrays import Tensor, pm


@dataclass(frozen=True, eq=False)
class Law:
    family: str
    logp: Callable[..., Tensor]  # (value, *parameters)
    random: Callable[..., Any]  # (*parameters, rng=, size=), in NumPy
    typical: Callable[..., Tensor]  # (*parameters): where samplers start

    def variable(
        self, name: str, parameters: Sequence[Tensor], dim: str | None, signature: str = "", **settings: Any
    ) -> Tensor:
        """Add a scalar, or a vector along `dim`, to the model in context. The settings are `register_rv`'s."""
        from .law_variable import LawVariable  # imports PyMC

        model, dims = pm.modelcontext(None), (dim,) if dim else ()
        signature = signature or f"{','.join(['()'] * len(parameters))}->()"
        op = LawVariable(self, name=self.family, signature=signature, dtype="float64")
        size = None if op.ndim_supp else [len(model.coords[dim]) for dim in dims]
        return model.register_rv(op.applied(size, parameters), name, dims=dims or None, **settings)
