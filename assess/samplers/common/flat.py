"""A PyMC model seen as functions of one flat, unconstrained vector. Every sampler works through this."""

from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import xarray as xr
from pymc.distributions.distribution import support_point
from pymc.distributions.truncated import TruncatedRV
from pymc.logprob.abstract import _logprob
from pytensor.graph import clone_replace, rewrite_graph
from pytensor.graph.replace import graph_replace
from pytensor.graph.traversal import ancestors, toposort
from pytensor.tensor.random.op import RandomVariable

from assess.errors import InputError
from assess.models.common.arrays import numbers
from assess.models.common.coordinates import Boundary
from assess.models.common.distributions import without_guards
from assess.models.common.prior_variables import PLACE
from assess.native import Tape, Unsupported
from assess.native.trace import Tracer

from .functions import BatchFunction, Compiler, Gradient, Points, agrees_with_pytensor, is_large, unflatten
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


type Masks = Mapping[str, np.ndarray]  # for some observed variables, which of their values count

# With a value that is known to be possible, these need no checks.
UNGUARDED = ("normal", "lognormal", "log_studentt")


def _density(model: pm.Model, rv: Any) -> Any:
    """Return a variable's log density, as an expression in itself and in its parameters."""
    op, inputs = rv.owner.op, rv.owner.inputs
    if isinstance(op, RandomVariable | TruncatedRV):
        density = _logprob(op, [rv], *inputs)
        is_safe = op.name in UNGUARDED or getattr(model.rvs_to_transforms[rv], "is_standard", False)
        return without_guards(density, [rv, *inputs]) if is_safe else density
    # PyMC derives the density of a compound distribution. It is shown only that, and not the rest of the model.
    others = set(model.basic_RVs) - {rv}
    varying = [each for each in ancestors([rv], blockers=others) if each in others]
    stand_ins = {each: each.type() for each in varying}
    value = rv.type()
    density = pm.logp(graph_replace(rv, stand_ins) if varying else rv, value)
    return graph_replace(density, {value: rv} | {new: old for old, new in stand_ins.items()}, strict=False)


def _masked(model: pm.Model, densities: Sequence[Any], masks: Masks, is_own: bool) -> list[Any]:
    """Return the observed variables' densities without the values that are left out. Ours are finite even there."""

    def masked(density: Any, used: np.ndarray) -> Any:
        return numbers(used) * density if is_own else pt.switch(pytensor.shared(1.0 * used), density, 0)

    pairs = zip(model.observed_RVs, densities, strict=True)
    return [masked(density, masks[rv.name]) if rv.name in masks else density for rv, density in pairs]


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
        value = self._model.rvs_to_values[rv]
        transform = self._model.rvs_to_transforms[rv]
        natural = transform.backward(value, *rv.owner.inputs) if transform else value
        return self([rv.type.filter_variable(natural, allow_convert=True)])[0]

    def __call__(self, outputs: Sequence[Any]) -> list[Any]:
        for node in list(toposort(outputs, blockers=list(self._done))):
            if any(output in self._done for output in node.outputs):
                continue
            if variables := [output for output in node.outputs if output in self._model.rvs_to_values]:
                self._done[variables[0]] = self._value_of(variables[0])
                continue
            inputs = [self._done.get(each, each) for each in node.inputs]
            is_same = all(new is old for new, old in zip(inputs, node.inputs, strict=True))
            after = node if is_same else node.clone_with_new_inputs(inputs)
            self._done.update(zip(node.outputs, after.outputs, strict=True))
        return [self._done.get(output, output) for output in outputs]


def own_terms(model: pm.Model, masks: Masks) -> LogTerms:
    """Return the log terms for this package's models, whose variables each state their density in a form that is stable
    as it is.

    `model.logp` gives the same numbers, but takes ten times as long and simplifies the graph by the values
    of the data, so that other data would need compiling afresh.
    """
    natural = [_density(model, rv) for rv in model.free_RVs]
    observed = _masked(model, [_density(model, rv) for rv in model.observed_RVs], masks, is_own=True)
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


def general_terms(model: pm.Model, masks: Masks) -> LogTerms:
    """Return the log terms for any model, with PyTensor's rewrites against overflow and rounding."""
    terms = model.logp(sum=False)
    free = len(model.free_RVs)
    basic = len(model.basic_RVs)
    observed = _masked(model, terms[free:basic], masks, is_own=False)
    softened = observed + model.replace_rvs_by_values(list(map(_softened, model.potentials)))
    totals = [_total(terms[:free]), model.varlogp_nojac, _total(observed + terms[basic:]), _total(softened)]
    prior, natural, likelihood, softened = rewrite_graph(clone_replace(totals), ("canonicalize", "stabilize"))
    return LogTerms(prior, natural, likelihood, softened, model.replace_rvs_by_values)


# The flat model.


class NoViableDraw(RuntimeError):
    pass


def _starts_at_zero(model: pm.Model, rv: Any) -> bool:
    return hasattr(rv.tag, "reparameterisation") or getattr(model.rvs_to_transforms[rv], "is_standard", False)


def _own_start(model: pm.Model, of_values: Callable[[Sequence[Any]], list[Any]]) -> list[np.ndarray]:
    """Return a typical value of each free variable, on its unconstrained scale."""
    tracer = Tracer(Tape(0))
    start = dict[Any, np.ndarray]()
    for rv in model.free_RVs:
        transform = model.rvs_to_transforms[rv]
        dims = model.named_vars_to_dims.get(rv.name, ())
        if _starts_at_zero(model, rv) and len(dims) == rv.ndim:
            value = np.zeros([len(model.coords[dim]) for dim in dims])
        else:
            point = support_point(rv)
            [point] = of_values([transform.forward(point, *rv.owner.inputs) if transform else point])
            [value] = tracer.evaluate([point], start)
        start[model.rvs_to_values[rv]] = np.asarray(value, dtype=float)
    return list(start.values())


def _general_start(model: pm.Model) -> list[np.ndarray]:
    with pytensor.config.change_flags(mode="FAST_COMPILE"):  # evaluated once: not worth compiling
        point = model.initial_point(random_seed=0)
    return [point[model.rvs_to_values[rv].name] * (not _starts_at_zero(model, rv)) for rv in model.free_RVs]


class FlatModel:
    """A model's log density and its named values, compiled when they are first wanted.

    Parameters
    ----------
    is_own
        Whether the model comes from one of this package's factories, with nothing added.
    masks
        For some observed variables, which of their values count.
    hidden
        The names of variables to leave out of the posterior.
    held
        Variables that were fixed or observed, and are to be in the posterior all the same.
    """

    def __init__(
        self,
        model: pm.Model,
        is_own: bool = False,
        masks: Masks | None = None,
        hidden: Collection[str] = (),
        held: Sequence[Any] = (),
    ) -> None:
        if model.discrete_value_vars:
            names = ", ".join(variable.name for variable in model.discrete_value_vars)
            raise InputError(f"The model has discrete parameters ({names}). Sum them out, or use pm.sample.")
        if not model.free_RVs:
            raise InputError("The model has no free parameter. Give at least one a prior.")
        self.model = model
        self.terms = (own_terms if is_own else general_terms)(model, masks or {})
        self.logp = self.terms.prior + self.terms.likelihood
        start = []
        with suppress(Unsupported):
            start = _own_start(model, self.terms.of_values) if is_own else []
        start = start or _general_start(model)
        self.shapes = {
            model.rvs_to_values[rv]: values.shape for rv, values in zip(model.free_RVs, start, strict=True)
        }
        self.centre = np.concatenate([values.ravel() for values in start])
        self.compiler = Compiler(is_own, self.centre)
        shown = (rv for rv in model.unobserved_RVs if rv.name not in hidden and not PLACE.fullmatch(rv.name))
        self._reported = [*shown, *held]
        if not is_own:
            self._cross_check()

    def _cross_check(self) -> None:
        """Decide whether to trust our compiler.

        A user's model may hold anything, so our compiler gets it only if its machine code agrees with PyTensor.
        """
        terms = [self.terms.prior, self.terms.likelihood, self.terms.softened_likelihood]
        with suppress(Unsupported):
            if not is_large(self.shapes, terms):
                self.compiler.is_trusted = agrees_with_pytensor(self.shapes, terms, self.centre)

    @cached_property
    def log_terms(self) -> BatchFunction:
        """The log prior, the log likelihood, and the log prior without Jacobians."""
        return self.function([self.terms.prior, self.terms.likelihood, self.terms.natural_prior])

    @cached_property
    def logp_and_gradient(self) -> Gradient:
        return self.compiler.gradient(self.shapes, self.logp)

    @cached_property
    def softened_density(self) -> Gradient:
        """The log density and its gradient, with a smooth fall in place of each hard boundary."""
        softened = self.terms.prior + self.terms.softened_likelihood
        return self.compiler.gradient(self.shapes, softened) if self.boundaries else self.logp_and_gradient

    @cached_property
    def prior(self) -> PriorSampler:
        return PriorSampler(self.model, self.compiler)

    @property
    def parameter_names(self) -> Sequence[str]:
        return [rv.name for rv in self.model.free_RVs if not PLACE.fullmatch(rv.name)]

    @property
    def boundaries(self) -> list[Boundary]:
        return [term.tag.boundary for term in self.model.potentials if hasattr(term.tag, "boundary")]

    @property
    def reparameterisable(self) -> list[Any]:
        """The variables that offer other coordinates."""
        return [rv for rv in self.model.free_RVs if hasattr(rv.tag, "reparameterisation")]

    def no_viable_draw(self, count: int) -> NoViableDraw:
        remedy = " ".join(boundary.remedy for boundary in self.boundaries)
        remedy = remedy or "Widen the priors so that they allow the data."
        return NoViableDraw(f"Not one of {count:,} draws has a likelihood above zero. {remedy}")

    def split(self, points: Points) -> list[np.ndarray]:
        """Return one array for each of the model's value variables."""
        return unflatten(points, list(self.shapes.values()))

    def function(self, outputs: Sequence[Any]) -> BatchFunction:
        """Compile expressions in the model's value variables, for batches of points."""
        return self.compiler.function(self.shapes, outputs)

    def function_of_parameters(self, outputs: Sequence[Any]) -> BatchFunction:
        """Do as `function`, for expressions in the model's random variables."""
        return self.function(self.terms.of_values(outputs))

    @cached_property
    def _named_values(self) -> BatchFunction:
        return self.function_of_parameters(self._reported)

    def posterior(self, points: np.ndarray) -> xr.Dataset:
        """Return every parameter and deterministic, from points laid out as (chain, draw, parameter)."""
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
        """Return values of the model's variables, with its dims and coords after the `leading` dims."""
        variables = {}
        for name, values in arrays.items():
            named = self.model.named_vars_to_dims.get(name) or [None] * (np.ndim(values) - len(leading))
            variables[name] = ([*leading, *(dim or f"{name}_dim_{i}" for i, dim in enumerate(named))], values)
        dataset = xr.Dataset(variables)
        return dataset.assign_coords(
            {dim: list(v) for dim, v in self.model.coords.items() if v and dim in dataset.dims}
        )
