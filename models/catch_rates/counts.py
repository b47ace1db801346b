"""The variables of a negative binomial regression, in coordinates that a rough pilot fit suggests."""

from typing import Any

import numpy as np
import pandas as pd

from ..common.arrays import Tensor, numbers, pm, pt
from ..common.laws import Law
from ..common.priors import Normal
from . import negative_binomial
from .linear import Design, normal_scoring
from .linear_variables import coefficients, random_effects, scalar


class CountRegression:
    """`tows` has exposure, response and the `group`, which is a row of `groups`."""

    def __init__(
        self, design: Design, groups: pd.DataFrame, tows: pd.DataFrame, has_cells: bool = False
    ) -> None:
        self.design, self.groups, self.tows = design, groups, tows
        self.nodes = negative_binomial.quadrature_nodes(tows)
        self._fit_pilot(0.4 if has_cells else 0)

    def _fit_pilot(self, effect_variance: float) -> None:
        """A few rounds of penalised quasi-likelihood, treating each group as having its own random effect."""
        design, groups, nodes, count = self.design, self.groups, self.nodes, self.nodes["count"].to_numpy()
        log_rate = np.full(len(groups), np.log((count @ nodes["response"]) / (count @ nodes["exposure"])))
        for _ in range(8):
            mean = np.exp(log_rate)[nodes["group"]] * nodes["exposure"].to_numpy()
            log_dispersion = negative_binomial.rough_log_dispersion(nodes, mean)
            score, information = negative_binomial.scoring(nodes, log_rate, np.exp(log_dispersion))
            working = log_rate + score / information
            weight = information / (1 + information * effect_variance)
            centre, root = design.pilot(groups, log_rate, normal_scoring(working, weight))
            fixed = design.predictor(centre, groups)
            log_rate += np.clip(fixed + effect_variance * weight * (working - fixed) - log_rate, -1.5, 1.5)
        self._centre, self._root, self._log_dispersion, self._log_rate = (
            centre,
            root,
            log_dispersion,
            log_rate,
        )

    def effects(self) -> Tensor:
        """The sum of the effects, for each group."""
        return self.design.predictor(
            coefficients("effect", self.design, self._centre, self._root), self.groups
        )

    def log_dispersion(self, prior: Normal) -> Tensor:
        spread = min(2 / np.sqrt((self.tows["response"] > 0).sum()), 1)
        return scalar("log_dispersion", prior, self._log_dispersion, spread)

    def cell_effects(self, log_precision: Tensor, log_rate: Tensor) -> Tensor:
        """The random effect of each group's `cell`. `log_rate`, which is without it, sets only the coordinates."""
        score, information = negative_binomial.scoring(
            self.nodes, self._log_rate, np.exp(self._log_dispersion)
        )
        slopes = numbers(score + information * self._log_rate) - numbers(information) * log_rate
        cell = self.groups["cell"].to_numpy()
        pull = pt.zeros(cell.max() + 1)[cell].inc(slopes)
        return random_effects("cell_effect", "cell", log_precision, np.bincount(cell, information), pull)[
            cell
        ]

    def observe(self, log_rate: Tensor, log_dispersion: Tensor, for_sampling: bool) -> None:
        """The catches as an observed variable or, `for_sampling`, their likelihood as a far cheaper potential."""
        if for_sampling:
            pm.Potential("tows", negative_binomial.summed_log_density(self.nodes, log_rate, log_dispersion))
            return
        pm.modelcontext(None).add_coord("tow", np.arange(len(self.tows)))
        mean = pt.exp(log_rate)[self.tows["group"].to_numpy()] * numbers(self.tows["exposure"])
        law = Law("negative_binomial", negative_binomial.log_density, _random_catch, lambda mean, _: mean)
        law.variable(
            "catch", [mean, pt.exp(log_dispersion)], "tow", observed=self.tows["response"].to_numpy()
        )


def _random_catch(mean: Any, dispersion: Any, rng: np.random.Generator, size: Any) -> Any:
    return rng.poisson(np.minimum(rng.gamma(dispersion, mean / dispersion, size), 1e18))
