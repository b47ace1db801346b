"""A PyMC model seen as functions of one flat, unconstrained vector. Every sampler works through this."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import xarray as xr

from assess.errors import InputError
from assess.models.common.coordinates import Boundary

from .cross_check import agrees_with_pytensor
from .functions import BatchFunction, Compiler, Gradient, Points, unflatten
from .prior_draws import PriorSampler
from .terms import general_terms, own_terms


class NoViableDraw(RuntimeError):
    pass


def _own_start(model: pm.Model) -> list[np.ndarray]:
    """This package's models put their typical values at zero, and name every dim."""
    dims = model.named_vars_to_dims
    return [np.zeros([len(model.coords[dim]) for dim in dims.get(rv.name, ())]) for rv in model.free_RVs]


def _general_start(model: pm.Model) -> list[np.ndarray]:
    with pytensor.config.change_flags(mode="FAST_COMPILE"):  # evaluated once: not worth compiling
        point = model.initial_point(random_seed=0)
    return [point[model.rvs_to_values[rv].name] for rv in model.free_RVs]


class FlatModel:
    def __init__(self, model: pm.Model, is_own: bool = False, held: Sequence[Any] = ()) -> None:
        """`is_own` is for a model from one of this package's factories, with nothing added.

        `held` are variables that were fixed or observed, and are to be in the posterior all the same.
        """
        if model.discrete_value_vars:
            names = ", ".join(variable.name for variable in model.discrete_value_vars)
            raise InputError(f"The model has discrete parameters ({names}). Sum them out, or use pm.sample.")
        if not model.free_RVs:
            raise InputError("The model has no free parameter. Give at least one a prior.")
        self.model, self.terms = model, own_terms(model) if is_own else general_terms(model)
        self.logp = self.terms.prior + self.terms.likelihood
        start = _own_start(model) if is_own else _general_start(model)
        self.shapes = {
            model.rvs_to_values[rv]: values.shape for rv, values in zip(model.free_RVs, start, strict=True)
        }
        self.centre = np.concatenate([values.ravel() for values in start])
        self.compiler, self._reported = Compiler(is_own), [*model.unobserved_RVs, *held]
        if not is_own:
            self._cross_check()

    def _cross_check(self) -> None:
        """What cannot be checked is not compiled natively either."""
        self.compiler.is_trusted = False
        terms = [self.terms.prior, self.terms.likelihood, self.terms.softened_likelihood]
        with self.compiler.natively():
            self.compiler.is_trusted = agrees_with_pytensor(self.shapes, terms, self.centre)
            if not self.compiler.is_trusted:
                self.compiler.fall_back("a log density that differs from PyTensor's at a trial point")

    @cached_property
    def log_terms(self) -> BatchFunction:
        """The log prior, the log likelihood, and the log prior without Jacobians."""
        return self.function([self.terms.prior, self.terms.likelihood, self.terms.natural_prior])

    @cached_property
    def logp_and_gradient(self) -> Gradient:
        return self.compiler.gradient(self.shapes, self.logp)

    @cached_property
    def prior(self) -> PriorSampler:
        return PriorSampler(self.model, self.compiler)

    @property
    def parameter_names(self) -> Sequence[str]:
        return [rv.name for rv in self.model.free_RVs]

    @property
    def boundaries(self) -> list[Boundary]:
        return [term.tag.boundary for term in self.model.potentials if hasattr(term.tag, "boundary")]

    @property
    def charted(self) -> list[Any]:
        """The variables that offer other coordinates."""
        return [rv for rv in self.model.free_RVs if hasattr(rv.tag, "chart")]

    def no_viable_draw(self, count: int) -> NoViableDraw:
        remedy = " ".join(boundary.remedy for boundary in self.boundaries)
        remedy = remedy or "Widen the priors so that they allow the data."
        return NoViableDraw(f"Not one of {count:,} draws has a likelihood above zero. {remedy}")

    def split(self, points: Points) -> list[np.ndarray]:
        """One array for each of the model's value variables."""
        return unflatten(points, list(self.shapes.values()))

    def function(self, outputs: Sequence[Any]) -> BatchFunction:
        """Compile expressions in the model's value variables, for batches of points."""
        return self.compiler.function(self.shapes, outputs)

    def function_of_parameters(self, outputs: Sequence[Any]) -> BatchFunction:
        """As `function`, for expressions in the model's random variables."""
        return self.function(self.terms.of_values(outputs))

    @cached_property
    def _named_values(self) -> BatchFunction:
        return self.function_of_parameters(self._reported)

    def posterior(self, points: np.ndarray) -> xr.Dataset:
        """Every parameter and deterministic, from points laid out as (chain, draw, parameter)."""
        chains, draws, size = points.shape
        values = self._named_values(points.reshape(-1, size))
        named = {
            rv.name: v.reshape(chains, draws, *v.shape[1:])
            for rv, v in zip(self._reported, values, strict=True)
        }
        return self.labelled(named, "chain", "draw").assign_coords(
            chain=np.arange(chains), draw=np.arange(draws)
        )

    def labelled(self, arrays: dict[str, Any], *leading: str) -> xr.Dataset:
        """Values of the model's variables, with its dims and coords after the `leading` dims."""
        variables = {}
        for name, values in arrays.items():
            named = self.model.named_vars_to_dims.get(name) or [None] * (np.ndim(values) - len(leading))
            variables[name] = ([*leading, *(dim or f"{name}_dim_{i}" for i, dim in enumerate(named))], values)
        dataset = xr.Dataset(variables)
        return dataset.assign_coords(
            {dim: list(v) for dim, v in self.model.coords.items() if v and dim in dataset.dims}
        )
