"""A model's log density in its parts, as expressions in the unconstrained value variables."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
from pymc.logprob.abstract import _logprob
from pytensor.graph import clone_replace, rewrite_graph
from pytensor.graph.traversal import toposort

from assess.models.common.arrays import numbers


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
