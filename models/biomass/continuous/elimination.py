"""A normal distribution of many variables, each tied to a few others, to be drawn one variable at a time.

Each number may be an array of draws, or a scalar that is being compiled.
"""

from collections.abc import Hashable, Mapping, Sequence
from functools import reduce
from itertools import batched
from operator import mul
from typing import Any

import numpy as np

from ...common.arrays import Tensor

type Terms = Mapping[Any, Tensor]  # a linear combination of variables


class SparseNormal:
    """Give it every `observe`, then `eliminate`, and then `draw` each variable in `order`."""

    def __init__(self, order: Sequence[Hashable], known: Terms) -> None:
        self.values = dict(known)  # and those that have been drawn
        self._rank = {variable: place for place, variable in enumerate(order)}
        self._information: dict[Hashable, Tensor] = dict.fromkeys(order, 0.0)
        self._precision: dict[Hashable, dict[Hashable, Tensor]] = {variable: {} for variable in order}
        self._variance: dict[Hashable, Tensor] = {}

    def _add(self, rows: Terms, columns: Terms, information: Tensor) -> None:
        """Only the lower triangle of the precision is kept."""
        for one, factor in rows.items():
            self._information[one] = self._information[one] + factor * information
            row = self._precision[one]
            for other in (other for other in columns if self._rank[other] <= self._rank[one]):
                row[other] = row.get(other, 0.0) + factor * columns[other]

    def observe(self, terms: Terms, value: Tensor, weight: Tensor) -> None:
        """The sum of the `terms` is normal around the `value`, with this precision."""
        free = {variable: factor for variable, factor in terms.items() if variable not in self.values}
        value = value - sum(factor * self.values[each] for each, factor in terms.items() if each not in free)
        self._add(free, {variable: factor * weight for variable, factor in free.items()}, value * weight)

    def eliminate(self) -> None:
        """From the last to the first, integrate each variable out of those before it."""
        for variable in reversed(self._rank):
            row = self._precision[variable]
            self._variance[variable] = variance = 1 / row.pop(variable)
            self._add(
                {other: -variance * link for other, link in row.items()}, row, self._information[variable]
            )

    def draw(self, variable: Hashable, normal: Tensor = None, information: Tensor = 0.0) -> Tensor:
        """Given those before it, and any further `information`. Without a standard `normal`, its mean."""
        variance, links = self._variance[variable], self._precision[variable].items()
        mean = variance * (
            self._information[variable]
            + information
            - sum(link * self.values[other] for other, link in links)
        )
        self.values[variable] = mean if normal is None else mean + np.sqrt(variance) * normal
        return self.values[variable]

    def log_jacobian(self) -> Tensor:
        """Of the map from the standard normals."""
        return 0.5 * sum(
            np.log(reduce(mul, few)) for few in batched(self._variance.values(), 10)
        )  # logs are slow
