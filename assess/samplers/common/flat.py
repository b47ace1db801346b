"""A PyMC model seen as functions of one flat, unconstrained vector. Every sampler works through this."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import xarray as xr
from pymc.logprob.abstract import _logprob
from pytensor.graph import clone_replace, rewrite_graph
from pytensor.graph.traversal import toposort

from assess.errors import InputError
from assess.models.common.arrays import numbers
from assess.models.common.coordinates import Boundary

from .functions import BatchFunction, Compiler, Gradient, Points, agrees_with_pytensor, unflatten
from .prior_draws import PriorSampler

# A model's log density in its parts, as expressions in the unconstrained value variables.


@dataclass(frozen=True)
class LogTerms:
    prior: Any  # with the transforms' Jacobians
    natural_prior: Any  # without them
    likelihood: Any  # potentials count here, as in PyMC
    softened_likelihood: Any  # with a smooth fall in place of each hard boundary, and the same inside them
    of_values: Callable[[Sequence[Any]], list[Any]]  # puts other expressions in those variables too


def _total(terms: list[Any]) -> Any:
    sums = [term.sum() for term in terms] or [numbers(np.zeros(()))]
    return sum(sums[1:], sums[0])


def _softened(potential: Any) -> Any:
    return potential.tag.boundary.penalty if hasattr(potential.tag, "boundary") else potential


def _densities(variables: list[Any]) -> list[Any]:
    return [_logprob(rv.owner.op, [rv], *rv.owner.inputs) for rv in variables]


def _jacobians(model: pm.Model, variables: list[Any]) -> list[Any]:
    transformed = ((rv, model.rvs_to_transforms[rv]) for rv in variables)
    return [
        transform.log_jac_det(model.rvs_to_values[rv], *rv.owner.inputs)
        for rv, transform in transformed
        if transform
    ]


class _InValues:
    """What `model.replace_rvs_by_values` does, in one pass over each node and so in a fifth of the time."""

    def __init__(self, model: pm.Model) -> None:
        self._model, self._done = model, dict[Any, Any]()

    def _value_of(self, rv: Any) -> Any:
        value, transform = self._model.rvs_to_values[rv], self._model.rvs_to_transforms[rv]
        natural = transform.backward(value, *rv.owner.inputs) if transform else value
        return self([rv.type.filter_variable(natural, allow_convert=True)])[0]

    def __call__(self, outputs: Sequence[Any]) -> list[Any]:
        for node in list(toposort(outputs, blockers=list(self._done))):
            if node.outputs[-1] in self._done:
                continue
            if (rv := node.outputs[-1]) in self._model.rvs_to_values:
                self._done[rv] = self._value_of(rv)
                continue
            inputs = [self._done.get(each, each) for each in node.inputs]
            is_same = all(new is old for new, old in zip(inputs, node.inputs, strict=True))
            after = node if is_same else node.clone_with_new_inputs(inputs)
            self._done.update(zip(node.outputs, after.outputs, strict=True))
        return [self._done.get(output, output) for output in outputs]


def own_terms(model: pm.Model) -> LogTerms:
    """For this package's models, whose variables each state their density in a form that is stable as it is.

    `model.logp` gives the same numbers, but takes ten times as long and simplifies the graph by the values
    of the data, so that other data would need compiling afresh.
    """
    natural, observed = _densities(model.free_RVs), _densities(model.observed_RVs)
    jacobians = _jacobians(model, model.free_RVs)
    parts = [
        natural + jacobians,
        natural,
        observed + model.potentials,
        observed + list(map(_softened, model.potentials)),
    ]
    of_values = _InValues(model)
    prior, natural_prior, likelihood, softened = of_values([_total(part) for part in parts])
    return LogTerms(prior, natural_prior, likelihood, softened, of_values)


def general_terms(model: pm.Model) -> LogTerms:
    """For any model, with PyTensor's rewrites against overflow and rounding."""
    terms, free = model.logp(sum=False), len(model.free_RVs)
    softened = terms[free : len(model.basic_RVs)] + model.replace_rvs_by_values(
        list(map(_softened, model.potentials))
    )
    totals = [_total(terms[:free]), model.varlogp_nojac, _total(terms[free:]), _total(softened)]
    prior, natural, likelihood, softened = rewrite_graph(clone_replace(totals), ("canonicalize", "stabilize"))
    return LogTerms(prior, natural, likelihood, softened, model.replace_rvs_by_values)


# The flat model.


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
    def softened_density(self) -> Gradient:
        """With its gradient, and a slope in place of each hard boundary, so that it can be climbed."""
        softened = self.terms.prior + self.terms.softened_likelihood
        return self.compiler.gradient(self.shapes, softened) if self.boundaries else self.logp_and_gradient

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
