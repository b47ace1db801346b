"""A model's log density in the other coordinates that one of its variables offers."""

from functools import cached_property
from typing import Self

import numpy as np

from assess.models.common.coordinates import Chart
from assess.native import Tape
from assess.native.scalars import scalars_at
from assess.native.trace import Traced, Tracer, traced_inputs

from .flat import FlatModel, NoViableDraw
from .functions import BatchFunction, Points, native_gradient, value_and_gradient
from .prior_draws import ImproperPrior, PriorSampler


class Charted:
    """A point is laid out as the model's own, with the chart's extra coordinates at the end.

    Raises Unsupported for a model that the native compiler cannot take.
    """

    def __init__(self, flat: FlatModel) -> None:
        [rv] = flat.charted
        self.flat, self.centre = flat, np.append(flat.centre, np.zeros(rv.tag.chart.extra))
        self._chart: Chart = rv.tag.chart
        self._inputs = flat.terms.of_values(list(self._chart.inputs.values()))
        self._value, tape = flat.model.rvs_to_values[rv], Tape(len(self.centre), flat.compiler.is_own)
        self._own = traced_inputs(tape, flat.shapes)[self._value].positions
        self._extra = np.arange(len(flat.centre), len(self.centre))
        purpose = self._chart.to_value, *self._chart.inputs, *self._own
        self.native = native_gradient(
            tape, flat.shapes, [*self._inputs, flat.logp], self._log_density, purpose
        )

    def _log_density(self, tracer: Tracer) -> int:
        tape, known = tracer.tape, traced_inputs(tracer.tape, self.flat.shapes)
        inputs = [scalars_at(tape, tracer.positions(each)) for each in tracer.evaluate(self._inputs, known)]
        values, correction = self._chart.to_value(
            dict(zip(self._chart.inputs, inputs, strict=True)),
            scalars_at(tape, self._own),
            scalars_at(tape, self._extra),
        )
        known[self._value] = Traced(np.array([each.position for each in values]))
        [logp] = tracer.evaluate([self.flat.logp], known)
        return tape("add", int(logp.positions), correction.position)

    def __call__(self, points: Points) -> list[np.ndarray]:
        return value_and_gradient(self.native, points, self.flat.compiler.is_own)

    @property
    def logp_and_gradient(self) -> Self:
        return self

    @property
    def others(self) -> np.ndarray:
        """The places of all but the charted variable, which is about standard normal whatever these are."""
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
        own, columns = points[:, : len(self.flat.centre)].copy(), np.ascontiguousarray(points.T)
        inputs = [np.ascontiguousarray(values.T) for values in self._input_values(own)]
        with np.errstate(all="ignore"):
            values, correction = self._chart.to_value(
                dict(zip(self._chart.inputs, inputs, strict=True)), columns[self._own], columns[self._extra]
            )
        own[:, self._own] = np.transpose(values)
        return own, correction

    def log_terms(self, points: Points) -> list[np.ndarray]:
        """As the model's own, with the chart's correction counted in the prior."""
        own, correction = self._mapped(points)
        log_prior, log_likelihood, natural_log_prior = self.flat.log_terms(own)
        return [log_prior + correction, log_likelihood, natural_log_prior]

    def centred(self, points: Points) -> Points:
        """With the charted variable at its most likely, given the others. The extra coordinates may be left off."""
        points = np.pad(points, ((0, 0), (0, len(self.centre) - points.shape[1])))
        points[:, self._own] = 0
        return points

    def around(self, points: Points, rng: np.random.Generator) -> Points:
        """Stand-ins for draws in the model's own coordinates, with fresh normal values for the chart's."""
        points, fresh = self.centred(points), np.append(self._own, self._extra)
        points[:, fresh] = rng.standard_normal((len(points), len(fresh)))
        return points

    def to_model(self, points: np.ndarray) -> np.ndarray:
        """The same points, which lie along the last axis, in the model's own coordinates."""
        return self._mapped(points.reshape(-1, points.shape[-1]))[0].reshape(*points.shape[:-1], -1)


type Space = FlatModel | Charted  # where a sampler moves


def chart_of(flat: FlatModel) -> Charted | None:
    with flat.compiler.natively():
        return Charted(flat) if flat.charted and flat.compiler.is_trusted and not flat.boundaries else None
    return None


def preferred_chart(flat: FlatModel) -> Charted | None:
    return chart_of(flat) if any(rv.tag.chart.is_preferred for rv in flat.charted) else None
