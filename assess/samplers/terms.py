"""A model's log density in its parts, as expressions in the unconstrained value variables."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
from pymc.logprob.abstract import _logprob
from pytensor.graph import clone_replace, rewrite_graph

from assess.models.common.arrays import numbers


@dataclass(frozen=True)
class LogTerms:
    prior: Any  # with the transforms' Jacobians
    natural_prior: Any  # without them
    likelihood: Any  # potentials count here, as in PyMC
    softened_likelihood: Any  # with a smooth fall in place of each hard boundary, and the same inside them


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
    return LogTerms(*model.replace_rvs_by_values([_total(part) for part in parts]))


def general_terms(model: pm.Model) -> LogTerms:
    """For any model, with PyTensor's rewrites against overflow and rounding."""
    terms, free = model.logp(sum=False), len(model.free_RVs)
    softened = terms[free : len(model.basic_RVs)] + model.replace_rvs_by_values(
        list(map(_softened, model.potentials))
    )
    totals = [_total(terms[:free]), model.varlogp_nojac, _total(terms[free:]), _total(softened)]
    return LogTerms(*rewrite_graph(clone_replace(totals), ("canonicalize", "stabilize")))
