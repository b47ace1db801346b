"""A model's log density in the other coordinates that one of its variables offers."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from assess.models.common.coordinates import Reparameterisation
from assess.native import NativeFunction, Tape, Unsupported, traced
from assess.native.scalars import scalars_at
from assess.native.trace import Traced, Tracer, traced_inputs

from .flat import FlatModel, NoViableDraw
from .functions import BatchFunction, Gradient, Points, native_gradient
from .prior_draws import ImproperPrior, PriorSampler


@dataclass(frozen=True)
class ChainRule:
    """A model's log density and its gradient, through a map that gives the values in some of its `places`."""

    forward: NativeFunction  # those values, and then the correction to the log density
    backward: NativeFunction  # the gradient of their weighted sum, from a point and the weights
    flat: FlatModel
    places: slice

    def at(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        size = len(self.flat.centre)
        [mapped] = self.forward(point[None])
        inner = point[:size].copy()
        inner[self.places] = mapped[:-1]
        logp, of_model = self.flat.logp_and_gradient.at(inner)
        weights = of_model[self.places]
        gradient = self.backward(np.concatenate([point, weights])[None])[0, : len(point)]
        through_map = gradient[self.places].copy()
        gradient[:size] += of_model
        gradient[self.places] = through_map
        return logp + mapped[-1], gradient

    def __call__(self, points: Points) -> list[np.ndarray]:
        return [np.array(column) for column in zip(*map(self.at, points), strict=True)]


class Reparameterised:
    """A point is laid out as the model's own, with the reparameterisation's extra coordinates at the end.

    Raises Unsupported if our compiler cannot take the inputs of the reparameterisation.
    """

    def __init__(self, flat: FlatModel) -> None:
        [rv] = flat.reparameterisable
        self.flat = flat
        self.centre = np.append(flat.centre, np.zeros(rv.tag.reparameterisation.extra))
        self._map: Reparameterisation = rv.tag.reparameterisation
        self._inputs = flat.terms.of_values(list(self._map.inputs.values()))
        self._value = flat.model.rvs_to_values[rv]
        self._own = traced_inputs(self._tape(), flat.shapes)[self._value].positions
        self._extra = np.arange(len(flat.centre), len(self.centre))
        self._purpose = self._map.to_value, *self._map.inputs, *self._own
        try:
            outputs = [*self._inputs, flat.logp]
            function: Any = native_gradient(
                self._tape(), flat.shapes, outputs, self._log_density, self._purpose
            )
        except Unsupported:
            function = self._around_jax()
        self.gradient = Gradient(function, self.centre if flat.compiler.is_own else None)

    def _tape(self, more: int = 0) -> Tape:
        return Tape(len(self.centre) + more, self.flat.compiler.is_own)

    def _values(self, tracer: Tracer) -> list[int]:
        """Return the steps that give the variable on its usual scale, and then the correction to the log density."""
        tape, known = tracer.tape, traced_inputs(tracer.tape, self.flat.shapes)
        inputs = [scalars_at(tape, tracer.positions(each)) for each in tracer.evaluate(self._inputs, known)]
        values, correction = self._map.to_value(
            dict(zip(self._map.inputs, inputs, strict=True)),
            scalars_at(tape, self._own),
            scalars_at(tape, self._extra),
        )
        return [each.position for each in (*values, correction)]

    def _log_density(self, tracer: Tracer) -> int:
        *values, correction = self._values(tracer)
        known = traced_inputs(tracer.tape, self.flat.shapes) | {self._value: Traced(np.array(values))}
        [logp] = tracer.evaluate([self.flat.logp], known)
        return tracer.tape("add", int(logp.positions), correction)

    def _weighted_values(self, tracer: Tracer) -> int:
        """Return the step whose gradient carries that of the model back, given as the tape's last inputs."""
        tape, (*values, total) = tracer.tape, self._values(tracer)
        for value, weight in zip(values, tape.inputs[len(self.centre) :], strict=True):
            total = tape("add", total, tape("mul", value, weight))
        return total

    def _around_jax(self) -> "ChainRule":
        """Return the density where our compiler takes only the reparameterisation, and JAX the model."""
        shapes, inputs, own = self.flat.shapes, self._inputs, self._own
        forward = traced(self._tape(), shapes, inputs, self._values, (self._purpose, "map"))
        backward = native_gradient(self._tape(len(own)), shapes, inputs, self._weighted_values, self._purpose)
        places = slice(own[0], own[-1] + 1)
        return ChainRule(NativeFunction(*forward), backward, self.flat, places)

    def __call__(self, points: Points) -> list[np.ndarray]:
        return self.gradient(points)

    @property
    def logp_and_gradient(self) -> Self:
        return self

    @property
    def others(self) -> np.ndarray:
        """The places of all but the reparameterised variable, which is about standard normal whatever these are."""
        return np.setdiff1d(np.arange(len(self.centre)), self._own)

    @property
    def prior(self) -> PriorSampler:
        raise ImproperPrior("These coordinates depend on the data.")

    def no_viable_draw(self, count: int) -> NoViableDraw:
        return self.flat.no_viable_draw(count)

    @cached_property
    def _input_values(self) -> BatchFunction:
        return self.flat.function(self._inputs)

    def _mapped(self, points: Points) -> tuple[Points, np.ndarray]:
        own = points[:, : len(self.flat.centre)].copy()
        columns = np.ascontiguousarray(points.T)
        inputs = [np.ascontiguousarray(values.T) for values in self._input_values(own)]
        with np.errstate(all="ignore"):
            values, correction = self._map.to_value(
                dict(zip(self._map.inputs, inputs, strict=True)), columns[self._own], columns[self._extra]
            )
        own[:, self._own] = np.transpose(values)
        return own, correction

    def log_terms(self, points: Points) -> list[np.ndarray]:
        """Return the log terms as the model's own, with the reparameterisation's correction counted in the prior."""
        own, correction = self._mapped(points)
        log_prior, log_likelihood, natural_log_prior = self.flat.log_terms(own)
        return [log_prior + correction, log_likelihood, natural_log_prior]

    def centred(self, points: Points) -> Points:
        """Return the points with the variable at its most likely. They may come without the extra coordinates."""
        points = np.pad(points, ((0, 0), (0, len(self.centre) - points.shape[1])))
        points[:, self._own] = 0
        return points

    def around(self, points: Points, rng: np.random.Generator) -> Points:
        """Return stand-ins for draws in the model's own coordinates, with fresh normal values for the
        reparameterisation's.
        """
        points = self.centred(points)
        fresh = np.append(self._own, self._extra)
        points[:, fresh] = rng.standard_normal((len(points), len(fresh)))
        return points

    def to_model(self, points: np.ndarray) -> np.ndarray:
        """Return the same points, which lie along the last axis, in the model's own coordinates."""
        return self._mapped(points.reshape(-1, points.shape[-1]))[0].reshape(*points.shape[:-1], -1)


type Space = FlatModel | Reparameterised  # where a sampler moves


def reparameterise(flat: FlatModel) -> Reparameterised | None:
    with suppress(Unsupported):
        return (
            Reparameterised(flat)
            if flat.reparameterisable and flat.compiler.is_trusted and not flat.boundaries
            else None
        )
    return None


def reparameterise_if_preferred(flat: FlatModel) -> Reparameterised | None:
    return (
        reparameterise(flat)
        if any(rv.tag.reparameterisation.is_preferred for rv in flat.reparameterisable)
        else None
    )
